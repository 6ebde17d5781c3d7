//! `nearcirc compare`, and the table that it shares with `demo`.

use crate::arguments::SolveArguments;
use crate::job::{AnyJob, Job};
use crate::shared::{aligned, describe, difference, duration, note, say};
use crate::solve::{plot, warn};
use nearcirc::present::json;
use nearcirc::{Backend, Gpu, Report, Result, Scalar};
use serde_json::json;

/// A solve on one back end.
pub struct Run<T> {
    name: &'static str,
    x: Vec<T>,
    report: Report,
}

/// The GPU's run, if there is an adapter, and then the CPU's.
pub struct Comparison<T>(Vec<Run<T>>);

impl<T: Scalar> Comparison<T> {
    /// It `tell`s which adapter it has found.
    pub fn run(
        tell: fn(String),
        solve: impl Fn(Backend) -> Result<(Vec<T>, Report)>,
    ) -> Result<Self> {
        let mut backends = vec![("CPU", Backend::Cpu)];
        match Gpu::new() {
            Ok(gpu) => {
                tell(format!("Adapter: {}", describe(&gpu)));
                backends.insert(0, ("GPU", Backend::Gpu(gpu)));
            }
            Err(error) => tell(format!("Adapter: none, so only the CPU runs ({error})")),
        }
        let run = |(name, backend)| match solve(backend) {
            Ok((x, report)) => Ok(Run { name, x, report }),
            Err(error) => {
                note(format_args!("The solve on the {name} has failed."));
                Err(error)
            }
        };
        backends.into_iter().map(run).collect::<Result<_>>().map(Self)
    }

    /// The errors are measured if the `solution` is known, and otherwise estimated.
    pub fn print(&self, solution: Option<&[T]>) {
        let headings =
            ["", "method", "precision", "iterations", "set-up", "solve", "residual", "error"];
        let mut rows = vec![headings.map(String::from).to_vec()];
        for Run { name, x, report } in &self.0 {
            rows.push(vec![
                name.to_string(),
                report.method.to_string(),
                report.precision.to_string(),
                report.iterations.to_string(),
                duration(report.setup_seconds),
                duration(report.solve_seconds),
                format!("{:.1e}", report.relative_residual),
                match (solution, report.error_estimate) {
                    (Some(solution), _) => format!("{:.1e}", difference(x, solution)),
                    (None, Some(estimate)) => format!("~{estimate:.0e}"),
                    (None, None) => "unknown".into(),
                },
            ]);
        }
        say(format_args!("\n{}", aligned(&rows)));
        if let [gpu, cpu] = &self.0[..] {
            say(format_args!("\nThe GPU and the CPU agree to {:.1e}.", difference(&gpu.x, &cpu.x)));
            if gpu.report.adapter.is_none() {
                say(format_args!("{} runs only on the CPU, so both rows did.", gpu.report.method));
            }
        }
    }
}

pub fn run(arguments: &SolveArguments) -> Result<()> {
    match AnyJob::read(arguments)? {
        AnyJob::Real(job) => compare(job),
        AnyJob::Complex(job) => compare(job),
    }
}

fn compare<T: Scalar>(job: Job<T>) -> Result<()> {
    let arguments = job.arguments;
    let tell: fn(String) = if arguments.common.json { note } else { say };
    tell(format!("Problem: n = {}, with b from {}", job.system.size(), arguments.rhs.display()));
    let comparison = Comparison::run(tell, |backend| job.solve_on(backend))?;
    let runs = &comparison.0;
    let (cpu, others) = runs.split_last().expect("the CPU always runs");
    if arguments.common.json {
        let report = |run: &Run<T>| json::report(&run.report, job.layout.order());
        say(json!({
            "gpu": others.first().map(report),
            "cpu": report(cpu),
            "difference": others.first().map(|gpu| difference(&gpu.x, &cpu.x)),
        }));
    } else {
        comparison.print(None);
    }
    plot(arguments, &Vec::from_iter(runs.iter().map(|run| (run.name, &run.report))))?;
    runs.iter().for_each(|run| warn(arguments, &run.report));
    job.write(&runs[0].x)
}
