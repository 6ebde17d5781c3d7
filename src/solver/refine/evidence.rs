//! What bounds the error of x, given its residual r.
//!
//! Below, w·r is the residual with each row brought to size one, and v is the response to some load.

use super::check::{Check, ratio};

/// A bound in the 2-norm must be met this many times over, since the promise is for the largest entry.
const SAFETY: f64 = 10.0;
/// A random load can be small along the worst mode. With this margin, the estimate is 100 times too small
/// for one such mode in 4,000.
const RANDOM_SAFETY: f64 = 30.0;
/// A field is held to its own scale down to this share of the others, in the units that A gives it. One
/// that is smaller still is mostly zero by symmetry, and each digit of it would cost a tenth of a solve.
const SMALLEST_BOUNDED_FIELD: f64 = 1e-8;

#[derive(Clone, Debug)]
pub enum Evidence {
    /// ‖A⁻¹‖₂ is at most this, as the eigenvalues of a transform show.
    InverseNorm(f64),
    /// |A⁻¹r| ≤ v·max|w·r| in each unknown, since the columns scaled by v make A diagonally dominant.
    /// It holds the peak of v in each field, or one for all.
    Dominance(Vec<f64>),
    /// |A⁻¹r| ≤ |v|·‖w·r‖₂ with high probability, where the load was random (Kenney and Laub, 1994). It holds
    /// the peak of v in each field.
    RandomLoad(Vec<f64>),
}

/// Relative errors.
#[derive(Clone, Copy)]
pub struct Bound {
    pub normwise: f64,
    /// Of the worst field on its own scale, with the margin that this kind of evidence needs.
    pub to_meet: f64,
}

/// Which residual a bound is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Residual {
    /// The one that was checked, with the noise of its sum.
    Checked,
    /// That of the best x that the arithmetic can hold.
    AtRounding,
}

/// What the noise in a residual comes from.
#[derive(Clone, Copy)]
pub struct Rounding {
    pub epsilon: f64,
    /// ‖A‖∞.
    pub matrix_norm: f64,
    /// That of the largest row of w·A.
    pub row_size: f64,
    /// How many times the error of the other unknowns those in the fixed rows may have.
    pub leverage: f64,
}

impl Evidence {
    /// About the condition number that it shows.
    pub fn condition(&self, rounding: Rounding) -> f64 {
        match self {
            Self::InverseNorm(norm) => norm * rounding.matrix_norm,
            Self::Dominance(response) | Self::RandomLoad(response) => {
                largest(response) * rounding.row_size
            }
        }
    }

    /// For an x with these `peaks` in its fields.
    pub fn bound(&self, check: &Check, peaks: &[f64], of: Residual, rounding: Rounding) -> Bound {
        let size = |checked: f64, terms: f64| {
            let noise = rounding.epsilon * terms;
            match of {
                Residual::Checked if check.is_careful => checked,
                Residual::Checked => checked + noise,
                Residual::AtRounding => noise,
            }
        };
        let x = check.solution;
        let row_size = rounding.row_size;
        let bound = match self {
            Self::InverseNorm(norm) => {
                let error = norm * size(check.free.plain, rounding.matrix_norm * x.two);
                let normwise = ratio(error, x.two);
                let smallest = peaks.iter().copied().fold(x.max, f64::min);
                Bound { normwise, to_meet: SAFETY * ratio(normwise * x.max, smallest) }
            }
            Self::Dominance(response) => {
                of_response(response, size(check.balanced.max, row_size * x.max), peaks)
            }
            Self::RandomLoad(response) => {
                let bound =
                    of_response(response, size(check.balanced.two, row_size * x.two), peaks);
                Bound {
                    normwise: RANDOM_SAFETY * bound.normwise,
                    to_meet: RANDOM_SAFETY * bound.to_meet,
                }
            }
        };
        // A NaN must not pass for a small error.
        let to_meet = (rounding.leverage * bound.to_meet).min(f64::INFINITY);
        Bound { normwise: rounding.leverage * bound.normwise, to_meet }
    }
}

fn of_response(response: &[f64], residual: f64, peaks: &[f64]) -> Bound {
    // A response that was taken for other fields holds for all with its largest entry.
    let for_all = vec![largest(response); peaks.len()];
    let response = if response.len() == peaks.len() { response } else { &for_all };
    // Each field of x over its response. A field of fixed unknowns has neither response nor error.
    let sizes: Vec<f64> =
        peaks.iter().zip(response).filter(|(_, v)| **v > 0.0).map(|(x, v)| x / v).collect();
    let smallest = sizes.iter().copied().fold(f64::INFINITY, f64::min);
    Bound {
        normwise: ratio(largest(response) * residual, largest(peaks)),
        to_meet: ratio(residual, smallest.max(SMALLEST_BOUNDED_FIELD * largest(&sizes))),
    }
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}
