//! Grids, assembled here from Kronecker products and found by the solver from the matrix alone.

use crate::reference::{
    Matrix, assert_mentions, distance, failure, identity, kronecker, kronecker_sum, random, seeded,
};
use crate::targets::{self, CPU, Target};
use nearcirc::{
    Axis, Circulant, Complex64, Grid, GridHint, Method, Report, Solver, Status, Stencil, System,
    Wall, gallery, solve,
};
use proptest::prelude::*;

const MIRRORS: [Wall; 5] =
    [Wall::Dirichlet, Wall::DirichletHalf, Wall::Neumann, Wall::NeumannNode, Wall::NeumannElement];

/// The stencil (side, centre, side) along one axis, with its end rows written out by hand.
fn line(axis: Axis, side: f64, centre: f64) -> Matrix<f64> {
    let n = axis.points();
    let mut matrix = Matrix::toeplitz(n, &[side, centre, side]);
    for (wall, (end, next, opposite)) in
        axis.walls().into_iter().zip([(0, 1, n - 1), (n - 1, n - 2, 0)])
    {
        matrix.entries.push(match wall {
            Wall::Periodic => (end, opposite, side),
            Wall::DirichletHalf => (end, end, -side),
            Wall::Neumann => (end, end, side),
            Wall::NeumannNode => (end, next, side),
            Wall::NeumannElement => (end, end, -centre / 2.0),
            _ => (end, end, 0.0),
        });
    }
    matrix
}

/// Σ (1 + axis / 2) · stiffness along an axis ⊗ `mass` along the others, plus `shift` · mass.
fn helmholtz(axes: &[Axis], [side, centre]: [f64; 2], shift: f64) -> Matrix<f64> {
    let mass = |axis: &Axis| line(*axis, side, centre);
    (0..axes.len()).fold(kronecker(axes.iter().map(mass)).scaled(shift), |sum, along| {
        let factors = axes
            .iter()
            .enumerate()
            .map(|(index, axis)| if index == along { line(*axis, -1.0, 2.0) } else { mass(axis) });
        sum.plus(1.0 + along as f64 / 2.0, &kronecker(factors))
    })
}

const DIFFERENCES: [f64; 2] = [0.0, 1.0];
const ELEMENTS: [f64; 2] = [1.0 / 6.0, 4.0 / 6.0];

#[track_caller]
fn check_direct(target: &Target, a: &Matrix<f64>) -> Report {
    let b = random(a.n, 1);
    let report = a.check_densely(
        &b,
        target.builder(&a.system(), Method::Woodbury).build().unwrap().solve(&b),
    );
    assert!(report.iterations <= 3, "{report:?}");
    report
}

fn check_found(axes: &[Axis], mass: [f64; 2], shift: f64) {
    let a = helmholtz(axes, mass, shift);
    let found = Solver::builder(&a.system()).inspect().unwrap();
    assert_eq!(
        (found.grid, found.perturbation_rows),
        (Some(Grid::new(axes.to_vec()).unwrap()), Some(0))
    );
    check_direct(&CPU, &a);
}

#[test]
fn every_pair_of_walls_is_found_and_leaves_nothing_in_n() {
    for (low, high) in MIRRORS.into_iter().flat_map(|low| MIRRORS.map(|high| (low, high))) {
        check_found(
            &[Axis::between(7, low, high), Axis::new(10, Wall::Periodic)],
            DIFFERENCES,
            0.3,
        );
        check_found(&[Axis::new(5, Wall::Dirichlet), Axis::between(11, low, high)], ELEMENTS, -0.7);
    }
}

fn axes(longest: usize) -> impl Strategy<Value = Axis> {
    let mirror = || proptest::sample::select(&MIRRORS[..]);
    prop_oneof![
        1 => (4..longest).prop_map(|points| Axis::new(points, Wall::Periodic)),
        3 => (4..longest, mirror(), mirror())
            .prop_map(|(points, low, high)| Axis::between(points, low, high)),
    ]
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn any_mix_of_walls(
        axes in prop_oneof![prop::collection::vec(axes(20), 2), prop::collection::vec(axes(8), 3)],
        uses_elements: bool,
        shift in -1.0..1.0,
    ) {
        check_found(&axes, if uses_elements { ELEMENTS } else { DIFFERENCES }, shift);
    }
}

#[test]
fn each_kind_of_axis_on_the_gpu() {
    let grids: [&[Axis]; 2] = [
        &[
            Axis::between(17, Wall::NeumannElement, Wall::DirichletHalf),
            Axis::new(6, Wall::Periodic),
        ],
        &[
            Axis::new(4, Wall::Dirichlet),
            Axis::new(5, Wall::Neumann),
            Axis::new(6, Wall::NeumannNode),
        ],
    ];
    for (target, axes) in targets::all().iter().flat_map(|target| grids.map(|axes| (target, axes)))
    {
        check_direct(target, &helmholtz(axes, DIFFERENCES, 0.0).scaled(-1.0));
    }
}

#[test]
fn a_stencil_on_a_grid_is_the_same_matrix() {
    for (low, high) in MIRRORS.into_iter().zip(MIRRORS.into_iter().rev()) {
        let axes = [Axis::between(5, low, high), Axis::new(7, Wall::Periodic)];
        let stencil = Stencil::laplacian(2)
            .weight(&[0, -1], -0.5)
            .weight(&[0, 0], 1.25)
            .weight(&[0, 1], -0.5);
        let system =
            System::from_circulant(Circulant::on_grid(Grid::new(axes).unwrap(), &stencil).unwrap());
        let b = random(35, 1);
        helmholtz(&axes, DIFFERENCES, 0.25).check_densely(&b, solve(&system, &b));
    }
    let lopsided = Stencil::laplacian(1).weight(&[1], 0.5);
    assert_mentions(
        Circulant::on_grid(Grid::new([Axis::new(9, Wall::Neumann)]).unwrap(), &lopsided)
            .unwrap_err(),
        &["axis 0", "periodic"],
    );
}

#[test]
fn a_dense_complex_kernel_on_a_periodic_grid() {
    let mut kernel = random::<Complex64>(6 * 11, 1);
    kernel[0] += 30.0;
    let lag = |i: usize, j: usize| (i / 11 + 6 - j / 11) % 6 * 11 + (i % 11 + 11 - j % 11) % 11;
    let a =
        Matrix::new(66, (0..66 * 66).map(|at| (at / 66, at % 66, kernel[lag(at / 66, at % 66)])));
    let grid = Grid::new([6, 11].map(|points| Axis::new(points, Wall::Periodic))).unwrap();
    let (system, b) =
        (System::from_circulant(Circulant::from_kernel(grid, &kernel).unwrap()), random(66, 2));
    for target in targets::all() {
        a.check_densely(&b, target.builder(&system, Method::Gmres).build().unwrap().solve(&b));
    }
}

#[test]
fn interleaved_species() {
    let axes = [Axis::new(7, Wall::Neumann), Axis::between(9, Wall::Dirichlet, Wall::Neumann)];
    for species in [2, 3, 4] {
        let rates = Matrix::new(species, (0..species).map(|i| (i, i, 1.0 + i as f64)));
        let reactions = Matrix::new(
            species,
            random::<f64>(species * species, 1)
                .into_iter()
                .enumerate()
                .map(|(at, rate)| (at / species, at % species, rate)),
        );
        let a = kronecker([helmholtz(&axes, DIFFERENCES, 1.0), rates].into_iter())
            .plus(0.3, &kronecker([identity(63), reactions].into_iter()));
        let found = Solver::builder(&a.system()).inspect().unwrap();
        assert_eq!(
            (found.grid, found.perturbation_rows),
            (Some(Grid::new(axes).unwrap().with_components(species).unwrap()), Some(0))
        );
        targets::all()
            .iter()
            .take(if species == 2 { 3 } else { 1 })
            .for_each(|target| drop(check_direct(target, &a)));
    }
}

/// Species that all react with each other have the pattern of one more periodic axis.
#[test]
fn fully_coupled_species_are_not_taken_for_an_axis() {
    let walled = |points| Axis::new(points, Wall::Dirichlet);
    let grids: [&[Axis]; 3] = [
        &[walled(3), Axis::new(157, Wall::Periodic), walled(12)],
        &[walled(12), walled(13), Axis::new(14, Wall::Neumann)],
        &[walled(60), walled(70)],
    ];
    for (axes, species) in grids.into_iter().flat_map(|axes| (2..=6).map(move |k| (axes, k))) {
        let grid = Grid::new(axes.to_vec()).unwrap().with_components(species).unwrap();
        let rates = Matrix::new(species, (0..species).map(|i| (i, i, 1.0 + i as f64)));
        let reactions = random::<f64>(species * species, 1).into_iter().enumerate();
        let reactions =
            Matrix::new(species, reactions.map(|(at, rate)| (at / species, at % species, rate)));
        let everywhere = identity(grid.unknowns() / species);
        let a = kronecker([helmholtz(axes, DIFFERENCES, 1.0), rates].into_iter())
            .plus(0.3, &kronecker([everywhere, reactions].into_iter()));
        let (system, b) = (a.system(), random(a.n, 2));
        assert_eq!(system.grid(), Some(grid));
        assert_eq!(a.check(&b, solve(&system, &b)).report.iterations, 1);
    }
}

#[test]
fn a_thin_slab_with_a_wide_stencil_keeps_its_last_axis() {
    let fourth_order = |n| Matrix::toeplitz(n, &[1.0, -16.0, 30.0, -16.0, 1.0]);
    for layers in 5..=8 {
        let a = kronecker_sum(fourth_order(50), fourth_order(layers));
        let (system, b) = (a.system(), random(a.n, 1));
        assert_eq!(system.grid().unwrap().shape(), [50, layers]);
        a.check_densely(&b, solve(&system, &b));
    }
}

/// Both ways round such an axis lead to one point, so A holds the sum of two weights there.
#[test]
fn a_stencil_that_reaches_half_way_round_a_periodic_axis() {
    for (column, length) in
        [(&[3.0, -1.3, 0.2, -1.3][..], 90), (&[3.0, -1.3, 0.2, 0.1, 0.3, -0.9], 70)]
    {
        let axes = [Axis::new(column.len(), Wall::Periodic), Axis::new(length, Wall::Dirichlet)];
        let a = kronecker_sum(Matrix::circulant(column), line(axes[1], -1.0, 2.0));
        let found = Solver::builder(&a.system()).inspect().unwrap();
        assert_eq!((found.grid, found.perturbation_rows), (Grid::new(axes).ok(), Some(0)));
        check_direct(&CPU, &a);
    }
}

/// Turns a disc of a 24×30 grid into rows with only a diagonal entry.
fn with_obstacle(mut a: Matrix<f64>, diagonal: f64, clears_columns: bool) -> Matrix<f64> {
    a.entries.retain(|&(row, column, _)| !(is_solid(row) || clears_columns && is_solid(column)));
    a.entries.extend((0..a.n).filter(|&row| is_solid(row)).map(|row| (row, row, diagonal)));
    a
}

fn is_solid(row: usize) -> bool {
    (row / 30).abs_diff(11).pow(2) + (row % 30).abs_diff(14).pow(2) < 49
}

#[test]
fn an_obstacle_costs_its_perimeter() {
    let open = helmholtz(
        &[Axis::new(24, Wall::Dirichlet), Axis::new(30, Wall::Neumann)],
        DIFFERENCES,
        0.0,
    );
    for (diagonal, clears_columns) in [(1.0, true), (-7.0, false), (1e30, false), (1e-12, true)] {
        let a = with_obstacle(open.clone(), diagonal, clears_columns);
        let found = Solver::builder(&a.system()).inspect().unwrap();
        assert_eq!((found.rows_apart, found.perturbation_rank), (145, Some(36)));
        // With a huge diagonal, b's other rows hardly count towards its norm.
        let exact = random(a.n, 1);
        for target in targets::all() {
            let b = a.times(&exact);
            let solution =
                a.check(&b, target.builder(&a.system(), Method::Auto).build().unwrap().solve(&b));
            assert!(
                distance(&solution.x, &exact) < 1e-8 && solution.report.iterations <= 3,
                "{:?}",
                solution.report
            );
        }
    }
}

fn mean_free(mut b: Vec<f64>, counts: impl Fn(usize) -> bool) -> Vec<f64> {
    let rows: Vec<usize> = (0..b.len()).filter(|&row| counts(row)).collect();
    let mean = rows.iter().map(|&row| b[row]).sum::<f64>() / rows.len() as f64;
    rows.iter().for_each(|&row| b[row] -= mean);
    b
}

#[test]
fn pressure_equations_get_the_minimum_norm_solution() {
    for wall in [Wall::Periodic, Wall::Neumann, Wall::NeumannNode, Wall::NeumannElement] {
        let a = helmholtz(&[Axis::new(24, wall), Axis::new(30, wall)], DIFFERENCES, 0.0);
        let exact = mean_free(random(a.n, 1), |_| true);
        let b = a.times(&exact);
        for target in targets::all().iter().take(if wall == Wall::Neumann { 3 } else { 1 }) {
            let (mut solver, mut x) =
                (target.builder(&a.system(), Method::Auto).build().unwrap(), vec![5.0; a.n]);
            solver.solve_into(&b, &mut x).unwrap();
            assert!(distance(&x, &exact) < 1e-8, "{wall} on {target:?}");
            let shifted = |by: f64| Vec::from_iter(b.iter().map(|b| b + by));
            assert_mentions(
                failure(solver.solve(&shifted(1e-4)), Status::Singular).1,
                &["e-5 of b's norm", "mean"],
            );
            assert_eq!(solver.solve(&shifted(1e-6)).unwrap().report.status, Status::LeastSquares);
        }
    }
}

#[test]
fn pressure_around_an_obstacle_with_no_flux() {
    let mut a = with_obstacle(
        helmholtz(&[Axis::new(24, Wall::Neumann), Axis::new(30, Wall::Neumann)], DIFFERENCES, 0.0),
        1.0,
        true,
    );
    let leaks = a.times(&vec![1.0; a.n]);
    a.entries.extend((0..a.n).filter(|&row| !is_solid(row)).map(|row| (row, row, -leaks[row])));
    let exact = mean_free(random(a.n, 1), |row| !is_solid(row));
    let b = a.times(&exact);
    let solution = a.check(&b, solve(&a.system(), &b));
    assert!(distance(&solution.x, &exact) < 1e-9 && solution.report.iterations == 1);
    failure(solve(&a.system(), &vec![1.0; a.n]), Status::Singular);
    // A consistent b is not blamed for a tolerance that no x can meet.
    let exacting = Solver::builder(&a.system()).tolerance(1e-18).build();
    assert_eq!(exacting.unwrap().solve(&b).unwrap().report.status, Status::RoundingLimit);
}

/// An axis, and a coordinate along it.
type Face = (usize, usize);

/// Replaces the rows on `faces` with rows of the identity.
fn with_boundary_values(mut a: Matrix<f64>, axes: &[Axis], faces: &[Face]) -> Matrix<f64> {
    let is_on_a_face = |row: usize| {
        faces.iter().any(|&(axis, at)| {
            let stride: usize = axes[axis + 1..].iter().map(Axis::points).product();
            row / stride % axes[axis].points() == at
        })
    };
    a.entries.retain(|entry| !is_on_a_face(entry.0));
    a.entries.extend((0..a.n).filter(|&row| is_on_a_face(row)).map(|row| (row, row, 1.0)));
    a
}

#[test]
fn boundary_values_kept_as_rows_of_the_identity_leave_nothing_in_n() {
    let axis = |points| Axis::new(points, Wall::Dirichlet);
    let cases: [(&[Axis], &[Face]); 7] = [
        (&[axis(12), axis(18)], &[(0, 0), (0, 11), (1, 0), (1, 17)]),
        (&[Axis::between(9, Wall::NeumannElement, Wall::Dirichlet), axis(14)], &[(0, 8), (1, 0)]),
        (
            &[Axis::new(8, Wall::Periodic), Axis::between(15, Wall::Dirichlet, Wall::Neumann)],
            &[(1, 0)],
        ),
        (&[axis(11), Axis::new(10, Wall::Periodic)], &[(0, 0), (0, 10)]),
        (&[axis(6), axis(7), axis(9)], &[(0, 0), (0, 5), (1, 0), (1, 6), (2, 0), (2, 8)]),
        (&[axis(13), axis(10)], &[(0, 0), (0, 1), (0, 12), (1, 7), (1, 8), (1, 9)]),
        (&[axis(3), axis(50)], &[(0, 0)]),
    ];
    for (index, (axes, faces)) in cases.into_iter().enumerate() {
        for mass in [DIFFERENCES, ELEMENTS] {
            let a = with_boundary_values(helmholtz(axes, mass, -0.1), axes, faces);
            let found = Solver::builder(&a.system()).inspect().unwrap();
            let expected = Grid::new(axes.to_vec()).unwrap();
            assert_eq!((found.grid, found.perturbation_rows), (Some(expected), Some(0)));
            let targets = if index < 2 { targets::all() } else { vec![CPU] };
            targets.iter().for_each(|target| drop(check_direct(target, &a)));

            // Woodbury's correction looks up entries of the same M⁻¹.
            let defect = Matrix::new(a.n, (0..a.n).step_by(17).map(|row| (row, row, 0.7)));
            assert_eq!(check_direct(&CPU, &a.plus(1.0, &defect)).iterations, 1);
        }
    }
}

#[test]
fn the_papers_iteration_keeps_boundary_values_in_n() {
    let axes = [Axis::new(7, Wall::Dirichlet), Axis::new(9, Wall::Dirichlet)];
    let a = with_boundary_values(
        helmholtz(&axes, DIFFERENCES, 20.0).scaled(0.04),
        &axes,
        &[(0, 0), (1, 8)],
    );
    let (system, b) =
        (a.system().with_grid(&GridHint::new().shape(&[7, 9])).unwrap(), random(a.n, 1));
    a.check_densely(&b, CPU.builder(&system, Method::Smw).build().unwrap().solve(&b));
}

#[test]
fn the_gallery_by_the_expected_methods() {
    let cases = [
        (gallery::variable_diffusion(&[20, 30]), Method::BandedLu, 1),
        (gallery::variable_diffusion(&[300, 400]), Method::Cg, 25),
        (gallery::variable_diffusion(&[30, 31, 32]), Method::Cg, 25),
        (gallery::tensor_splines(&[150, 170]), Method::Separable, 2),
        (gallery::convection_diffusion(&[150, 170], 0.5), Method::Separable, 1),
        (gallery::convection_diffusion(&[60, 70, 20], 0.1), Method::Separable, 1),
        (gallery::convection_diffusion(&[60, 70, 50], 1.5), Method::Separable, 1),
        (gallery::stretched_channel(&[150, 170]), Method::Separable, 1),
        (gallery::cylinder(&[150, 170]), Method::Separable, 1),
        (gallery::helmholtz(&[211, 223], 0.3), Method::Woodbury, 2),
        (gallery::reaction_diffusion(&[150, 170]), Method::Separable, 1),
        (gallery::obstacle(&[30, 31, 32], 6.0), Method::Woodbury, 1),
    ];
    for (system, method, most) in cases {
        let system = system.unwrap();
        let b = random(system.size(), 1);
        let report = Matrix::of(&system).check(&b, solve(&system, &b)).report;
        assert!(
            report.method == method && report.iterations <= most,
            "{} in {}: {}",
            report.method,
            report.iterations,
            report.reason
        );
    }
}

#[test]
fn hints_override_and_never_cost_correctness() {
    let (a, b) = (
        helmholtz(
            &[Axis::new(12, Wall::Dirichlet), Axis::new(20, Wall::Neumann)],
            DIFFERENCES,
            0.1,
        ),
        random(240, 1),
    );
    let wrong = [
        GridHint::new().shape(&[20, 12]),
        GridHint::new().walls(&[[Wall::Periodic; 2]]),
        GridHint::new().shape(&[6, 10]).components(4),
    ];
    for hint in wrong {
        a.check_densely(&b, solve(&a.system().with_grid(&hint).unwrap(), &b));
    }
    assert_mentions(
        a.system().with_grid(&GridHint::new().shape(&[12, 10])).unwrap_err(),
        &["120", "240"],
    );

    // The paper's method keeps the paper's M unless it is told of the grid.
    let radius =
        |system: System<f64>| Solver::builder(&system).inspect().unwrap().spectral_radius.unwrap();
    assert!(radius(a.system()) > 0.5);
    assert!(radius(a.system().with_grid(&GridHint::new().shape(&[12, 20])).unwrap()) < 1e-12);
}

#[test]
fn boundary_values_imposed_by_a_penalty() {
    let open =
        helmholtz(&[Axis::new(24, Wall::Neumann), Axis::new(30, Wall::Neumann)], DIFFERENCES, 0.0);
    for (penalty, wall_value) in [(1e30, 1.0), (1e30, 0.0), (1e10, 2.0)] {
        let a = open.clone().plus(penalty, &Matrix::new(720, (0..30).map(|row| (row, row, 1.0))));
        let mut b = random(720, 1);
        b[..30].fill(penalty * wall_value);
        for target in targets::all() {
            a.check_densely(
                &b,
                target.builder(&a.system(), Method::Auto).build().unwrap().solve(&b),
            );
        }
    }
}

/// Poisson on 80×80 points, too many for a dense LU, held at 1 by a penalty where `is_held`. The
/// expected x is that of the same problem with rows of the identity.
fn penalised(
    penalty: f64,
    is_held: impl Fn(usize, usize) -> bool,
) -> (System<f64>, Vec<f64>, Vec<f64>) {
    let mut a = helmholtz(
        &[Axis::new(80, Wall::Dirichlet), Axis::new(80, Wall::Periodic)],
        DIFFERENCES,
        0.0,
    );
    let is_held = |row: usize| is_held(row / 80, row % 80);
    let held = Matrix::new(a.n, (0..a.n).filter(|&row| is_held(row)).map(|row| (row, row, 1.0)));
    let system = a.clone().plus(penalty, &held).system();
    a.entries.retain(|entry| !is_held(entry.0));
    let (a, ones) = (a.plus(1.0, &held), vec![1.0; 6400]);
    let b = (0..a.n).map(|row| if is_held(row) { penalty } else { 1.0 }).collect();
    (system, b, a.check(&ones, solve(&a.system(), &ones)).x)
}

#[test]
fn penalty_rows_may_be_most_of_the_rows() {
    let (system, b, expected) =
        penalised(1e30, |i, j| i.abs_diff(40).pow(2) + j.abs_diff(40).pow(2) > 625);
    assert!(distance(&solve(&system, &b).unwrap().x, &expected) < 1e-9);
}

#[test]
fn huge_rows_hide_no_others_from_any_method() {
    let (system, b, expected) = penalised(1e20, |line, _| line % 79 == 0);
    let system = system.with_blocks(&[80; 80]).unwrap();
    for method in [Method::BlockJacobi, Method::BlockGaussSeidel] {
        let outcome = CPU.builder(&system, method).max_iterations(300).build().unwrap().solve(&b);
        assert_mentions(outcome.map(drop).unwrap_err(), &["rows differ in size"]);
    }
    assert!(distance(&solve(&system, &b).unwrap().x, &expected) < 1e-4);
}

#[test]
fn a_beam_beyond_f64_fails_soon_and_says_why() {
    let (n, is_free) = (20_011, |row: &usize| (2..20_009).contains(row));
    let mut a = Matrix::toeplitz(n, &[1.0, -4.0, 6.0, -4.0, 1.0]);
    a.entries.retain(|entry| is_free(&entry.0));
    a.entries.extend((0..n).filter(|row| !is_free(row)).map(|row| (row, row, 1.0)));
    let b: Vec<f64> = (0..n).map(|row| f64::from(is_free(&row))).collect();
    let error = CPU.builder(&a.system(), Method::Woodbury).build().unwrap().solve(&b).unwrap_err();
    assert!(error.report().unwrap().iterations < 50, "{error}");
    assert_mentions(error, &["condition"]);
}

/// Long rows of N meet M⁻¹ through its adjoint, and a wrong one would cost rounds of refinement.
#[test]
fn full_rows_on_any_walls_are_solved_in_one_round() {
    let axes =
        [Axis::between(9, Wall::NeumannNode, Wall::NeumannElement), Axis::new(12, Wall::Periodic)];
    let grid = Grid::new(axes).unwrap().with_components(2).unwrap();
    let (n, mut kernel) = (grid.unknowns(), random::<Complex64>(2 * grid.unknowns(), 1));
    [0, 3].into_iter().for_each(|centre| kernel[centre] += 30.0);
    let places = (0..n).flat_map(|column| [5, 40, 41, 200].map(|row| (row, column)));
    let rows = Matrix::new(
        n,
        places.zip(random(4 * n, 2)).map(|((row, column), value)| (row, column, value)),
    );
    let system = System::new(Circulant::from_kernel(grid, &kernel).unwrap(), rows.csr()).unwrap();
    let report = solve(&system, &random(n, 3)).unwrap().report;
    assert_eq!((report.method, report.iterations), (Method::Woodbury, 1));
}

#[test]
fn subtracting_from_a_matrix_keeps_its_grid() {
    let system = gallery::poisson(&[70, 90]).unwrap();
    let (n, none) = (system.size(), [[0.0; 0]; 0]);
    let factor = [random::<f64>(n, 1)];
    for (changed, rank) in [
        (system.clone().minus(&Matrix::new(n, [(500, 500, 0.5)]).csr()), 1),
        (system.clone().minus_low_rank(&factor, &factor), 1),
        (system.minus_low_rank(&none, &none), 0),
    ] {
        let changed = changed.unwrap();
        assert_eq!(Solver::builder(&changed).inspect().unwrap().perturbation_rank, Some(rank));
        assert_eq!(solve(&changed, &random(n, 2)).unwrap().report.iterations, 1);
    }
}

#[test]
fn pressure_with_a_varying_density_and_a_smooth_load() {
    let side = 700;
    let place = |cell: usize| (cell % side) as f64 / (side - 1) as f64;
    let faces = (0..side * side)
        .flat_map(|cell| [(cell, cell + 1, cell % side + 1), (cell, cell + side, cell / side + 1)]);
    let couple = |(i, j, _): (usize, usize, usize)| {
        let k = 1.0 + 9.0 * place(j) * place(j / side);
        [(i, i, k), (j, j, k), (i, j, -k), (j, i, -k)]
    };
    let a = Matrix::new(side * side, faces.filter(|face| face.2 < side).flat_map(couple));
    let b = mean_free((0..a.n).map(place).collect(), |_| true);
    let report = solve(&a.system(), &b).unwrap().report;
    assert!(report.method == Method::Cg && report.iterations <= 45, "{report:?}");
}
