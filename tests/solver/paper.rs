//! The paper's experiments. The counts come from an independent implementation in NumPy.

use crate::reference::{Matrix, distance};
use crate::targets::{self, CPU, Target};
use nearcirc::{Method, Preconditioner, Solver, SolverBuilder, Stop, System, gallery};

#[track_caller]
fn assert_count(
    builder: SolverBuilder<f64>,
    system: &System<f64>,
    solution: &[f64],
    expected: usize,
) {
    let answer = builder.build().unwrap().solve(&system.multiply(solution).unwrap()).unwrap();
    let report = answer.report;
    assert!(
        report.iterations.abs_diff(expected) <= 1,
        "{} iterations, not {expected}, on {:?}",
        report.iterations,
        report.adapter
    );
    assert!(distance(&answer.x, solution) < 1e-4);
    assert_eq!(report.history.len(), report.iterations);
}

fn by_steps(target: &Target, system: &System<f64>, method: Method) -> SolverBuilder<f64> {
    target.builder(system, method).stop(Stop::Step).tolerance(1e-8)
}

fn plain_gmres(target: &Target, system: &System<f64>) -> SolverBuilder<f64> {
    target.builder(system, Method::Gmres).preconditioner(Preconditioner::Identity).tolerance(1e-8)
}

/// Calls `check` with each back end, each size of the tables and that size's place.
fn for_each_table_size(check: impl Fn(&Target, usize, usize)) {
    for target in targets::in_f64() {
        [1000, 10_000, 30_000]
            .into_iter()
            .enumerate()
            .for_each(|(place, n)| check(&target, n, place));
    }
}

#[test]
fn table_1_linear_elements() {
    for_each_table_size(|target, n, place| {
        let (system, ones) = (gallery::linear_elements(n, 1.0).unwrap(), vec![1.0; n]);
        let ramp: Vec<f64> = (0..n).map(|i| 2.0 * i as f64 / (n - 1) as f64 - 1.0).collect();
        let esmw = |omega: f64| by_steps(target, &system, Method::Esmw).omega(omega);
        assert_count(by_steps(target, &system, Method::Smw), &system, &ones, 18);
        assert_count(esmw(1.2), &system, &ones, [15, 16, 16][place]);
        assert_count(plain_gmres(target, &system), &system, &ones, [17, 16, 15][place]);
        assert_count(by_steps(target, &system, Method::Smw), &system, &ramp, 47);
        assert_count(esmw(1.2), &system, &ramp, 38);
        assert_count(esmw(1.51), &system, &ramp, [34, 35, 36][place]);
    });
}

#[test]
fn table_2_cubic_splines() {
    for_each_table_size(|target, n, place| {
        let (system, ones) = (gallery::cubic_splines(n).unwrap(), vec![1.0; n]);
        assert_count(by_steps(target, &system, Method::Smw), &system, &ones, 258);
        assert_count(
            by_steps(target, &system, Method::Esmw).omega(1.86),
            &system,
            &ones,
            [151, 158, 162][place],
        );
        assert_count(plain_gmres(target, &system), &system, &ones, [32, 30, 28][place]);
    });
}

#[test]
fn table_3_mixed_formulation() {
    for_each_table_size(|target, n, place| {
        let (system, ones) = (gallery::mixed_elements(n).unwrap(), vec![1.0; 2 * n]);
        assert_count(by_steps(target, &system, Method::BlockJacobi), &system, &ones, 39);
        assert_count(by_steps(target, &system, Method::BlockGaussSeidel), &system, &ones, 38);
        assert_count(plain_gmres(target, &system), &system, &ones, [18, 16, 16][place]);
    });
}

#[test]
fn the_four_by_four_given_or_found() {
    let given = gallery::four_by_four().unwrap();
    let rows = [5.0, 3.0, 2.0, 2.0, 1.0, 4.0, 3.0, 2.0, 2.0, 1.0, 4.0, 3.0, 4.0, 2.0, 1.0, 5.0];
    let matrix = Matrix::new(4, (0..16).map(|at| (at / 4, at % 4, rows[at])));
    assert_eq!(given.to_matrix().unwrap(), matrix.csr());
    for (target, system) in targets::in_f64()
        .iter()
        .flat_map(|target| [(target, given.clone()), (target, matrix.system())])
    {
        for (method, tolerance, count) in [
            (Method::Smw, 1e-8, 20),
            (Method::Smw, 1e-6, 16),
            (Method::Esmw, 1e-8, 12),
            (Method::Esmw, 1e-6, 9),
        ] {
            assert_count(
                by_steps(target, &system, method).tolerance(tolerance),
                &system,
                &[1.0; 4],
                count,
            );
        }
    }
}

#[test]
fn a_million_unknowns() {
    let ones = vec![1.0; 1_000_000];
    for target in targets::in_f64() {
        for (system, count) in [
            (gallery::linear_elements(1_000_000, 1.0), 18),
            (gallery::dense_circulant(1_000_000, 1), 4),
        ] {
            let system = system.unwrap();
            assert_count(by_steps(&target, &system, Method::Smw), &system, &ones, count);
        }
    }
}

#[test]
fn algorithm_1_as_printed() {
    let system = gallery::poisson_by_lines(20).unwrap();
    for target in targets::in_f64() {
        assert_count(
            by_steps(&target, &system, Method::BlockGaussSeidel),
            &system,
            &[1.0; 400],
            406,
        );
    }
    let system = gallery::poisson_by_lines(50).unwrap();
    assert_count(
        by_steps(&CPU, &system, Method::BlockGaussSeidel).tolerance(1e-7),
        &system,
        &[1.0; 2500],
        1972,
    );
}

#[test]
fn the_spectra_and_the_best_omega_count_the_zero_eigenvalue() {
    let cases = [
        (gallery::linear_elements(1000, 1.0), 0.6755, 1.510, 1e-3),
        (gallery::cubic_splines(1000), 0.93837, 1.8796, 1e-4),
        (gallery::four_by_four(), 0.35, 0.851064, 1e-6),
    ];
    for (system, radius, omega, digits) in cases {
        let found = Solver::builder(&system.unwrap()).inspect().unwrap();
        assert!(found.spectrum_is_exact);
        assert!((found.spectral_radius.unwrap() - radius).abs() < digits, "{found:?}");
        assert!((found.omega.unwrap() - omega).norm() < digits, "{found:?}");
    }
    let found =
        Solver::builder(&gallery::linear_elements(100_000, 1e-5).unwrap()).inspect().unwrap();
    assert!(((1.0 - found.spectral_radius.unwrap()) * 1e5 - 1.08).abs() < 0.01, "{found:?}");
}
