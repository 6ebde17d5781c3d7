//! A stencil in f32 applied to a vector: one pass over the weights, and one dispatch on a device.

use super::{Lattice, Stencil, Term, for_each_piece, widened};
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::Arc;

/// Sets some planes of a vector to `factor · (base + terms · x)`.
pub struct Pass {
    pub lattice: Lattice,
    pub weights: Arc<Vec<f32>>,
    pub rows: Vec<PassRow>,
    /// The weights of a diagonal matrix, with one array for each row.
    pub factors: Option<Arc<Vec<f32>>>,
}

pub struct PassRow {
    pub plane: usize,
    pub terms: Vec<Term>,
    /// Its diagonal term in the factors.
    pub factor: Term,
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

impl Pass {
    /// For these `planes` of the output.
    pub fn new(stencil: &Stencil<f32>, planes: &[usize], factors: Option<&Stencil<f32>>) -> Self {
        let row = |&plane: &usize| PassRow {
            plane,
            terms: stencil.terms.iter().filter(|term| term.row == plane).copied().collect(),
            factor: (factors.and_then(|factors| factors.diagonal_term(plane)).copied())
                .unwrap_or(Term::new(plane, plane, [0; 3], 0)),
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
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || {
                    for (row, sums) in self.rows.iter().zip(targets) {
                        self.sum_row(row, &some, &sources, base, sums);
                    }
                },
            )
        });
    }

    #[inline(always)]
    fn sum_row<T: Scalar>(
        &self,
        row: &PassRow,
        some: &Range<usize>,
        x: &[&[T]],
        base: Base<&[T]>,
        sums: &mut [T],
    ) {
        let points = self.lattice.points();
        let parts = size_of::<T>() / size_of::<f64>();
        match base {
            Base::Zero => sums.fill(T::ZERO),
            Base::Out => {}
            Base::Other(base) => sums.copy_from_slice(&base[row.plane * points..][some.clone()]),
        }
        for term in &row.terms {
            self.lattice.for_each_run(
                term.shift,
                some,
                #[inline(always)]
                |run, source| {
                    let first = if term.is_mirrored { source } else { some.start + run.start };
                    let weights =
                        self.weights[(term.array * points + first) * parts..].chunks_exact(parts);
                    for ((sum, &x), weight) in
                        sums[run].iter_mut().zip(&x[term.column][source..]).zip(weights)
                    {
                        *sum += term.weight::<T>(weight) * x;
                    }
                },
            );
        }
        if let Some(factors) = &self.factors {
            let factors =
                factors[(row.factor.array * points + some.start) * parts..].chunks_exact(parts);
            for (sum, factor) in sums.iter_mut().zip(factors) {
                *sum *= row.factor.weight::<T>(factor);
            }
        }
    }
}

impl Term {
    #[inline(always)]
    fn weight<T: Scalar>(&self, stored: &[f32]) -> T {
        let weight: T = widened(stored);
        if self.is_mirrored { weight.conjugate() } else { weight }
    }
}
