//! The norms that are recomputed from A and b. Only these decide whether a system is solved.

use crate::algebra::vector::Norms;

/// The 2-norms of a vector without its fixed rows.
#[derive(Clone, Copy, Default)]
pub struct FreeNorms {
    pub plain: f64,
    /// With each row of the system brought to size one. Zero if the rows are about alike anyway.
    pub weighted: f64,
}

/// The norms of one x and of its residual.
#[derive(Clone, Copy, Default)]
pub struct Check {
    pub solution: Norms,
    pub residual: Norms,
    /// The 2-norm of the residual's part that no x can remove.
    pub out_of_range: f64,
    /// Of the residual without that part, as the two fields below are too.
    pub in_range: Norms,
    pub free: FreeNorms,
    /// Of the free rows, each brought to size one if they differ.
    pub balanced: Norms,
    /// The 2-norm that the prepared system sees.
    pub prepared: f64,
    /// Whether the residual is free of the noise of its own sum.
    pub is_careful: bool,
}

/// A right-hand side before the first round.
pub struct Start {
    pub b: Norms,
    /// Of the x that is zero but in the fixed rows. Its residual is the b of all other rows.
    pub zero_guess: Check,
    /// Of the user's initial guess.
    pub guess: Check,
    /// The largest entry of that guess in each field.
    pub guess_peaks: Vec<f64>,
    /// The largest share of any floating component's own load that is out of range.
    pub worst_component_share: f64,
}

/// What a round has done to one x.
pub struct Correction {
    /// Of the change.
    pub step: Norms,
    /// The largest entry of the change in each field.
    pub step_peaks: Vec<f64>,
    /// The largest entry of the new x in each field.
    pub solution_peaks: Vec<f64>,
    pub check: Check,
    /// The share of the old residual that the change has left, before x was rounded. It is measured only
    /// if the column asks for it.
    pub remainder: Option<f64>,
}

/// The larger of two errors. Unlike `max`, this keeps a NaN.
pub fn worse(first: f64, second: f64) -> f64 {
    if second > first || second.is_nan() { second } else { first }
}

/// With 0 / 0 taken as 0.
pub fn ratio(numerator: f64, denominator: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / denominator }
}
