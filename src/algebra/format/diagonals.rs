//! A sparse matrix stored by its diagonals, for the repeated products of an iteration.
//!
//! On a grid whose coefficients vary, this reads a third of what the rows do, and its loops are vectorised.

use super::sparse::Sparse;
use super::stretch::{Finish, Tally, by_stretches};
use crate::algebra::format::stencil::{Lattice, StencilTerm, VaryingStencil};
use crate::algebra::vector::PARALLEL_WORK;
use crate::scalar::Scalar;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

/// The diagonals are read off so many evenly spaced strips.
const SAMPLED_STRIPS: usize = 257;
/// With more zeros on the diagonals than this for each entry, the rows are as quick.
const MOST_PADDING: f64 = 0.5;
/// Runs of this many equal rows are a stencil loop as they stand.
const LONG_RUN: usize = 8;

pub struct Diagonals<T>(VaryingStencil<T>);

impl<T: Scalar> Diagonals<T> {
    /// `None` unless that is quicker, and takes at most `most_values`. Of a matrix that `is_hermitian`, only the upper
    /// half is stored.
    pub fn new(a: &Sparse<T>, scale: f64, is_hermitian: bool, most_values: usize) -> Option<Self> {
        let is_large_and_varied =
            a.nonzeros() >= PARALLEL_WORK && a.run_count() * LONG_RUN > a.height;
        if !is_large_and_varied || a.height != a.width {
            return None;
        }
        let step = a.strips().len().div_ceil(SAMPLED_STRIPS);
        let sampled = a.strips().step_by(step).chain(a.strips().next_back());
        let found = sampled.flat_map(|strip| strip.offsets).flat_map(|&offset| [offset, -offset]);
        let mut offsets = Vec::from_iter(BTreeSet::from_iter(found));
        if (offsets.len() * a.height) as f64 > (1.0 + MOST_PADDING) * a.nonzeros() as f64 {
            return None;
        }
        offsets.retain(|&offset| offset >= 0 || !is_hermitian);
        if offsets.len() * a.height > most_values {
            return None;
        }

        let line = Lattice { shape: [1, 1, a.height], is_periodic: [false; 3] };
        let terms = offsets
            .iter()
            .enumerate()
            .map(|(array, &offset)| StencilTerm::new(0, 0, [0, 0, offset], array));
        let has_missed_one = AtomicBool::new(false);
        let stored = VaryingStencil::new(line, terms.collect(), |rows, arrays| {
            for strip in a.strips_in(rows.clone()) {
                let own = strip.rows().start - rows.start..strip.rows().end - rows.start;
                let entries = strip.offsets.iter().enumerate();
                let mut array = 0;
                for (place, &offset) in entries.filter(|entry| *entry.1 >= 0 || !is_hermitian) {
                    while offsets.get(array).is_some_and(|&known| known < offset) {
                        array += 1;
                    }
                    if offsets.get(array) != Some(&offset) {
                        return has_missed_one.store(true, Ordering::Relaxed);
                    }
                    for (row, weight) in arrays[array][own.clone()].iter_mut().enumerate() {
                        *weight = strip.values[row * strip.stride + place] * scale;
                    }
                }
            }
        });
        let whole = if is_hermitian { stored.with_lower_half() } else { stored };
        (!has_missed_one.into_inner()).then_some(Self(whole))
    }

    pub fn size(&self) -> usize {
        self.0.lattice.points()
    }

    /// One for each diagonal. Its shift is along the last axis.
    pub fn terms(&self) -> &[StencilTerm] {
        &self.0.terms
    }

    /// The stored diagonals, one after another.
    pub fn values(&self) -> &[T] {
        self.0.weights()
    }

    pub fn product(&self, x: &[T], out: &mut [T], finish: Finish<T>) -> Tally {
        let entries = self.terms().len() * out.len();
        by_stretches(out, entries, &|first, sums| self.0.multiply(first, x, sums), finish)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::random;
    use crate::gallery;
    use crate::testing::relative_error;

    /// `None` if they are not stored by diagonals.
    fn error_of_a_product(a: &Sparse<f64>, is_hermitian: bool) -> Option<f64> {
        let x = random::<f64>(a.height, 1);
        let mut expected = vec![0.0; a.height];
        a.add_product(0.5, &x, &mut expected);
        let mut found = vec![0.0; a.height];
        Diagonals::new(a, 0.5, is_hermitian, usize::MAX)?.product(
            &x,
            &mut found,
            &|_, sums, out| {
                out.copy_from_slice(sums);
                Tally::default()
            },
        );
        Some(relative_error(&found, &expected))
    }

    #[test]
    fn the_diagonals_multiply_as_the_rows_do_and_never_drop_an_entry() {
        let a = gallery::variable_diffusion(&[130, 141]).unwrap().a.sparse;
        for is_hermitian in [false, true] {
            assert!(error_of_a_product(&a, is_hermitian).unwrap() < 1e-15);
        }
        let with_gaps = Sparse::without_unknowns(&a, (0..a.height).step_by(19));
        assert!(error_of_a_product(&with_gaps, true).unwrap() < 1e-15);
        let with_stray = |row: usize| {
            let stray = Sparse::from_triplets(a.height, a.width, vec![(row, row + 999, 1.0)]);
            error_of_a_product(&a.plus(1.0, &stray), false)
        };
        let errors = [5, 150, 300, 450].map(with_stray);
        assert!(errors.contains(&None), "the sample has missed one of them");
        assert!(errors.into_iter().flatten().all(|error| error < 1e-15));
    }
}
