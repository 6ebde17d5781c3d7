//! The exact solve that ends both multigrids. It is a pseudo-inverse, so a singular system needs nothing special.

use crate::algebra::factor::dense::{SingularTriplet, singular_triplets};
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sliced::Sliced;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// A level this small is solved exactly. Its SVD takes about a millisecond.
pub const COARSEST: usize = 64;
/// Below this share of the fine diagonal entries that it stands for, a coarse entry is their rounding. It
/// belongs to a null vector, which the cycle must leave alone.
pub const ROUNDING: f64 = 4e-15;

/// It is kept as two factors, so that it stays definite when they are rounded. It may be applied in place.
pub struct PseudoInverse {
    first: Arc<Sliced>,
    second: Arc<Sliced>,
}

impl PseudoInverse {
    /// Each diagonal entry of `a` stands for finest ones whose sizes add up to its entry in `magnitudes`.
    pub fn new<T: Scalar>(a: &Csr<T>, magnitudes: &[f64]) -> Self {
        let size = a.height();
        let scale = |&magnitude: &f64| if magnitude > 0.0 { magnitude.sqrt().recip() } else { 1.0 };
        let scales = Vec::from_iter(magnitudes.iter().map(scale));
        let mut matrix = vec![Complex64::ZERO; size * size];
        for row in 0..size {
            for (column, value) in a.row(row) {
                matrix[row * size + column] = value.widen() * scales[row] * scales[column];
            }
        }
        let mut triplets = singular_triplets(&matrix, size);
        triplets.retain(|triplet| triplet.value > ROUNDING);
        let factor = |vector: fn(&SingularTriplet) -> &[Complex64]| {
            Csr::<T>::from_rows(size, size, size * size, |row, out| {
                for (index, triplet) in triplets.iter().enumerate() {
                    let entry = vector(triplet)[row] * (scales[row] / triplet.value.sqrt());
                    out.push(index, cast(entry));
                }
            })
        };
        Self {
            first: Sliced::new(&factor(|triplet| &triplet.left).adjoint()).into(),
            second: Sliced::new(&factor(|triplet| &triplet.right)).into(),
        }
    }
}

impl<T: Scalar> LinearMap<T> for PseudoInverse {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let between = program.vector(self.first.height);
        vec![
            Op::product(between, None, 1.0, &self.first, from),
            Op::product(to, None, 1.0, &self.second, between),
        ]
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self {
            first: self.second.adjoint::<T>().into(),
            second: self.first.adjoint::<T>().into(),
        }))
    }
}
