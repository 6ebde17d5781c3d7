//! Reports as JSON objects.

use crate::io::Order;
use crate::{Attempt, Complex64, Estimate, Grid, Inspection, Report};
use serde_json::{Value, json};

/// `order` is how a b shaped like the grid was flattened.
pub fn report(report: &Report, order: Option<Order>) -> Value {
    let backend = |adapter: &Option<String>| if adapter.is_some() { "gpu" } else { "cpu" };
    let attempt = |attempt: &Attempt| {
        json!({
            "method": attempt.method.to_string(),
            "preconditioner": attempt.preconditioner,
            "backend": backend(&attempt.adapter),
            "precision": attempt.precision.to_string(),
            "status": attempt.status.to_string(),
            "iterations": attempt.iterations,
            "seconds": attempt.seconds,
        })
    };
    json!({
        "status": report.status.to_string(),
        "method": report.method.to_string(),
        "preconditioner": report.preconditioner,
        "backend": backend(&report.adapter),
        "precision": report.precision.to_string(),
        "adapter": report.adapter,
        "n": report.n,
        "iterations": report.iterations,
        "omega": report.omega.map(|omega| [omega.re, omega.im]),
        "relative_residual": report.relative_residual,
        "backward_error": report.backward_error,
        "error_estimate": report.error_estimate,
        "is_doubtful": report.is_doubtful,
        "out_of_range": report.out_of_range,
        "setup_seconds": report.setup_seconds,
        "solve_seconds": report.solve_seconds,
        "gpu": report.gpu.map(|gpu| json!({
            "dispatches": gpu.dispatches,
            "submissions": gpu.submissions,
            "bytes_uploaded": gpu.bytes_uploaded,
            "bytes_downloaded": gpu.bytes_downloaded,
            "waits": gpu.waits,
        })),
        "reason": report.reason,
        "attempts": Vec::from_iter(report.attempts.iter().map(attempt)),
        "order": order.map(|order| order.to_string()),
        "history": report.history,
    })
}

/// With null for what does not apply.
pub fn inspection(found: &Inspection) -> Value {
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
