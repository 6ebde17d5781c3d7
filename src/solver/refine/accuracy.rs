//! Whether an x with a small residual has a small error too.
//!
//! There are three ways to know, and the first that applies is taken:
//!
//! 1. [`Evidence`] about A⁻¹ bounds the error by the residual.
//! 2. A correction that misses no mode of A is the error of the x before it. Refinement goes on until
//!    such corrections are small or stop shrinking, as in LAPACK's expert drivers.
//! 3. An x whose componentwise backward error is at rounding is as good as any direct solver's (Oettli
//!    and Prager, 1964).

use super::check::{Check, Correction, ratio, worse};
use super::decision::Accuracy;
use super::evidence::{Evidence, Residual};
use super::rules::{AIM_BEYOND, GAIN, Rules};

/// The componentwise backward error of the best x that f64 holds is half a rounding unit. This many
/// units allow for a residual whose last round stopped just short.
const COMPONENTWISE_UNITS: f64 = 2.0;
/// In mixed units a factorisation can take small true pivots for zeros. Its corrections are then small although
/// some equations are not met at all, which a componentwise backward error above this shows.
const UNMET_ROW: f64 = 1e-4;
/// A probe costs about three digits of convergence. Evidence that asks for more than this factor is
/// worth improving first.
const WORTH_A_PROBE: f64 = 1e3;
/// A correction is the error only roughly, so it must be this many times below the promise.
const CORRECTION_SAFETY: f64 = 10.0;
/// A correction of a few rounding units is the rounding of x itself, and can shrink no further.
const LEAST_CORRECTION_UNITS: f64 = 4.0;
/// A field that is this much smaller than x is taken for zero. No two physical units are further apart.
const SMALLEST_CORRECTED_FIELD: f64 = 1e-24;

/// A correction that is known to be the error of the x before it.
#[derive(Clone, Copy)]
struct Step {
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
    step: Option<Step>,
    step_before: Option<Step>,
    /// The lowest that the bound or the componentwise backward error has been.
    lowest_excess: Option<f64>,
    /// Whether a round has been asked for a conclusive correction.
    pub has_aimed_deep: bool,
    /// The share of its residual that the next round should leave.
    pub aim: Option<f64>,
    /// About ‖x − A⁻¹b‖∞ / ‖x‖∞.
    pub estimate: Option<f64>,
}

impl Tracker {
    pub fn new(peaks: Vec<f64>) -> Self {
        Self { peaks, ..Self::default() }
    }

    /// `is_conclusive` if the correction missed no mode of A.
    pub fn note(&mut self, correction: &Correction, is_conclusive: bool, rules: &Rules) {
        self.peaks.clone_from(&correction.solution_peaks);
        self.step_before = self.step.take();
        if is_conclusive {
            self.step = Some(measure(correction, rules));
        }
    }

    /// Whether the last correction shows x to be accurate.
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
        rules: &Rules,
        componentwise: impl FnOnce() -> f64,
    ) -> Accuracy {
        self.estimate = None;
        self.aim = None;
        let epsilon = rules.check_precision.epsilon();
        if check.is_careful && check.free.plain == 0.0 {
            self.estimate = Some(0.0);
            return Accuracy::Shown;
        }

        let bound = |evidence: &Evidence, of| evidence.bound(check, &self.peaks, of, rules.noise());
        let checked = rules.evidence.as_ref().map(|evidence| bound(evidence, Residual::Checked));
        // An iteration leaves a share of its residual, whose error no correction shows.
        let unseen = match &rules.evidence {
            Some(evidence) if !rules.sees_every_mode => {
                rules.conclusive_depth() * bound(evidence, Residual::AtRounding).normwise
            }
            _ => 0.0,
        };
        if self.has_settled() {
            if rules.has_mixed_rows && rules.promises_accuracy && componentwise() > UNMET_ROW {
                return Accuracy::Stuck;
            }
            self.estimate = self.step.map(|step| step.relative.max(unseen).max(epsilon));
            return Accuracy::Shown;
        }
        if let Some(checked) = checked.filter(|each| each.to_meet <= rules.promised_error()) {
            self.estimate = Some(checked.normwise.max(epsilon));
            return Accuracy::Shown;
        }
        if !rules.promises_accuracy {
            return Accuracy::Shown;
        }

        if self.step.is_some() && !self.is_settling() {
            self.estimate = self.estimate_after_a_stall(check).map(|seen| seen.max(unseen));
            let is_backward_stable = componentwise() <= COMPONENTWISE_UNITS * epsilon;
            return if is_backward_stable { Accuracy::Shown } else { Accuracy::Stuck };
        }
        if rules.sees_every_mode {
            return Accuracy::Improving;
        }
        let excess = checked.map(|each| each.to_meet / rules.promised_error());
        if rules.may_seek_evidence && excess.is_none_or(|excess| excess > WORTH_A_PROBE) {
            return Accuracy::NeedsEvidence;
        }
        let (Some(evidence), Some(excess)) = (&rules.evidence, excess) else {
            return match componentwise() / (COMPONENTWISE_UNITS * epsilon) {
                ..=1.0 => Accuracy::Shown,
                excess => self.aim_to_remove(excess),
            };
        };
        if bound(evidence, Residual::AtRounding).to_meet < GAIN * rules.promised_error() {
            return self.aim_to_remove(excess);
        }
        // No residual is small enough for this evidence, so the corrections must show the error.
        let has_tried_in_vain = self.step.is_none() && self.has_aimed_deep;
        self.has_aimed_deep = true;
        self.aim = Some(AIM_BEYOND * rules.conclusive_depth());
        if has_tried_in_vain { Accuracy::Stuck } else { Accuracy::Improving }
    }

    /// For a measure that is `excess` times too large, and falls with the residual.
    fn aim_to_remove(&mut self, excess: f64) -> Accuracy {
        let has_gained = self.lowest_excess.is_none_or(|lowest| excess < GAIN * lowest);
        self.lowest_excess = Some(excess);
        self.aim = Some(AIM_BEYOND / excess);
        if has_gained { Accuracy::Improving } else { Accuracy::Stuck }
    }

    /// Corrections that hardly shrink add up to far more than the last one. Where the residual has
    /// noise they are that noise, and add up to nothing.
    fn estimate_after_a_stall(&self, check: &Check) -> Option<f64> {
        let (step, before) = (self.step?, self.step_before?);
        let has_only_small_fields_left = step.relative <= LEAST_CORRECTION_UNITS * f64::EPSILON;
        if !check.is_careful || has_only_small_fields_left {
            return Some(step.relative.max(f64::EPSILON));
        }
        let rate = step.relative / before.relative;
        let sum = step.relative / (1.0 - rate).abs();
        Some(sum.min(1.0).max(step.relative))
    }
}

fn measure(correction: &Correction, rules: &Rules) -> Step {
    let x = correction.check.solution.max;
    let least = LEAST_CORRECTION_UNITS * rules.check_precision.epsilon();
    let allowed = (rules.promised_error() / CORRECTION_SAFETY).max(least);
    let relative = ratio(rules.leverage * correction.step.max, x);
    let allowed_in_all = allowed.min(rules.largest_conclusive_correction().max(least));
    if relative > allowed_in_all || relative.is_nan() {
        return Step { relative, outstanding: correction.step.max };
    }
    let mut outstanding = 0.0;
    for (&step, &field) in correction.step_peaks.iter().zip(&correction.solution_peaks) {
        if step > allowed * field.max(SMALLEST_CORRECTED_FIELD * x) {
            outstanding = worse(outstanding, step);
        }
    }
    Step { relative, outstanding }
}
