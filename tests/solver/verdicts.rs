//! What is singular is called so, and nothing else is.

use crate::exact::Exact;
use crate::reference::{Matrix, diagonal, diffusion, distance, failure, identity, random};
use crate::targets::CPU;
use nearcirc::{Method, Result, Solution, Status};
use std::f64::consts::PI;

const FACTORISATIONS: [Method; 4] =
    [Method::Auto, Method::BandedLu, Method::SparseLu, Method::DenseLu];

fn solve(a: &Matrix<f64>, b: &[f64], method: Method) -> Result<Solution<f64>> {
    CPU.builder(&a.system(), method).build()?.solve(b)
}

#[track_caller]
fn assert_accurate(a: &Matrix<f64>, b: &[f64]) {
    let exact = Exact::new(a, b).unwrap();
    for method in FACTORISATIONS {
        let x = solve(a, b, method).unwrap_or_else(|error| panic!("{method}: {error}")).x;
        let error = exact.error(&x, &Vec::from_iter(0..a.n));
        assert!(error < 1e-9, "{method}: {error:e}");
    }
}

#[test]
fn rows_and_columns_of_very_different_sizes_are_not_singular() {
    // The normal equations of a quintic fit on [0, 2000].
    let moment =
        |power: usize| (0..50).map(|at| (at as f64 * 2000.0 / 49.0).powi(power as i32)).sum();
    let a = Matrix::new(6, (0..36).map(|at| (at / 6, at % 6, moment(at / 6 + at % 6))));
    assert_accurate(&a, &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn a_solution_that_grows_is_not_a_null_vector() {
    for (n, growth) in [(200, 1.2), (600, 2.0)] {
        let a = Matrix::toeplitz(n, &[-growth, 1.0, 0.0]);
        let exact =
            Vec::from_iter((1..=n as i32).map(|at| (growth.powi(at) - 1.0) / (growth - 1.0)));
        for method in FACTORISATIONS {
            let x = solve(&a, &vec![1.0; n], method)
                .unwrap_or_else(|error| panic!("{method}: {error}"))
                .x;
            assert!(distance(&x, &exact) < 1e-12, "{method}");
        }
    }
}

#[test]
fn a_tiny_leak_keeps_its_mode_in_x() {
    let k = random::<f64>(900, 1);
    let floating = diffusion(&[30, 30], |i, j, _| 3f64.powf(k[i].min(k[j])));
    let units = random::<f64>(900, 2);
    let leaking = floating.plus(8e-12, &identity(900));
    let a = leaking.map(|row, column, value| (row, column, value * 100f64.powf(units[row])));
    let x: Vec<f64> = random::<f64>(900, 3).iter().map(|draw| 1.0 + draw).collect();
    assert_accurate(&a, &a.times(&x));
}

#[test]
fn each_floating_component_must_balance_its_own_load() {
    // A heated, insulated island beside a plate that is held at 300.
    let mut a =
        diffusion(&[20, 20], |_, _, _| 1.0).plus(1e4, &diagonal(400, |at| f64::from(at < 20)));
    let island = diffusion(&[5, 5], |_, _, _| 1.0);
    a.n += island.n;
    a.entries.extend(island.map(|row, column, value| (400 + row, 400 + column, value)).entries);
    let mut b = vec![0.0; a.n];
    b[..20].fill(3e6);
    for heat in [1.0, 1e-6] {
        b[400..].fill(heat);
        for method in FACTORISATIONS {
            failure(solve(&a, &b, method), Status::Singular);
        }
    }
    b[400] = -24e-6;
    a.check(&b, solve(&a, &b, Method::Auto));
}

#[test]
fn a_markov_generator_is_solved_whichever_way_it_drifts() {
    for (up, down) in [(2.0, 1.0), (1.0, 2.0), (1.05, 1.0)] {
        let mut q = Matrix::new(1500, []);
        for state in 1..q.n {
            q.entries.extend([(state - 1, state, up), (state - 1, state - 1, -up)]);
            q.entries.extend([(state, state - 1, down), (state, state, -down)]);
        }
        for a in [q.clone(), q.map(|row, column, value| (column, row, value))] {
            let b = a.times(&random(a.n, 1));
            for method in [Method::Auto, Method::SparseLu] {
                a.check(&b, solve(&a, &b, method));
            }
        }
    }
}

#[test]
fn a_stable_factorisation_refuses_at_once() {
    for (n, mode) in [(5000, 3333), (3000, 11), (800, 333)] {
        let eigenvalue = 2.0 - 2.0 * (PI * mode as f64 / (n + 1) as f64).cos();
        let a = Matrix::toeplitz(n, &[-1.0, 2.0 - eigenvalue, -1.0]);
        let (report, _) = failure(solve(&a, &vec![1.0; n], Method::Auto), Status::Singular);
        assert!(report.attempts.iter().all(|each| each.preconditioner.is_none()), "{report:?}");
    }
}
