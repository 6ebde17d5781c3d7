//! Whether an x with a small residual has a small error too.
//!
//! There are three ways to know, and the first that applies is taken:
//!
//! 1. [`Evidence`](super::Evidence) about A⁻¹ bounds the error by the residual, or by what the last correction
//!    has left of the residual before it.
//! 2. A factorisation's correction is the error of the x before it. Refinement goes on until such corrections
//!    are small or stop shrinking, as in LAPACK's expert drivers.
//! 3. An x whose componentwise backward error is at rounding is as good as any direct solver's (Oettli
//!    and Prager, 1964).

use super::check::{Check, Correction, ratio, worse};
use super::decision::Accuracy;
use super::evidence::{ErrorBound, Extent};
use super::facts::Arithmetic;
use super::grounds::{AIM_BEYOND, GAIN, Grounds};

/// The componentwise backward error of the best x that f64 holds is half a rounding unit. This many
/// units allow for a residual whose last round stopped just short.
const COMPONENTWISE_UNITS: f64 = 2.0;
/// In mixed units a factorisation can take small true pivots for zeros. Its corrections are then small although
/// some equations are not met at all, which a componentwise backward error above this shows.
const UNMET_ROW: f64 = 1e-4;
/// A probe costs an iteration about three digits of convergence. Evidence that asks for more than this
/// factor is worth improving first.
const WORTH_A_PROBE: f64 = 1e3;
/// A correction is the error only roughly, so it must be this many times below the promise.
const CORRECTION_SAFETY: f64 = 10.0;
/// Factors with a replaced pivot are blind to a mode until the other corrections have died away. Such a mode
/// still shows in a correction of this share of x, unless its eigenvalue is below rounding.
const CORRECTION_THAT_HIDES_NOTHING: f64 = 1e-10;
/// A correction of a few rounding units is the rounding of x itself, and can shrink no further.
const LEAST_CORRECTION_UNITS: f64 = 4.0;
/// A field that is this much smaller than x is taken for zero. No two physical units are further apart.
const SMALLEST_CORRECTED_FIELD: f64 = 1e-24;
/// The estimate for an x that may be wrong in every digit.
const NO_DIGITS: f64 = 1.0;

/// Of a direct method's correction.
#[derive(Clone, Copy)]
struct CorrectionSize {
    /// Its largest entry over that of x.
    relative: f64,
    /// Its largest entry in the fields that are not yet accurate. Zero if all are.
    outstanding: f64,
}

/// What is known of the error of one right-hand side's latest x.
#[derive(Default)]
pub struct Tracker {
    /// Of x, in each field.
    peaks: Vec<f64>,
    /// As in [`Correction::remainder`].
    remainder: Option<Check>,
    step: Option<CorrectionSize>,
    step_before: Option<CorrectionSize>,
    /// The lowest that the bound or the componentwise backward error has been.
    lowest_excess: Option<f64>,
    /// The share of its residual that the next round should leave.
    pub aim: Option<f64>,
    /// About ‖x − A⁻¹b‖∞ / ‖x‖∞.
    pub estimate: Option<f64>,
}

impl Tracker {
    pub fn new(peaks: Vec<f64>) -> Self {
        Self { peaks, ..Self::default() }
    }

    /// `is_telling` if the correction was solved for a residual that is as true as it can be.
    pub fn note(&mut self, correction: &Correction, is_telling: bool, on: Grounds) {
        self.peaks.clone_from(&correction.solution_peaks);
        self.remainder = correction.remainder.filter(|_| is_telling);
        self.step_before = self.step.take();
        if is_telling && on.facts.is_direct() {
            self.step = Some(measure(correction, on));
        }
    }

    /// Whether the last correction of a direct method was small.
    pub fn has_settled(&self) -> bool {
        self.step.is_some_and(|step| step.outstanding == 0.0)
    }

    /// Whether corrections are on their way there.
    pub fn is_settling(&self) -> bool {
        let Some(step) = self.step.filter(|step| step.outstanding > 0.0) else { return false };
        self.step_before.is_none_or(|before| step.outstanding < GAIN * before.outstanding)
    }

    /// Judges the latest x, and sets the estimate and the aim. `componentwise` gives its componentwise
    /// backward error, which takes a pass over A.
    pub fn judge(
        &mut self,
        check: &Check,
        on: Grounds,
        componentwise: impl FnOnce() -> f64,
    ) -> Accuracy {
        self.estimate = None;
        self.aim = None;
        if check.is_careful && check.free.plain == 0.0 {
            self.estimate = Some(0.0);
            return Accuracy::Shown;
        }
        let bound = self.bound(check, on);
        let excess = bound.map_or(f64::INFINITY, |bound| bound.to_meet / on.target.error);
        let estimate = bound.map(|bound| bound.normwise.clamp(on.facts.epsilon(), NO_DIGITS));
        if excess <= 1.0 {
            self.estimate = estimate;
            return Accuracy::Shown;
        }
        if !on.target.promises_accuracy() {
            return Accuracy::Shown;
        }
        // Further steps would only add near null vectors to a good answer.
        if on.evidence.is_unbounded() {
            self.estimate = Some(NO_DIGITS);
            return Accuracy::Shown;
        }
        let by_corrections = on.facts.corrections_show_the_error();
        let is_evidence_wanted =
            if by_corrections { self.is_settling() } else { excess > WORTH_A_PROBE };
        if is_evidence_wanted && on.evidence.may_improve() {
            return Accuracy::NeedsEvidence;
        }
        if by_corrections {
            return self.judge_by_corrections(check, on, componentwise);
        }
        self.estimate = estimate;
        if self.can_meet_the_bound(check, on) {
            let of_residual = on.evidence.error(check, self.extent(check), on.facts);
            let to_remove = of_residual.map_or(excess, |bound| bound.to_meet / on.target.error);
            return self.aim_to_remove(to_remove, excess);
        }
        match componentwise() / (COMPONENTWISE_UNITS * on.facts.epsilon()) {
            ..=1.0 => Accuracy::Shown,
            excess => self.aim_to_remove(excess, excess),
        }
    }

    fn extent(&self, check: &Check) -> Extent<'_> {
        Extent { norms: check.solution, peaks: &self.peaks }
    }

    fn bound(&self, check: &Check, on: Grounds) -> Option<ErrorBound> {
        let error = |residual: &Check| on.evidence.error(residual, self.extent(check), on.facts);
        [check].into_iter().chain(&self.remainder).filter_map(error).reduce(ErrorBound::tighter)
    }

    /// Whether a smaller residual could show the accuracy. It cannot if its noise alone is too much.
    fn can_meet_the_bound(&self, check: &Check, on: Grounds) -> bool {
        let is_careful = on.facts.arithmetic == Arithmetic::Careful;
        let no_residual = Check { solution: check.solution, is_careful, ..Check::default() };
        let of_noise = on.evidence.error(&no_residual, self.extent(check), on.facts);
        of_noise.is_some_and(|bound| bound.to_meet < GAIN * on.target.error)
    }

    /// Has the next round cut the residual by so many `times`, unless the `excess` has stopped falling.
    fn aim_to_remove(&mut self, times: f64, excess: f64) -> Accuracy {
        let has_gained = self.lowest_excess.is_none_or(|lowest| excess < GAIN * lowest);
        self.lowest_excess = Some(excess);
        self.aim = Some(AIM_BEYOND / times);
        if has_gained { Accuracy::Improving } else { Accuracy::Stuck }
    }

    fn judge_by_corrections(
        &mut self,
        check: &Check,
        on: Grounds,
        componentwise: impl FnOnce() -> f64,
    ) -> Accuracy {
        let Some(step) = self.step.filter(|_| !self.is_settling()) else {
            return Accuracy::Improving;
        };
        if self.has_settled() {
            let may_hide_rows = on.facts.rows.are_weighted && on.facts.null_vectors == 0;
            if may_hide_rows && componentwise() > UNMET_ROW {
                return Accuracy::Stuck;
            }
            self.estimate = Some(step.relative.max(f64::EPSILON));
            return Accuracy::Shown;
        }
        self.estimate = self.estimate_after_a_stall(step, check);
        let is_backward_stable = componentwise() <= COMPONENTWISE_UNITS * f64::EPSILON;
        if is_backward_stable { Accuracy::Shown } else { Accuracy::Stuck }
    }

    /// Corrections that hardly shrink add up to far more than the last one.
    fn estimate_after_a_stall(&self, step: CorrectionSize, check: &Check) -> Option<f64> {
        let has_only_small_fields_left = step.relative <= LEAST_CORRECTION_UNITS * f64::EPSILON;
        if !check.is_careful || has_only_small_fields_left {
            return Some(step.relative.max(f64::EPSILON));
        }
        let rate = step.relative / self.step_before?.relative;
        let sum = step.relative / (1.0 - rate).abs();
        Some(sum.min(NO_DIGITS).max(step.relative))
    }
}

fn measure(correction: &Correction, on: Grounds) -> CorrectionSize {
    let x = correction.check.solution.max;
    let least = LEAST_CORRECTION_UNITS * on.facts.epsilon();
    let allowed = (on.target.error / CORRECTION_SAFETY).max(least);
    let relative = ratio(on.facts.leverage * correction.step.max, x);
    let allowed_in_all = if on.facts.corrections_show_the_error() {
        allowed.min(CORRECTION_THAT_HIDES_NOTHING)
    } else {
        allowed
    };
    if relative > allowed_in_all || relative.is_nan() {
        return CorrectionSize { relative, outstanding: correction.step.max };
    }
    let mut outstanding = 0.0;
    for (&step, &field) in correction.step_peaks.iter().zip(&correction.solution_peaks) {
        if step > allowed * field.max(SMALLEST_CORRECTED_FIELD * x) {
            outstanding = worse(outstanding, step);
        }
    }
    CorrectionSize { relative, outstanding }
}
