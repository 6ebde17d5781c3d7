//! How the cost of a step depends on n: awkward lengths, ten million unknowns, and memory.

use crate::shared::note;
use crate::shared::problem::{Instance, Problem};
use crate::table::Table;
use crate::timing::{Target, best_of, step};
use nearcirc::{Method, Result, gallery};
use serde_json::json;

const LARGEST: usize = 10_000_000;

/// The peak of the whole process, so this comes first.
pub fn peak_memory(max_n: usize) -> Result<Table> {
    let n = LARGEST.min(max_n);
    let system = Problem::DenseCirculant.system(n)?;
    let b = gallery::random_vector(n, 3);
    let report = Target::cpu().builder(&system, Method::Auto).build()?.solve(&b)?.report;
    // Only Linux has this file.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse::<f64>().ok()
    });
    let row = json!({
        "n": n,
        "solve_seconds": report.solve_seconds,
        "peak_bytes_per_unknown": kibibytes.map(|peak| peak * 1024.0 / n as f64),
    });
    Ok(Table::new("A dense circulant with a sparse N, on the CPU", vec![row]))
}

pub fn run(targets: &[Target], max_n: usize) -> Result<Vec<Table>> {
    let power = 1 << max_n.ilog2().min(20);
    let round = 10usize.pow(max_n.ilog10().min(6));
    let mut rows = Vec::new();
    for (problem, sizes) in [
        (Problem::LinearElements, vec![power, round, round + 1, round + 3, 10 * round]),
        (Problem::DenseCirculant, vec![power, round + 1]),
    ] {
        let sizes: Vec<_> = sizes.into_iter().filter(|&n| n <= max_n).collect();
        for target in targets {
            note(format_args!("{}, {}", problem.name(), target.name));
            let stepper = |&n: &usize| {
                problem
                    .instance(n)
                    .and_then(|Instance { system, b, .. }| target.stepper(&system, &b))
            };
            let mut solvers = sizes.iter().map(stepper).collect::<Result<Vec<_>>>()?;
            let times = best_of(3, &mut solvers.iter_mut().map(step).collect::<Vec<_>>())?;
            rows.extend(sizes.iter().zip(&times).map(|(&n, time)| {
                json!({
                    "problem": problem.name(),
                    "backend": target.name,
                    "n": n,
                    "step_seconds": time,
                    "nanoseconds_per_unknown": time * 1e9 / n as f64,
                    "over_power_of_two": time / times[0],
                })
            }));
        }
    }
    Ok(vec![Table::new("One SMW step", rows)])
}
