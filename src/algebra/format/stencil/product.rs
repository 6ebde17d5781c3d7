//! The product of several stencils, such as a Galerkin coarse matrix R·A·P.
//!
//! A row of the product needs only the rows of the partial products at the same point. So those are held
//! for a few points at a time, in the cache, and are never stored whole.

use super::lattice::sum;
use super::{NO_SHIFT, Shift, StencilTerm, VaryingStencil};
use crate::parallel;
use crate::scalar::Scalar;
use std::collections::BTreeSet;
use std::ops::Range;

/// The partial products of a three-dimensional stencil fit the second-level cache for this many points.
const POINTS_AT_ONCE: usize = 256;

/// A term of a partial product, within one row.
#[derive(Clone, Copy, PartialEq)]
struct PartialTerm {
    column: usize,
    shift: Shift,
}

/// Adds one term of a partial product, times one of the next factor, to the next partial product.
struct Contribution {
    from: usize,
    /// That of the term `from`.
    shift: Shift,
    term: StencilTerm,
    to: usize,
}

/// How one plane of the product is formed.
struct RowPlan {
    /// For each factor. The last links lead to the product's arrays.
    links: Vec<Vec<Contribution>>,
}

impl<T: Scalar> VaryingStencil<T> {
    /// The terms of the product of the `factors` that are `wanted`.
    pub fn product(factors: &[&Self], wanted: fn(&StencilTerm) -> bool) -> Self {
        let rows = BTreeSet::from_iter(factors[0].terms.iter().map(|term| term.row));
        let mut terms = Vec::new();
        let plans =
            Vec::from_iter(rows.into_iter().map(|row| plan(factors, row, wanted, &mut terms)));
        Self::new(factors[0].lattice, terms, |points, arrays| {
            let mut partials = [Vec::new(), Vec::new()];
            for done in (0..points.len()).step_by(POINTS_AT_ONCE) {
                let some =
                    points.start + done..points.end.min(points.start + done + POINTS_AT_ONCE);
                let mut outputs =
                    Vec::from_iter(arrays.iter_mut().map(|array| &mut array[done..][..some.len()]));
                for plan in &plans {
                    plan.run(factors, &some, &mut partials, &mut outputs);
                }
            }
        })
    }

    /// Follows the `links` with this factor, for these `points`.
    fn follow(
        &self,
        links: &[Contribution],
        points: &Range<usize>,
        from: &[T],
        to: &mut [&mut [T]],
    ) {
        parallel::vectorized(
            #[inline(always)]
            || {
                for link in links {
                    let from = &from[link.from * points.len()..];
                    let to = &mut *to[link.to];
                    let array = self.array(&link.term);
                    let is_mirrored = link.term.is_mirrored;
                    self.lattice.for_each_run(
                        link.term.shift_of_weights(link.shift),
                        points,
                        #[inline(always)]
                        |run, source| {
                            let pairs = from[run.clone()].iter().zip(&array[source..]);
                            for (to, (&from, &weight)) in to[run].iter_mut().zip(pairs) {
                                *to += from * if is_mirrored { weight.conjugate() } else { weight };
                            }
                        },
                    );
                }
            },
        )
    }
}

/// Appends the product's terms in this `row` to `terms`.
fn plan<T>(
    factors: &[&VaryingStencil<T>],
    row: usize,
    wanted: fn(&StencilTerm) -> bool,
    terms: &mut Vec<StencilTerm>,
) -> RowPlan {
    let mut reached = vec![PartialTerm { column: row, shift: NO_SHIFT }];
    let mut all_links = Vec::new();
    for (index, factor) in factors.iter().enumerate() {
        let is_last = index + 1 == factors.len();
        let first_array = if is_last { terms.len() } else { 0 };
        let (mut next, mut links) = (Vec::new(), Vec::new());
        for (from, start) in reached.iter().enumerate() {
            for &term in factor.terms.iter().filter(|term| term.row == start.column) {
                let Some(shift) = factor.lattice.reduced(sum(start.shift, term.shift)) else {
                    continue;
                };
                if is_last && !wanted(&StencilTerm::new(row, term.column, shift, 0)) {
                    continue;
                }
                let end = PartialTerm { column: term.column, shift };
                let to = next.iter().position(|&known| known == end).unwrap_or_else(|| {
                    next.push(end);
                    next.len() - 1
                });
                links.push(Contribution { from, shift: start.shift, term, to: first_array + to });
            }
        }
        all_links.push(links);
        reached = next;
    }
    for PartialTerm { column, shift } in reached {
        terms.push(StencilTerm::new(row, column, shift, terms.len()));
    }
    RowPlan { links: all_links }
}

impl RowPlan {
    fn run<T: Scalar>(
        &self,
        factors: &[&VaryingStencil<T>],
        points: &Range<usize>,
        [current, next]: &mut [Vec<T>; 2],
        outputs: &mut [&mut [T]],
    ) {
        current.clear();
        current.resize(points.len(), T::ONE);
        let last = factors.len() - 1;
        for (factor, links) in factors[..last].iter().zip(&self.links) {
            let count = links.iter().map(|link| link.to + 1).max().unwrap_or(0);
            next.clear();
            next.resize(count * points.len(), T::ZERO);
            factor.follow(
                links,
                points,
                current,
                &mut Vec::from_iter(next.chunks_mut(points.len())),
            );
            std::mem::swap(current, next);
        }
        factors[last].follow(&self.links[last], points, current, outputs);
    }
}
