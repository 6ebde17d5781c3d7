//! How small a residual is beside its right-hand side.

use super::check::{Check, FreeNorms, Start, ratio, worse};
use super::grounds::{GAIN, Grounds};
use crate::algebra::vector::Norms;

/// The share of b that rounding it to f32 can move out of range.
const SINGLE_PRECISION_SHARE: f64 = 1e-6;

/// What the residuals of one right-hand side are measured against.
pub struct Reference {
    pub b: Norms,
    /// Of the b that is left for the free rows, where a huge fixed row would hide them.
    pub free: FreeNorms,
    /// The share of b that is out of range, if that is more than rounding.
    pub out_of_range: f64,
    pub consistency: Consistency,
}

/// Where b stands to the range of a singular A.
#[derive(Clone, Copy, PartialEq)]
pub enum Consistency {
    /// It is inside, or so nearly that the rest counts as residual.
    Inside,
    /// A part is outside that is no more than rounding to f32 leaves. It is left out of the residual.
    NearlyInside,
    /// A part is outside, and the user has asked to leave it out.
    Projected,
    Outside,
}

#[derive(Clone, Copy, Default)]
pub struct Quality {
    pub relative_residual: f64,
    pub backward_error: f64,
    /// The relative residual without a part of b that is left out: with or without the fixed rows,
    /// whichever is worse.
    pub plain: f64,
    /// The backward error without a part of b that is left out.
    pub backward: f64,
    /// The relative residual with each row brought to size one, over the slack that it is allowed.
    pub weighted: f64,
    pub free: FreeNorms,
}

impl Reference {
    pub fn new(start: &Start, on: Grounds) -> Self {
        let Start { b, zero_guess, .. } = *start;
        let plain = b.two.min(zero_guess.free.plain.hypot(zero_guess.out_of_range));
        let share = ratio(zero_guess.out_of_range, plain);
        let is_noticeable = share > on.facts.rounding().max(GAIN * on.target.residual());
        let is_large = start.worst_component_share
            > SINGLE_PRECISION_SHARE.max(on.target.residual())
            || share > SINGLE_PRECISION_SHARE.max(on.target.residual()).max(on.facts.rounding());
        let consistency = match (is_large, on.target.least_squares) {
            (true, true) => Consistency::Projected,
            (true, false) => Consistency::Outside,
            (false, _) if is_noticeable => Consistency::NearlyInside,
            (false, _) => Consistency::Inside,
        };
        let is_reported = is_large || share > on.facts.rounding();
        Self {
            b,
            free: FreeNorms { plain, ..zero_guess.free },
            out_of_range: if is_reported { share * ratio(plain, b.two) } else { 0.0 },
            consistency,
        }
    }

    pub fn quality(&self, check: &Check, on: Grounds) -> Quality {
        let size = on.facts.rows.largest * ratio(check.solution.max, self.b.max) + 1.0;
        let counted = match self.consistency {
            Consistency::NearlyInside | Consistency::Projected => check.in_range,
            Consistency::Inside | Consistency::Outside => check.residual,
        };
        let has_weights = self.free.weighted > 0.0;
        let weighted = if has_weights { check.free.weighted / self.free.weighted } else { 0.0 };
        Quality {
            relative_residual: ratio(check.residual.two, self.b.two),
            backward_error: ratio(check.residual.max, self.b.max) / size,
            plain: worse(ratio(counted.two, self.b.two), ratio(check.free.plain, self.free.plain)),
            backward: ratio(counted.max, self.b.max) / size,
            weighted: weighted / on.target.row_slack,
            free: check.free,
        }
    }
}

impl Quality {
    /// What the tolerance bounds.
    pub fn miss(&self) -> f64 {
        worse(self.plain, self.weighted)
    }

    /// Whether it is A's small rows that have the larger residual.
    pub fn hides_rows(&self) -> bool {
        self.weighted > self.plain
    }
}
