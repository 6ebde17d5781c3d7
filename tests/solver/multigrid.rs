//! The matrices that no transform fits.

use crate::reference::{Matrix, Number, diagonal, diffusion, identity, kronecker, random};
use crate::targets::{self, CPU, Target};
use nearcirc::{Complex64, Method, Preconditioner, Report, gallery};

#[track_caller]
fn check_cycles<T: Number>(target: &Target, a: &Matrix<T>, most: usize) -> Report {
    let (b, builder) = (a.times(&random(a.n, 1)), target.builder(&a.system(), Method::Auto));
    let report = a
        .check(&b, builder.preconditioner(Preconditioner::Multigrid).build().unwrap().solve(&b))
        .report;
    assert!(report.attempts.len() == 1 && report.iterations <= most, "{report:?}");
    report
}

/// Blobs of conductivity `contrast`, held along the first line of cells.
fn two_materials(shape: &[usize], contrast: f64) -> Matrix<f64> {
    let side = shape[shape.len() - 1];
    let k = |cell: usize| {
        let [x, y] = [cell % side, cell / side].map(|at| 20.0 * at as f64 / side as f64);
        if x.sin() * (y + 0.3 * x).cos() > 0.3 { contrast } else { 1.0 }
    };
    let a = diffusion(shape, |i, j, _| 2.0 / (k(i).recip() + k(j).recip()));
    let walls = diagonal(a.n, |cell| f64::from(cell < side));
    a.plus(1.0, &walls)
}

#[test]
fn the_steps_do_not_follow_the_grid() {
    let [coarse, fine] =
        [120, 380].map(|side| check_cycles(&CPU, &two_materials(&[side; 2], 1e3), 30).iterations);
    assert!(2 * fine <= 3 * coarse, "{coarse} and {fine}");
}

#[test]
fn signs_contrasts_anisotropy_identity_rows_and_components() {
    check_cycles(&CPU, &two_materials(&[150, 130], 1e6).scaled(-1e-30), 35);
    check_cycles(&CPU, &two_materials(&[25, 30, 35], 1e3), 35);
    check_cycles(
        &CPU,
        &diffusion(&[150, 130], |_, _, axis| [1e-4, 1.0][axis]).plus(1e-6, &identity(19_500)),
        35,
    );

    let (mut holes, draws) = (diffusion(&[150, 130], |_, _, _| 1.0), random::<f64>(19_500, 1));
    holes.entries.retain(|entry| draws[entry.0] < 0.9);
    let report = check_cycles(
        &CPU,
        &holes.plus(1.0, &diagonal(19_500, |row| f64::from(draws[row] >= 0.9))),
        20,
    );
    assert_eq!(report.method, Method::Cg);

    let coupling = Matrix::new(2, [(0, 0, 1.0), (0, 1, 0.3), (1, 0, 0.3), (1, 1, 2.0)]);
    check_cycles(&CPU, &kronecker([two_materials(&[90, 80], 10.0), coupling].into_iter()), 45);
}

#[test]
fn convection_and_complex_shifts_on_every_back_end() {
    let convected = Matrix::of(&gallery::convection_diffusion(&[70, 90], 1.0).unwrap());
    let shifted = two_materials(&[60, 70], 30.0)
        .map(|row, column, value| (row, column, Complex64::from(value)))
        .plus(1.0, &diagonal(4200, |_| Complex64::new(0.0, 0.01)));
    for target in targets::all() {
        assert_eq!(check_cycles(&target, &convected, 45).method, Method::Gmres);
        check_cycles(&target, &shifted, 45);
    }
}

#[test]
fn indefinite_helmholtz_wastes_few_cycles() {
    let a = two_materials(&[150, 130], 3.0).plus(-0.2, &identity(19_500));
    let b = random(a.n, 1);
    let report = a.check(&b, nearcirc::solve(&a.system(), &b)).report;
    assert!(
        report.attempts.iter().map(|attempt| attempt.iterations).sum::<usize>() < 40,
        "{report:?}"
    );
}
