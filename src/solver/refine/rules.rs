//! What one attempt holds all its right-hand sides to.

use crate::backend::Goal;
use crate::report::{Precision, Stop};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::setup::Setup;

/// With each row brought to size one, the relative residual may be this many times the tolerance.
/// Rows that differ in size by less cannot miss that, so they are not checked again.
pub const ROW_SLACK: f64 = 100.0;
/// The backward error that counts as rounding, in rounding units: 1e-14 in f64. A stable LU of a
/// million unknowns stays below it.
const ROUNDING_UNITS: f64 = 45.0;
/// The share of its residual that a round in f32 leaves at best: about thirty rounding units.
const F32_ROUND_FLOOR: f64 = 4e-6;
/// The share of its residual that a round in f64 leaves at best: a few rounding units.
const F64_ROUND_FLOOR: f64 = 1e-15;
/// The relative residual that a round aims at under the step rule, which names none: the default tolerance.
const TARGET_UNDER_THE_STEP_RULE: f64 = 1e-10;

#[derive(Clone, Copy)]
pub struct Rules {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub least_squares: bool,
    /// Whether the method is one of the paper's, which apply the step rule to their own iterations.
    pub is_stationary: bool,
    /// Whether A is known to have null vectors that b cannot be tested against.
    pub is_singular: bool,
    /// Whether A is suspected of having such null vectors.
    pub may_be_singular: bool,
    pub method_precision: Precision,
    pub check_precision: Precision,
    /// ‖A‖∞.
    pub matrix_norm: f64,
    /// The power of two that the method's A is multiplied by.
    pub scale: f64,
}

impl Rules {
    pub fn new<T: Scalar>(
        setup: &Setup<T>,
        options: &Options,
        check_precision: Precision,
        matrix_norm: f64,
    ) -> Self {
        let (left, right) = (&setup.null_space.left, &setup.null_space.right);
        let has_unknown_range = setup.built.may_be_singular || left.dimension() < right.dimension();
        Self {
            stop: options.stop,
            tolerance: options.tolerance(check_precision),
            max_iterations: options.max_iterations,
            least_squares: options.least_squares,
            is_stationary: setup.candidate.method.is_stationary(),
            is_singular: setup.singularity().is_some() && (has_unknown_range || left.is_trivial()),
            may_be_singular: has_unknown_range,
            method_precision: setup.placement.precision(),
            check_precision,
            matrix_norm,
            scale: setup.system.scale,
        }
    }

    /// Whether the method measures the length of its steps, and not its residual.
    pub fn measures_steps(&self) -> bool {
        self.stop == Stop::Step && self.is_stationary
    }

    /// The backward error that counts as rounding.
    pub fn rounding(&self) -> f64 {
        ROUNDING_UNITS * self.check_precision.epsilon()
    }

    /// The least share of its residual that one round can leave.
    pub fn round_floor(&self) -> f64 {
        if self.method_precision == Precision::F32 { F32_ROUND_FLOOR } else { F64_ROUND_FLOOR }
    }

    /// The relative residual that a direct or a Krylov method aims at.
    pub fn target(&self) -> f64 {
        match self.stop {
            Stop::Step => TARGET_UNDER_THE_STEP_RULE,
            _ => self.tolerance.max(f64::EPSILON),
        }
    }

    /// For a round that should bring the method's own norm down to `norm`.
    pub fn goal(&self, norm: f64, iterations_done: usize) -> Goal {
        Goal {
            norm,
            relative: if self.measures_steps() { self.round_floor() } else { 0.0 },
            iterations: self.max_iterations - iterations_done,
        }
    }
}
