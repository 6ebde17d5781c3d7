//! Matrices as stencils whose weights vary from point to point, with no column indices.
//!
//! A vector is a number of planes, each with one value for every point of a [`Lattice`]. A plane holds one
//! component, or after [`VaryingStencil::split`] one colour of one component. A matrix is a list of terms, each
//! of which takes one plane to another. So every loop here runs down plain arrays, whether it belongs to
//! a product, a coloured sweep or an interpolation.

mod lattice;
mod pass;
mod product;
mod split;
mod sums;
mod term;
#[cfg(test)]
mod tests;

pub use lattice::{Lattice, NO_SHIFT, Shift, opposite};
pub use pass::{Base, StencilPass};
pub use split::PlaneLayout;
pub use term::StencilTerm;

use crate::algebra::vector::{PARALLEL_WORK, map_chunks, zeros};
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::Arc;

/// The most points that a thread takes at a time. With fewer, memory is read in bursts too short to prefetch.
const LONGEST_PIECE: usize = 4096;
/// A small lattice is still cut into so many pieces, to share it out.
const FEWEST_PIECES: usize = 4;
/// A smaller weight is stored as zero, since numbers below the normal range of f32 are slow.
const SMALLEST_WEIGHT: f64 = 1e-30;

/// Clones share the weights.
#[derive(Clone)]
pub struct VaryingStencil<W> {
    pub lattice: Lattice,
    pub terms: Vec<StencilTerm>,
    /// The arrays one after another. A weight that would reach through a wall is zero.
    weights: Arc<Vec<W>>,
}

impl<W: Clone> VaryingStencil<W> {
    pub fn adjoint(&self) -> Self {
        self.with_terms(self.terms.iter().map(|term| term.mirrored()))
    }

    /// The Hermitian matrix that this is the upper half of.
    pub fn with_lower_half(&self) -> Self {
        let off_diagonal = self.terms.iter().filter(|term| !term.is_diagonal());
        self.with_terms(self.terms.iter().copied().chain(off_diagonal.map(|term| term.mirrored())))
    }

    pub fn with_terms(&self, terms: impl IntoIterator<Item = StencilTerm>) -> Self {
        Self { lattice: self.lattice, terms: Vec::from_iter(terms), weights: self.weights.clone() }
    }

    pub fn diagonal_term(&self, plane: usize) -> Option<&StencilTerm> {
        self.terms.iter().find(|term| term.row == plane && term.is_diagonal())
    }
}

impl<T: Scalar> VaryingStencil<T> {
    /// Has `fill` write the weights, on all cores. It is given some points, and their part of each
    /// array, which is zero at first.
    pub fn new(
        lattice: Lattice,
        terms: Vec<StencilTerm>,
        fill: impl Fn(Range<usize>, &mut [&mut [T]]) + Sync,
    ) -> Self {
        let weights = filled(lattice.points(), count_arrays(&terms), &fill);
        Self { lattice, terms, weights: Arc::new(weights) }
    }

    /// All the arrays, one after another.
    pub fn weights(&self) -> &[T] {
        &self.weights
    }

    /// The array of a term as it is stored, whether the term is mirrored or not.
    pub fn array(&self, term: &StencilTerm) -> &[T] {
        let points = self.lattice.points();
        &self.weights[term.array * points..][..points]
    }

    /// Calls `each` on the entries of `to` with the term's weights at `points + shift`.
    #[inline(always)]
    pub fn zip_weights(
        &self,
        term: &StencilTerm,
        shift: Shift,
        points: &Range<usize>,
        to: &mut [T],
        each: impl Fn(&mut T, T),
    ) {
        let array = self.array(term);
        self.lattice.for_each_run(term.shift_of_weights(shift), points, |run, source| {
            for (to, &weight) in to[run].iter_mut().zip(&array[source..]) {
                each(to, if term.is_mirrored { weight.conjugate() } else { weight });
            }
        });
    }

    /// Sets `sums` to the product with `x` at the points from `first` on, for a matrix of one plane.
    pub fn multiply(&self, first: usize, x: &[T], sums: &mut [T]) {
        sums.fill(T::ZERO);
        sums::add_terms(
            &self.lattice,
            &self.terms,
            self.weights.as_chunks::<1>().0,
            &[x],
            first,
            sums,
        );
    }

    /// The row, the column and the value of each entry.
    pub fn triplets(&self) -> Vec<(usize, usize, T)> {
        let points = self.lattice.points();
        let mut triplets = Vec::new();
        for term in &self.terms {
            let mut weights = vec![T::ZERO; points];
            self.zip_weights(term, NO_SHIFT, &(0..points), &mut weights, |to, weight| *to = weight);
            self.lattice.for_each_run(term.shift, &(0..points), |run, first| {
                for (point, source) in run.zip(first..) {
                    let (row, column) = (term.row * points + point, term.column * points + source);
                    triplets.push((row, column, weights[point]));
                }
            });
        }
        triplets
    }

    /// `factor` times this in f32, where a complex weight is two numbers.
    pub fn rounded(&self, factor: f64) -> VaryingStencil<f32> {
        let parts: &[f64] = bytemuck::cast_slice(&self.weights);
        let mut weights = zeros(parts.len());
        map_chunks(&mut weights, |range, weights| {
            for (to, part) in weights.iter_mut().zip(&parts[range]) {
                *to = if part.abs() < SMALLEST_WEIGHT { 0.0 } else { (factor * part) as f32 };
            }
        });
        VaryingStencil {
            lattice: self.lattice,
            terms: self.terms.clone(),
            weights: Arc::new(weights),
        }
    }
}

fn count_arrays(terms: &[StencilTerm]) -> usize {
    terms.iter().map(|term| term.array + 1).max().unwrap_or(0)
}

type Filler<'a, T> = &'a (dyn Fn(Range<usize>, &mut [&mut [T]]) + Sync);

fn filled<T: Scalar>(points: usize, arrays: usize, fill: Filler<T>) -> Vec<T> {
    let mut weights = zeros(points * arrays);
    let work = weights.len();
    for_each_piece(weights.chunks_mut(points).collect(), work, fill);
    weights
}

/// Cuts all the `arrays` at the same places, and calls `each` on the pieces that belong together.
fn for_each_piece<T: Scalar>(arrays: Vec<&mut [T]>, work: usize, each: Filler<T>) {
    let points = arrays.first().map_or(0, |array| array.len());
    let count = arrays.len();
    let shares = if work < PARALLEL_WORK { 1 } else { FEWEST_PIECES };
    let piece = points.div_ceil(shares).clamp(1, LONGEST_PIECE);
    let mut cutters = Vec::from_iter(arrays.into_iter().map(|array| array.chunks_mut(piece)));
    let mut pieces = Vec::with_capacity(count * points.div_ceil(piece));
    for _ in 0..points.div_ceil(piece) {
        pieces.extend(cutters.iter_mut().filter_map(Iterator::next));
    }
    let of_one = |(index, pieces): (usize, &mut [&mut [T]])| {
        each(index * piece..index * piece + pieces[0].len(), pieces)
    };
    parallel::map_if(work >= PARALLEL_WORK, pieces.chunks_mut(count.max(1)).enumerate(), of_one);
}
