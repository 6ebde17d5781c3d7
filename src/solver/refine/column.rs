//! The state of one right-hand side: when is it solved, and when is it hopeless?

use super::accuracy::Tracker;
use super::check::{Check, Correction, FreeNorms, Start, ratio, worse};
use super::decision::{Accuracy, Findings, decide};
use super::facts::{Arithmetic, Corrector, Rank};
use super::grounds::{AIM_BEYOND, GAIN, Grounds};
use super::quality::{Consistency, Quality, Reference};
use super::target::Promise;
use crate::backend::Verdict;
use crate::report::{Precision, Status, Stop};
use crate::scalar::normalizer;

/// No larger relative residual is put down to rounding, unless x is shown to be accurate and insensitive.
const ROUNDING_RESIDUAL: f64 = 1e-3;
/// No larger relative residual is put down to rounding if it might be a part of b that is out of range.
const SINGULAR_RESIDUAL: f64 = 1e-9;
/// A larger relative residual after a direct solve is reason to ask whether A is singular. A smaller part of
/// b would be forgiven for being out of range.
const DOUBTFUL_RESIDUAL: f64 = 1e-6;
/// No larger relative residual is accepted under the step rule, or of vectors in f32.
const LOOSEST_RESIDUAL: f64 = 0.1;
/// On a singular system each correction is about as large as x. On a regular one it is below this share.
const SETTLED_STEP: f64 = 1e-2;
/// A is singular as far as f64 can tell if rounding its entries can change x by this share.
const SINGULAR_SENSITIVITY: f64 = 0.1;
/// After a stall in f64 another round would mostly stall at once, unless this one left so small a share.
const GAIN_DESPITE_A_STALL: f64 = 1e-3;
/// Each round aims at this share of its residual at least, so that reaching its goal counts as a gain.
const LEAST_AIM: f64 = 0.8 * GAIN;
/// The stop test on a device compares in f32, and may let a norm pass that is larger by this factor.
const F32_COMPARISON: f64 = 1.0 + 1e-6;
/// Rounding the true x leaves a residual of at least the first of these shares of a rounding unit of each diagonal
/// term, unless x happens to be exact. A stable solve leaves up to the second.
const LEAST_UNITS_OF_A_RESIDUAL: f64 = 0.1;
const UNITS_AT_THE_FLOOR: f64 = 4.0;
/// Beyond this, the range of f64 has no room for sixteen more digits.
const EDGE_OF_THE_RANGE: f64 = 1e292;

#[derive(Clone, Copy)]
pub enum RangeFault {
    Overflow,
    Underflow,
}

/// How a round ended.
#[derive(Clone, Copy)]
pub struct Round {
    pub verdict: Verdict,
    /// The last norm that the method measured, in its own scale.
    pub last_norm: f64,
    pub is_interrupted: bool,
    pub iterations: usize,
}

/// The measures of a column's latest x that take a pass over A, and are asked for only in doubtful cases.
pub trait Inspector {
    /// The norms of |A|·|x|, or bounds on them.
    fn terms(&self) -> FreeNorms;

    /// The largest |b − Ax| / (|A|·|x| + |b|) of any row, or the same in norms.
    fn componentwise_error(&self) -> f64;
}

pub struct Column {
    pub reference: Reference,
    latest: Check,
    lowest_miss: f64,
    lowest_backward_error: f64,
    pub best: Quality,
    /// Whether the latest x is the one that `best` describes.
    pub latest_is_best: bool,
    /// Whether A sent a correction to zero, as far as the arithmetic can tell.
    pub met_null_vector: bool,
    pub accuracy: Tracker,
    /// The iterations that it took to its first small residual.
    pub small_since: Option<usize>,
    /// Of the last round.
    findings: Findings,
    pub status: Option<Status>,
}

impl Column {
    pub fn new(start: Start, on: Grounds, inspector: &dyn Inspector) -> Self {
        let reference = Reference::new(&start, on);
        let quality = reference.quality(&start.guess, on);
        let mut this = Self {
            reference,
            latest: start.guess,
            lowest_miss: quality.miss(),
            lowest_backward_error: quality.backward,
            best: quality,
            latest_is_best: true,
            met_null_vector: false,
            accuracy: Tracker::new(start.guess_peaks),
            small_since: None,
            findings: Findings::default(),
            status: None,
        };
        if this.reference.consistency == Consistency::Outside {
            this.status = Some(Status::Singular);
            return this;
        }
        let meets_rule = this.meets_residual_rule(&start.guess, on, inspector);
        this.small_since = meets_rule.then_some(0);
        this.findings = Findings {
            meets_rule,
            is_out_of_iterations: on.target.max_iterations == 0 && !meets_rule,
            has_gained: !meets_rule,
            ..Findings::default()
        };
        this.conclude(on, inspector);
        this
    }

    /// Whether the next round should correct it.
    pub fn is_open(&self) -> bool {
        self.status.is_none() && !self.needs_evidence()
    }

    pub fn needs_evidence(&self) -> bool {
        self.status.is_none() && self.findings.accuracy == Accuracy::NeedsEvidence
    }

    pub fn is_solved(&self) -> bool {
        self.status.is_some_and(Status::is_solved)
    }

    /// Whether only its accuracy is still in question.
    pub fn has_small_residual(&self) -> bool {
        self.findings.meets_rule || self.findings.is_at_rounding
    }

    /// Whether there is an x, and its residual was summed carefully.
    pub fn has_noiseless_residual(&self) -> bool {
        self.latest.is_careful && self.latest.solution.max > 0.0
    }

    /// Whether x has left the range of f64, or is about to. ‖x‖∞ is at least ‖b‖∞ / ‖A‖∞.
    pub fn range_fault(&self, on: Grounds) -> Option<RangeFault> {
        let least = self.reference.b.max / on.facts.rows.largest;
        let found = self.latest.solution.max;
        let is_reliable = on.facts.corrector == Corrector::Factorisation && !on.is_singular();
        if !found.is_finite() && (least > EDGE_OF_THE_RANGE || is_reliable) {
            return Some(RangeFault::Overflow);
        }
        (least.max(found) < EDGE_OF_THE_RANGE.recip()).then_some(RangeFault::Underflow)
    }

    pub fn relative(&self, check: &Check) -> f64 {
        ratio(check.in_range.two, self.reference.b.two)
    }

    /// The power of two that the prepared residual is multiplied by for the next round.
    pub fn weight(&self) -> f64 {
        normalizer(self.latest.prepared)
    }

    /// What the method's x is multiplied by to give the correction.
    pub fn correction_factor(&self, on: Grounds) -> f64 {
        on.facts.scale / self.weight()
    }

    /// What turns the method's norm into an entry of the history.
    pub fn history_factor(&self, on: Grounds) -> f64 {
        if on.measures_steps() {
            return self.correction_factor(on);
        }
        ratio(ratio(self.latest.free.plain, self.reference.free.plain), self.method_norm())
    }

    /// The norm that the method should reach in the next round.
    pub fn goal(&self, on: Grounds) -> f64 {
        if on.measures_steps() {
            return on.target.tolerance / self.correction_factor(on);
        }
        let quality = self.reference.quality(&self.latest, on);
        let is_same_norm = self.latest.prepared == self.latest.free.plain && !quality.hides_rows();
        let aim = match self.accuracy.aim {
            Some(aim) => aim,
            None if on.target.stop == Stop::Step => on.target.residual(),
            None if is_same_norm => on.target.tolerance / quality.miss(),
            None => AIM_BEYOND * on.target.tolerance / quality.miss(),
        };
        self.method_norm() * aim.min(LEAST_AIM).max(on.facts.round_floor())
    }

    /// That of the residual which the method starts from.
    fn method_norm(&self) -> f64 {
        self.latest.prepared * self.weight()
    }

    /// Takes note of a correction. Returns whether the verdict depends on how sensitive x is to rounding
    /// in A: its corrections have ended, and yet its residual is large.
    pub fn note(&mut self, correction: &Correction, on: Grounds) -> bool {
        let is_careful = on.facts.arithmetic == Arithmetic::Careful;
        // Noise in the residual would pass for the error, unless there is no way to be rid of it.
        let is_telling = on.target.promises_accuracy() && (self.latest.is_careful || !is_careful);
        self.accuracy.note(correction, is_telling, on);

        let could_be_regular = on.facts.is_direct() && is_careful && on.facts.null_vectors == 0;
        let has_ended = is_telling && !self.accuracy.is_settling();
        let doubtful = self.residual_limit(on).min(DOUBTFUL_RESIDUAL).max(on.target.tolerance);
        could_be_regular
            && has_ended
            && self.reference.quality(&correction.check, on).miss() > doubtful
    }

    /// Judges the x after a correction. `sensitivity` is given if [`Self::note`] has asked for it.
    pub fn assess(
        &mut self,
        correction: &Correction,
        sensitivity: Option<f64>,
        round: &Round,
        on: Grounds,
        inspector: &dyn Inspector,
    ) {
        let check = &correction.check;
        let quality = self.reference.quality(check, on);
        let meets_rule = self.meets_step_rule(correction, round, on)
            || self.meets_residual_rule(check, on, inspector);
        let is_at_the_floor = !meets_rule && self.is_at_the_floor_at_once(check, &quality, on);
        let has_gained = !is_at_the_floor && self.has_gained(&quality, round, on);
        let is_insensitive = sensitivity.is_some_and(|each| each < SINGULAR_SENSITIVITY);
        self.met_null_vector = match sensitivity {
            Some(_) => !is_insensitive,
            None => self.met_null_vector || self.is_null_vector(correction, on),
        };
        let is_right = is_insensitive && self.accuracy.has_settled();
        let limit = if is_right { f64::INFINITY } else { self.residual_limit(on) };
        self.latest = *check;
        self.lowest_miss = self.lowest_miss.min(quality.miss());
        self.lowest_backward_error = self.lowest_backward_error.min(quality.backward);

        // At rounding the residual no longer tells the better x, and each correction still improves it.
        let is_refined = on.target.promises_accuracy()
            && quality.backward <= on.facts.rounding()
            && quality.miss() <= limit;
        self.latest_is_best = meets_rule
            || is_refined
            || (quality.miss() < self.best.miss() && self.is_credible(check, on, inspector));
        if self.latest_is_best {
            self.best = quality;
        }
        let is_at_rounding = !meets_rule
            && !has_gained
            && self.best.miss() <= limit
            && (is_at_the_floor
                || (correction.step.two <= SETTLED_STEP * check.solution.two
                    && self.is_backward_stable(on, inspector)));
        self.small_since =
            (meets_rule || is_at_rounding).then_some(self.small_since.unwrap_or(round.iterations));
        let allowed_iterations = on.target.allowed_iterations(self.small_since);

        self.findings = Findings {
            meets_rule,
            is_interrupted: round.is_interrupted,
            has_diverged: round.verdict == Verdict::Diverged,
            is_out_of_iterations: round.iterations >= allowed_iterations,
            has_gained: has_gained || (!is_at_rounding && self.is_worth_refining(&quality, on)),
            is_at_rounding,
            is_singular: on.is_singular() || self.met_null_vector,
            accuracy: Accuracy::Shown,
        };
        self.conclude(on, inspector);
    }

    /// Judges the accuracy if the residual is small, and decides. It is called again once there is
    /// more evidence.
    pub fn conclude(&mut self, on: Grounds, inspector: &dyn Inspector) {
        if self.has_small_residual() && self.latest_is_best {
            let mut accuracy =
                self.accuracy.judge(&self.latest, on, || inspector.componentwise_error());
            let is_as_good_as_any = accuracy == Accuracy::Stuck
                && on.target.promise == Promise::AccuracyOrStability
                && self.is_backward_stable(on, inspector);
            if is_as_good_as_any {
                accuracy = Accuracy::Shown;
            }
            self.findings.accuracy = accuracy;
        } else if self.has_small_residual() && on.target.promise == Promise::Accuracy {
            self.findings.accuracy = Accuracy::Stuck;
        }
        self.status = decide(self.findings).map(|status| self.qualified(status, on));
    }

    /// Says what a solved system's answer is an answer to.
    fn qualified(&self, status: Status, on: Grounds) -> Status {
        let meets = |residual: f64| on.target.stop != Stop::Step && residual <= on.target.tolerance;
        match self.reference.consistency {
            _ if !status.is_solved() => status,
            Consistency::Projected => Status::LeastSquares,
            Consistency::NearlyInside if !meets(self.best.relative_residual) => {
                Status::LeastSquares
            }
            // Only the small rows kept it from the rule, and they are as good as they can be.
            _ if meets(self.best.plain) => Status::Converged,
            _ => status,
        }
    }

    fn meets_step_rule(&self, correction: &Correction, round: &Round, on: Grounds) -> bool {
        let is_short = if on.measures_steps() {
            round.last_norm <= F32_COMPARISON * self.goal(on)
        } else {
            on.target.stop == Stop::Step && correction.step.two <= on.target.tolerance
        };
        // Steps are also short when b is tiny, or when the iteration creeps.
        let quality = self.reference.quality(&correction.check, on);
        let residual = worse(quality.plain, quality.weighted * on.target.row_slack);
        is_short && round.verdict == Verdict::Reached && residual <= LOOSEST_RESIDUAL
    }

    fn meets_residual_rule(&self, check: &Check, on: Grounds, inspector: &dyn Inspector) -> bool {
        let tolerance = if on.target.stop == Stop::Step { 0.0 } else { on.target.tolerance };
        self.reference.quality(check, on).miss() <= tolerance
            && self.is_credible(check, on, inspector)
    }

    /// Once rounding errors in Ax are as large as b, a small residual is luck.
    fn is_credible(&self, check: &Check, on: Grounds, inspector: &dyn Inspector) -> bool {
        let epsilon = on.facts.epsilon();
        let b = self.reference.b;
        epsilon * on.facts.rows.largest * check.solution.max <= LOOSEST_RESIDUAL * b.max
            || epsilon * inspector.terms().plain <= LOOSEST_RESIDUAL * b.two
    }

    fn has_gained(&self, quality: &Quality, round: &Round, on: Grounds) -> bool {
        // An x that is right to its last digits has the smallest residual that there is.
        if self.accuracy.has_settled() && quality.backward <= on.facts.epsilon() {
            return false;
        }
        let has_stalled =
            round.verdict == Verdict::Stalled && on.facts.method_precision == Precision::F64;
        let needed = if has_stalled { GAIN_DESPITE_A_STALL } else { GAIN };
        // On an ill-conditioned system a good first solve can have a larger residual than x = 0.
        let has_lower_backward_error = quality.miss().is_finite()
            && self.lowest_backward_error > on.facts.rounding()
            && quality.backward < needed * self.lowest_backward_error;
        quality.miss() < needed * self.lowest_miss || has_lower_backward_error
    }

    /// Whether a first solve has left a residual that no round could bring down to the tolerance, as for a stiff
    /// A and a smooth b. Rounding x leaves a residual in proportion to the diagonal terms of A·x.
    fn is_at_the_floor_at_once(&self, check: &Check, quality: &Quality, on: Grounds) -> bool {
        // Nothing but the accuracy is left to tell a singular A by.
        let will_be_judged = on.target.promises_accuracy() && on.facts.corrections_show_the_error();
        let rounding = on.facts.epsilon() * on.facts.rows.least_diagonal * check.solution.two;
        will_be_judged
            && self.latest.solution.max == 0.0
            && !quality.hides_rows()
            && quality.backward <= on.facts.rounding()
            && check.residual.two <= UNITS_AT_THE_FLOOR * rounding
            && LEAST_UNITS_OF_A_RESIDUAL * rounding > on.target.tolerance * self.reference.b.two
    }

    /// Whether x is still getting better, although its residual cannot show that.
    fn is_worth_refining(&self, quality: &Quality, on: Grounds) -> bool {
        quality.backward <= on.facts.rounding() && self.accuracy.is_settling()
    }

    /// A times the correction is the change of the residual.
    fn is_null_vector(&self, correction: &Correction, on: Grounds) -> bool {
        let size = |free: FreeNorms| {
            if free.weighted > 0.0 { free.weighted } else { free.plain / on.facts.rows.largest }
        };
        let step = correction.step.two;
        on.facts.precision() == Precision::F64
            && step > SETTLED_STEP * correction.check.solution.two
            && size(self.latest.free) + size(correction.check.free) <= on.facts.rounding() * step
    }

    /// The largest relative residual that is put down to rounding.
    fn residual_limit(&self, on: Grounds) -> f64 {
        if on.is_singular() || on.facts.rank != Rank::Accounted || self.met_null_vector {
            SINGULAR_RESIDUAL
        } else if on.facts.precision() == Precision::F32 {
            LOOSEST_RESIDUAL
        } else {
            ROUNDING_RESIDUAL
        }
    }

    /// Whether the best x has the residual of a backward-stable solve, in norm.
    fn is_backward_stable(&self, on: Grounds, inspector: &dyn Inspector) -> bool {
        if self.best.backward > on.facts.rounding() {
            return false;
        }
        let residual = self.best.free;
        let terms = inspector.terms();
        let b = self.reference.free;
        let holds_for_small_rows = !self.best.hides_rows()
            || residual.weighted <= on.facts.rounding() * (terms.weighted + b.weighted);
        residual.plain <= on.facts.rounding() * (terms.plain + b.plain) && holds_for_small_rows
    }
}
