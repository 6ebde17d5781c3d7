//! What is known of A, and of the method that corrects x, before any right-hand side is seen.

use crate::prepare::Fields;
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::solver::setup::{Algorithm, Setup};

/// The backward error that counts as rounding, in rounding units: 1e-14 in f64. A stable LU of a
/// million unknowns stays below it.
const ROUNDING_UNITS: f64 = 45.0;
/// The share of its residual that a round in f32 leaves at best: about thirty rounding units.
const F32_ROUND_FLOOR: f64 = 4e-6;
/// The share of its residual that a round in f64 leaves at best: a few rounding units.
const F64_ROUND_FLOOR: f64 = 1e-15;

#[derive(Clone, Copy)]
pub struct Facts {
    pub rows: RowSizes,
    /// How many times the error of the other unknowns those in the fixed rows may have.
    pub leverage: f64,
    /// Each is held to the promised accuracy on its own scale.
    pub fields: Fields,
    /// How many are known.
    pub null_vectors: usize,
    pub rank: Rank,
    pub arithmetic: Arithmetic,
    pub corrector: Corrector,
    pub method_precision: Precision,
    pub unknowns: usize,
    /// The power of two that the method's A is multiplied by.
    pub scale: f64,
}

#[derive(Clone, Copy)]
pub struct RowSizes {
    /// ‖A‖∞.
    pub largest: f64,
    /// A bound from below on the moduli of the diagonal.
    pub least_diagonal: f64,
    /// Whether small rows could hide behind large ones in a norm, so that each is weighted to size one.
    pub are_weighted: bool,
}

/// Whether A has null vectors that b cannot be tested against.
#[derive(Clone, Copy, PartialEq)]
pub enum Rank {
    Accounted,
    Doubtful,
    Deficient,
}

/// The best that a residual can be computed in.
#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    /// Twice the precision of f64, as for a sparse A on the host.
    Careful,
    /// It then has noise as large as the residual of the best x.
    Plain(Precision),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Corrector {
    /// One of the paper's iterations.
    Stationary,
    Krylov,
    /// The exact inverse of a matrix near A. What that leaves out may hide a mode of A from it.
    Transform,
    /// No mode of A can hide from its own factors.
    Factorisation,
}

impl Facts {
    pub fn new<T: Scalar>(setup: &Setup<T>, rows: RowSizes, arithmetic: Arithmetic) -> Self {
        let left = &setup.null_space.left;
        let is_suspected =
            setup.algorithm.chosen().is_some_and(|chosen| chosen.built.may_be_singular);
        let has_unknown_range =
            is_suspected || left.dimension() < setup.null_space.right.dimension();
        let rank = if setup.singularity().is_some() && (has_unknown_range || left.is_trivial()) {
            Rank::Deficient
        } else if has_unknown_range {
            Rank::Doubtful
        } else {
            Rank::Accounted
        };
        Self {
            rows,
            leverage: setup.system.change.fixed.leverage.unwrap_or(1.0),
            fields: setup.fields,
            null_vectors: setup.null_space.dimension(),
            rank,
            arithmetic,
            corrector: match &setup.algorithm {
                Algorithm::Stationary(_) => Corrector::Stationary,
                Algorithm::Krylov(_) => Corrector::Krylov,
                Algorithm::Direct(chosen) if chosen.candidate.needs_host => {
                    Corrector::Factorisation
                }
                Algorithm::Direct(_) => Corrector::Transform,
            },
            method_precision: setup.placement.precision(),
            unknowns: setup.system.size(),
            scale: setup.system.scale,
        }
    }

    pub fn is_direct(&self) -> bool {
        matches!(self.corrector, Corrector::Transform | Corrector::Factorisation)
    }

    /// Whether a correction is the error of the x before it.
    pub fn corrections_show_the_error(&self) -> bool {
        self.corrector == Corrector::Factorisation && self.arithmetic == Arithmetic::Careful
    }

    /// Whether some method could beat an x that is backward stable in norm. None can where the residual
    /// has noise, or where projecting out null vectors spreads rounding over all rows.
    pub fn can_beat_normwise_stability(&self) -> bool {
        self.arithmetic == Arithmetic::Careful && self.null_vectors == 0
    }

    /// That of the check.
    pub fn precision(&self) -> Precision {
        match self.arithmetic {
            Arithmetic::Careful => Precision::F64,
            Arithmetic::Plain(precision) => precision,
        }
    }

    pub fn epsilon(&self) -> f64 {
        self.precision().epsilon()
    }

    /// The backward error that counts as rounding.
    pub fn rounding(&self) -> f64 {
        ROUNDING_UNITS * self.epsilon()
    }

    /// The least share of its residual that one round can leave.
    pub fn round_floor(&self) -> f64 {
        if self.method_precision == Precision::F32 { F32_ROUND_FLOOR } else { F64_ROUND_FLOOR }
    }
}

impl RowSizes {
    /// Of the largest row once the weights are applied.
    pub fn balanced(&self) -> f64 {
        if self.are_weighted { 1.0 } else { self.largest }
    }
}
