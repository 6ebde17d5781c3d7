//! The cycle on its own, on every back end.

use super::*;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{dot, random};
use crate::analyse::Symmetry;
use crate::backend::{Engine, Placement, Program};
use crate::gallery;
use crate::method::LinearMap;
use crate::testing::{placements, relative_error};
use num_complex::Complex64;
use pollster::block_on;

/// Applies the cycle to two vectors at once.
fn cycle<T: Scalar>(hierarchy: &Hierarchy, placement: &Placement, b: &[T]) -> Vec<T> {
    let mut program = Program::new(2);
    let [from, to] = [(); 2].map(|()| program.vector(b.len() / 2));
    let ops = hierarchy.apply(&mut program, from, to);
    let routine = program.routine(ops);
    let mut engine = block_on(Engine::new(program, placement)).unwrap();
    engine.write(from, |to| to.copy_from_slice(b)).unwrap();
    pollster::block_on(engine.run(&[routine])).unwrap();
    block_on(engine.read(to, <[T]>::to_vec)).unwrap()
}

fn check_cycle<T: Scalar>(a: &Sparse<T>) {
    let (size, hierarchy) = (a.height, Hierarchy::new(a.to_csr(1.0), 1, Symmetry::Hermitian));
    assert!((1.1..2.0).contains(&hierarchy.complexity), "{}", hierarchy.complexity);
    let b = random::<T>(2 * size, 1);
    let x = cycle(&hierarchy, &Placement::Cpu, &b);
    let form = |i: usize, j: usize| dot(&b[i * size..][..size], &x[j * size..][..size]).widen();
    assert!((form(0, 1) - form(1, 0).conj()).norm() < 1e-10 * form(0, 0).re);
    for placement in placements() {
        let error = relative_error(&cycle(&hierarchy, &placement, &b), &x);
        assert!(error < 64.0 * placement.precision().epsilon(), "{placement:?}: {error:e}");
    }
}

#[test]
fn the_cycle_is_hermitian_and_the_same_on_every_back_end() {
    check_cycle(&gallery::variable_diffusion(&[17, 19, 23]).unwrap().a.sparse);
    let plane = gallery::variable_diffusion(&[61, 47]).unwrap().a.sparse;
    let twisted = plane.triplets().map(|(row, column, value)| {
        (row, column, value * Complex64::cis(1e-3 * (row as f64 - column as f64)))
    });
    check_cycle(&Sparse::from_triplets(plane.height, plane.width, twisted.collect()));
}
