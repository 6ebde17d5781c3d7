//! Solves with Aᵀ and Aᴴ, against a dense LU of the matrix written the other way round.

use crate::reference::{Matrix, Number, diagonal, distance, random};
use crate::saddle_points::{Flow, STOKES};
use crate::targets::{self, CPU, Target};
use nearcirc::{Complex64, Method, Preconditioner, Solver, System, Toeplitz, gallery};

fn adjoint<T: Number>(a: &Matrix<T>) -> Matrix<T> {
    a.map(|row, column, value| (column, row, value.conj()))
}

#[track_caller]
fn check_all_sides<T: Number>(a: &Matrix<T>, mut solver: Solver<T>) {
    let b = random(a.n, 1);
    let plain = a.check_densely(&b, solver.solve(&b));
    let turned = adjoint(a).check_densely(&b, solver.solve_adjoint(&b));
    assert_eq!((turned.method, &turned.preconditioner), (plain.method, &plain.preconditioner));
    a.map(|row, column, value| (column, row, value)).check_densely(&b, solver.solve_transposed(&b));

    let (c, mut image, mut turned_image) = (random(a.n, 2), b.clone(), b.clone());
    solver.precondition(&b, &mut image).unwrap();
    solver.precondition_adjoint(&c, &mut turned_image).unwrap();
    let dot = |x: &[T], y: &[T]| x.iter().zip(y).map(|(x, &y)| x.conj() * y).sum::<T>();
    let tolerance = if plain.adapter.is_some() { 1e-2 } else { 1e-7 };
    assert!(distance(&[dot(&c, &image)], &[dot(&turned_image, &b)]) < tolerance, "{plain:?}");
}

fn twisted(a: &Matrix<f64>) -> Matrix<Complex64> {
    let phase = |row: usize, column: usize| {
        if row == column { 0.1 } else { 0.05 * f64::from(row < column) }
    };
    a.map(|row, column, value| (row, column, value * Complex64::cis(phase(row, column))))
}

fn solver<T: Number>(
    target: &Target,
    a: &Matrix<T>,
    method: Method,
    preconditioner: Preconditioner,
) -> Solver<T> {
    target.builder(&a.system(), method).preconditioner(preconditioner).build().unwrap()
}

#[test]
fn every_method_turns_round() {
    use Preconditioner::*;
    let real = Matrix::of(&gallery::convection_diffusion(&[14, 17], 0.4).unwrap());
    let complex = twisted(&real);
    let direct =
        [Method::Woodbury, Method::Separable, Method::BandedLu, Method::SparseLu, Method::DenseLu];
    let iterative = [Plain, Identity, Scaled, Separable, Multigrid, StructuredMultigrid];
    let ways = direct
        .map(|method| (method, Auto))
        .into_iter()
        .chain(iterative.map(|each| (Method::Gmres, each)));
    for (method, preconditioner) in ways {
        check_all_sides(&real, solver(&CPU, &real, method, preconditioner));
        check_all_sides(&complex, solver(&CPU, &complex, method, preconditioner));
    }
    let flow = twisted(&Flow { side: 9, wind: 0.2, mass: 0.5, ..STOKES }.matrix());
    check_all_sides(&flow, solver(&CPU, &flow, Method::Gmres, Schur));
}

#[test]
fn so_does_a_device() {
    let a = Matrix::of(&gallery::convection_diffusion(&[15, 16], 0.4).unwrap());
    for target in targets::all() {
        check_all_sides(&a, solver(&target, &a, Method::Separable, Preconditioner::Auto));
        check_all_sides(
            &a,
            solver(&target, &a, Method::Gmres, Preconditioner::StructuredMultigrid),
        );
    }
}

#[test]
fn fixed_rows_and_mixed_units_turn_round() {
    let mut a = Matrix::of(&gallery::convection_diffusion(&[14, 17], 0.4).unwrap());
    a.entries.retain(|entry| entry.0 % 11 != 0);
    let ones = diagonal(a.n, |row| f64::from(row % 11 == 0));
    let unit = |at: usize| if at.is_multiple_of(3) { 300.0 } else { 1.0 };
    let a = a.plus(1.0, &ones).map(|row, column, value| (row, column, unit(row) * value));
    check_all_sides(&a, solver(&CPU, &a, Method::Auto, Preconditioner::Auto));
    check_all_sides(&a, solver(&CPU, &a, Method::Gmres, Preconditioner::Multigrid));
}

#[test]
fn the_papers_iteration_and_a_toeplitz_matrix_turn_round() {
    let a = Matrix::toeplitz(200, &[0.5, 4.0, -1.2]);
    check_all_sides(&a, solver(&CPU, &a, Method::Smw, Preconditioner::Auto));

    let (mut column, mut row) = (random::<Complex64>(150, 1), random::<Complex64>(150, 2));
    (column[0], row[0]) = (20.0.into(), 20.0.into());
    let entry = |i: usize, j: usize| (i, j, if i >= j { column[i - j] } else { row[j - i] });
    let a = Matrix::new(150, (0..150 * 150).map(|at| entry(at / 150, at % 150)));
    let system = System::from_toeplitz(Toeplitz::new(&column, &row).unwrap());
    for method in [Method::Auto, Method::Gmres, Method::ToeplitzLu] {
        check_all_sides(&a, Solver::builder(&system).method(method).build().unwrap());
    }
}
