//! The state of one right-hand side: when is it solved, and when is it hopeless?

use super::check::{Check, Correction, FreeNorms, Start, ratio, worse};
use super::decision::{Findings, decide};
use super::rules::{ROW_SLACK, Rules};
use crate::algebra::vector::Norms;
use crate::backend::Verdict;
use crate::report::{Precision, Status, Stop};
use crate::scalar::normalizer;

/// No larger relative residual is called solved for being at the limit of f64.
const ROUNDING_RESIDUAL: f64 = 1e-3;
/// No larger relative residual is put down to rounding if it might be a part of b that is out of range.
const SINGULAR_RESIDUAL: f64 = 1e-9;
/// No larger relative residual is called solved, however short the steps are or however few digits x is held in.
const LOOSEST_RESIDUAL: f64 = 0.1;
/// On a singular system each correction is as large as x, where on a regular one it is far smaller.
const SETTLED_STEP: f64 = 1e-2;
/// The share of b that rounding it to f32 can move out of range.
const SINGLE_PRECISION_SHARE: f64 = 1e-6;
/// A round has gained if it leaves less than this share of the residual, as in LAPACK's refinement.
const GAIN: f64 = 0.5;
/// After a stall in f64 another round would mostly stall at once, unless this one left so small a share.
const GAIN_DESPITE_A_STALL: f64 = 1e-3;
/// Each round aims at this share of its residual at least, so that reaching its goal counts as a gain.
const LEAST_AIM: f64 = 0.8 * GAIN;
/// The stop test on a device compares in f32, and may let a step pass that is longer by this share.
const F32_COMPARISON: f64 = 1e-6;
/// What a round aims at beyond its need, where the method measures another norm than the check.
const SAFETY: f64 = 0.3;

/// How a round ended.
#[derive(Clone, Copy)]
pub struct Round {
    pub verdict: Verdict,
    pub is_interrupted: bool,
    /// The last norm that the method measured, in its own scale.
    pub last_norm: f64,
    pub is_out_of_iterations: bool,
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
        Start { b, zero_guess, guess }: Start,
        rules: &Rules,
        mut terms: impl FnMut() -> FreeNorms,
    ) -> Self {
        let plain = b.two.min(zero_guess.free.plain.hypot(zero_guess.out_of_range));
        let share = Some(ratio(zero_guess.out_of_range, plain))
            .filter(|&share| share > rules.rounding())
            .unwrap_or(0.0);
        let may_drop = rules.least_squares || share <= SINGLE_PRECISION_SHARE;
        let mut this = Self {
            b,
            reference: FreeNorms { plain, ..zero_guess.free },
            out_of_range: share * ratio(plain, b.two),
            drops_a_part: may_drop && share > GAIN * rules.target(),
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
        } else if this.meets_residual_rule(&guess, rules, &mut terms) {
            this.settle(Some(Status::Converged), rules);
        } else if rules.max_iterations == 0 {
            this.status = Some(Status::MaxIterations);
        }
        this
    }

    pub fn is_open(&self) -> bool {
        self.status.is_none()
    }

    pub fn is_solved(&self) -> bool {
        self.status.is_some_and(Status::is_solved)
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

    pub fn goal(&self, rules: &Rules) -> f64 {
        let (now, quality) =
            (self.latest.prepared * self.weight(), self.quality(&self.latest, rules));
        let is_same_norm = self.latest.prepared == self.latest.free.plain && !quality.hides_rows();
        let factor = match rules.stop {
            _ if rules.measures_steps() => return rules.tolerance / self.correction_factor(rules),
            Stop::Step => rules.target(),
            _ => rules.tolerance / quality.miss() * if is_same_norm { 1.0 } else { SAFETY },
        };
        // A round that gained less would look like a stall.
        now * factor.min(LEAST_AIM).max(rules.round_floor())
    }

    /// Takes the figures after a correction of length `step`.
    pub fn assess(
        &mut self,
        &Correction { ref check, step }: &Correction,
        round: &Round,
        rules: &Rules,
        mut terms: impl FnMut() -> FreeNorms,
    ) {
        let (quality, rounding) = (self.quality(check, rules), rules.rounding());
        let is_short = match rules.stop {
            _ if rules.measures_steps() => {
                round.last_norm <= self.goal(rules) * (1.0 + F32_COMPARISON)
            }
            stop => stop == Stop::Step && step <= rules.tolerance,
        };
        // Steps are also short when b is tiny, or when the iteration creeps.
        let meets_step_rule = is_short
            && round.verdict == Verdict::Reached
            && worse(quality.plain, quality.weighted) <= LOOSEST_RESIDUAL;
        let meets_rule = meets_step_rule || self.meets_residual_rule(check, rules, &mut terms);
        let has_stalled =
            round.verdict == Verdict::Stalled && rules.method_precision == Precision::F64;
        let needed = if has_stalled { GAIN_DESPITE_A_STALL } else { GAIN };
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
            || quality.miss() < self.best.miss() && self.is_credible(check, rules, &mut terms);
        if self.latest_is_best {
            self.best = quality;
        }
        let is_singular = rules.is_singular || self.met_null_vector;
        let bound = match (is_singular || rules.may_be_singular, is_in_f32) {
            (true, _) => SINGULAR_RESIDUAL,
            (false, true) => LOOSEST_RESIDUAL,
            (false, false) => ROUNDING_RESIDUAL,
        };
        let mut is_at_rounding = || {
            let (Quality { free, .. }, terms) = (self.best, terms());
            free.plain <= rounding * (terms.plain + self.reference.plain)
                && (free.weighted <= rounding * (terms.weighted + self.reference.weighted)
                    || !self.best.hides_rows())
        };
        let findings = Findings {
            meets_rule,
            is_interrupted: round.is_interrupted,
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
        terms: &mut impl FnMut() -> FreeNorms,
    ) -> bool {
        let tolerance = if rules.stop == Stop::Residual { rules.tolerance } else { 0.0 };
        self.quality(check, rules).miss() <= tolerance && self.is_credible(check, rules, terms)
    }

    /// Once rounding errors in Ax are as large as b, a small residual is luck.
    fn is_credible(
        &self,
        check: &Check,
        rules: &Rules,
        terms: &mut impl FnMut() -> FreeNorms,
    ) -> bool {
        let epsilon = rules.check_precision.epsilon();
        epsilon * rules.matrix_norm * check.solution.max <= LOOSEST_RESIDUAL * self.b.max
            || epsilon * terms().plain <= LOOSEST_RESIDUAL * self.b.two
    }
}
