//! The cycle on its own, on every back end.

use super::cycle::{Cycle, Level};
use super::hierarchy;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{dot, random};
use crate::analyse::Symmetry;
use crate::backend::{Engine, Placement, Program};
use crate::gallery;
use crate::method::LinearMap;
use crate::scalar::Scalar;
use crate::testing::{placements, relative_error};
use num_complex::Complex64;
use pollster::block_on;

/// Applies a map to so many vectors at once.
fn applied<T: Scalar>(
    map: &dyn LinearMap<T>,
    placement: &Placement,
    columns: usize,
    b: &[T],
) -> Vec<T> {
    let mut program = Program::new(columns);
    let [from, to] = [(); 2].map(|()| program.vector(b.len() / columns));
    let ops = map.apply(&mut program, from, to);
    let routine = program.routine(ops);
    let mut engine = block_on(Engine::new(program, placement)).unwrap();
    engine.write(from, |to| to.copy_from_slice(b)).unwrap();
    block_on(engine.run(&[routine])).unwrap();
    block_on(engine.read(to, <[T]>::to_vec)).unwrap()
}

fn cycle_of<T: Scalar>(a: &Sparse<T>, symmetry: Symmetry) -> Cycle<T> {
    hierarchy::build(a.to_csr(1.0), 1, symmetry)
}

fn diffusion(shape: &[usize]) -> Sparse<f64> {
    Sparse::clone(&gallery::variable_diffusion(shape).unwrap().a.sparse)
}

/// Diffusion on a plane, with each entry times a function of how far it lies below the diagonal.
fn twisted(factor: impl Fn(f64) -> Complex64) -> Sparse<Complex64> {
    let plane = diffusion(&[61, 47]);
    let entries = plane
        .triplets()
        .map(|(row, column, value)| (row, column, value * factor(row as f64 - column as f64)));
    Sparse::from_triplets(plane.height, plane.width, entries.collect())
}

fn check_cycle<T: Scalar>(a: &Sparse<T>) {
    let (size, cycle) = (a.height, cycle_of(a, Symmetry::Hermitian));
    assert!(cycle.levels.len() > 1);
    let b = random::<T>(2 * size, 1);
    let x = applied(&cycle, &Placement::Cpu, 2, &b);
    let form = |i: usize, j: usize| dot(&b[i * size..][..size], &x[j * size..][..size]).widen();
    assert!((form(0, 1) - form(1, 0).conj()).norm() < 1e-10 * form(0, 0).re);
    for placement in placements() {
        // One vector alone takes its small levels in one dispatch.
        for len in [size, 2 * size] {
            let found = applied(&cycle, &placement, len / size, &b[..len]);
            let error = relative_error(&found, &x[..len]);
            assert!(error < 64.0 * placement.precision().epsilon(), "{placement:?}: {error:e}");
        }
    }
}

#[test]
fn the_cycle_is_hermitian_and_the_same_on_every_back_end() {
    check_cycle(&diffusion(&[17, 19, 23]));
    check_cycle(&twisted(|distance| Complex64::cis(1e-3 * distance)));
}

#[test]
fn the_adjoint_of_a_cycle_is_its_adjoint() {
    let a = twisted(|distance| Complex64::new(1.0 + 0.3 * distance.clamp(-1.0, 1.0), 0.1));
    let cycle = cycle_of(&a, Symmetry::General);
    let [u, v] = [1, 2].map(|seed| random::<Complex64>(a.height, seed));
    let left = dot(&u, &applied(&cycle, &Placement::Cpu, 1, &v));
    let right = dot(&applied(&*cycle.adjoint().unwrap(), &Placement::Cpu, 1, &u), &v);
    assert!((left - right).norm() < 1e-12 * left.norm(), "{left} and {right}");
}

#[test]
fn the_levels_hold_a_few_times_the_entries_of_a() {
    for a in [diffusion(&[150, 140]), diffusion(&[27, 29, 31])] {
        let entries: usize =
            cycle_of(&a, Symmetry::Hermitian).levels.iter().map(Level::entries).sum();
        assert!(entries < 3 * a.nonzeros(), "{entries} for {}", a.nonzeros());
    }
}

#[test]
fn the_cycle_does_not_depend_on_the_number_of_cores() {
    let a = diffusion(&[47, 43, 41]);
    let b = random::<f64>(a.height, 1);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| applied(&cycle_of(&a, Symmetry::Hermitian), &Placement::Cpu, 1, &b))
    };
    assert!(on(1) == on(5));
}

#[test]
fn a_star_round_obstacles_takes_two_colours_without_a_clash() {
    let plane = diffusion(&[60, 70]);
    let holes = random::<f64>(plane.height, 1);
    let is_kept = |&(row, column, _): &(usize, usize, f64)| {
        row == column || holes[row].max(holes[column]) < 0.5
    };
    let a = Sparse::from_triplets(
        plane.height,
        plane.width,
        plane.triplets().filter(is_kept).collect(),
    );
    assert!(cycle_of(&a, Symmetry::Hermitian).levels[0].sweep.within.is_none());
}
