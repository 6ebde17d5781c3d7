//! Assembles the report of a solve.

mod advice;

pub use advice::Diagnosis;

use super::options::{Backend, Options};
use super::place::native_precision;
use super::refine::{Column, Refinement, Target};
use super::setup::stationary::Futile;
use super::setup::{Algorithm, Setup};
use crate::backend::Placement;
use crate::error::Error;
use crate::preconditioner::{Ranking, Refusal};
use crate::report::{Attempt, Method, Precision, Report, Status, Traffic};
use crate::scalar::Scalar;

/// The status of several right-hand sides is the first of these that one of them has.
const BY_SEVERITY: [Status; 6] = [
    Status::Singular,
    Status::Diverged,
    Status::MaxIterations,
    Status::Stalled,
    Status::LeastSquares,
    Status::RoundingLimit,
];

/// The report of the worst right-hand side. An attempt that was cut short before all were solved has
/// the status `unfinished`.
pub fn of_attempt<T: Scalar>(
    setup: &Setup<T>,
    target: &Target,
    refinement: Refinement,
    unfinished: Option<Status>,
) -> Report {
    let (columns, history) = (refinement.columns, refinement.history);
    let has = |status: Status| columns.iter().any(|column| column.status == Some(status));
    let failures: Vec<usize> = (0..columns.len()).filter(|&at| !columns[at].is_solved()).collect();
    let severest = BY_SEVERITY.into_iter().find(|&status| has(status));
    let status = if failures.is_empty() {
        severest.unwrap_or(Status::Converged)
    } else {
        unfinished.or(severest.filter(|status| !status.is_solved())).unwrap_or(Status::Stalled)
    };
    let mut reason = setup.reason.clone();
    if columns.len() > 1
        && let Some(first) = failures.first()
    {
        let count = failures.len();
        reason += &format!("; of b's columns, {count} failed, first {first} (counted from 0)");
    }
    // `min` turns NaN into infinity, so that it cannot pass for a small residual.
    let worst = |of: fn(&Column) -> f64| {
        columns.iter().map(|column| of(column).min(f64::INFINITY)).fold(0.0, f64::max)
    };
    let mut attempt = attempt(setup.algorithm.method(), &setup.placement, status);
    attempt.preconditioner =
        setup.algorithm.chosen().and_then(|chosen| chosen.candidate.preconditioner());
    attempt.iterations = history.len();
    let omega = match &setup.algorithm {
        Algorithm::Stationary(stationary) => stationary.omega,
        Algorithm::Krylov(_) | Algorithm::Direct(_) => None,
    };
    let error_estimate = error_estimate(&columns).filter(|_| status.is_solved());
    let is_shown = error_estimate.is_some_and(|estimate| estimate <= target.error);
    Report {
        omega,
        error_estimate,
        is_doubtful: status.is_solved() && target.promises_accuracy() && !is_shown,
        relative_residual: worst(|column| column.best.relative_residual),
        backward_error: worst(|column| column.best.backward_error),
        out_of_range: worst(|column| column.reference.out_of_range),
        history,
        ..of_zero_guess(attempt, setup.system.size(), reason)
    }
}

/// The largest, if each column has one.
fn error_estimate(columns: &[Column]) -> Option<f64> {
    columns.iter().try_fold(0.0, |worst, column| Some(column.accuracy.estimate?.max(worst)))
}

/// The report of the `last` attempt, with the `earlier` ones in front.
pub fn of_all(earlier: Vec<Report>, mut last: Report, diagnosis: &Diagnosis) -> Report {
    if last.status == Status::Stalled && diagnosis.has_unknown_null_vectors {
        last.status = Status::Singular;
    }
    for Report { attempts, precision, status, gpu, .. } in earlier.into_iter().rev() {
        last.reason.insert_str(0, &format!("{} in {precision} ended as {status}; ", attempts[0]));
        last.attempts.splice(..0, attempts);
        if let Some(traffic) = gpu {
            *last.gpu.get_or_insert_default() += traffic;
        }
    }
    last
}

/// The error for a system that no candidate could even be set up for.
pub fn of_refusals<T: Scalar>(ranking: &Ranking<T>, options: &Options) -> Error {
    Error::Unsupported(match (ranking.why_too_large(), ranking.refusals.last()) {
        (Some(why), _) if options.method == Method::Auto => why,
        (Some(why), _) => format!("{why}, or leave the method to auto"),
        (None, Some(Refusal::DoesNotApply(why))) => {
            format!("{why}; leave the method and the preconditioner to auto")
        }
        (None, _) => {
            "nothing applies to this system; leave the method and the preconditioner to auto".into()
        }
    })
}

/// The error for one of the paper's iterations that cannot converge on a system of `size` unknowns.
pub fn of_futile(futile: Futile, size: usize, setup_seconds: f64, options: &Options) -> Error {
    let placement = match &options.backend {
        Backend::Gpu(gpu) => match native_precision(gpu, options.precision) {
            Ok(precision) => Placement::Gpu(gpu.clone(), precision),
            Err(error) => return error,
        },
        _ => Placement::Cpu,
    };
    let report =
        of_zero_guess(attempt(options.method, &placement, futile.status), size, "as asked".into());
    Error::unsolved(futile.message, Report { setup_seconds, omega: options.omega, ..report }, None)
}

fn attempt(method: Method, placement: &Placement, status: Status) -> Attempt {
    Attempt {
        method,
        preconditioner: None,
        adapter: placement.adapter(),
        precision: placement.precision(),
        status,
        iterations: 0,
        seconds: 0.0,
    }
}

/// With the residual of x = 0.
fn of_zero_guess(attempt: Attempt, size: usize, reason: String) -> Report {
    Report {
        status: attempt.status,
        method: attempt.method,
        reason,
        adapter: attempt.adapter.clone(),
        precision: attempt.precision,
        check_precision: Precision::F64,
        n: size,
        iterations: attempt.iterations,
        omega: None,
        relative_residual: 1.0,
        backward_error: 1.0,
        history: Vec::new(),
        setup_seconds: 0.0,
        solve_seconds: 0.0,
        gpu: attempt.adapter.as_ref().map(|_| Traffic::default()),
        preconditioner: attempt.preconditioner.clone(),
        attempts: vec![attempt],
        out_of_range: 0.0,
        error_estimate: None,
        is_doubtful: false,
    }
}
