//! Log-determinants, against a dense elimination or a formula.

use crate::masks::{covariance, part_of, scattered};
use crate::reference::{Matrix, Number, assert_mentions, diagonal, diffusion, random};
use crate::stencils::{Weights, five_points};
use crate::targets::{self, CPU};
use nearcirc::Boundary::{Constant, Wrap};
use nearcirc::{Circulant, Complex64, Method, Solver, System, gallery};

#[track_caller]
fn assert_exact<T: Number>(solver: &Solver<T>, (sign, log_abs): (T, f64)) {
    let found = solver.log_determinant().unwrap();
    let is_close = (found.log_abs - log_abs).abs() <= 1e-10 * log_abs.abs().max(1.0);
    assert!(is_close && (found.sign - sign).abs() < 1e-9, "{found:?}, not {sign:?} and {log_abs}");
    assert_eq!(found.error, 0.0);
}

fn every_factorisation_agrees<T: Number>() {
    let mut a = Weights::<T>::random(&[13, 17], &[Constant, Wrap], &five_points(), 0.0).matrix();
    // A row that is fixed, and rows and columns in other units.
    a.entries.retain(|entry| entry.0 != 40 || entry.1 == 40);
    let unit = |at: usize| if at.is_multiple_of(7) { 1e6 } else { 1.0 };
    for a in [a.map(|row, column, value| (row, column, value * (unit(row) / unit(column + 1)))), a]
    {
        for method in
            [Method::Auto, Method::BandedLu, Method::SparseLu, Method::DenseLu, Method::Gmres]
        {
            assert_exact(&CPU.builder(&a.system(), method).build().unwrap(), a.log_determinant());
        }
    }
}

#[test]
fn every_factorisation_gives_the_determinant() {
    every_factorisation_agrees::<f64>();
    every_factorisation_agrees::<Complex64>();
}

#[test]
fn the_determinant_lemma_corrects_the_eigenvalues_of_m() {
    let size = 300;
    let column = random::<Complex64>(size, 1);
    let n = Matrix::new(
        size,
        random(5, 2).into_iter().zip(0..).map(|(value, at)| (50 * at, 299 - at, value)),
    );
    let system = System::new(Circulant::from_column(&column).unwrap(), n.csr()).unwrap();
    let expected = Matrix::circulant(&column).plus(-1.0, &n).log_determinant();
    for target in targets::in_f64() {
        assert_exact(&target.builder(&system, Method::Woodbury).build().unwrap(), expected);
    }
}

#[test]
fn poissons_equation_has_the_product_of_its_eigenvalues() {
    let side = 200;
    let mode = |at: usize| {
        4.0 * ((at + 1) as f64 * std::f64::consts::FRAC_PI_2 / (side + 1) as f64).sin().powi(2)
    };
    let log_abs = (0..side * side).map(|at| (mode(at / side) + mode(at % side)).ln()).sum();
    assert_exact(
        &Solver::builder(&gallery::poisson(&[side, side]).unwrap()).build().unwrap(),
        (1.0, log_abs),
    );
}

#[test]
fn independent_lines_multiply_their_determinants() {
    let along = [vec![0, -1], vec![0, 0], vec![0, 1]];
    let weights = Weights::<f64>::random(&[90, 50], &[Wrap; 2], &along, 0.0);
    let a = weights.matrix();
    let of_line = |line| {
        part_of(&a, &Vec::from_iter((0..a.n).map(|point| point / 50 == line))).log_determinant()
    };
    let expected =
        (0..90).map(of_line).fold((1.0, 0.0), |all, line| (all.0 * line.0, all.1 + line.1));
    assert_exact(&Solver::builder(&weights.system()).build().unwrap(), expected);
}

#[test]
fn a_small_masked_covariance_is_factored() {
    let (system, a) = covariance(20);
    let keep = scattered(a.n, 0.6);
    let solver = CPU.builder(&system.masked(&keep).unwrap(), Method::Cg).build().unwrap();
    assert_exact(&solver, part_of(&a, &keep).log_determinant());
}

#[test]
fn a_singular_matrix_has_the_sign_zero() {
    let solver = Solver::builder(&gallery::pressure(&[40, 50]).unwrap()).build().unwrap();
    let found = solver.log_determinant().unwrap();
    assert_eq!((found.sign, found.log_abs), (0.0, f64::NEG_INFINITY));
}

/// No factorisation can see into a function of this size.
fn hidden(a: Matrix<f64>, near: &Matrix<f64>) -> Solver<f64> {
    Solver::builder(&System::from_operator(a, near.system())).build().unwrap()
}

#[test]
fn an_estimate_is_within_three_of_its_standard_errors() {
    let near = diffusion(&[70, 71], |cell, _, _| 2.0 + (cell as f64 / 9.0).sin())
        .plus(0.1, &diagonal(4970, |_| 1.0));
    let a = near.clone().plus(0.3, &diagonal(4970, |row| (row % 3) as f64));
    let exact =
        CPU.builder(&a.system(), Method::SparseLu).build().unwrap().log_determinant().unwrap();
    for sign in [1.0, -1.0] {
        let solver = hidden(a.scaled(sign), &near.scaled(sign));
        let found = solver.log_determinant().unwrap();
        assert!(0.0 < found.error && found.error < 1e-3 * exact.log_abs, "{found:?}");
        assert!((found.log_abs - exact.log_abs).abs() <= 3.0 * found.error, "{found:?}, {exact:?}");
        assert_eq!((found.sign, found), (1.0, solver.log_determinant().unwrap()));
    }
}

#[test]
fn what_can_be_neither_factored_nor_estimated_is_refused() {
    let near = diffusion(&[70, 71], |_, _, _| 1.0).plus(1.0, &diagonal(4970, |_| 1.0));
    for (entry, words) in [((3, 900, 0.5), "not Hermitian"), ((900, 900, -9.0), "not definite")] {
        let a = near.clone().plus(1.0, &Matrix::new(4970, [entry]));
        assert_mentions(hidden(a, &near).log_determinant().unwrap_err(), &[words]);
    }
}

#[test]
fn a_row_that_only_fixed_unknowns_fill_makes_it_zero() {
    let a = Matrix::new(3, [(0, 0, 1.0), (1, 0, 1.0), (2, 2, 3.0), (2, 1, 1.0)]);
    for method in [Method::Auto, Method::Gmres] {
        let solver = CPU.builder(&a.system(), method).build().unwrap();
        let found = solver.log_determinant().unwrap();
        assert_eq!((found.sign, found.log_abs), (0.0, f64::NEG_INFINITY));
    }
}
