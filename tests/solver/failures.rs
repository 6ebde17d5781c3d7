//! Every failure is a typed error with a message that helps, and never a wrong x.

use crate::reference::{Matrix, assert_mentions, distance, failure, random, seeded};
use crate::targets::{self, CPU};
use nearcirc::sprs::CsMat;
use nearcirc::{
    Blocks, Circulant, Error, Method, Preconditioner, Solver, Status, System, gallery, solve,
};
use proptest::prelude::*;

fn circulant(n: usize) -> Circulant<f64> {
    Circulant::from_stencil(n, &[-1.0, 3.0, -1.0]).unwrap()
}

#[test]
fn sizes_that_disagree() {
    let system = System::from_circulant(circulant(10));
    assert!(matches!(
        solve(&system, &[1.0; 20]),
        Err(Error::SizeMismatch { expected: 10, found: 20, .. })
    ));
    let mut solver = Solver::builder(&system).build().unwrap();
    assert_mentions(
        solver.solve_into(&[1.0; 10], &mut [0.0; 9]).unwrap_err(),
        &["starting guess", "9", "10"],
    );
    assert_mentions(solver.solve_many(&[1.0; 25]).unwrap_err(), &["25", "10"]);
    assert_mentions(
        System::new(circulant(10), CsMat::zero((10, 11))).unwrap_err(),
        &["N", "11", "10"],
    );
    assert_mentions(
        System::<f64>::from_matrix(&CsMat::zero((3, 4))).unwrap_err(),
        &["3×4", "square"],
    );
    assert_mentions(
        system.clone().minus_low_rank(&[[1.0; 10]; 2], &[[1.0; 10]]).unwrap_err(),
        &["U has 2", "V has 1"],
    );
    assert_mentions(
        system.clone().minus_low_rank(&[[1.0; 10]], &[[1.0; 7]]).unwrap_err(),
        &["of V", "7", "10"],
    );
    assert_mentions(system.clone().with_blocks(&[4, 5]).unwrap_err(), &["9", "10"]);
    assert_mentions(
        Blocks::new([system.clone(), system]).couple(1, 0, &CsMat::zero((10, 3))).unwrap_err(),
        &["block (1, 0)", "3"],
    );
    assert!(Circulant::<f64>::from_column(&[]).is_err() && Blocks::<f64>::new([]).build().is_err());
}

#[test]
fn nan_infinity_and_senseless_options() {
    let system = System::from_circulant(circulant(3));
    let is_not_finite = |error: Error| matches!(error, Error::NotFinite { .. });
    assert!(is_not_finite(Circulant::from_column(&[1.0, f64::NAN]).unwrap_err()));
    assert!(is_not_finite(solve(&system, &[0.0, f64::INFINITY, 0.0]).unwrap_err()));
    assert!(is_not_finite(
        Solver::builder(&system)
            .build()
            .unwrap()
            .solve_into(&[1.0; 3], &mut [f64::NAN; 3])
            .unwrap_err()
    ));
    assert_mentions(
        System::from_matrix(&Matrix::new(3, [(2, 1, f64::NAN)]).csr()).unwrap_err(),
        &["row 2, column 1"],
    );
    assert_mentions(
        Solver::builder(&system).tolerance(f64::NAN).build().unwrap_err(),
        &["tolerance"],
    );
    assert_mentions(CPU.builder(&system, Method::Esmw).omega(0.0).build().unwrap_err(), &["ω"]);
    assert_mentions(CPU.builder(&system, Method::BlockJacobi).build().unwrap_err(), &["blocks"]);
    assert_mentions(
        CPU.builder(&gallery::four_by_four().unwrap(), Method::Cg).build().unwrap_err(),
        &["Hermitian", "gmres"],
    );
}

#[test]
fn a_singular_m_or_block() {
    let laplacian = Matrix::toeplitz(96, &[-1.0, 2.0, -1.0]).system();
    assert_mentions(
        failure(CPU.builder(&laplacian, Method::Smw).build(), Status::Singular).1,
        &["M is singular", "auto"],
    );
    let blocks = Blocks::new([System::from_circulant(circulant(5)), laplacian]).build().unwrap();
    assert_mentions(
        failure(CPU.builder(&blocks, Method::BlockGaussSeidel).build(), Status::Singular).1,
        &["block 1"],
    );
}

#[test]
fn divergence_is_noticed_within_a_few_dozen_iterations() {
    // The defect gives M⁻¹N the one eigenvalue `radius`.
    for (target, radius) in
        targets::all().iter().flat_map(|target| [1.01, -1.3, 40.0].map(|radius| (target, radius)))
    {
        let system =
            System::new(circulant(96), Matrix::new(96, [(7, 7, radius * 5f64.sqrt())]).csr())
                .unwrap();
        let error = target
            .builder(&system, Method::Smw)
            .build()
            .unwrap()
            .solve(&random(96, 1))
            .unwrap_err();
        let Error::Unsolved(unsolved) = &error else { panic!("{error}") };
        assert!(
            unsolved.report().status == Status::Diverged && unsolved.report().iterations <= 48,
            "{error}"
        );
        assert!(unsolved.best_iterate::<f64>().unwrap().iter().all(|value| value.abs() < 100.0));
        if radius > 1.0 {
            assert_eq!(
                failure(target.builder(&system, Method::Esmw).build(), Status::Diverged)
                    .0
                    .iterations,
                0
            );
        }
    }
}

#[test]
fn the_iteration_limit_keeps_the_best_iterate() {
    let system = gallery::cubic_splines(96).unwrap();
    let b = system.multiply(&random(96, 1)).unwrap();
    for (target, method) in targets::all()
        .iter()
        .flat_map(|target| [Method::Smw, Method::Cg, Method::Gmres].map(|method| (target, method)))
    {
        let builder = target
            .builder(&system, method)
            .preconditioner(Preconditioner::Identity)
            .max_iterations(11);
        let mut x = vec![0.0; 96];
        let (report, _) =
            failure(builder.build().unwrap().solve_into(&b, &mut x), Status::MaxIterations);
        let residual = distance(&system.multiply(&x).unwrap(), &b);
        assert!(
            report.iterations == 11
                && residual < 0.5
                && (report.relative_residual / residual - 1.0).abs() < 1e-9
        );
    }
}

#[test]
fn krylov_breakdown_is_no_success() {
    // bᵀAb = 0, so the first step of CG divides by zero; and Ab = 0 leaves GMRES no direction.
    let cases = [(Method::Cg, [1.0, -1.0], [1.0, 1.0]), (Method::Gmres, [1.0, 0.0], [0.0, 1.0])];
    for (target, (method, diagonal, b)) in
        targets::all().iter().flat_map(|target| cases.map(|case| (target, case)))
    {
        let system = Matrix::new(2, [(0, 0, diagonal[0]), (1, 1, diagonal[1])]).system();
        let (mut solver, mut x) = (
            target
                .builder(&system, method)
                .preconditioner(Preconditioner::Identity)
                .build()
                .unwrap(),
            [0.0; 2],
        );
        assert_eq!(
            failure(solver.solve_into(&b, &mut x), Status::Stalled).0.relative_residual,
            1.0
        );
        assert_eq!(x, [0.0; 2]);
    }
}

/// Row `copy` repeats row `original`.
fn with_repeated_row(mut a: Matrix<f64>, original: usize, copy: usize) -> Matrix<f64> {
    a.entries.retain(|entry| entry.0 != copy);
    let repeated: Vec<_> = a
        .entries
        .iter()
        .filter(|entry| entry.0 == original)
        .map(|&(_, column, value)| (copy, column, value))
        .collect();
    a.plus(1.0, &Matrix::new(0, repeated))
}

#[test]
fn a_singular_system_is_solved_only_if_b_is_in_range() {
    for n in [50, 20_000] {
        let regular = Matrix::toeplitz(n, &[-1.0, 3.0, -1.5]);
        let mut with_empty_row = regular.clone();
        with_empty_row.entries.retain(|entry| entry.0 != 9 && entry.1 != 9);
        let no_flux = Matrix::toeplitz(n, &[-1.0, 2.0, -1.0])
            .plus(-1.0, &Matrix::new(n, [(0, 0, 1.0), (n - 1, n - 1, 1.0)]));
        for a in [with_repeated_row(regular, 3, 9), with_empty_row, no_flux] {
            let mut b = a.times(&random(n, 1));
            a.check(&b, solve(&a.system(), &b));
            for miss in [1e-1, 1.0] {
                b[9] += miss;
                failure(solve(&a.system(), &b), Status::Singular);
            }
        }
    }
    failure(solve(&Matrix::new(3, []).system(), &[1.0; 3]), Status::Singular);
}

proptest! {
    #![proptest_config(seeded(400))]

    /// Small integers make a zero residual by luck most likely.
    #[test]
    fn no_method_solves_an_inconsistent_system(
        n in 2..7usize,
        entries in prop::collection::vec(-3..4i32, 36),
        method in 0..4usize,
    ) {
        let entries = (0..n * n).map(|at| (at / n, at % n, f64::from(entries[at])));
        let a = with_repeated_row(Matrix::new(n, entries), 0, n - 1);
        let b: Vec<f64> = (0..n).map(|row| row as f64).collect();
        let method = [Method::Auto, Method::Woodbury, Method::Gmres, Method::Smw][method];
        let outcome = CPU.builder(&a.system(), method).build().and_then(|mut solver| solver.solve(&b));
        if method == Method::Auto {
            failure(outcome, Status::Singular);
        } else {
            prop_assert!(outcome.is_err());
        }
    }
}

#[test]
fn short_steps_far_from_the_solution_are_no_success() {
    let solver = CPU
        .builder(&System::from_circulant(circulant(9)), Method::Esmw)
        .omega(1e-14)
        .stop(nearcirc::Stop::Step)
        .build();
    failure(solver.unwrap().solve(&[1.0; 9]), Status::Stalled);
}

#[test]
fn an_x_beyond_the_range_of_f64() {
    assert_mentions(
        solve(&Matrix::new(1, [(0, 0, 1e-200)]).system(), &[1e200]).unwrap_err(),
        &["overflows"],
    );
}
