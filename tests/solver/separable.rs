//! Each kind of axis in each position, against a dense LU.

use crate::reference::{
    Matrix, Number, assert_mentions, diagonal, distance, identity, kronecker, random,
};
use crate::targets::{self, CPU, Target};
use nearcirc::{
    Complex64, GridHint, Method, Preconditioner, Report, Solver, System, gallery, solve,
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Walled,
    Periodic,
    Stretched,
    Elements,
    Convected,
    Closures,
    VaryingPeriodic,
    BoundaryRows,
}
use Kind::*;
const KINDS: [Kind; 8] =
    [Walled, Periodic, Stretched, Elements, Convected, Closures, VaryingPeriodic, BoundaryRows];

/// The mass and the stiffness matrix of an axis.
fn line(kind: Kind, n: usize) -> [Matrix<f64>; 2] {
    let width = |cell: usize| 1.0 + 0.8 * (cell as f64).sin();
    let cells = |count: usize, [own, other]: [f64; 2], power: i32| {
        let cell = move |i: usize| {
            [
                (i, i, own),
                ((i + 1) % n, (i + 1) % n, own),
                (i, (i + 1) % n, other),
                ((i + 1) % n, i, other),
            ]
            .map(|(row, column, value)| (row, column, value * width(i).powi(power)))
        };
        Matrix::new(n, (0..count).flat_map(cell))
    };
    let robin = Matrix::new(n, [(0, 0, 0.4), (n - 1, n - 1, 0.9)]);
    let second = Matrix::toeplitz(n, &[-1.0, 2.0, -1.0]);
    match kind {
        Walled | BoundaryRows => [identity(n), second],
        Periodic => [
            identity(n),
            Matrix::circulant(&[vec![2.1, -1.3], vec![0.0; n - 3], vec![-0.7]].concat()),
        ],
        Stretched => [diagonal(n, width), cells(n - 1, [1.0, -1.0], -1).plus(1.0, &robin)],
        Elements => [
            cells(n - 1, [1.0 / 3.0, 1.0 / 6.0], 1),
            cells(n - 1, [1.0, -1.0], -1).plus(1.0, &robin),
        ],
        // Its eigenvalues are complex.
        Convected => [identity(n), Matrix::toeplitz(n, &[-2.5, 2.0, 0.5])],
        Closures => {
            let one_sided = [0.5, -0.9, 0.6, -0.2]
                .into_iter()
                .enumerate()
                .flat_map(|(at, value)| [(0, at, value), (n - 1, n - 1 - at, value)]);
            [
                identity(n),
                Matrix::toeplitz(n, &[0.1, -1.3, 2.5, -1.3, 0.1])
                    .plus(1.0, &Matrix::new(n, one_sided)),
            ]
        }
        VaryingPeriodic => [diagonal(n, width), cells(n, [1.1, -1.0], -1)],
    }
}

fn assemble(axes: &[(Kind, usize)]) -> Matrix<f64> {
    let term = |along: usize| {
        kronecker(
            axes.iter()
                .enumerate()
                .map(|(index, &(kind, n))| line(kind, n)[usize::from(index == along)].clone()),
        )
    };
    let mut a = (1..axes.len()).fold(term(0), |sum, along| sum.plus(1.0, &term(along)));
    let is_held = |row: usize| {
        let at = |index: usize| {
            row / axes[index + 1..].iter().map(|axis| axis.1).product::<usize>() % axes[index].1
        };
        axes.iter()
            .enumerate()
            .any(|(index, &(kind, n))| kind == BoundaryRows && at(index) % (n - 1) == 0)
    };
    a.entries.retain(|entry| !is_held(entry.0));
    a.plus(1.0, &diagonal(points(axes), |row| f64::from(is_held(row))))
}

fn points(axes: &[(Kind, usize)]) -> usize {
    axes.iter().map(|axis| axis.1).product()
}

fn on_grid<T: Number>(a: &Matrix<T>, axes: &[(Kind, usize)]) -> System<T> {
    let hint = GridHint::new().shape(&Vec::from_iter(axes.iter().map(|axis| axis.1)));
    a.system().with_grid(&hint.components(a.n / points(axes))).unwrap()
}

#[track_caller]
fn check_direct<T: Number>(target: &Target, a: &Matrix<T>, system: &System<T>) -> Report {
    let b = random(a.n, 1);
    let report = a.check_densely(
        &b,
        target.builder(system, Method::Separable).build().and_then(|mut solver| solver.solve(&b)),
    );
    assert!(
        report.iterations <= if target.1 == nearcirc::Precision::F32 { 4 } else { 1 },
        "{report:?}"
    );
    report
}

fn complex(a: &Matrix<f64>) -> Matrix<Complex64> {
    a.map(|row, column, value| (row, column, value * Complex64::new(1.0, 0.4)))
}

#[test]
fn every_pair_of_axes_is_found_and_leaves_nothing_in_n() {
    for axes in KINDS.into_iter().flat_map(|slow| KINDS.map(|fast| [(slow, 14), (fast, 19)])) {
        let a = assemble(&axes);
        let report = check_direct(&CPU, &a, &a.system());
        assert!(
            report.reason.contains("14x19") && !report.reason.contains("rank"),
            "{axes:?}: {}",
            report.reason
        );
        check_direct(&CPU, &complex(&a), &complex(&a).system());
    }
}

#[test]
fn every_kind_in_each_of_three_positions() {
    for (index, kind) in KINDS.into_iter().enumerate() {
        for turn in 0..3 {
            let mut axes =
                [(kind, 9), (KINDS[(index + 1 + turn) % 8], 8), (KINDS[(index + 4 + turn) % 8], 7)];
            axes.rotate_left(turn);
            let a = assemble(&axes);
            let report = check_direct(&CPU, &a, &on_grid(&a, &axes));
            assert!(!report.reason.contains("rank"), "{axes:?}: {}", report.reason);
        }
    }
}

/// Two species that diffuse at different rates and react.
fn with_species(axes: &[(Kind, usize)]) -> Matrix<f64> {
    let masses = kronecker(axes.iter().map(|&(kind, n)| line(kind, n)[0].clone()));
    let reactions = Matrix::new(2, [(0, 0, 0.3), (0, 1, -0.2), (1, 0, -0.1), (1, 1, 0.5)]);
    kronecker([assemble(axes), diagonal(2, |species| 1.0 + species as f64)].into_iter())
        .plus(1.0, &kronecker([masses, reactions].into_iter()))
}

#[test]
fn bands_and_dense_products_on_every_back_end() {
    for target in targets::all() {
        for axes in [
            [(Elements, 18), (Stretched, 37)],
            [(Convected, 21), (Convected, 10)],
            [(VaryingPeriodic, 21), (Periodic, 8)],
        ] {
            let a = assemble(&axes);
            check_direct(&target, &a, &a.system());
        }
        for axes in [[(Stretched, 13), (Elements, 9)], [(Stretched, 9), (Stretched, 13)]] {
            let a = complex(&with_species(&axes));
            check_direct(&target, &a, &on_grid(&a, &axes));
        }
        let (a, b) = (assemble(&[(Stretched, 11), (Elements, 13)]), random(3 * 143, 1));
        let x = target
            .builder(&a.system(), Method::Separable)
            .build()
            .unwrap()
            .solve_many(&b)
            .unwrap()
            .x;
        assert!(
            x.chunks(143).zip(b.chunks(143)).all(|(x, b)| distance(x, &a.dense_solve(b)) < 1e-8)
        );
    }
}

#[test]
fn an_obstacle_or_a_defect_costs_its_rank() {
    for axes in [
        [(Stretched, 30), (Walled, 24)],
        [(Periodic, 30), (Stretched, 24)],
        [(Elements, 30), (Convected, 24)],
        [(VaryingPeriodic, 30), (BoundaryRows, 24)],
    ] {
        let (mut a, is_solid) = (assemble(&axes), |row: usize| {
            (row / 24).abs_diff(12).pow(2) + (row % 24).abs_diff(9).pow(2) < 12
        });
        a.entries.retain(|entry| !is_solid(entry.0));
        let a = a.plus(1.0, &diagonal(720, |row| f64::from(is_solid(row) || row == 611)));
        assert_mentions(check_direct(&CPU, &a, &a.system()).reason, &["correction of rank"]);
    }
}

#[test]
fn rows_divided_by_their_volumes_in_a_closed_box() {
    let volume = |cell: usize| 1.1f64.powi((cell % 40) as i32);
    let a = crate::reference::diffusion(&[90, 40], |i, j, axis| {
        if axis == 0 { volume(i) } else { 2.0 / (volume(i) + volume(j)) }
    })
    .map(|row, column, value| (row, column, value / volume(row)));
    let mut exact = random::<f64>(a.n, 1);
    let mean = exact.iter().sum::<f64>() / a.n as f64;
    exact.iter_mut().for_each(|x| *x -= mean);
    for target in targets::all() {
        let b = a.times(&exact);
        let solution =
            a.check(&b, target.builder(&a.system(), Method::Separable).build().unwrap().solve(&b));
        assert!(distance(&solution.x, &exact) < 1e-6, "{target:?}");
    }
}

#[test]
fn fields_one_after_another_are_solved_as_components() {
    let a = with_species(&[(Walled, 160), (Stretched, 170)]).map(|row, column, value| {
        (row % 2 * 27_200 + row / 2, column % 2 * 27_200 + column / 2, value)
    });
    let b = random(a.n, 1);
    let report = a.check(&b, solve(&a.system(), &b)).report;
    assert!(report.iterations == 1 && report.method == Method::Separable, "{report:?}");

    let noise = random::<f64>(a.n, 2);
    let a = a.plus(0.1, &diagonal(b.len(), |row| noise[row]));
    let report = a.check(&b, solve(&a.system(), &b)).report;
    assert!(report.iterations < 40 && report.reason.contains("2 fields"), "{report:?}");
}

#[test]
fn what_is_not_separable_is_preconditioned() {
    let system = gallery::variable_diffusion(&[120, 110]).unwrap();
    let (a, b) = (Matrix::of(&system), random(system.size(), 1));
    assert_mentions(
        CPU.builder(&system, Method::Separable).build().unwrap_err(),
        &["rank", "auto"],
    );
    for (preconditioner, most) in [(Preconditioner::Separable, 60), (Preconditioner::Scaled, 16)] {
        let report = a
            .check(
                &b,
                Solver::builder(&system).preconditioner(preconditioner).build().unwrap().solve(&b),
            )
            .report;
        assert!(
            report.method == Method::Cg
                && report.preconditioner == Some(preconditioner.to_string())
                && report.iterations <= most,
            "{report:?}"
        );
    }
}
