//! Systems above the dense limit that are far from any circulant, against their known solutions.

use crate::reference::{
    Matrix, Number, assert_mentions, diagonal, diffusion, distance, failure, identity, random,
    seeded,
};
use crate::targets::CPU;
use nearcirc::{Complex64, Method, Solver, Status, gallery, solve};
use proptest::prelude::*;

const KINDS: usize = 7;

/// A well-conditioned matrix of about 5,000 rows.
fn draw<T: Number>(kind: usize, seed: u64) -> Matrix<T> {
    let (n, mut rng, mut values) = (
        5000 + seed as usize % 100,
        fastrand::Rng::with_seed(seed),
        random::<T>(100_000, seed).into_iter(),
    );
    let mut with_values = |places: Vec<(usize, usize)>| {
        Matrix::new(
            n,
            places.into_iter().zip(&mut values).map(|((row, column), value)| (row, column, value)),
        )
    };
    let periodic =
        || (0..n).flat_map(|row| [n - 2, n - 1, 1, 3].map(|step| (row, (row + step) % n)));
    let band = || periodic().filter(|(row, column)| row.abs_diff(*column) < 5);
    let k = random::<f64>(n, seed);
    let plane = diffusion(&[70, 71], |i, j, _| 10f64.powf(k[i] + k[j]))
        .plus(0.1, &identity(4970))
        .map(|row, column, value| (row, column, value.into()));
    match kind {
        0 => with_values(band().collect()).plus(7.0, &identity(n)),
        1 => with_values(periodic().collect()).plus(-7.0, &identity(n)),
        2 => with_values(band().collect())
            .plus(7.0, &identity(n))
            .plus(0.02, &with_values((0..n).flat_map(|at| [(17, at), (at, 900)]).collect())),
        // Its diagonal is zero, so it needs pivoting.
        3 => with_values(band().filter(|(row, column)| row / 2 != column / 2).collect()).plus(
            7.0,
            &identity(n).map(|row, _, one| (row, if row ^ 1 < n { row ^ 1 } else { row }, one)),
        ),
        4 => with_values((0..n).map(|row| (row, rng.usize(..n))).collect())
            .plus(3.0, &identity(n).map(|row, _, one| (row, (row * 7919 + 1) % n, one))),
        5 => plane,
        _ => {
            let constraints = (0..1000).flat_map(|index| {
                [(4970 + index, 4 * index, T::one()), (4970 + index, 4 * index + 1, -T::one())]
            });
            let both = constraints
                .flat_map(|(row, column, value)| [(row, column, value), (column, row, value)]);
            Matrix::new(5970, plane.entries.into_iter().chain(both))
        }
    }
}

fn check_drawn<T: Number>(
    kind: usize,
    [is_permuted, scales_rows, scales_columns, has_two_pieces]: [bool; 4],
    seed: u64,
) {
    let mut a = draw::<T>(kind, seed);
    if has_two_pieces {
        let (other, size) = (draw::<T>(kind, seed + 1), a.n);
        a = Matrix::new(size + other.n, a.entries)
            .plus(1.0, &other.map(|row, column, value| (row + size, column + size, value)));
    }
    let mut order: Vec<usize> = (0..a.n).collect();
    if is_permuted {
        fastrand::Rng::with_seed(seed).shuffle(&mut order);
    }
    let units = |is_mixed: bool| {
        Vec::from_iter(
            random::<f64>(a.n, seed)
                .into_iter()
                .map(|draw| if is_mixed { 1e3f64.powf(draw) } else { 1.0 }),
        )
    };
    let (rows, columns) = (units(scales_rows), units(scales_columns));
    let a = a.map(|row, column, value| {
        (order[row], order[column], value * (rows[order[row]] * columns[order[column]]))
    });
    let exact = random::<T>(a.n, seed + 2);
    let b = a.times(&Vec::from_iter(exact.iter().zip(&columns).map(|(&x, unit)| x * unit.recip())));
    let methods = [Method::Auto, Method::SparseLu, Method::BandedLu];
    for method in
        methods.into_iter().take(if kind < 4 && !is_permuted && !has_two_pieces { 3 } else { 2 })
    {
        let solution = a.check(
            &b,
            CPU.builder(&a.system(), method).build().and_then(|mut solver| solver.solve(&b)),
        );
        let x = Vec::from_iter(solution.x.iter().zip(&columns).map(|(&x, &unit)| x * unit));
        assert!(distance(&x, &exact) < 1e-5, "{}", solution.report.reason);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn bands_borders_meshes_and_saddle_points(kind in 0..KINDS, changes: [bool; 4], seed in 0..10_000u64) {
        if seed % 3 == 0 {
            check_drawn::<Complex64>(kind, changes, seed);
        } else {
            check_drawn::<f64>(kind, changes, seed);
        }
    }
}

#[test]
fn each_factorisation_matches_a_dense_lu() {
    let places =
        (0..300usize).flat_map(|row| [0, 1, 2, 5, 298, 299].map(|step| (row, (row + step) % 300)));
    let a = Matrix::new(
        300,
        places.zip(random::<Complex64>(1800, 1)).map(|((row, column), value)| (row, column, value)),
    );
    let hermitian = a.clone().plus(1.0, &a.map(|row, column, value| (column, row, value.conj())));
    let b = random(300, 2);
    for a in [a.plus(1.0, &identity(300)), hermitian.clone().plus(-20.0, &identity(300)), hermitian]
    {
        for method in [Method::BandedLu, Method::SparseLu, Method::DenseLu] {
            a.check_densely(&b, CPU.builder(&a.system(), method).build().unwrap().solve(&b));
        }
    }
}

#[test]
fn rows_in_mixed_units_keep_their_direct_solve() {
    let units = random::<f64>(10_000, 1);
    let unit = |at: usize, power: f64| 1e3f64.powf(power * units[at]);
    for [left, right] in [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
        let a = Matrix::of(&gallery::poisson(&[100, 100]).unwrap())
            .map(|row, column, value| (row, column, value * unit(row, left) * unit(column, right)));
        let b = a.times(&random(a.n, 2));
        let report = a.check(&b, solve(&a.system(), &b)).report;
        assert!(report.method == Method::Woodbury && report.attempts.len() == 1, "{report:?}");
    }
}

#[test]
fn a_stiff_smoother_is_not_called_singular() {
    let n = 10_000;
    let differences = (2..n).flat_map(|end| {
        (0..9).map(move |at| {
            (end - at / 3, end - at % 3, [1.0, -2.0, 1.0][at / 3] * [1.0, -2.0, 1.0][at % 3])
        })
    });
    let a = diagonal(n, |_| 1.0).plus(1e9, &Matrix::new(n, differences));
    // A straight line has no second differences.
    let line = Vec::from_iter((0..n).map(|at| 1.0 + at as f64 / 1024.0));
    let solution = solve(&a.system(), &line).unwrap();
    assert!(
        matches!(solution.report.status, Status::RoundingLimit | Status::Converged)
            && solution.report.method == Method::BandedLu
    );
    assert!(distance(&solution.x, &line) < 1e-5);
}

#[test]
fn many_right_hand_sides_make_a_factorisation_pay() {
    let k = random::<f64>(40_000, 1);
    let system = diffusion(&[200, 200], |i, j, _| 2f64.powf(k[i] + k[j]))
        .plus(1e-3, &identity(40_000))
        .system();
    let first = |count| Solver::builder(&system).right_hand_sides(count).inspect().unwrap().method;
    assert_eq!([first(1), first(200)], [Method::Cg, Method::SparseLu]);
}

#[test]
fn a_factorisation_that_cannot_fit_is_refused_before_it_is_allocated() {
    let n = 2_000_000;
    let far = (0..n).flat_map(|row| [(row, (row + n / 2) % n, 1.0), (row, (row + 1) % n, 1.0)]);
    let refusal = CPU
        .builder(&Matrix::new(n, far).plus(3.0, &identity(n)).system(), Method::BandedLu)
        .build();
    assert_mentions(refusal.unwrap_err(), &["GB of memory", "auto"]);
}

#[test]
fn a_huge_block_of_a_saddle_point_is_no_penalty() {
    // Darcy's law in SI units: 51 fluxes, then 50 pressures.
    for resistance in [1e7, 1e9, 1e13] {
        let gradient =
            (0..50).flat_map(|cell| [(cell, 51 + cell, 1.0), (cell + 1, 51 + cell, -1.0)]);
        let gradient = Matrix::new(101, gradient);
        let a = Matrix::new(101, (0..51).map(|face| (face, face, resistance)))
            .plus(1.0, &gradient)
            .plus(1.0, &gradient.map(|row, column, value| (column, row, value)));
        let mut b = vec![0.0; 101];
        b[0] = 51.0;
        let x = a.check(&b, solve(&a.system(), &b)).x;
        assert!(distance(&x[..51], &[1.0 / resistance; 51]) < 1e-8);
        assert!(distance(&x[51..], &Vec::from_iter((1..=50).rev().map(f64::from))) < 1e-8);
    }
}

#[test]
fn a_column_in_large_units_is_no_penalty() {
    for shape in [&[500][..], &[20, 27]] {
        let plain = Matrix::of(&gallery::poisson(shape).unwrap());
        let (b, powers) = (vec![1.0; plain.n], random::<f64>(plain.n, 1));
        let unit = |at: usize| 1e6f64.powf(powers[at]);
        let a = plain.map(|row, column, value| (row, column, value * unit(column)));
        for method in [Method::Auto, Method::BandedLu, Method::SparseLu, Method::DenseLu] {
            let x = a.check(&b, CPU.builder(&a.system(), method).build().unwrap().solve(&b)).x;
            let x = Vec::from_iter(x.iter().enumerate().map(|(at, x)| x * unit(at)));
            assert!(distance(&x, &plain.dense_solve(&b)) < 1e-7);
        }
    }
}

#[test]
fn an_equation_for_the_unknown_of_an_empty_row_is_not_dropped() {
    let mut a =
        Matrix::toeplitz(100, &[-1.0, 2.0, -1.0]).plus(1.0, &Matrix::new(102, [(101, 100, 1.0)]));
    a.n = 102;
    let b = [vec![1.0; 100], vec![0.0, 1e-6]].concat();
    for least_squares in [false, true] {
        let outcome =
            Solver::builder(&a.system()).least_squares(least_squares).build().unwrap().solve(&b);
        let (report, _) = failure(outcome, Status::Singular);
        assert_eq!(report.out_of_range, 0.0);
    }
}
