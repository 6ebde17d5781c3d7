//! A preconditioner whose set-up is done.

use crate::algebra::determinant::Determinant;
use crate::method::LinearMap;
use crate::prepare::{Fields, NullSpace};
use crate::scalar::Scalar;
use std::sync::Arc;

/// A pivot below this share of its row is reason to look for null vectors. It is the root of the
/// rounding unit, far above what rounding leaves of a zero.
pub const SMALL_PIVOT: f64 = 1e-8;

#[derive(Clone)]
pub struct Built<T> {
    /// About (scale · Â)⁻¹, where Â is the prepared A.
    pub inverse: Arc<dyn LinearMap<T>>,
    /// The null vectors of the prepared A that were found on the way.
    pub null_space: Arc<NullSpace<T>>,
    /// What else showed A itself to be singular.
    pub singularity: Option<&'static str>,
    /// Whether A may have null vectors that are not known. That proves nothing, and only makes the
    /// solver wary of a large residual.
    pub may_be_singular: bool,
    /// Whether a factorisation has met a pivot so small that A may be singular.
    pub has_small_pivot: bool,
    /// Roughly that of the matrix whose inverse this is.
    pub condition: f64,
    /// A bound on ‖Â⁻¹‖₂ outside the null space, if the set-up has shown one.
    pub inverse_norm: Option<f64>,
    /// Those of the unknowns, if the set-up has shown them.
    pub fields: Option<Fields>,
    /// For an inverse that is more than factors, the way to its [`Self::determinant`].
    pub find_determinant: Option<Arc<dyn Fn() -> Option<Determinant> + Send + Sync>>,
}

impl<T: Scalar> Built<T> {
    /// The same for Âᴴ.
    pub fn adjoint(&self) -> Option<Self> {
        Some(Self {
            inverse: self.inverse.adjoint()?,
            null_space: Arc::new(self.null_space.adjoint()),
            find_determinant: None,
            ..self.clone()
        })
    }

    pub fn new(inverse: impl LinearMap<T> + 'static, null_space: Arc<NullSpace<T>>) -> Self {
        Self {
            inverse: Arc::new(inverse),
            null_space,
            singularity: None,
            may_be_singular: false,
            has_small_pivot: false,
            condition: 1.0,
            inverse_norm: None,
            fields: None,
            find_determinant: None,
        }
    }

    pub fn with_determinant(
        self,
        find: impl Fn() -> Option<Determinant> + Send + Sync + 'static,
    ) -> Self {
        Self { find_determinant: Some(Arc::new(find)), ..self }
    }

    /// That of the matrix which it inverts, without the empty rows and columns, if it shows that.
    pub fn determinant(&self) -> Option<Determinant> {
        match &self.find_determinant {
            Some(find) => find(),
            None => self.inverse.as_factors()?.determinant(),
        }
    }
}

/// A bound on ‖(M − E)⁻¹‖ from one on ‖M⁻¹‖, where ‖E‖ is `noise`. There is none if the noise comes
/// within half of M's distance from a singular matrix.
pub fn despite_noise(inverse_norm: f64, noise: f64) -> Option<f64> {
    let product = inverse_norm * noise;
    (product < 0.5).then(|| inverse_norm / (1.0 - product))
}
