//! Reports in words.

use crate::{Complex64, Estimate, Grid, Inspection, Report, Status};
use std::fmt;

const SHOWN_EIGENVALUES: usize = 6;
/// No count of iterations or of seconds above this is worth printing.
const TOO_MANY: f64 = 1e6;

/// A summary of a few lines.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&report_text(self))
    }
}

/// The plan and the spectrum, in a few lines each.
impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&inspection_text(self))
    }
}

fn report_text(report: &Report) -> String {
    let outcome = match report.status {
        Status::Converged => "Solved",
        Status::RoundingLimit => "Solved as far as f64 allows",
        Status::LeastSquares => "Solved for the part of b that is in range",
        _ => "Not solved",
    };
    let place = report
        .adapter
        .as_ref()
        .map_or("the CPU".into(), |name| format!("{name}, in {}", report.precision));
    let omega =
        report.omega.map_or(String::new(), |omega| format!(" with ω = {}", complex_text(omega)));
    let preconditioner =
        report.preconditioner.as_ref().map_or(String::new(), |name| format!(" with {name}"));
    let mut lines = vec![
        format!("{outcome} ({}), n = {}", report.status, report.n),
        format!("  method      {}{omega}{preconditioner} on {place}", report.method),
        format!("  why         {}", report.reason),
        format!("  iterations  {}", report.iterations),
        format!(
            "  residual    {:.1e} relative, backward error {:.1e}",
            report.relative_residual, report.backward_error
        ),
        format!(
            "  time        {} set-up, {} solve",
            duration(report.setup_seconds),
            duration(report.solve_seconds)
        ),
    ];
    if let Some(estimate) = report.error_estimate {
        lines.insert(lines.len() - 1, format!("  error       up to about {estimate:.0e} relative"));
    }
    if report.status == Status::LeastSquares {
        lines.push(format!(
            "  dropped     {:.1e} of b, which is out of A's range",
            report.out_of_range
        ));
    }
    lines.extend(report.gpu.map(|gpu| {
        let (up, down) = (gpu.bytes_uploaded, gpu.bytes_downloaded);
        format!(
            "  GPU         {} dispatches in {} submissions, {up} bytes up, {down} down, {} waits",
            gpu.dispatches, gpu.submissions, gpu.waits
        )
    }));
    lines.join("\n")
}

/// What to tell a user whose answer may be less accurate than was promised.
#[cfg(feature = "bindings")]
pub fn accuracy_warning(report: &Report) -> Option<String> {
    let doubt = || match report.error_estimate {
        Some(estimate) => format!("x may have a relative error of {estimate:.0e}"),
        None => "nothing is known of the error of x".into(),
    };
    report.is_doubtful.then(|| {
        format!("A is ill-conditioned or singular, so {} although its residual is small", doubt())
    })
}

fn inspection_text(found: &Inspection) -> String {
    let mut lines = vec![
        format!("What auto would do, n = {}", found.n),
        format!(
            "  method       {} on {}",
            found.method,
            if found.prefers_gpu {
                "a GPU, if it was asked for or measures faster"
            } else {
                "the CPU"
            }
        ),
        format!("  why          {}", found.reason),
        format!("  grid         {}", found.grid.as_ref().map_or("none".into(), Grid::to_string)),
    ];
    if let Some((rows, nonzeros)) = found.perturbation_rows.zip(found.perturbation_nonzeros) {
        lines.push(format!(
            "  misfit       {nonzeros} entries in {rows} rows differ from the M of that grid"
        ));
    }
    lines.push("The plan, with estimates for this machine".into());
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
    let name = format!("{}{with}", estimate.method);
    let time = duration(estimate.seconds);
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
    format!("  {name:32}{figures}")
}

fn complex_text(value: Complex64) -> String {
    match (value.im == 0.0, (1e-3..1e4).contains(&value.norm()) || value == Complex64::ZERO) {
        (true, true) => format!("{:.7}", value.re),
        (true, false) => format!("{:.4e}", value.re),
        (false, true) => format!("{value:.6}"),
        (false, false) => format!("{value:.4e}"),
    }
}

/// A time with three digits, in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$} {unit}")
}
