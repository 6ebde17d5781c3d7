//! The sparse factorisations on the kinds of matrix that each is there for.

use crate::reference::{Matrix, assert_mentions, diagonal, diffusion, identity, random};
use crate::saddle_points::{Flow, Pressure, STOKES};
use nearcirc::{Complex64, Method, Solver};

#[test]
fn a_complex_symmetric_matrix_keeps_one_triangle() {
    let a = diffusion(&[17, 19], |cell, _, _| 2.0 + (cell as f64).sin())
        .map(|row, column, value| (row, column, Complex64::from(value)))
        .plus(1.0, &diagonal(323, |_| Complex64::new(-1.5, 0.05)));
    let (system, b) = (a.system(), random(a.n, 1));
    let mut solver = Solver::builder(&system).method(Method::SparseLu).build().unwrap();
    assert_mentions(a.check_densely(&b, solver.solve(&b)).reason, &["LDLᵀ"]);
}

#[test]
fn a_shuffled_triangle_is_solved_by_substitution() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut places = Vec::from_iter(0..400);
    rng.shuffle(&mut places);
    let below = Vec::from_iter(
        (1..400).flat_map(|row| [(row, rng.usize(..row), -0.4), (row, rng.usize(..row), 0.5)]),
    );
    let mut a = Matrix::new(400, below).plus(1.0, &identity(400));
    let b = random(a.n, 1);
    for words in ["triangular order", "factored blocks"] {
        let shuffled = a.map(|row, column, value| (places[row], places[column], value));
        let mut solver =
            Solver::builder(&shuffled.system()).method(Method::SparseLu).build().unwrap();
        assert_mentions(shuffled.check_densely(&b, solver.solve(&b)).reason, &[words]);
        a.entries.extend(
            (0..40).flat_map(|at| [(10 * at, 10 * at + 1, 0.3), (10 * at + 1, 10 * at, 0.3)]),
        );
    }
}

#[test]
fn a_grid_with_shuffled_rows_is_priced_as_the_lu_will_find_it() {
    let mut places = Vec::from_iter(0..150 * 150);
    fastrand::Rng::with_seed(1).shuffle(&mut places);
    let a = diffusion(&[150, 150], |cell, _, _| 2.0 + (cell as f64).sin())
        .plus(0.01, &identity(places.len()))
        .map(|row, column, value| (places[row], column, value));
    let b = random(a.n, 1);
    let report = a.check(&b, nearcirc::solve(&a.system(), &b)).report;
    assert_eq!((report.method, report.attempts.len()), (Method::SparseLu, 1), "{}", report.reason);
}

#[test]
fn zeros_on_the_diagonal_and_a_dense_border() {
    let a = Flow { side: 12, pressure: Pressure::Multiplier, wind: 0.3, ..STOKES }.matrix();
    let (system, b) = (a.system(), random(a.n, 1));
    let mut solver = Solver::builder(&system).method(Method::SparseLu).build().unwrap();
    assert_eq!(a.check_densely(&b, solver.solve(&b)).attempts.len(), 1);
}

#[test]
fn new_values_keep_the_analysis() {
    let matrix = |seed: f64| {
        diffusion(&[18, 20], |cell, _, _| 2.0 + (seed * cell as f64).sin())
            .plus(0.1, &identity(360))
    };
    let mut solver =
        Solver::builder(&matrix(1.0).system()).method(Method::SparseLu).build().unwrap();
    let (a, b) = (matrix(2.0), random(360, 1));
    solver.update(&a.system()).unwrap();
    assert_mentions(a.check_densely(&b, solver.solve(&b)).reason, &["the analysis is kept"]);
}

#[test]
fn a_band_with_shuffled_rows_is_sorted_back() {
    let mut places = Vec::from_iter(0..300);
    fastrand::Rng::with_seed(1).shuffle(&mut places);
    let a = Matrix::toeplitz(300, &[0.3, -1.0, 2.5, -0.7, 0.1])
        .map(|row, column, value| (places[row], column, value));
    let (mut solver, b) = (Solver::builder(&a.system()).build().unwrap(), random(300, 1));
    assert_mentions(a.check_densely(&b, solver.solve(&b)).reason, &["rows are sorted"]);
    a.map(|row, column, value| (column, row, value)).check_densely(&b, solver.solve_transposed(&b));
}
