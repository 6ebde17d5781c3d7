//! In words: why a solve failed, and what could help.

use crate::report::{Attempt, Method, Precision, Preconditioner, Report, Status};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::refine::{Column, Consistency, Grounds, RangeFault};
use crate::solver::setup::Setup;

/// An M with a higher condition than this leaves f64 three digits, and suggests that A leaves none.
const HOPELESS_CONDITION: f64 = 1e13;
/// An iteration that was allowed fewer steps than this has shown nothing about the method.
const FEWEST_TELLING_ITERATIONS: usize = 10;

/// What the attempts so far have shown about the system.
#[derive(Default)]
pub struct Diagnosis {
    /// What shows A to be singular.
    pub singularity: Option<String>,
    pub has_unknown_null_vectors: bool,
    /// Whether no x can match some b.
    pub has_no_solution: bool,
    /// Whether it is known null vectors that show this.
    is_out_of_range: bool,
    /// Whether it was only A's small rows that missed the tolerance.
    hides_rows: bool,
    /// Whether a backward-stable factorisation has been tried, or some x was as good as that.
    has_been_stable: bool,
    range_fault: Option<RangeFault>,
}

impl Diagnosis {
    pub fn note<T: Scalar>(&mut self, setup: &Setup<T>, on: Grounds, columns: &[Column]) {
        let failed: Vec<&Column> = columns.iter().filter(|column| !column.is_solved()).collect();
        let met_null_vector = failed.iter().any(|column| column.met_null_vector);
        if let Some(singularity) = setup.singularity() {
            self.singularity = Some(singularity);
        } else if met_null_vector {
            self.singularity =
                Some("as far as f64 can tell, for its condition is above 1e14".into());
        }
        self.has_unknown_null_vectors = on.is_singular() || met_null_vector;
        self.is_out_of_range =
            failed.iter().any(|column| column.reference.consistency == Consistency::Outside);
        // A stable factorisation sends x along a null vector only for a b that is out of range.
        self.has_no_solution =
            self.is_out_of_range || (met_null_vector && setup.algorithm.is_stable());
        let range_fault = failed.iter().find_map(|column| column.range_fault(on));
        self.range_fault = self.range_fault.or(range_fault);
        self.hides_rows = failed.iter().any(|column| column.best.hides_rows());
        self.has_been_stable |= setup.algorithm.is_stable()
            || failed.iter().all(|column| column.best.backward_error <= on.facts.rounding());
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
        let only_needs_time =
            *iterations < FEWEST_TELLING_ITERATIONS || options.method == Method::Auto;
        if report.status == Status::Cancelled {
            return format!("the solve was cancelled {state}");
        }
        match self.range_fault.filter(|_| !self.is_out_of_range) {
            Some(RangeFault::Overflow) => return "x overflows f64; scale b down, or A up".into(),
            Some(RangeFault::Underflow) => {
                return "x underflows f64, and so loses its digits; scale b up, or A down".into();
            }
            None => {}
        }
        let mut message = match report.status {
            Status::Singular => self.explain_singular(report, setup),
            Status::Diverged => {
                format!("{last} diverges, as was clear by iteration {iterations}: {advice}")
            }
            Status::MaxIterations if only_needs_time => {
                format!("{last} reached the iteration limit {state}; raise the limit")
            }
            Status::MaxIterations => {
                format!("{last} reached the iteration limit {state}; raise it, or else: {advice}")
            }
            _ => format!("{last} stalled {state}: {advice}"),
        };
        // Some drivers are known to compute wrongly, and only the check shows it.
        if let Some(adapter) = report
            .adapter
            .as_ref()
            .filter(|_| matches!(report.status, Status::Stalled | Status::Diverged))
        {
            message += &format!(
                ". It ran on {adapter}; if the CPU back end solves it in the same way, that driver may be at fault"
            );
        }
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
                "A is singular ({why}), and at most {:.2e} of b's norm is out of its range; remove \
                 from b its part along the null vectors of Aᴴ, or fix one unknown for each of them",
                report.relative_residual
            );
        }
        let left = &setup.null_space.left;
        let way_out = if left.dimension() == setup.system.change.fixed.empty_rows().count() {
            "set b to zero in A's empty rows"
        } else if !left.is_piecewise_constant() {
            "remove from b its part along the null vectors of Aᴴ (for a pressure equation its mean, \
             weighted by cell volume)"
        } else if left.dimension() == 1 {
            "subtract b's mean from b, leaving out any rows that do not float"
        } else {
            "subtract from b its mean over each floating component of the domain"
        };
        format!(
            "A is singular ({why}), and {:.2e} of b's norm is out of its range; {way_out}, or ask \
             for least squares",
            report.out_of_range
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
        let has_stalled = report.status == Status::Stalled;
        let is_auto = options.method == Method::Auto;
        let advice = if self.hides_rows && !is_auto {
            "A's rows differ in size, and the small ones count too; use the method auto, which \
             scales them"
        } else if has_stalled && report.check_precision == Precision::F32 {
            "vectors in f32 may hold no better answer; raise the tolerance, or use f64"
        } else if has_stalled && report.precision == Precision::F32 {
            "refinement from f32 has stopped gaining; use the precision f64 or the CPU"
        } else if report.method == Method::Smw {
            "it needs ρ(M⁻¹N) well below 1; `inspect` shows ρ and whether esmw would converge, or use the method auto"
        } else if report.method.is_stationary() {
            "it needs ρ(M⁻¹N) well below 1; see ρ with `inspect`, or use the method auto"
        } else if !is_auto && setup.algorithm.condition() > HOPELESS_CONDITION {
            return format!(
                "M's condition is about {:.0e}, so A's may be beyond f64 too; use the method auto, \
                 or a coarser grid",
                setup.algorithm.condition()
            );
        } else if self.has_been_stable {
            "A's condition is so high that f64 cannot reach the tolerance; raise it, or regularise A"
        } else if is_auto {
            return when_nothing_suits(plan);
        } else if options.preconditioner == Preconditioner::Auto {
            "it does not suit this system; leave the method to auto"
        } else {
            "it does not suit this system; leave the method and the preconditioner to auto"
        };
        advice.into()
    }
}

/// Why `auto` had no factorisation to fall back on.
fn when_nothing_suits<T: Scalar>(plan: &Plan<T>) -> String {
    if let Some(why) = plan.ranking.why_too_large() {
        return format!("no preconditioner suits A, and {why}");
    }
    if plan.system().a.as_sparse().is_some() {
        return "no preconditioner suits A; a solver for vectors on the host can factor it".into();
    }
    "M is too far from A, which is too large to factor densely; give a nearer M, or A as a sparse \
     matrix"
        .into()
}
