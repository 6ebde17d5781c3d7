//! The report of an attempt and, if it failed, the message.

use super::refinement::Refinement;
use super::strategy::Strategy;
use crate::backend::Placement;
use crate::report::{Method, Precision, Report, Status};
use crate::scalar::Scalar;

impl<T: Scalar> Strategy<T> {
    /// The report of x = 0, before any iteration.
    pub fn blank_report(&self, status: Status, placement: &Placement) -> Report {
        Report {
            status,
            method: self.method,
            reason: self.reason.clone(),
            adapter: placement.adapter(),
            precision: placement.precision(),
            check_precision: Precision::F64,
            n: self.splitting.size(),
            iterations: 0,
            omega: self.omega,
            relative_residual: 1.0,
            backward_error: 1.0,
            history: Vec::new(),
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            gpu: placement.adapter().map(|_| Default::default()),
        }
    }

    /// The report of the worst of `columns`.
    pub fn report(
        &self,
        placement: &Placement,
        columns: &[Refinement],
        history: Vec<f64>,
    ) -> Report {
        // A residual that is NaN must not pass for a small one.
        let worst = |figure: fn(&Refinement) -> f64| {
            columns.iter().map(|column| figure(column).min(f64::INFINITY)).fold(0.0, f64::max)
        };
        let status = columns
            .iter()
            .filter_map(|column| column.status)
            .max_by_key(|status| status.severity());
        let mut reason = self.reason.clone();
        let is_unsolved = |column: &Refinement| !column.status.is_some_and(Status::is_solved);
        if let Some(first) = columns.iter().position(is_unsolved).filter(|_| columns.len() > 1) {
            let count = columns.iter().filter(|column| is_unsolved(column)).count();
            reason += &format!("; of b's columns, {count} failed, first {first} (counted from 0)");
        }
        Report {
            reason,
            iterations: history.len(),
            relative_residual: worst(|column| column.best.relative_residual),
            backward_error: worst(|column| column.best.backward_error),
            history,
            ..self.blank_report(status.unwrap_or(Status::Stalled), placement)
        }
    }

    /// The cause of a failure and the way out. `out_of_range` is the share of b that no x can match.
    pub fn explain(&self, report: &Report, singularity: Option<&str>, out_of_range: f64) -> String {
        let Report { method, iterations, relative_residual, .. } = report;
        let state = format!(
            "at iteration {iterations}, with a relative residual of {relative_residual:.1e}"
        );
        let advice = self.advice(report);
        match report.status {
            Status::Cancelled => format!("the solve was cancelled {state}"),
            Status::Diverged => {
                format!("{method} diverges, as was clear by iteration {iterations}: {advice}")
            }
            Status::MaxIterations if *iterations < 10 => {
                format!("{method} reached the iteration limit {state}; raise the limit")
            }
            Status::MaxIterations => {
                format!("{method} reached the iteration limit {state}; raise it, or else: {advice}")
            }
            Status::Singular => {
                let way_out = if self.has_unknown_null_vectors {
                    "remove from b its part along the null vectors of Aᴴ (for a pressure \
                     equation, its mean over each separate region), or fix one unknown for each \
                     of them"
                } else if self.null_space.range_has_mean_zero() {
                    "subtract b's mean from b, leaving out any obstacle's rows"
                } else {
                    "remove from b its part along the null vectors of Aᴴ (for a pressure \
                     equation its mean, weighted by cell volume), or fix one unknown"
                };
                let (about, share) = if out_of_range > 0.0 {
                    (if self.has_unknown_null_vectors { "at least " } else { "" }, out_of_range)
                } else {
                    ("at most ", *relative_residual)
                };
                let why = singularity.unwrap_or("b is out of its range");
                format!(
                    "A is singular ({why}), and {about}{share:.2e} of b's norm is out of its \
                     range; {way_out}"
                )
            }
            _ => format!("{method} stalled {state}: {advice}"),
        }
    }

    /// The likeliest reason why the method got no further, and the way out.
    fn advice(&self, report: &Report) -> String {
        let (a, m) = (&self.splitting.a, &self.splitting.m);
        if report.check_precision == Precision::F32 && report.status == Status::Stalled {
            "vectors in f32 may hold no better answer; raise the tolerance, or use f64".into()
        } else if self.row_scales.is_some() && report.relative_residual < 1e-3 {
            format!(
                "A's rows differ in size by {:.0e}, and the small ones count too; scale the rows \
                 alike, or leave penalty rows to the method auto",
                a.unevenness()
            )
        } else if report.precision == Precision::F32 && report.status == Status::Stalled {
            "refinement from f32 has stopped gaining; use the precision f64 or the CPU".into()
        } else if self.is_stationary() {
            "it needs ρ(M⁻¹N) well below 1; see ρ with `inspect`, or use the method auto".into()
        } else if report.history.last().is_some_and(|norm| !norm.is_finite()) {
            "x overflows f64; scale b down, or A up".into()
        } else if report.backward_error <= 1e-14 || self.method == Method::DenseLu {
            "A is singular or so close to it that f64 cannot reach the tolerance; raise it".into()
        } else if m.condition() > 1e13 {
            format!(
                "M's condition is about {:.0e}, so A's may be beyond f64 too; use a coarser grid \
                 or equations of lower order",
                m.condition()
            )
        } else {
            format!(
                "{}, which may be too far from any circulant; if A has a grid that was not found, \
                 give its shape and components, or else use a general sparse solver, such as a \
                 sparse LU or multigrid",
                self.splitting.distance()
            )
        }
    }
}

impl Status {
    /// Several right-hand sides report the highest.
    fn severity(self) -> u8 {
        match self {
            Self::Converged => 0,
            Self::RoundingLimit => 1,
            Self::Stalled => 2,
            Self::MaxIterations => 3,
            Self::Diverged => 4,
            Self::Singular => 5,
            Self::Cancelled => 6,
        }
    }
}
