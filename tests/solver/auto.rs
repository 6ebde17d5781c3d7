//! What the default must solve on a line, where the plain iteration cannot.

use crate::reference::{Matrix, Number, distance, random, seeded};
use crate::targets::{self, CPU};
use nearcirc::{Complex64, Method, Preconditioner, Solver, Status, gallery, solve};
use proptest::prelude::*;

const LARGE: usize = 200_000;

/// With `auto`, and then with `method`.
#[track_caller]
fn check_random_solution<T: Number>(a: &Matrix<T>, method: Method) -> nearcirc::Report {
    let b = a.times(&random(a.n, 1));
    a.check(&b, solve(&a.system(), &b));
    a.check(&b, CPU.builder(&a.system(), method).build().unwrap().solve(&b)).report
}

/// Linear elements assembled cell by cell, so that every entry carries its own rounding.
fn assembled_by_cells(n: usize) -> Matrix<f64> {
    let node = |index: usize| index as f64 * (1.0 / (n - 1) as f64);
    let cell = |i: usize| {
        let h = node(i + 1) - node(i);
        [
            (i, i, 1.0 / h + h / 3.0),
            (i + 1, i + 1, 1.0 / h + h / 3.0),
            (i, i + 1, h / 6.0 - 1.0 / h),
            (i + 1, i, h / 6.0 - 1.0 / h),
        ]
    };
    Matrix::new(n, (0..n - 1).flat_map(cell))
}

#[test]
fn rounding_noise_does_not_count_towards_the_rank() {
    let a = assembled_by_cells(LARGE);
    let report = check_random_solution(&a, Method::Woodbury);
    assert!(report.method == Method::Woodbury && report.iterations <= 4, "{report:?}");
    assert!(matches!(
        Solver::builder(&a.system()).inspect().unwrap().perturbation_rank,
        Some(..=2)
    ));
}

#[test]
fn a_smooth_load_on_a_fine_mesh_ends_at_the_rounding_limit() {
    let systems =
        [gallery::linear_elements(1_000_000, 1e-6).unwrap(), assembled_by_cells(LARGE).system()];
    for (target, system) in targets::in_f64()
        .iter()
        .flat_map(|target| systems.iter().map(move |system| (target, system)))
    {
        let n = system.size();
        // −u″ + u = f for u = cos(πx), which has no flux at the ends.
        let exact: Vec<f64> =
            (0..n).map(|i| (std::f64::consts::PI * i as f64 / (n - 1) as f64).cos()).collect();
        let weight = |i: usize| if i == 0 || i == n - 1 { 0.5 } else { 1.0 } / n as f64;
        let b: Vec<f64> = exact
            .iter()
            .enumerate()
            .map(|(i, u)| (1.0 + std::f64::consts::PI.powi(2)) * u * weight(i))
            .collect();
        let solution = target.builder(system, Method::Auto).build().unwrap().solve(&b).unwrap();
        assert_eq!(solution.report.status, Status::RoundingLimit);
        assert!(
            solution.report.backward_error <= 1e-14 && solution.report.iterations < 12,
            "{:?}",
            solution.report
        );
        assert!(distance(&solution.x, &exact) < 1e-4);
    }
}

#[test]
fn a_regular_a_with_a_singular_m() {
    for weights in [
        [-1.0, 2.0, -1.0],
        [-1.3, 2.0, -0.7],
        [-2.0, 3.0, -1.0],
        [-1.00001, 2.0, -0.99999],
        [1.0, 2.0, 1.0],
        [-1.0, 2.0 + 1e-13, -1.0],
    ] {
        assert_eq!(
            check_random_solution(&Matrix::toeplitz(LARGE, &weights), Method::Woodbury).method,
            Method::Woodbury,
            "{weights:?}"
        );
    }
    let (a, b) = (Matrix::toeplitz(96, &[-1.3, 2.0, -0.7]), random(96, 1));
    for target in targets::all() {
        a.check_densely(
            &b,
            target.builder(&a.system(), Method::Woodbury).build().unwrap().solve(&b),
        );
    }
}

#[test]
fn defects_that_make_the_iteration_diverge() {
    let a = Matrix::toeplitz(LARGE, &[-1.0, 3.0, -1.0]).plus(
        1.0,
        &Matrix::new(LARGE, [(77, 77, 50.0), (9000, 15, -30.0), (123_456, 123_456, -9.0)]),
    );
    assert!(Solver::builder(&a.system()).inspect().unwrap().spectral_radius.unwrap() > 1.0);
    assert_eq!(check_random_solution(&a, Method::Woodbury).iterations, 1);
}

#[test]
fn a_full_row_and_a_full_column_have_rank_two() {
    let border = random::<f64>(LARGE, 2)
        .into_iter()
        .enumerate()
        .flat_map(|(i, value)| [(40, i, value * 1e-2), (i, 900, value)]);
    let a = Matrix::toeplitz(LARGE, &[-1.0, 3.0, -1.0]).plus(1.0, &Matrix::new(LARGE, border));
    assert_eq!(check_random_solution(&a, Method::Woodbury).method, Method::Woodbury);
}

fn varying<T: Number>(n: usize, reaction: impl Fn(f64) -> T) -> Matrix<T> {
    let k = |i: usize| 5.5 + 4.5 * (7.0 * i as f64 / n as f64).sin();
    let cells = (1..n)
        .flat_map(|i| [(i, i, k(i)), (i - 1, i - 1, k(i)), (i, i - 1, -k(i)), (i - 1, i, -k(i))]);
    let walls = [(0, 0, k(0)), (n - 1, n - 1, k(n))];
    let diffusion = cells.chain(walls).map(|(row, column, value)| (row, column, value.into()));
    Matrix::new(n, diffusion.chain((0..n).map(|i| (i, i, reaction(i as f64 / n as f64)))))
}

#[test]
fn coefficients_that_vary_everywhere() {
    for sign in [1.0, -1.0] {
        let report = check_random_solution(&varying(LARGE, |_| 0.0).scaled(sign), Method::Cg);
        assert!(report.method == Method::Cg && report.iterations <= 45, "{report:?}");
    }
    let report = check_random_solution(
        &varying(LARGE, |x| Complex64::new(0.1 + x, 0.5 - x * x)),
        Method::Gmres,
    );
    assert!(report.method == Method::Gmres && report.iterations <= 80, "{report:?}");

    let (real, complex) = (varying(96, |x| x), varying(96, |x| Complex64::new(x, 0.2)));
    for target in targets::all() {
        let b = random(96, 1);
        real.check_densely(
            &b,
            target.builder(&real.system(), Method::Cg).build().unwrap().solve(&b),
        );
        let b = random(96, 2);
        complex.check_densely(
            &b,
            target.builder(&complex.system(), Method::Gmres).restart(7).build().unwrap().solve(&b),
        );
    }
}

#[test]
fn a_hermitian_complex_system_takes_cg() {
    let twist = Matrix::toeplitz(
        96,
        &[Complex64::new(0.0, 0.3), Complex64::ONE, Complex64::new(0.0, -0.3)],
    );
    let (a, b) = (varying(96, Complex64::from).plus(1.0, &twist), random(96, 1));
    for target in targets::all() {
        let report = a.check_densely(
            &b,
            target
                .builder(&a.system(), Method::Auto)
                .preconditioner(Preconditioner::Scaled)
                .build()
                .unwrap()
                .solve(&b),
        );
        assert_eq!(report.method, Method::Cg);
    }
}

#[test]
fn a_small_system_far_from_any_circulant_is_factored_on_the_host() {
    let (n, mut rng) = (700, fastrand::Rng::with_seed(1));
    let mut order: Vec<usize> = (0..n).collect();
    rng.shuffle(&mut order);
    let scattered = (0..n)
        .flat_map(|row| [(row, order[row], 3.0 + rng.f64()), (row, rng.usize(..n), rng.f64())]);
    let (a, b) = (Matrix::new(n, scattered), random(n, 1));
    for target in [CPU].into_iter().chain(targets::precisions_of(targets::gpu()).pop()) {
        let report = a.check_densely(
            &b,
            target.builder(&a.system(), Method::Auto).build().unwrap().solve(&b),
        );
        assert_eq!((report.method, report.adapter), (Method::SparseLu, None));
    }
}

fn check_random_system<T: Number>(n: usize, reach: usize, defects: usize, seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut weights = random::<T>(2 * reach + 1, seed);
    weights[reach] +=
        <T as From<f64>>::from(if seed.is_multiple_of(2) { 3.0 } else { -3.0 } * reach as f64);
    let defects = random::<T>(defects, seed + 1)
        .into_iter()
        .map(|value| (rng.usize(..n), rng.usize(..n), value * 20.0));
    let (a, b) =
        (Matrix::toeplitz(n, &weights).plus(1.0, &Matrix::new(n, defects)), random(n, seed + 2));
    for method in [Method::Auto, Method::Woodbury, Method::Gmres] {
        a.check_densely(
            &b,
            CPU.builder(&a.system(), method).build().and_then(|mut solver| solver.solve(&b)),
        );
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn random_stencils_defects_and_sizes(
        n in prop_oneof![1..16usize, 1..300usize],
        reach in 0..4usize,
        defects in 0..6usize,
        seed in 0..10_000u64,
    ) {
        check_random_system::<f64>(n, reach, defects, seed);
        check_random_system::<Complex64>(n, reach, defects, seed);
    }
}

#[test]
fn a_row_too_small_for_the_residual_to_see() {
    let rows = [1e-20, 2e-20, 0.0, 1.0, 1.0, 3.0, 0.0, 5.0, 1.0];
    let a = Matrix::new(3, (0..9).map(|at| (at / 3, at % 3, rows[at])));
    assert!(distance(&solve(&a.system(), &a.times(&[1.0; 3])).unwrap().x, &[1.0; 3]) < 1e-12);
}

#[test]
fn a_consistent_singular_system_that_no_circulant_explains() {
    let a = Matrix::new(3, (0..9).map(|at| (at / 3, at % 3, 1.0 + at as f64)));
    a.check(&[1.0; 3], solve(&a.system(), &[1.0; 3]));
}

/// M⁻¹ is found on a short periodic axis if it dies away there, and any fault in it would cost more rounds.
#[test]
fn long_lines_take_one_round_however_fast_the_inverse_dies_away() {
    for (n, excess) in [(40_009, 1.0), (40_009, 1e-4), (50_000, 1e-2), (300_007, 1e-5)] {
        let real = Matrix::toeplitz(n, &[0.1, -1.3, 2.0 + excess, -0.8, 0.0]);
        let b = random(n, 1);
        assert_eq!(real.check(&b, solve(&real.system(), &b)).report.iterations, 1);

        let weights = [-1.0, 2.0, -1.0].map(Complex64::from);
        let complex = Matrix::toeplitz(n, &weights)
            .plus(excess, &Matrix::toeplitz(n, &[Complex64::new(1.0, 1.0)]));
        let b = random(n, 2);
        assert_eq!(complex.check(&b, solve(&complex.system(), &b)).report.iterations, 1);
    }
}

#[test]
fn a_named_method_is_not_given_up_while_its_residual_rests() {
    let (a, b) = (Matrix::toeplitz(1500, &[-1.0, 2.0, -1.0]), vec![1.0; 1500]);
    let solver =
        CPU.builder(&a.system(), Method::Cg).preconditioner(Preconditioner::Identity).build();
    assert_eq!(a.check(&b, solver.unwrap().solve(&b)).report.iterations, 750);
}
