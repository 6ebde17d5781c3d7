//! Whole solves: every method on the line, and `auto` on the grids.

use crate::shared::problem::{Instance, Problem};
use crate::shared::{difference, note};
use crate::table::Table;
use crate::timing::Target;
use nearcirc::{Method, Result};
use serde_json::{Value, json};

/// A solve that takes longer than this is not repeated.
const REPEAT_SECONDS: f64 = 1.0;

pub fn methods(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    use Method::{Auto, BlockGaussSeidel, BlockJacobi, Cg, Esmw, Gmres, Smw, Woodbury};
    let all = [Smw, Esmw, Woodbury, Cg, Gmres, Auto];
    let cases: [(Problem, &[Method]); 5] = [
        (Problem::LinearElements, &all),
        (Problem::CubicSplines, &all),
        (Problem::LinearElementsRealH, &[Auto]),
        (Problem::DenseCirculant, &[Smw, Auto]),
        (Problem::Mixed, &[BlockJacobi, BlockGaussSeidel, Auto]),
    ];
    let table = |(problem, methods): (Problem, &[Method])| {
        let rows = methods.iter().flat_map(|&method| {
            targets.iter().map(move |target| solve(problem, method, target, max_n))
        });
        Ok(Table::new(problem.name(), rows.collect::<Result<_>>()?))
    };
    cases.into_iter().map(table).collect()
}

pub fn grids(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    use Problem::*;
    let problems = [
        Poisson,
        Poisson3d,
        Helmholtz,
        Pressure,
        Obstacle,
        ReactionDiffusion,
        ConvectionDiffusion,
        TensorSplines,
        VariableDiffusion,
        StretchedChannel,
        Cylinder,
    ];
    let rows = problems.into_iter().flat_map(|problem| {
        targets.iter().map(move |target| solve(problem, Method::Auto, target, max_n))
    });
    Ok(vec![Table::new("Grids, from the matrix alone", rows.collect::<Result<_>>()?)])
}

/// The system is made anew, so that no set-up is left over from another row.
fn solve(problem: Problem, method: Method, target: &Target, max_n: usize) -> Result<Value> {
    note(format_args!("{}, {method}, {}", problem.name(), target.name));
    let Instance { system, solution, b } = problem.instance(problem.default_size().min(max_n))?;
    let mut solver = target.builder(&system, method).build()?;
    let (mut report, error) = match solver.solve(&b) {
        Ok(answer) => (answer.report, Some(difference(&answer.x, &solution))),
        Err(failure) => (failure.report().cloned().ok_or(failure)?, None),
    };
    for _ in 0..if error.is_some() && report.solve_seconds < REPEAT_SECONDS { 3 } else { 0 } {
        report.solve_seconds = report.solve_seconds.min(solver.solve(&b)?.report.solve_seconds);
    }
    Ok(json!({
        "problem": problem.name(),
        "n": report.n,
        "backend": target.name,
        "method": format!("{}{}", if method == Method::Auto { "auto: " } else { "" }, report.method),
        "status": report.status.to_string(),
        "iterations": report.iterations,
        "setup_seconds": report.setup_seconds,
        "solve_seconds": report.solve_seconds,
        "residual": report.relative_residual,
        "error": error,
    }))
}
