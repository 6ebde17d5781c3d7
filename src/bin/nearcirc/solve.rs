//! `nearcirc solve`.

use crate::arguments::SolveArguments;
use crate::job::{AnyJob, Job};
use crate::shared::plot::Chart;
use crate::shared::{note, say};
use nearcirc::present::{accuracy_warning, json};
use nearcirc::{Error, Method, Report, Result, Scalar, Stop};
use std::time::Instant;

/// Short steps with a larger relative residual than this bring a warning.
const LARGE_RESIDUAL: f64 = 1e-3;

pub fn run(arguments: &SolveArguments) -> Result<()> {
    match AnyJob::read(arguments)? {
        AnyJob::Real(job) => solve(job),
        AnyJob::Complex(job) => solve(job),
    }
}

fn solve<T: Scalar>(job: Job<T>) -> Result<()> {
    let arguments = job.arguments;
    let started = Instant::now();
    let backend = arguments.common.solver.settings().backend()?;
    let opening_seconds = started.elapsed().as_secs_f64();
    let outcome = job.solve_on(backend);

    if let Some(mut report) =
        outcome.as_ref().map_or_else(Error::report, |(_, report)| Some(report)).cloned()
    {
        report.setup_seconds += opening_seconds;
        say(if arguments.common.json {
            json::report(&report, job.layout.order()).to_string()
        } else {
            report.to_string()
        });
        plot(arguments, &[("", &report)])?;
        warn(arguments, &report);
    }
    job.write(&outcome?.0)
}

/// Of an answer that may be far from the solution.
pub fn warn(arguments: &SolveArguments, report: &Report) {
    if let Some(warning) = accuracy_warning(report) {
        note(format_args!("warning: {warning}"));
    }
    let stop = arguments.common.solver.stop;
    if report.status.is_solved() && stop == Stop::Step && report.relative_residual > LARGE_RESIDUAL
    {
        note(
            "warning: the steps are small but the residual is not, so x may be far from the solution",
        );
    }
}

/// Draws the histories of some named reports, if that was asked for.
pub fn plot(arguments: &SolveArguments, reports: &[(&str, &Report)]) -> Result<()> {
    let (Some(file), [(_, first), ..]) = (&arguments.plot, reports) else { return Ok(()) };
    let has_steps = arguments.common.solver.stop == Stop::Step
        && matches!(
            first.method,
            Method::Smw | Method::Esmw | Method::BlockJacobi | Method::BlockGaussSeidel
        );
    let series = |&(name, report): &(&str, &Report)| {
        let points = (1..).map(f64::from).zip(report.history.iter().copied());
        (name.to_string(), points.collect())
    };
    file.write(&Chart {
        title: &format!("{}, n = {}: {}", first.method, first.n, first.status),
        x_label: "iteration",
        y_label: if has_steps { "length of the step" } else { "relative residual" },
        has_log_x: false,
        series: reports.iter().map(series).collect(),
    })
}
