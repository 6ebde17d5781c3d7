//! `nearcirc demo`.

use crate::progress;
use crate::shared::problem::{Instance, Problem};
use crate::shared::{aligned, describe, difference, duration, say};
use nearcirc::{Backend, Gpu, Method, Result, Solver};

pub fn run(problem: Problem, n: Option<usize>) -> Result<()> {
    let Instance { system, solution, b } = problem.instance(n.unwrap_or(problem.default_size()))?;
    say(format_args!("Problem: {}, n = {}, with a random solution", problem.name(), system.size()));
    let mut backends = vec![("CPU", Backend::Cpu)];
    match Gpu::new() {
        Ok(gpu) => {
            say(format_args!("Adapter: {}", describe(&gpu)));
            backends.insert(0, ("GPU", Backend::Gpu(gpu)));
        }
        Err(error) => say(format_args!("Adapter: none, so only the CPU runs ({error})")),
    }

    let mut rows = vec![
        ["", "method", "precision", "iterations", "set-up", "solve", "residual", "error"]
            .map(String::from)
            .to_vec(),
    ];
    let mut answers = Vec::new();
    for (name, backend) in backends {
        let builder = Solver::builder(&system)
            .method(method(problem))
            .backend(backend)
            .max_iterations(100_000);
        let answer = builder.on_progress(progress::solving(1e-10)).build()?.solve(&b)?;
        let report = &answer.report;
        rows.push(vec![
            name.into(),
            report.method.to_string(),
            report.precision.to_string(),
            report.iterations.to_string(),
            duration(report.setup_seconds),
            duration(report.solve_seconds),
            format!("{:.1e}", report.relative_residual),
            format!("{:.1e}", difference(&answer.x, &solution)),
        ]);
        answers.push(answer.x);
    }
    say(format_args!("\n{}", aligned(&rows)));
    if let [gpu, cpu] = &answers[..] {
        say(format_args!("\nThe GPU and the CPU agree to {:.1e}.", difference(gpu, cpu)));
    }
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
