//! Whole solves on more and on fewer threads than this machine has.

use crate::reference::{Matrix, assert_mentions, diagonal, diffusion, distance, random};
use nearcirc::{Backend, Method, Preconditioner, Report, Solver, System, gallery};

const POOLS: [usize; 3] = [1, 7, 32];

/// Solves for a known x on each pool, with A and with its transpose. Returns the last report.
fn on_each_pool(a: &Matrix<f64>, method: Method, preconditioner: Preconditioner) -> Report {
    let expected = random(a.n, 1);
    let b = a.times(&expected);
    let transposed_b = a.map(|row, column, value| (column, row, value)).times(&expected);
    let solve = || {
        let builder = Solver::builder(&a.system()).backend(Backend::Cpu).tolerance(1e-12);
        let mut solver = builder.method(method).preconditioner(preconditioner).build().unwrap();
        [solver.solve(&b).unwrap(), solver.solve_transposed(&transposed_b).unwrap()]
    };
    let mut last = None;
    for threads in POOLS {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        for solution in pool.install(solve) {
            let error = distance(&solution.x, &expected);
            assert!(error < 1e-8, "{error:e} on {threads} threads by {}", solution.report.reason);
            last = Some(solution.report);
        }
    }
    last.unwrap()
}

fn rough_diffusion(shape: &[usize]) -> Matrix<f64> {
    let a = diffusion(shape, |cell, _, _| 2.0 + (cell as f64).sin());
    let leak = diagonal(a.n, |_| 0.01);
    a.plus(1.0, &leak)
}

#[test]
fn transforms_and_bands() {
    let of = |system: nearcirc::Result<System<f64>>| Matrix::of(&system.unwrap());
    on_each_pool(&of(gallery::cubic_splines(70_001)), Method::Auto, Preconditioner::Auto);
    on_each_pool(&of(gallery::linear_elements(70_001, 1.0)), Method::Smw, Preconditioner::Auto);
    on_each_pool(&of(gallery::poisson(&[250, 270])), Method::Auto, Preconditioner::Auto);
}

#[test]
fn both_multigrids() {
    let a = rough_diffusion(&[250, 270]);
    on_each_pool(&a, Method::Auto, Preconditioner::StructuredMultigrid);
    on_each_pool(&a, Method::Auto, Preconditioner::Multigrid);
}

#[test]
fn a_solid_with_no_grid_is_dissected_as_a_graph() {
    let cube = rough_diffusion(&[26, 26, 26]);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut places = Vec::from_iter(0..cube.n);
    rng.shuffle(&mut places);
    // Ties across the faces of some cells leave no grid to be found.
    let ties = (0..cube.n - 27).filter(|_| rng.bool()).map(|cell| (cell, cell + 27));
    let ties = ties.flat_map(|(i, j)| [(i, i, 1.0), (i, j, -1.0), (j, j, 0.5), (j, i, -0.5)]);
    let ties = Matrix::new(cube.n, ties);
    let a = cube.plus(1.0, &ties).map(|row, column, value| (places[row], places[column], value));
    // Thousands of small parts beside it must not hold the dissection up.
    let pairs = (a.n..a.n + 4000).flat_map(|at| [(at, at, 2.0), (at, at ^ 1, -1.0)]);
    let a = Matrix::new(a.n + 4000, a.entries.iter().copied().chain(pairs));
    let report = on_each_pool(&a, Method::SparseLu, Preconditioner::Auto);
    assert_mentions(report.reason, &["nested dissection of its graph"]);
}
