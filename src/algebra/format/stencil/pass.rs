//! A stencil in f32 applied to a vector: one pass over the weights, and one dispatch on a device.

use super::sums::{Rounded, Weight, add_terms};
use super::{Lattice, StencilTerm, VaryingStencil, for_each_piece};
use crate::algebra::format::stretch::WrittenRow;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::ops::Range;
use std::sync::Arc;

/// Sets some planes of a vector to `factor · (base + terms · x)`.
pub struct StencilPass {
    pub lattice: Lattice,
    pub weights: Arc<Vec<f32>>,
    pub rows: Vec<PassRow>,
    /// The weights of a diagonal matrix, with one array for each row.
    pub factors: Option<Arc<Vec<f32>>>,
}

pub struct PassRow {
    pub plane: usize,
    pub terms: Vec<StencilTerm>,
    /// Its diagonal term in the factors.
    pub factor: StencilTerm,
}

/// What each sum starts from.
#[derive(Clone, Copy, PartialEq)]
pub enum Base<V> {
    Zero,
    /// What the output holds.
    Out,
    Other(V),
}

impl<V> Base<V> {
    pub fn map<W>(self, rule: impl FnOnce(V) -> W) -> Base<W> {
        match self {
            Self::Zero => Base::Zero,
            Self::Out => Base::Out,
            Self::Other(vector) => Base::Other(rule(vector)),
        }
    }
}

impl StencilPass {
    /// For these `planes` of the output.
    pub fn new(
        stencil: &VaryingStencil<f32>,
        planes: &[usize],
        factors: Option<&VaryingStencil<f32>>,
    ) -> Self {
        let row = |&plane: &usize| PassRow {
            plane,
            terms: stencil.terms.iter().filter(|term| term.row == plane).copied().collect(),
            factor: (factors.and_then(|factors| factors.diagonal_term(plane)).copied())
                .unwrap_or(StencilTerm::new(plane, plane, [0; 3], 0)),
        };
        Self {
            lattice: stencil.lattice,
            weights: stencil.weights.clone(),
            rows: planes.iter().map(row).collect(),
            factors: factors.map(|factors| factors.weights.clone()),
        }
    }

    pub fn terms(&self) -> usize {
        self.rows.iter().map(|row| row.terms.len()).sum()
    }

    pub fn written_rows<T: Scalar>(&self) -> Vec<WrittenRow<T>> {
        let points = self.lattice.points();
        let weight = |weights: &[f32], term: &StencilTerm, point: usize| {
            let parts = size_of::<T>() / size_of::<f64>();
            let stored = &weights[parts * (term.array * points + point)..];
            let value = T::narrow(Complex64::new(stored[0].into(), stored[parts - 1].into()));
            if term.is_mirrored { value.conjugate() } else { value }
        };
        let mut all = Vec::new();
        for PassRow { plane, terms, factor } in &self.rows {
            let first = all.len();
            all.extend((0..points).map(|point| WrittenRow {
                index: plane * points + point,
                scale:
                    self.factors.as_ref().map_or(T::ONE, |factors| weight(factors, factor, point)),
                entries: Vec::new(),
            }));
            for term in terms {
                self.lattice.for_each_run(term.shift, &(0..points), |run, sources| {
                    for (point, source) in run.zip(sources..) {
                        let value = weight(
                            &self.weights,
                            term,
                            if term.is_mirrored { source } else { point },
                        );
                        if value != T::ZERO {
                            all[first + point].entries.push((term.column * points + source, value));
                        }
                    }
                });
            }
        }
        all
    }

    /// Without an `x`, the terms read the planes of `out` that this pass does not write. `T` is the type
    /// that the weights were rounded from.
    pub fn run<T: Scalar>(&self, x: Option<&[T]>, base: Base<&[T]>, out: &mut [T]) {
        let points = self.lattice.points();
        let mut planes = Vec::from_iter(out.chunks_mut(points));
        let targets = self.rows.iter().map(|row| std::mem::take(&mut planes[row.plane])).collect();
        let sources: Vec<&[T]> = match x {
            Some(x) => x.chunks(points).collect(),
            None => planes.into_iter().map(|plane| &*plane).collect(),
        };
        let work = (self.terms() + self.rows.len()) * points;
        for_each_piece(targets, work, &|some, targets| {
            for (row, sums) in self.rows.iter().zip(targets) {
                if T::IS_COMPLEX {
                    self.sum_row::<T, Rounded<[f32; 2]>>(row, &some, &sources, base, sums);
                } else {
                    self.sum_row::<T, Rounded<[f32; 1]>>(row, &some, &sources, base, sums);
                }
            }
        });
    }

    fn sum_row<T: Scalar, W: Weight<T> + bytemuck::Pod>(
        &self,
        row: &PassRow,
        some: &Range<usize>,
        x: &[&[T]],
        base: Base<&[T]>,
        sums: &mut [T],
    ) {
        let points = self.lattice.points();
        match base {
            Base::Zero => sums.fill(T::ZERO),
            Base::Out => {}
            Base::Other(base) => sums.copy_from_slice(&base[row.plane * points..][some.clone()]),
        }
        add_terms::<W, T>(
            &self.lattice,
            &row.terms,
            bytemuck::cast_slice(&self.weights),
            x,
            some.start,
            sums,
        );
        if let Some(factors) = &self.factors {
            let factors: &[W] = bytemuck::cast_slice(factors);
            for (sum, factor) in
                sums.iter_mut().zip(&factors[row.factor.array * points + some.start..])
            {
                *sum *= if row.factor.is_mirrored {
                    factor.value().conjugate()
                } else {
                    factor.value()
                };
            }
        }
    }
}
