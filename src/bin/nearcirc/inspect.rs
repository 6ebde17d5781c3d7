//! `nearcirc inspect`.

use crate::arguments::CommonArguments;
use crate::load::SystemFiles;
use crate::shared::{duration, say};
use crate::solve::complex_text;
use nearcirc::{Complex64, Estimate, Grid, Inspection, Result};
use serde_json::{Value, json};

const SHOWN_EIGENVALUES: usize = 6;
/// No count of iterations or of seconds above this is worth printing.
const TOO_MANY: f64 = 1e6;

pub fn run(arguments: &CommonArguments) -> Result<()> {
    let files = SystemFiles::read(&arguments.system)?;
    let inspection = if files.is_complex() {
        arguments.solver.builder(&files.into_system::<Complex64>()?)?.inspect()?
    } else {
        arguments.solver.builder(&files.into_system::<f64>()?)?.inspect()?
    };
    say(if arguments.json { as_json(&inspection).to_string() } else { as_text(&inspection) });
    Ok(())
}

fn as_text(found: &Inspection) -> String {
    let perturbation = match found.perturbation_rows.zip(found.perturbation_nonzeros) {
        Some((rows, nonzeros)) => format!("{nonzeros} entries in {rows} rows"),
        None => "has a dense part".into(),
    };
    let mut lines = vec![
        format!("What auto would do, n = {}", found.n),
        format!(
            "  method       {} on {}",
            found.method,
            if found.prefers_gpu { "a hardware GPU, if there is one" } else { "the CPU" }
        ),
        format!("  why          {}", found.reason),
        format!("  grid         {}", found.grid.as_ref().map_or("none".into(), Grid::to_string)),
        format!("  N            {perturbation}"),
        "The plan, with estimates for two cores".into(),
    ];
    lines.extend(found.plan.iter().map(estimate_text));
    lines.extend([
        "The paper's iteration".into(),
        format!("  splitting    {}", found.smw_splitting),
    ]);
    let Some(radius) = found.spectral_radius else {
        return lines.join("\n")
            + "\n  ρ(M⁻¹N)      none: M is singular, so smw and esmw do not apply";
    };
    let source = if found.spectrum_is_exact {
        "exact, from the low rank of N"
    } else {
        "estimated by Arnoldi's method"
    };
    let largest: Vec<_> = found
        .eigenvalues
        .iter()
        .take(SHOWN_EIGENVALUES)
        .map(|&value| complex_text(value))
        .collect();
    let more = if found.eigenvalues.len() > SHOWN_EIGENVALUES { ", …" } else { "" };
    let expect = |count: usize| match count as f64 > TOO_MANY {
        true => "too slow to use".into(),
        false => format!("about {count} iterations"),
    };
    lines.push(format!("  ρ(M⁻¹N)      {} ({source})", complex_text(radius.into())));
    lines.extend(
        (!largest.is_empty()).then(|| format!("  eigenvalues  {}{more}", largest.join(", "))),
    );
    lines.push(format!(
        "  smw          {}",
        found.smw_iterations.map_or("does not converge".into(), expect)
    ));
    lines.push(match found.omega.zip(found.esmw_iterations) {
        Some((omega, count)) => {
            format!("  esmw         {} with the best ω = {}", expect(count), complex_text(omega))
        }
        None => "  esmw         no ω converges".into(),
    });
    lines.join("\n")
}

fn estimate_text(estimate: &Estimate) -> String {
    let with =
        estimate.preconditioner.as_ref().map_or(String::new(), |name| format!(" with {name}"));
    let (name, time) = (format!("{}{with}", estimate.method), duration(estimate.seconds));
    let memory = estimate
        .bytes
        .filter(|&bytes| bytes >= 1_000_000)
        .map_or(String::new(), |bytes| format!(", {} MB", bytes / 1_000_000));
    let figures = match estimate.iterations {
        _ if estimate.seconds > TOO_MANY => "too slow to use".into(),
        Some(count) if count as f64 > TOO_MANY => "too slow to use".into(),
        Some(count) if estimate.preconditioner.is_some() => {
            format!("about {time} for {count} iterations")
        }
        Some(_) => format!("about {time}{memory}"),
        None => format!("at least {time}"),
    };
    format!("  {name:21}{figures}")
}

fn as_json(found: &Inspection) -> Value {
    let pair = |value: &Complex64| [value.re, value.im];
    let walls = |grid: &Grid| {
        Vec::from_iter(grid.axes().iter().map(|axis| axis.walls().map(|wall| wall.to_string())))
    };
    let source = if found.spectrum_is_exact { "exact" } else { "estimated" };
    let estimate = |estimate: &Estimate| {
        json!({
            "method": estimate.method.to_string(),
            "preconditioner": estimate.preconditioner,
            "seconds": estimate.seconds,
            "iterations": estimate.iterations,
            "bytes": estimate.bytes,
            "reason": estimate.reason,
        })
    };
    json!({
        "n": found.n,
        "grid": found.grid.as_ref().map(Grid::shape),
        "walls": found.grid.as_ref().map(walls),
        "components": found.grid.as_ref().map(Grid::components),
        "rows_apart": found.rows_apart,
        "perturbation_rows": found.perturbation_rows,
        "perturbation_nonzeros": found.perturbation_nonzeros,
        "perturbation_rank": found.perturbation_rank,
        "method": found.method.to_string(),
        "reason": found.reason,
        "plan": Vec::from_iter(found.plan.iter().map(estimate)),
        "spectral_radius": found.spectral_radius,
        "spectrum": found.spectral_radius.map(|_| source),
        "eigenvalues": Vec::from_iter(found.eigenvalues.iter().map(pair)),
        "omega": found.omega.as_ref().map(pair),
        "smw_iterations": found.smw_iterations,
        "esmw_iterations": found.esmw_iterations,
    })
}
