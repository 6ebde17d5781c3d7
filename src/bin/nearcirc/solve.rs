//! `nearcirc solve`.

use crate::arguments::SolveArguments;
use crate::load::SystemFiles;
use crate::progress;
use crate::shared::plot::Chart;
use crate::shared::{note, say};
use nearcirc::io::{Contents, Layout, Output};
use nearcirc::present::{accuracy_warning, json};
use nearcirc::{Complex64, Error, Method, Report, Result, Scalar, Stop, System};
use std::time::Instant;

pub fn run(arguments: &SolveArguments) -> Result<()> {
    let output = arguments.output.as_ref().map(Output::new).transpose()?;
    let files = SystemFiles::read(&arguments.common.system)?;
    let b = progress::read(&arguments.rhs)?;
    let guess = arguments.x0.as_deref().map(progress::read).transpose()?;
    if files.is_complex() || b.is_complex() || guess.as_ref().is_some_and(Contents::is_complex) {
        solve::<Complex64>(arguments, files.into_system()?, b, guess, output)
    } else {
        solve::<f64>(arguments, files.into_system()?, b, guess, output)
    }
}

fn solve<T: Scalar>(
    arguments: &SolveArguments,
    system: System<T>,
    b: Contents,
    guess: Option<Contents>,
    output: Option<Output>,
) -> Result<()> {
    let (b, layout) = vectors("b", b, &system, arguments)?;
    output.iter().try_for_each(|output| output.check(&layout))?;
    let guess =
        guess.map(|guess| vectors("the starting guess", guess, &system, arguments)).transpose()?;
    let options = &arguments.common.solver;
    let started = Instant::now();
    let builder = options
        .builder(&system)?
        .right_hand_sides(layout.count())
        .on_progress(progress::solving(options.tol));
    let opening_seconds = started.elapsed().as_secs_f64();
    let outcome = builder.build().and_then(|mut solver| {
        let mut x = guess.map_or_else(|| vec![T::from(0.0); b.len()], |(x, _)| x);
        let report = if arguments.transpose {
            solver.solve_transposed_into(&b, &mut x)
        } else if arguments.adjoint {
            solver.solve_adjoint_into(&b, &mut x)
        } else {
            solver.solve_many_into(&b, &mut x)
        };
        Ok((x, report?))
    });

    if let Some(mut report) =
        outcome.as_ref().map_or_else(Error::report, |(_, report)| Some(report)).cloned()
    {
        report.setup_seconds += opening_seconds;
        say(if arguments.common.json {
            json::report(&report, layout.order()).to_string()
        } else {
            report.to_string()
        });
        arguments.plot.iter().try_for_each(|file| {
            file.write(&history_chart(&report, options.stop, &title(&report)))
        })?;
        if let Some(warning) = accuracy_warning(&report) {
            note(format_args!("warning: {warning}"));
        }
        if report.status.is_solved()
            && options.stop == Stop::Step
            && report.relative_residual > 1e-3
        {
            note(
                "warning: the steps are small but the residual is not, so x may be far from the solution",
            );
        }
    }
    let (x, _) = outcome?;
    Ok(output.map_or(Ok(()), |output| output.write(&x, &layout))?)
}

/// The vectors of a file, which may be shaped like the grid.
fn vectors<T: Scalar>(
    name: &str,
    file: Contents,
    system: &System<T>,
    arguments: &SolveArguments,
) -> Result<(Vec<T>, Layout)> {
    let may_be_gridded = file.shape().len() > 1 && !file.shape().contains(&system.size());
    let given = &arguments.common.system;
    let kernel_shape =
        Some(given.grid.clone()).filter(|shape| !(given.toeplitz.is_empty() || shape.is_empty()));
    let shape = may_be_gridded.then(|| system.grid()).flatten().map(|grid| {
        let components = Some(grid.components()).filter(|&count| count > 1);
        Vec::from_iter(grid.shape().into_iter().chain(components))
    });
    let (values, layout) =
        file.into_columns(system.size(), kernel_shape.or(shape).as_deref(), given.order)?;
    if let Some(order) = layout.order() {
        note(format_args!("{name} is shaped like the grid, and is flattened in {order} order"));
    }
    Ok((values, layout))
}

fn title(report: &Report) -> String {
    format!("{}, n = {}: {}", report.method, report.n, report.status)
}

fn history_chart<'a>(report: &Report, stop: Stop, title: &'a str) -> Chart<'a> {
    let has_steps = stop == Stop::Step
        && matches!(
            report.method,
            Method::Smw | Method::Esmw | Method::BlockJacobi | Method::BlockGaussSeidel
        );
    let points = report
        .history
        .iter()
        .enumerate()
        .map(|(index, &norm)| (index as f64 + 1.0, norm))
        .collect();
    let y_label = if has_steps { "length of the step" } else { "relative residual" };
    Chart {
        title,
        x_label: "iteration",
        y_label,
        has_log_x: false,
        series: vec![(String::new(), points)],
    }
}
