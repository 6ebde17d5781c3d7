//! In words: why a way was chosen, how it ended and, if it failed, what could help.

use super::options::Options;
use super::plan::{Choice, Plan};
use super::setup::Setup;
use super::stopping::{Column, Rules};
use crate::preconditioner::MAX_ELIMINATED;
use crate::prepare::Prepared;
use crate::report::{Attempt, Method, Precision, Preconditioner, Report, Status};
use crate::scalar::Scalar;

/// The backward error of an x that f64 cannot better.
const ROUNDING: f64 = 1e-14;
/// Beyond this an M says that A may be too ill-conditioned.
const HOPELESS_CONDITION: f64 = 1e13;

impl<T: Scalar> Choice<T> {
    pub fn reason(&self, system: &Prepared<T>, asked: Method) -> String {
        let Some(what) = self.candidate.as_ref().map(|candidate| &candidate.description) else {
            return "it is not looked at, since it takes at least this long".into();
        };
        let why = match (asked, self.method) {
            (Method::Auto, Method::Cg) => "A is Hermitian, and iterating should be fastest",
            (Method::Auto, _) => "iterating should be fastest, and cg does not apply",
            _ => "as asked",
        };
        let mut reason = match self.method {
            method if method.is_stationary() => format!("as asked; M is {what}"),
            method if method.is_krylov() => {
                format!("{why}; the preconditioner is {}", what.trim_end_matches(','))
            }
            _ => format!("{what} solves it directly"),
        };
        reason.extend(system.change.iter().flat_map(|change| ["; ", &change.description]));
        if let count @ 1.. = system.fixed.rows.len() {
            reason += &format!("; {count} rows with only a diagonal entry are solved apart");
        }
        reason
    }
}

/// The status of several right-hand sides.
pub fn worst_status(columns: &[Column]) -> Status {
    use Status::*;
    let by_severity =
        [Cancelled, Singular, Diverged, MaxIterations, Stalled, LeastSquares, RoundingLimit];
    by_severity
        .into_iter()
        .find(|&status| columns.iter().any(|column| column.status == Some(status)))
        .unwrap_or(Converged)
}

impl<T: Scalar> Setup<T> {
    /// The report of the worst of `columns`, or of x = 0 if there are none.
    pub fn report(&self, status: Status, columns: &[Column], history: Vec<f64>) -> Report {
        // A residual that is NaN must not pass for a small one.
        let worst = |figure: fn(&Column) -> f64| {
            columns.iter().map(|column| figure(column).min(f64::INFINITY)).reduce(f64::max)
        };
        let mut reason = self.reason.clone();
        let is_unsolved = |column: &Column| !column.status.is_some_and(Status::is_solved);
        if let Some(first) = columns.iter().position(is_unsolved).filter(|_| columns.len() > 1) {
            let count = columns.iter().filter(|column| is_unsolved(column)).count();
            reason += &format!("; of b's columns, {count} failed, first {first} (counted from 0)");
        }
        let (method, iterations, precision) =
            (self.choice.method, history.len(), self.placement.precision());
        let (preconditioner, adapter) = (self.choice.preconditioner(), self.placement.adapter());
        Report {
            status,
            method,
            reason,
            adapter: adapter.clone(),
            precision,
            check_precision: Precision::F64,
            n: self.system.size(),
            iterations,
            omega: self.stationary.as_ref().and_then(|stationary| stationary.omega),
            relative_residual: worst(|column| column.best.relative_residual).unwrap_or(1.0),
            backward_error: worst(|column| column.best.backward_error).unwrap_or(1.0),
            history,
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            gpu: adapter.as_ref().map(|_| Default::default()),
            preconditioner: preconditioner.clone(),
            attempts: vec![Attempt {
                method,
                preconditioner,
                adapter,
                precision,
                status,
                iterations,
                seconds: 0.0,
            }],
            out_of_range: worst(|column| column.out_of_range).unwrap_or(0.0),
        }
    }
}

impl Report {
    /// Puts the attempts that came before this one in front.
    pub(super) fn include(&mut self, earlier: Vec<Report>) {
        for report in earlier.into_iter().rev() {
            let Self { attempts, precision, status, gpu, .. } = report;
            self.reason
                .insert_str(0, &format!("{} in {precision} ended as {status}; ", attempts[0]));
            self.attempts.splice(..0, attempts);
            gpu.into_iter().for_each(|traffic| *self.gpu.get_or_insert_default() += traffic);
        }
    }
}

/// What the attempts so far have shown about the system.
#[derive(Default)]
pub struct Failure {
    pub singularity: Option<String>,
    pub has_unknown_null_vectors: bool,
    /// Whether known null vectors show that no x can match some b.
    pub is_out_of_range: bool,
    hides_rows: bool,
    /// Whether a factorisation that is stable for any A has been tried.
    has_factored: bool,
}

impl Failure {
    pub fn note<T: Scalar>(&mut self, setup: &Setup<T>, rules: &Rules, columns: &[Column]) {
        let failed =
            || columns.iter().filter(|column| !column.status.is_some_and(Status::is_solved));
        let met_null_vector = failed().any(|column| column.met_null_vector);
        let found = met_null_vector
            .then(|| "as far as f64 can tell, for its condition is above 1e14".into());
        self.singularity = setup.singularity().or(found).or(self.singularity.take());
        self.has_unknown_null_vectors = rules.is_singular || met_null_vector;
        self.is_out_of_range = failed().any(|column| column.is_refused);
        self.has_factored |=
            setup.choice.candidate.as_ref().is_some_and(|candidate| candidate.is_stable);
        self.hides_rows = failed().any(|column| column.best.hides_rows());
    }

    /// The cause and the way out.
    pub fn explain<T: Scalar>(
        &self,
        report: &Report,
        setup: &Setup<T>,
        plan: &Plan<T>,
        options: &Options,
    ) -> String {
        let Report { iterations, relative_residual, attempts, .. } = report;
        let (last, earlier) = attempts.split_last().expect("a report has an attempt");
        let state = format!(
            "at iteration {iterations}, with a relative residual of {relative_residual:.1e}"
        );
        let advice = self.advice(report, setup, plan, options);
        let message = match report.status {
            Status::Cancelled => return format!("the solve was cancelled {state}"),
            Status::Singular => self.explain_singular(report, setup),
            Status::Diverged => {
                format!("{last} diverges, as was clear by iteration {iterations}: {advice}")
            }
            Status::MaxIterations if *iterations < 10 || options.method == Method::Auto => {
                format!("{last} reached the iteration limit {state}; raise the limit")
            }
            Status::MaxIterations => {
                format!("{last} reached the iteration limit {state}; raise it, or else: {advice}")
            }
            _ => format!("{last} stalled {state}: {advice}"),
        };
        let mut tried: Vec<String> = earlier.iter().map(Attempt::to_string).collect();
        tried.dedup();
        if tried.is_empty() {
            message
        } else {
            format!("{message}. Tried before: {}", tried.join(", "))
        }
    }

    fn explain_singular<T: Scalar>(&self, report: &Report, setup: &Setup<T>) -> String {
        let why = self.singularity.as_deref().unwrap_or("b is out of its range");
        if !self.is_out_of_range {
            return format!(
                "A is singular ({why}), and at most {:.2e} of b's norm is out of its range; remove from b \
                 its part along the null vectors of Aᴴ, or fix one unknown for each of them",
                report.relative_residual
            );
        }
        let (left, empty_rows) = (&setup.null_space.left, setup.system.fixed.empty_rows().count());
        let way_out = match (left.is_piecewise_constant(), left.dimension()) {
            (_, dimension) if dimension == empty_rows => "set b to zero in A's empty rows",
            (true, 1) => "subtract b's mean from b, leaving out any obstacle's rows",
            (true, _) => "subtract from b its mean over each closed piece of the domain",
            _ => {
                "remove from b its part along the null vectors of Aᴴ (for a pressure equation its mean, weighted by cell volume)"
            }
        };
        let share = report.out_of_range;
        format!(
            "A is singular ({why}), and {share:.2e} of b's norm is out of its range; {way_out}, or ask for least squares"
        )
    }

    /// The likeliest reason why the method got no further, and the way out.
    fn advice<T: Scalar>(
        &self,
        report: &Report,
        setup: &Setup<T>,
        plan: &Plan<T>,
        options: &Options,
    ) -> String {
        let (has_stalled, is_auto) =
            (report.status == Status::Stalled, options.method == Method::Auto);
        let too_large = plan.refusals.iter().rfind(|(_, is_for_size)| *is_for_size);
        if self.hides_rows && !is_auto {
            "A's rows differ in size, and the small ones count too; use the method auto, which scales them".into()
        } else if report.check_precision == Precision::F32 && has_stalled {
            "vectors in f32 may hold no better answer; raise the tolerance, or use f64".into()
        } else if report.precision == Precision::F32 && has_stalled {
            "refinement from f32 has stopped gaining; use the precision f64 or the CPU".into()
        } else if report.method.is_stationary() {
            "it needs ρ(M⁻¹N) well below 1; see ρ with `inspect`, or use the method auto".into()
        } else if report.history.last().is_some_and(|norm| !norm.is_finite())
            && setup.choice.is_direct()
        {
            "x overflows f64; scale b down, or A up".into()
        } else if !is_auto && setup.built.condition > HOPELESS_CONDITION {
            format!(
                "M's condition is about {:.0e}, so A's may be beyond f64 too; use the method auto, or a coarser grid",
                setup.built.condition
            )
        } else if report.backward_error <= ROUNDING || self.has_factored {
            "A's condition is so high that f64 cannot reach the tolerance; raise it, or regularise A".into()
        } else if !is_auto {
            let what = if options.preconditioner == Preconditioner::Auto {
                ""
            } else {
                " and the preconditioner"
            };
            format!("it does not suit this system; leave the method{what} to auto")
        } else if let Some((why, _)) = too_large {
            format!(
                "no preconditioner suits A, and {why}; use a machine with more memory, or a coarser grid"
            )
        } else if setup.system.a.toeplitz().is_some() {
            format!(
                "A is near no circulant, and elimination takes only one level of up to {MAX_ELIMINATED} unknowns, since its time grows with n²; regularise A, or solve a smaller system"
            )
        } else if setup.system.a.as_sparse().is_none() {
            "M is too far from A, which is too large to factor densely; give a nearer M, or A as a sparse matrix".into()
        } else {
            "no preconditioner suits A; a solver for vectors on the host can factor it".into()
        }
    }
}
