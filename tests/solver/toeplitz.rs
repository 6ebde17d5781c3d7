//! Dense Toeplitz systems, against the matrix written out entry by entry.

use crate::reference::{Matrix, Number, assert_mentions, diagonal, distance, failure, random};
use crate::targets::{self, CPU};
use nearcirc::{Complex64, Method, Status, System, Toeplitz, solve};

fn written_out<T: Number>(shape: &[usize], kernel: &[T]) -> Matrix<T> {
    let n: usize = shape.iter().product();
    let entry = |(mut row, mut column): (usize, usize)| {
        let (mut index, mut stride) = (0, 1);
        for &points in shape.iter().rev() {
            index += stride * (points - 1 + row % points - column % points);
            (row, column, stride) = (row / points, column / points, stride * (2 * points - 1));
        }
        kernel[index]
    };
    Matrix::new(n, (0..n * n).map(|at| (at / n, at % n, entry((at / n, at % n)))))
}

fn dominant_kernel<T: Number>(shape: &[usize]) -> Vec<T> {
    let mut kernel = random::<T>(shape.iter().map(|points| 2 * points - 1).product(), 1);
    let (middle, size) = (kernel.len() / 2, 3.0 * (kernel.len() as f64).sqrt());
    kernel[middle] += size.into();
    kernel
}

fn on_grid<T: Number>(shape: &[usize], kernel: &[T]) -> System<T> {
    System::from_toeplitz(Toeplitz::on_grid(shape, kernel).unwrap())
}

fn check_levels<T: Number>(targets: &[targets::Target], shape: &[usize]) {
    let kernel = dominant_kernel::<T>(shape);
    let (a, system) = (written_out(shape, &kernel), on_grid(shape, &kernel));
    let b = random(a.n, 2);
    a.check_densely(&b, solve(&system, &b));
    for target in targets {
        a.check_densely(&b, target.builder(&system, Method::Gmres).build().unwrap().solve(&b));
    }
}

#[test]
fn unsymmetric_kernels_on_every_level() {
    for shape in
        [&[1][..], &[2], &[40], &[131], &[3, 5], &[1, 70], &[13, 9], &[4, 7, 5], &[6, 1, 11]]
    {
        check_levels::<f64>(&[CPU], shape);
        check_levels::<Complex64>(&[CPU], shape);
    }
    check_levels::<f64>(&targets::all(), &[8, 12]);
}

#[test]
fn noise_changed_rows_and_a_low_rank() {
    let (kernel, u, v) =
        (dominant_kernel::<f64>(&[200]), random::<f64>(200, 3), random::<f64>(200, 4));
    let n = diagonal(200, |row| -5.0 * u[row].abs())
        .plus(1.0, &Matrix::new(200, (0..200).map(|column| (7, column, v[column]))));
    let outer =
        Matrix::new(200, (0..40_000).map(|at| (at / 200, at % 200, u[at / 200] * v[at % 200])));
    let a = written_out(&[200], &kernel).plus(-1.0, &n).plus(-1.0, &outer);
    let system =
        on_grid(&[200], &kernel).minus(&n.csr()).unwrap().minus_low_rank(&[&u], &[&v]).unwrap();
    let b = random(600, 2);
    let x = CPU.builder(&system, Method::Gmres).build().unwrap().solve_many(&b).unwrap().x;
    assert!(x.chunks(200).zip(b.chunks(200)).all(|(x, b)| distance(x, &a.dense_solve(b)) < 1e-8));
}

/// A·x for the Toeplitz matrix with this kernel, summed term by term.
fn times(kernel: &[f64], x: &[f64]) -> Vec<f64> {
    (0..x.len())
        .map(|row| kernel[row..][..x.len()].iter().rev().zip(x).map(|(weight, x)| weight * x).sum())
        .collect()
}

#[test]
fn ordinary_kernels_take_few_steps() {
    type Case = (fn(f64) -> f64, usize);
    let cases: [Case; 6] = [
        (|lag| (-(lag / 80.0).powi(2)).exp() + 1e-2 * f64::from(lag == 0.0), 20),
        (|lag| (-lag.abs() / 1500.0).exp(), 30),
        (
            |lag| {
                [1.0, -2.0, 1.0]
                    .iter()
                    .zip([-1.0, 0.0, 1.0])
                    .map(|(weight, step)| weight * (lag + step).abs().powf(1.7) / 2.0)
                    .sum()
            },
            20,
        ),
        // Indefinite, then triangular twice.
        (|lag| 1.0 / (1.0 + lag * lag) - 1.2 * f64::from(lag == 0.0), 100),
        (|lag| f64::from(lag >= 0.0), 3),
        (|lag| if lag <= 0.0 { (1.0 - lag).powf(-0.5) } else { 0.0 }, 3),
    ];
    for (index, (weight, most)) in cases.into_iter().enumerate() {
        let kernel = Vec::from_iter((-4999..5000).map(|lag| weight(lag.into())));
        let b = times(&kernel, &random(5000, 1));
        let solution = solve(&on_grid(&[5000], &kernel), &b).unwrap();
        assert!(distance(&times(&kernel, &solution.x), &b) < 1.01e-10);
        assert!(
            solution.report.attempts.iter().map(|attempt| attempt.iterations).sum::<usize>()
                <= most,
            "case {index}: {:?}",
            solution.report
        );
    }
}

#[test]
fn a_random_kernel_is_eliminated_with_pivoting() {
    let mut kernel = random::<Complex64>(299, 1);
    kernel[149] = Complex64::ZERO;
    let (a, b) = (written_out(&[150], &kernel), random(150, 2));
    let report = a.check_densely(
        &b,
        CPU.builder(&on_grid(&[150], &kernel), Method::ToeplitzLu).build().unwrap().solve(&b),
    );
    assert_eq!(report.iterations, 1);

    let (kernel, b) = (random::<f64>(8999, 3), random(4500, 4));
    let solution = solve(&on_grid(&[4500], &kernel), &b).unwrap();
    assert_eq!(solution.report.preconditioner.as_deref(), Some("levinson"));
    assert!(distance(&times(&kernel, &solution.x), &b) < 1.01e-10);
}

#[test]
fn beyond_elimination_a_random_kernel_is_refused_soon() {
    let system = on_grid(&[70, 70], &random::<f64>(139 * 139, 1));
    let (report, message) = failure(solve(&system, &random(4900, 2)), Status::Stalled);
    assert!(
        report.attempts.iter().map(|attempt| attempt.iterations).sum::<usize>() < 500,
        "{report:?}"
    );
    assert_mentions(message, &["near no circulant", "65536"]);
}

#[test]
fn a_matrix_that_comes_whole_is_recognised() {
    for shape in [&[1200][..], &[30, 40]] {
        let a = written_out(shape, &dominant_kernel::<f64>(shape))
            .map(|row, column, value| (row, column, value * (1.0 + 1e-15 * (row % 3) as f64)));
        let (a, b) = (a.plus(1.0, &diagonal(1200, |row| (row % 5) as f64)), random(1200, 2));
        assert_mentions(a.check(&b, solve(&a.system(), &b)).report.reason, &["Toeplitz matrix"]);
    }
}

#[test]
fn each_fault_is_named() {
    assert_mentions(
        Toeplitz::new(&[1.0, 2.0], &[1.5, 2.0]).unwrap_err(),
        &["starts with 1 ", "1.5"],
    );
    assert_mentions(Toeplitz::new(&[1.0, 2.0], &[1.0]).unwrap_err(), &["first row", "2"]);
    assert_mentions(Toeplitz::hermitian(&[Complex64::I]).unwrap_err(), &["0+1i", "diagonal"]);
    assert_mentions(
        Toeplitz::hermitian(&[1.0, f64::NAN]).unwrap_err(),
        &["first column", "NaN", "index 1"],
    );
    assert_mentions(Toeplitz::on_grid(&[3, 4], &[1.0; 12]).unwrap_err(), &["5x7", "12"]);
    assert!(Toeplitz::<f64>::hermitian(&[]).is_err());
}
