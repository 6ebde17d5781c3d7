//! Grids with rough coefficients, masks and other numberings.

use crate::reference::{
    Matrix, Number, assert_mentions, diagonal, diffusion, distance, identity, kronecker, random,
};
use crate::targets::{self, CPU, Target};
use nearcirc::{Complex64, Method, Preconditioner, Report, Solver, gallery};

fn solver<T: Number>(target: &Target, a: &Matrix<T>) -> Solver<T> {
    let system = a.system();
    target
        .builder(&system, Method::Auto)
        .preconditioner(Preconditioner::StructuredMultigrid)
        .build()
        .unwrap()
}

#[track_caller]
fn check_cycles<T: Number>(target: &Target, a: &Matrix<T>, most: usize) -> Report {
    let b = a.times(&random(a.n, 1));
    let report = a.check(&b, solver(target, a).solve(&b)).report;
    assert_eq!(report.preconditioner.as_deref(), Some("structured-multigrid"), "{report:?}");
    assert!(report.attempts.len() == 1 && report.iterations <= most, "{report:?}");
    report
}

/// With no flux through the walls, so it is singular.
fn rough(shape: &[usize]) -> Matrix<f64> {
    let side = shape[shape.len() - 1];
    let k = |cell: usize| {
        (2.0 * (0.3 * (cell % side) as f64).sin() * (0.2 * (cell / side) as f64).cos()).exp()
    };
    diffusion(shape, |i, j, _| 2.0 / (k(i).recip() + k(j).recip()))
}

fn grounded(a: Matrix<f64>) -> Matrix<f64> {
    let ground = diagonal(a.n, |cell| f64::from(cell < 5));
    a.plus(1.0, &ground)
}

/// Only the unknowns that are `kept`, numbered without gaps.
fn masked(a: &Matrix<f64>, kept: impl Fn(usize) -> bool) -> Matrix<f64> {
    let cells = Vec::from_iter((0..a.n).filter(|&cell| kept(cell)));
    let place = |cell| cells.binary_search(&cell).ok();
    let entry =
        |&(row, column, value): &(usize, usize, f64)| Some((place(row)?, place(column)?, value));
    Matrix::new(cells.len(), a.entries.iter().filter_map(entry))
}

fn shuffled<T: Number>(a: &Matrix<T>) -> Matrix<T> {
    let mut places = Vec::from_iter(0..a.n);
    fastrand::Rng::with_seed(1).shuffle(&mut places);
    a.map(|row, column, value| (places[row], places[column], value))
}

/// Joins the two ends of each line of the last axis, and of the first.
fn made_periodic(a: Matrix<f64>, [lines, length]: [usize; 2]) -> Matrix<f64> {
    let along = (0..lines).map(|line| (line * length, (line + 1) * length - 1));
    let across = (0..length).map(|at| (at, (lines - 1) * length + at));
    let links = along
        .chain(across)
        .flat_map(|(i, j)| [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
    let links = Matrix::new(a.n, links);
    a.plus(1.0, &links)
}

#[test]
fn the_steps_do_not_follow_the_grid() {
    for shape in [&[5000][..], &[64, 64], &[301, 290], &[3, 2000], &[20, 21, 22], &[40, 2, 45]] {
        check_cycles(&CPU, &grounded(rough(shape)), 30);
    }
}

#[test]
fn periodic_axes_of_any_length_and_a_free_constant() {
    for shape in [[64, 64], [61, 75], [3, 1001], [90, 53]] {
        check_cycles(&CPU, &made_periodic(rough(&shape), shape), 30);
    }
}

#[test]
fn only_the_strong_axes_are_coarsened() {
    for weights in [[1e-4, 1.0, 1.0], [1.0, 1e-3, 1e-3], [1.0, 30.0, 900.0]] {
        let a =
            diffusion(&[20, 24, 22], |cell, _, axis| weights[axis] * (2.0 + (cell as f64).sin()));
        check_cycles(&CPU, &a.plus(1e-6, &identity(10_560)).scaled(-1e20), 30);
    }
}

#[test]
fn masks_components_convection_and_complex_shifts_on_every_back_end() {
    let in_a_disc =
        |cell: usize| ((cell / 70) as f64 - 33.0).hypot((cell % 70) as f64 - 36.0) < 31.0;
    let disc = masked(&rough(&[66, 70]), in_a_disc);
    let coupling = Matrix::new(2, [(0, 0, 1.0), (0, 1, 0.3), (1, 0, 0.3), (1, 1, 2.0)]);
    let coupled = kronecker([grounded(rough(&[31, 40])), coupling].into_iter());
    let convected = Matrix::of(&gallery::convection_diffusion(&[50, 41], 0.3).unwrap());
    let shifted = made_periodic(rough(&[35, 41]), [35, 41])
        .map(|row, column, value| (row, column, Complex64::from(value)))
        .plus(1.0, &diagonal(1435, |_| Complex64::new(0.0, 0.01)));
    for target in targets::all() {
        check_cycles(&target, &disc, 30);
        check_cycles(&target, &shuffled(&disc), 30);
        check_cycles(&target, &coupled, 45);
        assert_eq!(check_cycles(&target, &convected, 45).method, Method::Gmres);
        check_cycles(&target, &shifted, 45);
    }
}

#[test]
fn the_cycle_is_hermitian_and_the_same_on_every_back_end() {
    let a = grounded(made_periodic(rough(&[37, 45]), [37, 45]));
    let (u, v) = (random::<f64>(a.n, 1), random::<f64>(a.n, 2));
    let cycle = |target: &Target, r: &[f64]| {
        let mut z = vec![0.0; a.n];
        solver(target, &a).precondition(r, &mut z).unwrap();
        z
    };
    let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
    let image = cycle(&CPU, &u);
    assert!((dot(&v, &image) - dot(&u, &cycle(&CPU, &v))).abs() < 1e-12 * dot(&u, &image));
    for target in targets::all() {
        assert!(distance(&cycle(&target, &u), &image) < 1e-4);
    }
}

#[test]
fn a_shuffled_box_is_solved_by_its_transform() {
    for shape in [&[150, 130][..], &[25, 30, 28]] {
        let a = shuffled(&Matrix::of(&gallery::poisson(shape).unwrap()));
        let (system, b) = (a.system(), random(a.n, 1));
        let report = a.check(&b, nearcirc::solve(&system, &b)).report;
        assert!(matches!(report.method, Method::Separable | Method::Woodbury), "{report:?}");
        assert_mentions(Solver::builder(&system).inspect().unwrap().reason, &["in another order"]);
    }
}

#[test]
fn a_new_coefficient_gets_a_new_cycle_on_the_same_map() {
    let outline = |cell: usize| cell / 90 < 40 || cell % 90 < 50;
    let mut solver = solver(&CPU, &masked(&diffusion(&[80, 90], |_, _, _| 1.0), outline));
    let a = masked(&rough(&[80, 90]), outline);
    let (system, b) = (a.system(), random(a.n, 1));
    let steps = Vec::from_iter((0..4).map(|_| {
        solver.update(&system).unwrap();
        a.check(&b, solver.solve(&b)).report.iterations
    }));
    assert!(steps[3] <= 20, "{steps:?}");
}

#[test]
fn a_graph_with_no_grid_is_refused_with_a_way_out() {
    let links =
        (0..500).flat_map(|at| [(at, at * 7 % 500, -0.1), (at * 7 % 500, at, -0.1), (at, at, 4.0)]);
    let system = Matrix::new(500, links).system();
    let builder = Solver::builder(&system)
        .method(Method::Cg)
        .preconditioner(Preconditioner::StructuredMultigrid);
    assert_mentions(builder.build().unwrap_err(), &["grid", "use multigrid"]);
}

#[test]
fn a_coefficient_that_jumps_every_few_points_goes_straight_to_aggregation() {
    let k = random::<f64>(40 * 41 * 42, 1);
    let a = grounded(diffusion(&[40, 41, 42], |i, j, _| 1e2f64.powf(k[i].min(k[j]))));
    let b = a.times(&random(a.n, 2));
    let report = a.check(&b, nearcirc::solve(&a.system(), &b)).report;
    assert_eq!(report.preconditioner.as_deref(), Some("multigrid"), "{report:?}");
    assert!(report.attempts.len() == 1 && report.iterations <= 25, "{report:?}");
}

#[test]
fn the_plan_names_each_way_once() {
    let system = grounded(rough(&[90, 100])).system();
    let plan = Solver::builder(&system).inspect().unwrap().plan;
    let mut names =
        Vec::from_iter(plan.iter().map(|way| format!("{} {:?}", way.method, way.preconditioner)));
    names.sort();
    names.dedup();
    assert!(names.len() == plan.len() && names.len() > 3, "{plan:?}");
}

#[test]
fn two_rough_fields_in_another_order_are_put_back_on_their_grid() {
    let k = random::<f64>(130 * 140, 1);
    let field = shuffled(&grounded(diffusion(&[130, 140], |i, j, _| 1e2f64.powf(k[i].min(k[j])))));
    let coupling = Matrix::new(2, [(0, 0, 2.0), (0, 1, 0.5), (1, 0, 0.5), (1, 1, 2.0)]);
    let found =
        Solver::builder(&kronecker([field, coupling].into_iter()).system()).inspect().unwrap();
    assert!(found.reason.contains("in another order"), "{}", found.reason);
}
