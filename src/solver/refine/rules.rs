//! What one attempt holds all its right-hand sides to.

use super::checker::{Checker, ROW_SLACK};
use super::evidence::{Evidence, Rounding};
use crate::backend::Goal;
use crate::prepare::Fields;
use crate::report::{Method, PROMISED_ERROR, Precision, Stop};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::setup::Setup;

/// The backward error that counts as rounding, in rounding units: 1e-14 in f64. A stable LU of a
/// million unknowns stays below it.
const ROUNDING_UNITS: f64 = 45.0;
/// The share of its residual that a round in f32 leaves at best: about thirty rounding units.
const F32_ROUND_FLOOR: f64 = 4e-6;
/// The share of its residual that a round in f64 leaves at best: a few rounding units.
const F64_ROUND_FLOOR: f64 = 1e-15;
/// The relative residual that a round aims at under the step rule, which names none: the default tolerance.
const TARGET_UNDER_THE_STEP_RULE: f64 = 1e-10;

/// A round has gained if it leaves less than this share of what it is to reduce, as in LAPACK's refinement.
pub const GAIN: f64 = 0.5;
/// What a round aims at beyond its need, where the method measures another norm than the check. Missing
/// by a little would cost a restart.
pub const AIM_BEYOND: f64 = 0.3;
/// A random load has a component of about one along each mode, and one below this with a chance of one in
/// 400. A solve that leaves a smaller residual has therefore seen every mode.
const UNSEEN_COMPONENT: f64 = 3e-3;
/// An exact method may leave out rows of N up to 1e-7 of A. A mode that this blinds it to still shows in
/// a correction of this share of x, unless its eigenvalue is below rounding.
const CORRECTION_THAT_HIDES_NOTHING: f64 = 1e-10;

#[derive(Clone)]
pub struct Rules {
    pub stop: Stop,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub least_squares: bool,
    /// How many times the tolerance the residual may be with each row brought to size one.
    pub row_slack: f64,
    /// Whether a small residual is not enough, and the error must be shown to be small.
    pub promises_accuracy: bool,
    pub evidence: Option<Evidence>,
    /// Whether more evidence can still be found.
    pub may_seek_evidence: bool,
    /// Whether nothing else could give a better x than one that is backward stable in norm.
    pub is_last_resort: bool,
    pub fields: Fields,
    /// Whether the rows of a regular sparse A differ so much in size that small ones could be overlooked.
    pub has_mixed_rows: bool,
    pub can_sum_carefully: bool,
    pub is_direct: bool,
    /// Whether the method is direct, and no mode of A can hide from it.
    pub sees_every_mode: bool,
    pub has_null_vectors: bool,
    /// The number of unknowns.
    pub size: usize,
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
    /// That of the largest row in a balanced norm.
    pub row_size: f64,
    /// The power of two that the method's A is multiplied by.
    pub scale: f64,
    /// How many times the error of the other unknowns those in the fixed rows may have.
    pub leverage: f64,
}

impl Rules {
    /// For a check on the host.
    pub fn new<T: Scalar>(setup: &Setup<T>, checker: &Checker<T>, options: &Options) -> Self {
        let (left, right) = (&setup.null_space.left, &setup.null_space.right);
        let has_unknown_range =
            setup.algorithm.chosen().is_some_and(|chosen| chosen.built.may_be_singular)
                || left.dimension() < right.dimension();
        let has_null_vectors = setup.null_space.dimension() > 0;
        let is_promised = options.method == Method::Auto || options.method.is_direct();
        let inverse_norm = setup
            .algorithm
            .chosen()
            .and_then(|chosen| chosen.built.inverse_norm)
            .filter(|_| !setup.system.change.is_scaled());
        let mut evidence = checker.evidence.clone();
        if !setup.has_probed
            && let Some(norm) = inverse_norm
        {
            evidence = Some(Evidence::InverseNorm(norm));
        }
        Self {
            stop: options.stop,
            tolerance: options.tolerance(Precision::F64),
            max_iterations: options.max_iterations,
            least_squares: options.least_squares,
            row_slack: ROW_SLACK,
            promises_accuracy: is_promised && options.stop == Stop::Residual,
            evidence,
            may_seek_evidence: !setup.has_probed,
            // Projecting out null vectors spreads rounding over all rows, for any method.
            is_last_resort: setup.algorithm.is_stable()
                || has_null_vectors
                || !checker.can_sum_carefully(),
            fields: setup.fields,
            has_mixed_rows: checker.row_weights.is_some()
                && checker.can_sum_carefully()
                && !has_null_vectors,
            can_sum_carefully: checker.can_sum_carefully(),
            is_direct: setup.algorithm.method().is_direct(),
            sees_every_mode: setup.algorithm.method().is_direct()
                && !setup.algorithm.chosen().is_some_and(|chosen| chosen.built.may_miss_modes),
            has_null_vectors,
            size: checker.size(),
            is_stationary: setup.algorithm.method().is_stationary(),
            is_singular: setup.singularity().is_some() && (has_unknown_range || left.is_trivial()),
            may_be_singular: has_unknown_range,
            method_precision: setup.placement.precision(),
            check_precision: Precision::F64,
            matrix_norm: checker.matrix_norm,
            row_size: if checker.row_weights.is_some() { 1.0 } else { checker.matrix_norm },
            scale: setup.system.scale,
            leverage: setup.system.change.fixed.leverage.unwrap_or(1.0),
        }
    }

    /// The same for a check in the method's own precision, by norms alone.
    pub fn on_device(self, options: &Options) -> Self {
        Self {
            tolerance: options.tolerance(self.method_precision),
            check_precision: self.method_precision,
            may_seek_evidence: false,
            is_last_resort: true,
            has_mixed_rows: false,
            can_sum_carefully: false,
            ..self
        }
    }

    /// The rounds that show the accuracy of an x with a small residual may take as many again.
    pub fn allowed_iterations(&self, has_small_residual: bool) -> usize {
        if has_small_residual && self.promises_accuracy {
            self.max_iterations.saturating_mul(2).max(1)
        } else {
            self.max_iterations
        }
    }

    /// The relative error that a solved x may have.
    pub fn promised_error(&self) -> f64 {
        PROMISED_ERROR * self.tolerance.max(self.check_precision.epsilon())
    }

    /// Whether the evidence is likely to show the accuracy of an x that just meets the tolerance, or of
    /// one from a direct solve.
    pub fn has_strong_evidence(&self) -> bool {
        let residual = if self.is_direct { self.rounding() } else { self.tolerance };
        let condition = self.evidence.as_ref().map(|each| each.condition(self.noise()));
        condition.is_some_and(|condition| condition * residual <= self.promised_error())
    }

    /// The share of a random residual that an iteration must get below to have seen every mode.
    pub fn conclusive_depth(&self) -> f64 {
        (UNSEEN_COMPONENT / (self.size as f64).sqrt()).max(self.round_floor())
    }

    /// The largest correction, as a share of x, that shows a direct method to have converged.
    pub fn largest_conclusive_correction(&self) -> f64 {
        if self.is_direct && self.check_precision == Precision::F64 {
            CORRECTION_THAT_HIDES_NOTHING
        } else {
            f64::INFINITY
        }
    }

    /// Whether the method measures the length of its steps, and not its residual.
    pub fn measures_steps(&self) -> bool {
        self.stop == Stop::Step && self.is_stationary
    }

    pub fn noise(&self) -> Rounding {
        let epsilon = self.check_precision.epsilon();
        Rounding {
            epsilon,
            matrix_norm: self.matrix_norm,
            row_size: self.row_size,
            leverage: self.leverage,
        }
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
    pub fn goal(&self, norm: f64, iterations: usize) -> Goal {
        Goal {
            norm,
            relative: if self.measures_steps() { self.round_floor() } else { 0.0 },
            iterations,
        }
    }
}
