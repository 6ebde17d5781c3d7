//! The ways to store a matrix, and the one [`Format`] that a product takes any of them in.

pub mod csr;
pub mod diagonals;
pub mod gather;
pub mod sliced;
pub mod sparse;
pub mod stencil;
pub mod stretch;

use crate::scalar::Scalar;
use diagonals::Diagonals;
use gather::Gather;
use sliced::Sliced;
use sparse::Sparse;
use std::sync::Arc;
use stencil::StencilPass;

#[derive(Clone)]
pub enum Format<T> {
    /// Only its listed rows are written.
    Rows(Arc<Sparse<T>>),
    /// The same for a residual b − A·x that is summed in twice the precision. No device can do that.
    CarefulRows(Arc<Sparse<T>>),
    Diagonals(Arc<Diagonals<T>>),
    Slices(Arc<Sliced>),
    Gather(Arc<Gather>),
    /// Only the planes that it lists are written, and it may read the others. It takes no factor, and
    /// measures nothing.
    Stencil(Arc<StencilPass>),
}

impl<T: Scalar> Format<T> {
    /// The quickest for the repeated products of an iteration with `scale · a`, and the factor that is left
    /// to apply. A copy of A may have up to `most_values`.
    pub fn for_iteration(
        a: &Arc<Sparse<T>>,
        scale: f64,
        is_hermitian: bool,
        most_values: usize,
    ) -> (Self, f64) {
        match Diagonals::new(a, scale, is_hermitian, most_values) {
            Some(diagonals) => (Self::Diagonals(Arc::new(diagonals)), 1.0),
            None => (Self::Rows(a.clone()), scale),
        }
    }
}

impl<T> Format<T> {
    /// Two formats have the same one if they share their matrix.
    pub fn address(&self) -> usize {
        match self {
            Self::Rows(matrix) | Self::CarefulRows(matrix) => Arc::as_ptr(matrix).addr(),
            Self::Diagonals(matrix) => Arc::as_ptr(matrix).addr(),
            Self::Slices(matrix) => Arc::as_ptr(matrix).addr(),
            Self::Gather(matrix) => Arc::as_ptr(matrix).addr(),
            Self::Stencil(pass) => Arc::as_ptr(pass).addr(),
        }
    }
}

impl<T> From<&Arc<Sparse<T>>> for Format<T> {
    fn from(matrix: &Arc<Sparse<T>>) -> Self {
        Self::Rows(matrix.clone())
    }
}

impl<T> From<&Arc<Sliced>> for Format<T> {
    fn from(matrix: &Arc<Sliced>) -> Self {
        Self::Slices(matrix.clone())
    }
}

impl<T> From<&Arc<Gather>> for Format<T> {
    fn from(matrix: &Arc<Gather>) -> Self {
        Self::Gather(matrix.clone())
    }
}
