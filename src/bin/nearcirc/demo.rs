//! `nearcirc demo`.

use crate::compare::Comparison;
use crate::progress;
use crate::shared::problem::{Instance, Problem};
use crate::shared::say;
use nearcirc::{Method, Result, Solver};

pub fn run(problem: Problem, n: Option<usize>) -> Result<()> {
    let Instance { system, solution, b } = problem.instance(n.unwrap_or(problem.default_size()))?;
    say(format_args!("Problem: {}, n = {}, with a random solution", problem.name(), system.size()));
    let solve = |backend| {
        let builder = Solver::builder(&system)
            .method(method(problem))
            .backend(backend)
            .max_iterations(100_000);
        let answer = builder.on_progress(progress::solving(1e-10)).build()?.solve(&b)?;
        Ok((answer.x, answer.report))
    };
    Comparison::run(say, solve)?.print(Some(&solution));
    Ok(())
}

/// The paper's method for the paper's systems.
fn method(problem: Problem) -> Method {
    use Problem::*;
    match problem {
        LinearElements | CubicSplines | FourByFour | DenseCirculant => Method::Smw,
        Mixed => Method::BlockJacobi,
        Algorithm1 => Method::BlockGaussSeidel,
        _ => Method::Auto,
    }
}
