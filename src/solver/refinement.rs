//! When is a right-hand side solved, and when is it hopeless?
//!
//! A solve is a series of rounds. Each has the method solve for a correction to x from the scaled
//! residual, and then recomputes that residual from A and b. One round is usual in f64, and two or
//! three in f32. Only the recomputed figures decide.

use crate::algebra::vector::Norms;
use crate::backend::{Goal, Verdict};
use crate::report::{Precision, Status, Stop};
use crate::scalar::normalizer;

/// The backward error that counts as rounding, in rounding units: 1e-14 in f64.
const ROUNDING_UNITS: f64 = 45.0;
/// No larger relative residual is ever called solved for being at the limit of f64.
const ROUNDING_RESIDUAL: f64 = 1e-3;
/// Nor is a larger one than this, however short the steps are or however few digits x is held in.
const LOOSEST_RESIDUAL: f64 = 0.1;
/// On a singular system each correction is as large as x, where on a regular one it is far smaller.
const SETTLED_STEP: f64 = 1e-2;

/// What one attempt holds all its right-hand sides to.
#[derive(Clone, Copy)]
pub struct Rules {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    /// Whether the method applies the step rule to its own iterations.
    pub is_stationary: bool,
    pub is_singular: bool,
    /// Whether null vectors tell if b is in range, so that a stall is no sign of the opposite.
    pub knows_range: bool,
    pub method_precision: Precision,
    pub check_precision: Precision,
    /// ‖A‖∞.
    pub matrix_norm: f64,
    /// The power of two that the method's A is multiplied by.
    pub scale: f64,
}

impl Rules {
    pub fn measures_steps(&self) -> bool {
        self.stop == Stop::Step && self.is_stationary
    }

    /// The most that one round can gain.
    fn round_floor(&self) -> f64 {
        if self.method_precision == Precision::F32 { 4e-6 } else { 1e-15 }
    }

    /// What the method should reach for all the `open` right-hand sides at once.
    pub fn goal<'a>(
        &self,
        open: impl Iterator<Item = &'a Refinement>,
        iterations_done: usize,
    ) -> Goal {
        Goal {
            norm: open.map(|column| column.goal(self)).fold(f64::INFINITY, f64::min),
            relative: if self.measures_steps() { self.round_floor() } else { 0.0 },
            iterations: self.max_iterations - iterations_done,
        }
    }
}

/// The 2-norms of a vector without the rows that are solved apart.
#[derive(Clone, Copy)]
pub struct OpenNorms {
    pub plain: f64,
    /// With each row of the system scaled to size one; zero if they are about alike anyway.
    pub scaled: f64,
}

/// The norms that were recomputed for one x.
#[derive(Clone, Copy)]
pub struct Check {
    pub residual: Norms,
    pub solution: Norms,
    pub open_residual: OpenNorms,
    /// The norm of the part of r that no x can remove.
    pub out_of_range: f64,
}

/// How a round ended.
#[derive(Clone, Copy)]
pub struct Round {
    pub verdict: Verdict,
    /// ‖·‖₂ of the correction.
    pub step: f64,
    /// The last norm that the method measured, in its own scale.
    pub last_norm: f64,
    pub is_out_of_iterations: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Quality {
    pub relative_residual: f64,
    pub backward_error: f64,
    /// Whether small rows are unsolved, which those two do not show.
    hides_rows: bool,
    /// The worst of the relative residual, that of the system without the rows solved apart, and the
    /// square of that of the system with its rows scaled.
    /// A huge row would otherwise hide all the others.
    strict: f64,
}

/// The state of one right-hand side.
pub struct Refinement {
    b: Norms,
    /// ‖b‖₂ of the system without the rows that are solved apart, if that is smaller.
    reference: f64,
    scaled_reference: f64,
    open_residual: OpenNorms,
    rounds: usize,
    lowest_strict: f64,
    lowest_backward_error: f64,
    pub best: Quality,
    /// Whether the latest x is the one that `best` describes.
    pub latest_is_best: bool,
    out_of_range: f64,
    pub status: Option<Status>,
}

impl Refinement {
    /// `term_size` gives ‖|A||x|‖₂, and is called only in doubtful cases.
    pub fn new(
        b: Norms,
        open_b: OpenNorms,
        start: Check,
        rules: &Rules,
        term_size: impl Fn() -> f64,
    ) -> Self {
        let mut this = Self {
            b,
            reference: b.two.min(open_b.plain),
            open_residual: start.open_residual,
            scaled_reference: open_b.scaled,
            rounds: 0,
            lowest_strict: 0.0,
            lowest_backward_error: 0.0,
            best: Quality::default(),
            latest_is_best: true,
            out_of_range: ratio(start.out_of_range, b.two.min(open_b.plain)),
            status: None,
        };
        this.best = this.quality(&start, rules);
        this.lowest_strict = this.best.strict;
        this.lowest_backward_error = this.best.backward_error;
        this.status = if this.meets_residual_rule(&start, rules, &term_size) {
            Some(Status::Converged)
        } else if this.out_of_range
            > rules.tolerance.max(ROUNDING_UNITS * rules.check_precision.epsilon())
        {
            Some(Status::Singular)
        } else {
            (rules.max_iterations == 0).then_some(Status::MaxIterations)
        };
        this
    }

    /// The largest share of a right-hand side that known null vectors show to be out of range, or zero.
    pub fn proven_out_of_range(columns: &[Self]) -> f64 {
        let refused = columns
            .iter()
            .filter(|column| column.status == Some(Status::Singular) && column.rounds == 0);
        refused.map(|column| column.out_of_range).fold(0.0, f64::max)
    }

    /// The power of two that the residual is multiplied by for the next round.
    pub fn weight(&self) -> f64 {
        normalizer(self.open_residual.plain)
    }

    /// What the method's x is multiplied by to give the correction.
    pub fn correction_factor(&self, rules: &Rules) -> f64 {
        rules.scale / self.weight()
    }

    /// What turns the method's norm into an entry of the history.
    pub fn history_factor(&self, rules: &Rules) -> f64 {
        if rules.measures_steps() {
            self.correction_factor(rules)
        } else {
            1.0 / (self.weight() * self.reference)
        }
    }

    fn goal(&self, rules: &Rules) -> f64 {
        let now = self.open_residual.plain * self.weight();
        let wanted = match rules.stop {
            _ if rules.measures_steps() => return rules.tolerance / self.correction_factor(rules),
            Stop::Step => 1e-10 * now,
            _ => rules.tolerance * (self.reference * self.weight()),
        };
        let scaled = ratio(self.open_residual.scaled, self.scaled_reference);
        let for_small_rows = 0.1 * now * rules.tolerance.sqrt() / scaled;
        // A round that gained less would look like a stall.
        wanted.min(for_small_rows).min(0.4 * now).max(rules.round_floor() * now)
    }

    pub fn assess(
        &mut self,
        check: &Check,
        round: &Round,
        rules: &Rules,
        term_size: impl Fn() -> f64,
    ) {
        let quality = self.quality(check, rules);
        let meets_step_rule = match rules.stop {
            _ if rules.measures_steps() => {
                round.verdict == Verdict::Reached
                    && round.last_norm <= self.goal(rules) * (1.0 + 1e-6)
            }
            Stop::Step => round.verdict == Verdict::Reached && round.step <= rules.tolerance,
            _ => false,
        };
        // Steps are also short when b is tiny, or when the iteration creeps.
        let meets_step_rule = meets_step_rule && quality.strict <= LOOSEST_RESIDUAL;
        // A method that stalled in f64 gets another round only if it first came a long way.
        let needed =
            if round.verdict == Verdict::Stalled && rules.method_precision == Precision::F64 {
                1e-3
            } else {
                0.5
            };
        let rounding = ROUNDING_UNITS * rules.check_precision.epsilon();
        // On an ill-conditioned system a good first solve can have a larger residual than x = 0.
        let has_gained = quality.strict < needed * self.lowest_strict
            || self.lowest_backward_error > rounding
                && quality.backward_error < needed * self.lowest_backward_error;
        let is_converged = quality.strict.is_finite()
            && (meets_step_rule || self.meets_residual_rule(check, rules, &term_size));

        self.rounds += 1;
        self.open_residual = check.open_residual;
        self.lowest_strict = self.lowest_strict.min(quality.strict);
        self.lowest_backward_error = self.lowest_backward_error.min(quality.backward_error);
        self.latest_is_best = is_converged
            || quality.strict < self.best.strict && self.is_credible(check, rules, &term_size);
        if self.latest_is_best {
            self.best = quality;
        }
        let is_in_f32 = rules.check_precision == Precision::F32;
        let is_at_rounding = || {
            self.best.backward_error <= rounding
                && self.best.strict <= if is_in_f32 { LOOSEST_RESIDUAL } else { ROUNDING_RESIDUAL }
                && !self.best.hides_rows
                && round.step <= SETTLED_STEP * check.solution.two
                && self.best.relative_residual * self.b.two <= rounding * (term_size() + self.b.two)
        };
        self.status = match round.verdict {
            _ if is_converged => Some(Status::Converged),
            Verdict::Cancelled => Some(Status::Cancelled),
            Verdict::Diverged if !rules.is_singular => Some(Status::Diverged),
            _ if round.is_out_of_iterations => Some(Status::MaxIterations),
            _ if has_gained && quality.strict.is_finite() => None,
            _ if rules.is_singular && !(rules.knows_range && is_at_rounding()) => {
                Some(Status::Singular)
            }
            _ if (is_in_f32 || !rules.is_singular) && is_at_rounding() => {
                Some(Status::RoundingLimit)
            }
            _ => Some(Status::Stalled),
        };
    }

    fn quality(&self, check: &Check, rules: &Rules) -> Quality {
        let relative_residual = ratio(check.residual.two, self.b.two);
        let size = rules.matrix_norm * ratio(check.solution.max, self.b.max) + 1.0;
        // Unlike `max`, this keeps a NaN in `first`.
        let worse = |first: f64, second: f64| if second > first { second } else { first };
        let plain = worse(relative_residual, ratio(check.open_residual.plain, self.reference));
        let scaled = ratio(check.open_residual.scaled, self.scaled_reference).powi(2);
        Quality {
            relative_residual,
            backward_error: ratio(check.residual.max, self.b.max) / size,
            hides_rows: scaled > plain.max(rules.tolerance),
            strict: worse(plain, scaled),
        }
    }

    fn meets_residual_rule(
        &self,
        check: &Check,
        rules: &Rules,
        term_size: &impl Fn() -> f64,
    ) -> bool {
        let tolerance = if rules.stop == Stop::Residual { rules.tolerance } else { 0.0 };
        self.quality(check, rules).strict <= tolerance && self.is_credible(check, rules, term_size)
    }

    /// Once rounding errors in Ax are as large as b, a small residual is luck.
    fn is_credible(&self, check: &Check, rules: &Rules, term_size: &impl Fn() -> f64) -> bool {
        let epsilon = rules.check_precision.epsilon();
        epsilon * rules.matrix_norm * check.solution.max <= 0.1 * self.b.max
            || epsilon * term_size() <= 0.1 * self.b.two
    }
}

/// With 0 / 0 taken as 0.
fn ratio(numerator: f64, denominator: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / denominator }
}
