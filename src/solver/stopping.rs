//! When is a right-hand side solved, and when is it hopeless? Only recomputed figures decide.

use crate::algebra::vector::Norms;
use crate::backend::{Goal, Verdict};
use crate::report::{Precision, Status, Stop};
use crate::scalar::normalizer;

/// With each row brought to size one, the relative residual may be this many times the tolerance.
/// Rows that differ in size by less cannot miss that, so they are not checked again.
pub const ROW_SLACK: f64 = 100.0;
/// The backward error that counts as rounding, in rounding units: 1e-14 in f64.
const ROUNDING_UNITS: f64 = 45.0;
/// No larger relative residual is called solved for being at the limit of f64.
const ROUNDING_RESIDUAL: f64 = 1e-3;
/// The same where it might be a part of b that is out of range.
const SINGULAR_RESIDUAL: f64 = 1e-9;
/// Nor is a larger one than this, however short the steps are or however few digits x is held in.
const LOOSEST_RESIDUAL: f64 = 0.1;
/// On a singular system each correction is as large as x, where on a regular one it is far smaller.
const SETTLED_STEP: f64 = 1e-2;
/// The share of b that rounding it to f32 can move out of range.
const SINGLE_PRECISION_SHARE: f64 = 1e-6;
/// What a round must leave of the residual to count as a gain. After a stall in f64 it takes the
/// second figure, since another round would mostly stall at once.
const GAIN: [f64; 2] = [0.5, 1e-3];
/// What a round aims at beyond its need, where the method measures another norm than the check.
const SAFETY: f64 = 0.3;

/// What one attempt holds all its right-hand sides to.
#[derive(Clone, Copy)]
pub struct Rules {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub least_squares: bool,
    /// Whether the method applies the step rule to its own iterations.
    pub is_stationary: bool,
    /// Whether A is known to have null vectors that b cannot be tested against.
    pub is_singular: bool,
    /// Whether it is suspected of that.
    pub may_be_singular: bool,
    pub method_precision: Precision,
    pub check_precision: Precision,
    /// ‖A‖∞.
    pub matrix_norm: f64,
    /// The power of two that the method's A is multiplied by.
    pub scale: f64,
}

impl Rules {
    fn measures_steps(&self) -> bool {
        self.stop == Stop::Step && self.is_stationary
    }

    fn rounding(&self) -> f64 {
        ROUNDING_UNITS * self.check_precision.epsilon()
    }

    /// The most that one round can gain.
    fn round_floor(&self) -> f64 {
        if self.method_precision == Precision::F32 { 4e-6 } else { 1e-15 }
    }

    /// The relative residual that a round of a direct or a Krylov method aims at.
    pub fn target(&self) -> f64 {
        if self.stop == Stop::Step { 1e-10 } else { self.tolerance.max(f64::EPSILON) }
    }

    /// What the method should reach for all the `open` right-hand sides at once.
    pub fn goal<'a>(&self, open: impl Iterator<Item = &'a Column>, iterations_done: usize) -> Goal {
        Goal {
            norm: open.map(|column| column.goal(self)).fold(f64::INFINITY, f64::min),
            relative: if self.measures_steps() { self.round_floor() } else { 0.0 },
            iterations: self.max_iterations - iterations_done,
        }
    }
}

/// The 2-norms of a vector without its fixed rows.
#[derive(Clone, Copy, Default)]
pub struct FreeNorms {
    pub plain: f64,
    /// With each row of the system brought to size one; zero if they are about alike anyway.
    pub weighted: f64,
}

/// The norms that were recomputed for one x.
#[derive(Clone, Copy, Default)]
pub struct Check {
    pub solution: Norms,
    pub residual: Norms,
    /// The 2-norm of its part that no x can remove. All below are without that part.
    pub out_of_range: f64,
    pub in_range: Norms,
    pub free: FreeNorms,
    /// As the prepared system sees it.
    pub prepared: f64,
}

/// A right-hand side before the first round.
pub struct Start {
    pub b: Norms,
    /// Of the x that is zero but in the fixed rows. Its residual is the b of all other rows.
    pub bare: Check,
    pub guess: Check,
}

/// How a round ended.
#[derive(Clone, Copy)]
pub struct Round {
    pub verdict: Verdict,
    /// The status that whoever watched it asked for.
    pub interruption: Option<Status>,
    /// The last norm that the method measured, in its own scale.
    pub last_norm: f64,
    pub is_out_of_iterations: bool,
}

/// What the figures of a round come to.
#[derive(Clone, Copy, Debug, Default)]
struct Findings {
    meets_rule: bool,
    interruption: Option<Status>,
    has_diverged: bool,
    is_out_of_iterations: bool,
    has_gained: bool,
    is_at_rounding: bool,
    is_singular: bool,
}

/// The stop decision. `None` asks for another round.
fn decide(found: Findings) -> Option<Status> {
    Some(match found {
        Findings { meets_rule: true, .. } => Status::Converged,
        Findings { interruption: Some(status), .. } => status,
        Findings { has_diverged: true, is_singular: false, .. } => Status::Diverged,
        Findings { is_out_of_iterations: true, .. } => Status::MaxIterations,
        Findings { has_gained: true, .. } => return None,
        Findings { is_at_rounding: true, .. } => Status::RoundingLimit,
        Findings { is_singular: true, .. } => Status::Singular,
        _ => Status::Stalled,
    })
}

#[derive(Clone, Copy, Default)]
pub struct Quality {
    pub relative_residual: f64,
    pub backward_error: f64,
    /// The same two without the part of b that may be dropped. The first is also taken without the
    /// fixed rows, and is the worse of both.
    plain: f64,
    backward: f64,
    /// With each row brought to size one.
    weighted: f64,
    free: FreeNorms,
}

impl Quality {
    /// What the tolerance bounds.
    fn miss(&self) -> f64 {
        worse(self.plain, self.weighted / ROW_SLACK)
    }

    pub fn hides_rows(&self) -> bool {
        self.weighted / ROW_SLACK > self.plain
    }
}

/// The state of one right-hand side.
pub struct Column {
    b: Norms,
    /// Of the b that is left for the free rows, where a huge fixed row would hide them.
    reference: FreeNorms,
    /// The share of b that is out of range, if that is more than rounding.
    pub out_of_range: f64,
    drops_a_part: bool,
    /// Whether that share is too large.
    pub is_refused: bool,
    latest: Check,
    lowest: [f64; 2],
    pub best: Quality,
    /// Whether the latest x is the one that `best` describes.
    pub latest_is_best: bool,
    /// Whether A sent a correction to zero, as far as the arithmetic can tell.
    pub met_null_vector: bool,
    pub status: Option<Status>,
}

impl Column {
    /// `terms` gives the norms of |A|·|x|, and is called only in doubtful cases.
    pub fn new(
        Start { b, bare, guess }: Start,
        rules: &Rules,
        terms: impl Fn() -> FreeNorms,
    ) -> Self {
        let plain = b.two.min(bare.free.plain.hypot(bare.out_of_range));
        let share = Some(ratio(bare.out_of_range, plain))
            .filter(|&share| share > rules.rounding())
            .unwrap_or(0.0);
        let may_drop = rules.least_squares || share <= SINGLE_PRECISION_SHARE;
        let mut this = Self {
            b,
            reference: FreeNorms { plain, ..bare.free },
            out_of_range: share * ratio(plain, b.two),
            drops_a_part: may_drop && share > GAIN[0] * rules.target(),
            is_refused: !may_drop && share > rules.target(),
            latest: guess,
            lowest: [0.0; 2],
            best: Quality::default(),
            latest_is_best: true,
            met_null_vector: false,
            status: None,
        };
        this.best = this.quality(&guess, rules);
        this.lowest = [this.best.miss(), this.best.backward];
        if this.is_refused {
            this.status = Some(Status::Singular);
        } else if this.meets_residual_rule(&guess, rules, &terms) {
            this.settle(Some(Status::Converged), rules);
        } else if rules.max_iterations == 0 {
            this.status = Some(Status::MaxIterations);
        }
        this
    }

    pub fn is_open(&self) -> bool {
        self.status.is_none()
    }

    pub fn relative(&self, check: &Check) -> f64 {
        ratio(check.in_range.two, self.b.two)
    }

    /// The power of two that the prepared residual is multiplied by for the next round.
    pub fn weight(&self) -> f64 {
        normalizer(self.latest.prepared)
    }

    /// What the method's x is multiplied by to give the correction.
    pub fn correction_factor(&self, rules: &Rules) -> f64 {
        rules.scale / self.weight()
    }

    /// What turns the method's norm into an entry of the history.
    pub fn history_factor(&self, rules: &Rules) -> f64 {
        if rules.measures_steps() {
            return self.correction_factor(rules);
        }
        ratio(
            ratio(self.latest.free.plain, self.reference.plain),
            self.latest.prepared * self.weight(),
        )
    }

    fn goal(&self, rules: &Rules) -> f64 {
        let (now, quality) =
            (self.latest.prepared * self.weight(), self.quality(&self.latest, rules));
        let is_same_norm = self.latest.prepared == self.latest.free.plain && !quality.hides_rows();
        let factor = match rules.stop {
            _ if rules.measures_steps() => return rules.tolerance / self.correction_factor(rules),
            Stop::Step => rules.target(),
            _ => rules.tolerance / quality.miss() * if is_same_norm { 1.0 } else { SAFETY },
        };
        // A round that gained less would look like a stall.
        now * factor.min(0.8 * GAIN[0]).max(rules.round_floor())
    }

    /// Takes the figures after a correction of length `step`.
    pub fn assess(
        &mut self,
        check: &Check,
        step: f64,
        round: &Round,
        rules: &Rules,
        terms: impl Fn() -> FreeNorms,
    ) {
        let (quality, rounding) = (self.quality(check, rules), rules.rounding());
        let is_short = match rules.stop {
            _ if rules.measures_steps() => round.last_norm <= self.goal(rules) * (1.0 + 1e-6),
            stop => stop == Stop::Step && step <= rules.tolerance,
        };
        // Steps are also short when b is tiny, or when the iteration creeps.
        let meets_step_rule = is_short
            && round.verdict == Verdict::Reached
            && worse(quality.plain, quality.weighted) <= LOOSEST_RESIDUAL;
        let meets_rule = meets_step_rule || self.meets_residual_rule(check, rules, &terms);
        let needed = GAIN[usize::from(
            round.verdict == Verdict::Stalled && rules.method_precision == Precision::F64,
        )];
        // On an ill-conditioned system a good first solve can have a larger residual than x = 0.
        let has_gained = quality.miss() < needed * self.lowest[0]
            || quality.miss().is_finite()
                && self.lowest[1] > rounding
                && quality.backward < needed * self.lowest[1];
        // A times the correction is the change of the residual.
        let size = |free: FreeNorms| {
            if free.weighted > 0.0 { free.weighted } else { free.plain / rules.matrix_norm }
        };
        let is_in_f32 = rules.check_precision == Precision::F32;
        self.met_null_vector |= !is_in_f32
            && step > SETTLED_STEP * check.solution.two
            && size(self.latest.free) + size(check.free) <= rounding * step;

        (self.latest, self.lowest) =
            (*check, [self.lowest[0].min(quality.miss()), self.lowest[1].min(quality.backward)]);
        self.latest_is_best = meets_rule
            || quality.miss() < self.best.miss() && self.is_credible(check, rules, &terms);
        if self.latest_is_best {
            self.best = quality;
        }
        let is_singular = rules.is_singular || self.met_null_vector;
        let bound = match (is_singular || rules.may_be_singular, is_in_f32) {
            (true, _) => SINGULAR_RESIDUAL,
            (false, true) => LOOSEST_RESIDUAL,
            (false, false) => ROUNDING_RESIDUAL,
        };
        let is_at_rounding = || {
            let (Quality { free, .. }, terms) = (self.best, terms());
            free.plain <= rounding * (terms.plain + self.reference.plain)
                && (free.weighted <= rounding * (terms.weighted + self.reference.weighted)
                    || !self.best.hides_rows())
        };
        let findings = Findings {
            meets_rule,
            interruption: round.interruption,
            has_diverged: round.verdict == Verdict::Diverged,
            is_out_of_iterations: round.is_out_of_iterations,
            has_gained,
            is_at_rounding: !(meets_rule || has_gained)
                && self.best.backward <= rounding
                && self.best.miss() <= bound
                && step <= SETTLED_STEP * check.solution.two
                && is_at_rounding(),
            is_singular,
        };
        self.settle(decide(findings), rules);
    }

    /// Says what a solved system's answer is an answer to.
    fn settle(&mut self, status: Option<Status>, rules: &Rules) {
        let meets = |figure: f64| rules.stop == Stop::Residual && figure <= rules.tolerance;
        self.status = status.map(|status| match status {
            _ if !status.is_solved() => status,
            _ if self.drops_a_part && !meets(self.best.relative_residual) => Status::LeastSquares,
            // Only the small rows kept it from the rule, and they are as good as they can be.
            _ if meets(self.best.plain) => Status::Converged,
            _ => status,
        });
    }

    fn quality(&self, check: &Check, rules: &Rules) -> Quality {
        let size = rules.matrix_norm * ratio(check.solution.max, self.b.max) + 1.0;
        let counted = if self.drops_a_part { check.in_range } else { check.residual };
        Quality {
            relative_residual: ratio(check.residual.two, self.b.two),
            backward_error: ratio(check.residual.max, self.b.max) / size,
            plain: worse(
                ratio(counted.two, self.b.two),
                ratio(check.free.plain, self.reference.plain),
            ),
            backward: ratio(counted.max, self.b.max) / size,
            weighted: if self.reference.weighted > 0.0 {
                check.free.weighted / self.reference.weighted
            } else {
                0.0
            },
            free: check.free,
        }
    }

    fn meets_residual_rule(
        &self,
        check: &Check,
        rules: &Rules,
        terms: &impl Fn() -> FreeNorms,
    ) -> bool {
        let tolerance = if rules.stop == Stop::Residual { rules.tolerance } else { 0.0 };
        self.quality(check, rules).miss() <= tolerance && self.is_credible(check, rules, terms)
    }

    /// Once rounding errors in Ax are as large as b, a small residual is luck.
    fn is_credible(&self, check: &Check, rules: &Rules, terms: &impl Fn() -> FreeNorms) -> bool {
        let epsilon = rules.check_precision.epsilon();
        epsilon * rules.matrix_norm * check.solution.max <= LOOSEST_RESIDUAL * self.b.max
            || epsilon * terms().plain <= LOOSEST_RESIDUAL * self.b.two
    }
}

/// Unlike `max`, this keeps a NaN in `first`.
fn worse(first: f64, second: f64) -> f64 {
    if second > first { second } else { first }
}

/// With 0 / 0 taken as 0.
fn ratio(numerator: f64, denominator: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / denominator }
}

#[cfg(test)]
mod tests;
