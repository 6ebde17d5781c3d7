//! A nearly full matrix times many vectors, as dense products that read each entry once.

use super::Sparse;
use crate::algebra::vector::zeros;
use crate::parallel;
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

/// The rows that are written out at a time.
const PANEL: usize = 96;
/// With fewer vectors, writing them out takes longer than it saves.
const FEWEST_VECTORS: usize = 4;
/// A dense product is about so many times as fast for each entry.
const GAIN: usize = 4;

impl<T: Scalar> Sparse<T> {
    /// Whether [`Self::times_many`] is the faster way for so many `vectors`.
    pub fn is_dense_for(&self, vectors: usize) -> bool {
        let is_full = self.nonzeros >= (self.height / GAIN).saturating_mul(self.width);
        vectors >= FEWEST_VECTORS
            && is_full
            && self.listed_rows == self.height
            && self.height.min(self.width) >= PANEL
    }

    /// `scale · self` times each of the vectors in `x`.
    pub fn times_many(&self, scale: f64, x: &[T]) -> Vec<T> {
        let vectors = x.len() / self.width;
        let mut products = zeros(self.height * vectors);
        if T::IS_COMPLEX {
            self.by_panels::<Complex64>(
                scale,
                bytemuck::cast_slice(x),
                bytemuck::cast_slice_mut(&mut products),
            );
        } else {
            self.by_panels::<f64>(
                scale,
                bytemuck::cast_slice(x),
                bytemuck::cast_slice_mut(&mut products),
            );
        }
        products
    }

    /// `U` is `T` by its name.
    fn by_panels<U: Scalar + ComplexField>(&self, scale: f64, x: &[U], products: &mut [U]) {
        let vectors = x.len() / self.width;
        let x = MatRef::from_column_major_slice(x, self.width, vectors);
        let mut rest = MatMut::from_column_major_slice_mut(products, self.height, vectors);
        let mut panels = Vec::new();
        for first in (0..self.height).step_by(PANEL) {
            let (own, later) = rest.split_at_row_mut(PANEL.min(self.height - first));
            panels.push((first, own));
            rest = later;
        }
        parallel::map(panels, |(first, products)| {
            let rows = products.nrows();
            let mut panel = vec![T::ZERO; rows * self.width];
            for (row, entries) in (first..).zip(panel.chunks_exact_mut(self.width)) {
                self.row(row).for_each(|(column, value)| entries[column] = value * scale);
            }
            let panel = MatRef::from_row_major_slice(
                bytemuck::cast_slice::<T, U>(&panel),
                rows,
                self.width,
            );
            matmul(products, Accum::Replace, panel, x, U::ONE, Par::Seq);
        });
    }
}
