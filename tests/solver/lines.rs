//! Matrices that couple their points along one axis only.

use crate::reference::{Matrix, Number, distance, random, recovers, seeded};
use crate::stencils::Weights;
use crate::targets;
use nearcirc::Boundary::{Constant, Reflect, Wrap};
use nearcirc::{Backend, Boundary, Complex64, Method, Report, Solver};
use proptest::prelude::*;

fn lines<T: Number>(
    shape: &[usize],
    axis: usize,
    reach: isize,
    boundary: Boundary,
    shift: f64,
) -> Weights<T> {
    let along = |step| Vec::from_iter((0..shape.len()).map(|at| if at == axis { step } else { 0 }));
    let offsets = Vec::from_iter((-reach..=reach).map(along));
    Weights::random(shape, &vec![boundary; shape.len()], &offsets, shift)
}

#[track_caller]
fn assert_by_lines(report: &Report) {
    assert!(report.reason.contains("a band solve along each"), "{}", report.reason);
}

fn is_solved_from_a_stencil_and_from_a_matrix<T: Number>(weights: &Weights<T>) {
    let a = weights.matrix();
    for system in [weights.system(), a.system()] {
        assert_by_lines(&recovers(&a, &mut Solver::builder(&system).build().unwrap()));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    /// No diagonal is dominant, so rows must be exchanged.
    #[test]
    fn lines_with_bands_of_their_own_are_solved_along_any_axis(
        shape in prop::array::uniform3(17..23usize),
        axis in 0..3usize,
        reach in 1..=2isize,
        boundary in prop::sample::select(vec![Constant, Wrap, Reflect]),
        is_complex: bool,
    ) {
        if is_complex {
            is_solved_from_a_stencil_and_from_a_matrix(&lines::<Complex64>(&shape, axis, reach, boundary, 0.0));
        } else {
            is_solved_from_a_stencil_and_from_a_matrix(&lines::<f64>(&shape, axis, reach, boundary, 0.0));
        }
    }
}

#[test]
fn lines_may_share_one_band() {
    for (axis, boundary) in [(0, Wrap), (1, Wrap), (1, Constant), (2, Reflect)] {
        let weights = lines::<f64>(&[30, 41, 35], axis, 1, boundary, 2.5).constant();
        recovers(&weights.matrix(), &mut Solver::builder(&weights.system()).build().unwrap());
    }
}

#[test]
fn lines_are_solved_and_taken_anew_on_every_back_end() {
    for target in targets::all() {
        for (axis, boundary) in [(0, Constant), (1, Wrap)] {
            let at = |shift| lines::<f64>(&[70, 83], axis, 1, boundary, shift);
            let mut solver = target.builder(&at(4.0).system(), Method::Auto).build().unwrap();
            let report = recovers(&at(4.0).matrix(), &mut solver);
            assert_by_lines(&report);
            assert_eq!(report.adapter.is_none(), matches!(target.0, Backend::Cpu));
            solver.update(&at(-5.0).system()).unwrap();
            recovers(&at(-5.0).matrix(), &mut solver);
        }
    }
}

#[test]
fn a_device_that_exchanges_no_rows_still_ends_with_the_answer() {
    let mut weights = lines::<f64>(&[70, 84], 1, 1, Constant, 0.0);
    weights.arrays[1].1.fill(0.0);
    weights.arrays[0].1.iter_mut().for_each(|weight| *weight = 1.0 + *weight / 10.0);
    weights.arrays[2].1.fill(1.0);
    for target in targets::in_f64() {
        recovers(
            &weights.matrix(),
            &mut target.builder(&weights.system(), Method::Auto).build().unwrap(),
        );
    }
}

#[test]
fn many_right_hand_sides_share_a_short_band() {
    let (size, count) = (50, 203);
    let a: Matrix<Complex64> = lines(&[size], 0, 2, Constant, 0.0).matrix();
    let loads = random(size * count, 1);
    let solution = Solver::builder(&a.system()).build().unwrap().solve_many(&loads).unwrap();
    assert_eq!(solution.x.len(), loads.len());
    for (x, b) in solution.x.chunks(size).zip(loads.chunks(size)) {
        assert!(distance(x, &a.dense_solve(b)) < 1e-9);
    }
}
