//! The CPU against the GPU over a range of sizes, on the paper's linear elements.

use crate::shared::plot::{Chart, PlotFile};
use crate::shared::problem::{Instance, Problem};
use crate::shared::{difference, note};
use crate::table::Table;
use crate::timing::{Target, best_of, kernel, step};
use nearcirc::probe::Kernel;
use nearcirc::{Method, Result};
use serde_json::{Value, json};

/// Powers of two, powers of ten and a prime.
const SIZES: [usize; 9] =
    [1000, 1 << 12, 1 << 14, 1 << 16, 1 << 18, 1_000_000, 1_000_003, 1 << 20, 1 << 22];

pub fn run(targets: &[Target], max_n: usize, plot: Option<&PlotFile>) -> Result<Vec<Table>> {
    let mut rows = Vec::new();
    for n in SIZES.into_iter().filter(|&n| n <= max_n) {
        note(format_args!("n = {n}"));
        let Instance { system, solution, b } = Problem::LinearElements.instance(n)?;
        for target in targets {
            let mut solver = target.builder(&system, Method::Smw).build()?;
            let answers = [solver.solve(&b)?, solver.solve(&b)?];
            let times =
                best_of(3, &mut [kernel(Kernel::fft(n, target.gpu()))?, step(&mut solver)])?;
            let report = &answers[0].report;
            rows.push(json!({
                "backend": target.name,
                "n": n,
                "setup_seconds": report.setup_seconds,
                "complex_fft_seconds": times[0],
                "iteration_seconds": times[1],
                "iterations": report.iterations,
                "solve_seconds": report.solve_seconds.min(answers[1].report.solve_seconds),
                "error": difference(&answers[0].x, &solution),
            }));
        }
    }
    let point = |row: &Value| row["n"].as_f64().zip(row["solve_seconds"].as_f64());
    let series = |target: &Target| {
        let is_software = target.gpu().is_some_and(|(gpu, _)| gpu.is_software());
        let name =
            format!("{}{}", target.name, if is_software { " (software adapter)" } else { "" });
        (name, rows.iter().filter(|row| row["backend"] == target.name).filter_map(point).collect())
    };
    let title = "Linear elements by smw, to a relative residual of 1e-10";
    let chart = Chart {
        title,
        x_label: "unknowns",
        y_label: "seconds for one solve",
        has_log_x: true,
        series: targets.iter().map(series).collect(),
    };
    plot.map(|file| file.write(&chart)).transpose()?;
    Ok(vec![Table::new(title, rows)])
}
