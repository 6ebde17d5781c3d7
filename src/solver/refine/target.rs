//! What was asked of a solve.

use crate::report::{Method, PROMISED_ERROR, Precision, Stop};
use crate::solver::options::Options;

/// With each row brought to size one, the relative residual may be this many times the tolerance.
/// Rows that differ in size by less cannot miss that, so they are not checked again.
pub const ROW_SLACK: f64 = 100.0;
/// The relative residual that a round aims at under the step rule, which names none: the default tolerance.
const RESIDUAL_UNDER_THE_STEP_RULE: f64 = 1e-10;
/// From the usual tolerance down to rounding takes fewer iterations than the solve so far. An iteration that takes
/// this many times as long will not get there.
const FURTHER_SOLVES: usize = 3;
/// A solve from a good guess says nothing of the rate.
const FEWEST_FURTHER_ITERATIONS: usize = 1000;

#[derive(Clone, Copy)]
pub struct Target {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub least_squares: bool,
    /// How many times the tolerance the residual may be with each row brought to size one.
    pub row_slack: f64,
    pub promise: Promise,
    /// The relative error that a solved x may have.
    pub error: f64,
}

/// What must be shown of an x that meets the stop rule.
#[derive(Clone, Copy, PartialEq)]
pub enum Promise {
    Nothing,
    /// A small error.
    Accuracy,
    /// A small error or, failing that, a backward error at rounding.
    AccuracyOrStability,
}

/// Whether another way could still give a better x than one that is backward stable in norm.
#[derive(Clone, Copy, PartialEq)]
pub enum Fallback {
    Exists,
    None,
}

impl Target {
    /// For a residual that is checked in this `precision`.
    pub fn asked(options: &Options, precision: Precision, fallback: Fallback) -> Self {
        let is_promised = options.stop == Stop::Residual
            && (options.method == Method::Auto || options.method.is_direct());
        let tolerance = options.tolerance(precision);
        Self {
            stop: options.stop,
            tolerance,
            max_iterations: options.max_iterations,
            least_squares: options.least_squares,
            row_slack: ROW_SLACK,
            promise: match (is_promised, fallback) {
                (false, _) => Promise::Nothing,
                (true, Fallback::Exists) => Promise::Accuracy,
                (true, Fallback::None) => Promise::AccuracyOrStability,
            },
            error: PROMISED_ERROR * tolerance.max(precision.epsilon()),
        }
    }

    /// For a load of our own, of which only the residual matters, in the small rows too.
    pub fn of_a_probe(tolerance: f64, max_iterations: usize) -> Self {
        Self {
            stop: Stop::Residual,
            tolerance,
            max_iterations,
            least_squares: true,
            row_slack: 1.0,
            promise: Promise::Nothing,
            error: f64::INFINITY,
        }
    }

    pub fn promises_accuracy(&self) -> bool {
        self.promise != Promise::Nothing
    }

    /// The rounds that show the accuracy of an x have a limit of their own, once it has a small residual. That
    /// happened after the iterations in `small_since`.
    pub fn allowed_iterations(&self, small_since: Option<usize>) -> usize {
        let Some(done) = small_since.filter(|_| self.promises_accuracy()) else {
            return self.max_iterations;
        };
        let further = (FURTHER_SOLVES * done).max(FEWEST_FURTHER_ITERATIONS);
        done + further.min(self.max_iterations.max(1))
    }

    /// The relative residual that a direct or a Krylov method aims at.
    pub fn residual(&self) -> f64 {
        match self.stop {
            Stop::Step => RESIDUAL_UNDER_THE_STEP_RULE,
            _ => self.tolerance.max(f64::EPSILON),
        }
    }
}
