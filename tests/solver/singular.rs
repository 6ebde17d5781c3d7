//! Singular systems in several pieces, and right-hand sides that are not quite in range.

use crate::reference::{Matrix, assert_mentions, diffusion, distance, failure, random};
use crate::targets::CPU;
use nearcirc::{Method, Preconditioner, Solver, Status};

const SIDE: usize = 80;

/// Three closed pieces of unequal size.
fn piece(cell: usize) -> usize {
    usize::from(cell % SIDE > 20) + usize::from(cell % SIDE > 20 && cell / SIDE > 70)
}

fn without_means(mut x: Vec<f64>) -> Vec<f64> {
    for own in 0..3 {
        let cells = || (0..SIDE * SIDE).filter(|&cell| piece(cell) == own);
        let mean = cells().map(|cell| x[cell]).sum::<f64>() / cells().count() as f64;
        cells().for_each(|cell| x[cell] -= mean);
    }
    x
}

fn pieces() -> Matrix<f64> {
    let k = random::<f64>(SIDE * SIDE, 1);
    diffusion(&[SIDE; 2], |i, j, _| if piece(i) == piece(j) { 3f64.powf(k[i] + k[j]) } else { 0.0 })
}

#[test]
fn each_closed_piece_gets_the_answer_of_minimum_norm() {
    let exact = without_means(random(SIDE * SIDE, 2));
    for a in [
        pieces(),
        pieces().map(|row, column, value| (row, column, value * (1.0 + (row % 7) as f64))),
    ] {
        let (system, b) = (a.system(), a.times(&exact));
        let builders = [Method::Auto, Method::BandedLu, Method::SparseLu]
            .map(|method| CPU.builder(&system, method));
        for builder in builders
            .into_iter()
            .chain([Solver::builder(&system).preconditioner(Preconditioner::Multigrid)])
        {
            let solution = a.check(&b, builder.build().unwrap().solve(&b));
            assert!(
                distance(&solution.x, &exact) < 1e-6 && solution.report.attempts.len() == 1,
                "{:?}",
                solution.report
            );
        }
    }
}

#[test]
fn what_is_out_of_range_is_dropped_only_if_it_is_rounding_or_asked_for() {
    let (a, exact) = (pieces(), without_means(random(SIDE * SIDE, 2)));
    let (system, b) = (a.system(), a.times(&exact));
    let rounded = Vec::from_iter(b.iter().map(|&b| f64::from(b as f32)));
    let report = nearcirc::solve(&system, &rounded).unwrap().report;
    assert!(
        report.status == Status::LeastSquares && (1e-10..1e-7).contains(&report.out_of_range),
        "{report:?}"
    );

    let shifted = Vec::from_iter(b.iter().enumerate().map(|(cell, b)| b + piece(cell) as f64));
    assert_mentions(
        failure(nearcirc::solve(&system, &shifted), Status::Singular).1,
        &["dimension 3", "each floating component", "least squares"],
    );
    let solution =
        Solver::builder(&system).least_squares(true).build().unwrap().solve(&shifted).unwrap();
    assert_eq!(solution.report.status, Status::LeastSquares);
    assert!(distance(&solution.x, &exact) < 1e-6);
    assert!((solution.report.out_of_range / distance(&b, &shifted) - 1.0).abs() < 1e-9);
}
