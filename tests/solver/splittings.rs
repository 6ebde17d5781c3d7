//! Every way to give a system, with every method, against a dense LU.

use crate::reference::{Matrix, Number, distance, random, seeded};
use crate::targets::{self, CPU, Target};
use nearcirc::{Blocks, Circulant, Complex64, Invertible, Method, Solver, Stop, System};
use proptest::prelude::*;

const WHOLE_METHODS: [Method; 6] =
    [Method::Smw, Method::Esmw, Method::Woodbury, Method::Gmres, Method::DenseLu, Method::Auto];

/// A dense column whose circulant has no eigenvalue below one.
fn column<T: Number>(n: usize, seed: u64) -> Vec<T> {
    let mut column: Vec<T> =
        random::<T>(n, seed).into_iter().map(|value| value * (1.0 / n as f64)).collect();
    column[0] += <T as From<f64>>::from(2.5);
    column
}

/// A few entries, too small to make ρ(M⁻¹N) reach one.
fn defects<T: Number>(n: usize, seed: u64) -> Matrix<T> {
    let mut rng = fastrand::Rng::with_seed(seed);
    Matrix::new(
        n,
        random::<T>(4, seed)
            .into_iter()
            .map(|value| (rng.usize(..n), rng.usize(..n), value * 0.15)),
    )
}

fn check_methods<T: Number>(
    targets: &[Target],
    methods: &[Method],
    system: &System<T>,
    a: &Matrix<T>,
) {
    let b = a.times(&random(a.n, 9));
    for (target, &method) in
        targets.iter().flat_map(|target| methods.iter().map(move |method| (target, method)))
    {
        let report = a.check_densely(
            &b,
            target.builder(system, method).build().and_then(|mut solver| solver.solve(&b)),
        );
        assert!(method == Method::Auto || report.method == method);
    }
}

fn check_given<T: Number>(targets: &[Target], n: usize, seed: u64) {
    let (column, defects) = (column::<T>(n, seed), defects(n, seed));
    let (m, a) =
        (Circulant::from_column(&column).unwrap(), Matrix::circulant(&column).plus(-1.0, &defects));
    check_methods(targets, &WHOLE_METHODS, &System::new(m.clone(), defects.csr()).unwrap(), &a);
    check_methods(
        &[CPU],
        &[Method::Smw, Method::Auto],
        &System::from_splitting(&a.csr(), m).unwrap(),
        &a,
    );
    check_methods(&[CPU], &[Method::Auto], &a.system(), &a);
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_size_and_any_column(n in prop_oneof![1..12usize, 1..150usize], seed in 0..1000u64) {
        check_given::<f64>(&[CPU], n, seed);
        check_given::<Complex64>(&[CPU], n, seed);
    }
}

#[test]
fn every_method_on_every_back_end() {
    for n in [1, 96, 97] {
        check_given::<f64>(&targets::all(), n, 1);
        check_given::<Complex64>(&targets::all(), n, 2);
    }
}

fn check_low_rank<T: Number>(rank: usize) {
    let (n, column) = (96, column::<T>(96, 3));
    let factor = |seed: u64, size: f64| {
        Vec::from_iter((0..rank as u64).map(|j| {
            Vec::from_iter(random::<T>(n, seed + j).into_iter().map(|value| value * size))
        }))
    };
    let (u, v) = (factor(10, 1e20), factor(20, 0.02e-20));
    let product = Matrix::new(
        n,
        (0..n * n * rank)
            .map(|at| (at % n, at / n % n, u[at / n / n][at % n] * v[at / n / n][at / n % n])),
    );
    let system = System::from_circulant(Circulant::from_column(&column).unwrap())
        .minus_low_rank(&u, &v)
        .unwrap();
    check_methods(
        &targets::all(),
        &WHOLE_METHODS,
        &system,
        &Matrix::circulant(&column).plus(-1.0, &product),
    );
    assert_eq!(Solver::builder(&system).inspect().unwrap().eigenvalues.len(), rank);
}

#[test]
fn n_as_low_rank_factors() {
    check_low_rank::<f64>(1);
    check_low_rank::<Complex64>(3);
}

fn check_blocks<T: Number>(sizes: &[usize]) {
    let starts: Vec<usize> = (0..=sizes.len()).map(|count| sizes[..count].iter().sum()).collect();
    let mut whole = Matrix::new(starts[sizes.len()], []);
    let mut place = |row: usize, column: usize, entries: &[(usize, usize, T)]| {
        whole.entries.extend(
            entries.iter().map(|&(i, j, value)| (starts[row] + i, starts[column] + j, value)),
        );
    };
    let diagonal = sizes.iter().enumerate().map(|(index, &size)| {
        let (column, defects) = (column::<T>(size, size as u64), defects(size, index as u64));
        place(index, index, &Matrix::circulant(&column).plus(-1.0, &defects).entries);
        System::new(Circulant::from_column(&column).unwrap(), defects.csr()).unwrap()
    });
    let mut blocks = Blocks::new(diagonal.collect::<Vec<_>>());
    for (row, column) in (1..sizes.len()).flat_map(|index| [(index, index - 1), (index - 1, index)])
    {
        let values: Vec<T> =
            random::<T>(sizes[row], row as u64).into_iter().map(|value| value * 0.2).collect();
        if sizes[row] == sizes[column] {
            let dense: Vec<T> = values.iter().map(|&value| value * 0.1).collect();
            place(row, column, &Matrix::circulant(&dense).entries);
            blocks = blocks
                .couple_circulant(row, column, Circulant::from_column(&dense).unwrap())
                .unwrap();
        } else {
            let mut sparse = nearcirc::sprs::TriMat::new((sizes[row], sizes[column]));
            let entries: Vec<_> = values
                .into_iter()
                .enumerate()
                .map(|(i, value)| (i, 7 * i % sizes[column], value))
                .collect();
            entries.iter().for_each(|&(i, j, value)| sparse.add_triplet(i, j, value));
            place(row, column, &entries);
            blocks = blocks.couple(row, column, &sparse.to_csc()).unwrap();
        }
    }
    let methods = [Method::BlockJacobi, Method::BlockGaussSeidel, Method::Gmres, Method::Auto];
    check_methods(&targets::all(), &methods, &blocks.build().unwrap(), &whole);
    check_methods(
        &targets::all(),
        &methods[..2],
        &whole.system().with_blocks(sizes).unwrap(),
        &whole,
    );
}

#[test]
fn blocks_of_any_sizes_with_sparse_and_dense_couplings() {
    check_blocks::<f64>(&[96, 20]);
    check_blocks::<Complex64>(&[20, 48, 48]);
}

struct Diagonal(Vec<f64>);

impl Invertible<f64> for Diagonal {
    fn size(&self) -> usize {
        self.0.len()
    }

    fn multiply(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.0).for_each(|(x, entry)| *x *= entry);
    }

    fn solve(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.0).for_each(|(x, entry)| *x /= entry);
    }
}

#[test]
fn an_m_of_the_users_own() {
    let (entries, n) =
        (Vec::from_iter((0..50).map(|i| 2.0 + i as f64)), Matrix::toeplitz(50, &[0.5, 0.0, -1.0]));
    let a = Matrix::new(50, (0..50).map(|i| (i, i, entries[i]))).plus(-1.0, &n);
    let system = System::from_invertible(Diagonal(entries)).unwrap().minus(&n.csr()).unwrap();
    check_methods(&targets::all(), &WHOLE_METHODS, &system, &a);
    let b = random(50, 1);
    a.check_densely(
        &b,
        CPU.builder(&system, Method::Esmw)
            .omega(Complex64::new(0.9, 0.1))
            .build()
            .unwrap()
            .solve(&b),
    );
}

#[test]
fn a_complex_omega_on_a_real_system() {
    let a = Matrix::toeplitz(96, &[-1.0, 3.0, -0.5]);
    let (b, omega) = (random(96, 1), Complex64::new(0.9, 0.1));
    for (target, stop) in
        targets::all().iter().flat_map(|target| [(target, Stop::Residual), (target, Stop::Step)])
    {
        let solver = target
            .builder(&a.system(), Method::Esmw)
            .omega(omega)
            .stop(stop)
            .tolerance(1e-11)
            .build();
        assert_eq!(a.check_densely(&b, solver.unwrap().solve(&b)).omega, Some(omega));
    }
}

#[test]
fn the_best_omega_of_a_complex_spectrum_beats_its_neighbours() {
    // With M = I the eigenvalues are N's diagonal, and smw diverges.
    let eigenvalues = [Complex64::new(-0.6, 1.2), Complex64::new(0.3, 0.4), Complex64::ZERO];
    let n = Matrix::new(8, [(1, 1, eigenvalues[0]), (4, 4, eigenvalues[1])]);
    let system =
        System::new(Circulant::from_stencil(8, &[Complex64::ONE]).unwrap(), n.csr()).unwrap();
    let omega = Solver::builder(&system).inspect().unwrap().omega.unwrap();
    let rate = |omega: Complex64| {
        eigenvalues.iter().map(|value| (1.0 + omega * (value - 1.0)).norm()).fold(0.0, f64::max)
    };
    assert!(
        rate(omega) < 0.7
            && (0..16)
                .all(|turn| rate(omega)
                    <= rate(omega + Complex64::from_polar(1e-3, turn as f64 * 0.4)))
    );
    check_methods(
        &[CPU],
        &[Method::Esmw],
        &system,
        &Matrix::toeplitz(8, &[Complex64::ONE]).plus(-1.0, &n),
    );
}

#[test]
fn a_high_rank_spectrum_is_estimated() {
    let n = Matrix::new(3000, (0..3000).map(|i| (i, i, -1.5 + 2.0 * i as f64 / 2999.0)));
    let system = System::new(Circulant::from_stencil(3000, &[1.0]).unwrap(), n.csr()).unwrap();
    let found = Solver::builder(&system).inspect().unwrap();
    assert!(
        !found.spectrum_is_exact && (found.spectral_radius.unwrap() - 1.5).abs() < 0.01,
        "{found:?}"
    );
    assert!((found.omega.unwrap().re - 2.0 / 3.0).abs() < 0.02);
}

#[test]
fn many_right_hand_sides_of_very_different_sizes() {
    let a = Matrix::toeplitz(96, &[-1.0, 3.0, -1.0]);
    let b: Vec<f64> = [1.0, 0.0, 1e-200, 1e200, 3.0]
        .into_iter()
        .zip(0..)
        .flat_map(|(size, seed)| random::<f64>(96, seed).into_iter().map(move |b| b * size))
        .collect();
    for target in targets::all() {
        for method in [Method::Smw, Method::Woodbury, Method::Cg, Method::Gmres] {
            let x = target.builder(&a.system(), method).build().unwrap().solve_many(&b).unwrap().x;
            assert_eq!(x[96..192], [0.0; 96]);
            for column in [0, 2, 3, 4].map(|index| index * 96..(index + 1) * 96) {
                assert!(
                    distance(&x[column.clone()], &a.dense_solve(&b[column])) < 1e-9,
                    "{method} on {target:?}"
                );
            }
        }
    }
}

#[test]
fn any_scale_a_zero_b_and_an_exact_start() {
    for target in targets::all() {
        for (method, (matrix_scale, b_scale)) in
            [Method::Smw, Method::Woodbury, Method::Cg, Method::Gmres].into_iter().flat_map(
                |method| {
                    [(1e-150, 1e-290), (-1e150, 1e290), (1e-40, 1e40)]
                        .map(|scales| (method, scales))
                },
            )
        {
            let a = Matrix::toeplitz(96, &[-1.0, 3.0, -1.0]).scaled(matrix_scale);
            let b: Vec<f64> = random::<f64>(96, 1).into_iter().map(|b| b * b_scale).collect();
            let mut solver = target.builder(&a.system(), method).build().unwrap();
            let mut x = a.check(&b, solver.solve(&b)).x;
            assert_eq!(solver.solve_into(&b, &mut x).unwrap().iterations, 0);
            let report = solver.solve_into(&[0.0; 96], &mut x).unwrap();
            assert_eq!(
                (x, report.relative_residual, report.backward_error),
                (vec![0.0; 96], 0.0, 0.0)
            );
        }
    }
}
