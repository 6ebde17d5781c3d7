//! A sparse matrix times a vector. Each row is summed in the same order, whichever strip it lies in.

use super::{Sparse, Strip};
use crate::algebra::format::stretch::{Finish, STRETCH, Tally, by_pieces};
use crate::algebra::vector::{Squares, sum_pairs};
use crate::parallel;
use crate::parallel::unrolled;
use crate::scalar::Scalar;
use std::ops::Range;

/// So many rows of a strip are summed together in vector registers, one diagonal after another.
const SHORT_BLOCK: usize = 8;
const LONG_BLOCK: usize = 32;
/// A row of so many entries with no gap between them is an inner product.
const FULL_ROW: usize = 64;

impl<T: Scalar> Sparse<T> {
    /// `scale · self · x`, in the listed rows.
    pub fn product(&self, scale: f64, x: &[T], out: &mut [T], finish: Finish<T>) -> Tally {
        by_pieces(&mut out[..self.height], self.nonzeros, &|first, out| {
            let end = first + out.len();
            let mut sums = [T::ZERO; STRETCH];
            let mut tally = Tally::default();
            let mut next = first;
            while let Some(start) = self.strips_in(next..end).next().map(|strip| strip.first) {
                let count = self.sum_stretch(start..end.min(start + STRETCH), scale, x, &mut sums);
                tally += finish(start, &sums[..count], &mut out[start - first..][..count]);
                next = start + count;
            }
            tally
        })
    }

    /// Whether the rows are narrow and lie in long strips, as those of a star-shaped stencil do. A product with them is
    /// then nearly as quick as one by diagonals.
    pub fn is_summed_in_lanes(&self) -> bool {
        const WIDEST_UNROLLED: usize = 7;
        self.nonzeros <= WIDEST_UNROLLED * self.height
            && self.strips.len() * LONG_BLOCK <= self.height
    }

    /// Sums `rows` up to the first that is not listed, and returns their number.
    fn sum_stretch(&self, rows: Range<usize>, scale: f64, x: &[T], sums: &mut [T]) -> usize {
        parallel::vectorized(
            #[inline(always)]
            || {
                let mut done = 0;
                for stored in self.strips_from(rows.start) {
                    if done == rows.len() || stored.first as usize > rows.start + done {
                        break;
                    }
                    let strip = self.view(stored).within(&rows);
                    strip.sum(strip.first, scale, x, &mut sums[done..][..strip.count]);
                    done += strip.count;
                }
                done
            },
        )
    }

    /// Measures b − self·x in some `rows` without storing it, where `x` holds the unknowns from the `first` on.
    /// The rows that need others are `left`.
    pub fn measure_residual(
        &self,
        rows: Range<usize>,
        b: &[T],
        (first, x): (usize, &[T]),
        left: &mut Vec<usize>,
    ) -> Squares {
        let mut squares = Squares::default();
        let mut sums = [T::ZERO; STRETCH];
        for start in rows.clone().step_by(STRETCH) {
            let stretch = start..rows.end.min(start + STRETCH);
            let sums = &mut sums[..stretch.len()];
            if x.len() == self.width {
                self.sum_stretch(stretch.clone(), -1.0, x, sums);
            } else {
                for strip in self.strips_in(stretch.clone()) {
                    let known = strip.rows_within(first..first + x.len());
                    for row in (strip.first..known.start).chain(known.end..strip.rows().end) {
                        sums[row - start] = -b[row];
                        left.push(row);
                    }
                    let sums = &mut sums[known.start - start..known.end - start];
                    parallel::vectorized(
                        #[inline(always)]
                        || strip.within(&known).sum(known.start.wrapping_sub(first), -1.0, x, sums),
                    );
                }
            }
            squares += Squares::of_sums(sums, &b[stretch]);
        }
        squares
    }

    /// `out += scale · self · x`.
    pub fn add_product(&self, scale: f64, x: &[T], out: &mut [T]) {
        self.product(scale, x, out, &|_, sums, out| {
            out.iter_mut().zip(sums).for_each(|(out, &sum)| *out += sum);
            Tally::default()
        });
    }

    /// `out = self · x`, in the listed rows.
    pub fn assign_product(&self, x: &[T], out: &mut [T]) {
        self.product(1.0, x, out, &|_, sums, out| {
            out.copy_from_slice(sums);
            Tally::default()
        });
    }
}

impl<T: Scalar> Strip<'_, T> {
    /// Those that have their diagonal and all their entries in these `columns`.
    fn rows_within(&self, columns: Range<usize>) -> Range<usize> {
        let row_that_meets = |column: usize, offset: i32| {
            column.saturating_sub_signed(offset as isize).clamp(self.first, self.rows().end)
        };
        let low = row_that_meets(columns.start, self.offsets[0].min(0));
        let high = row_that_meets(columns.end, self.offsets[self.offsets.len() - 1].max(0));
        low..high.max(low)
    }

    /// The first row has its diagonal at `x[diagonal]`.
    #[inline(always)]
    fn sum(&self, diagonal: usize, scale: f64, x: &[T], sums: &mut [T]) {
        let width = self.offsets.len();
        if width >= FULL_ROW && self.offsets[width - 1].abs_diff(self.offsets[0]) < width as u32 {
            for (index, sum) in sums.iter_mut().enumerate() {
                let x = &x[(diagonal + index).wrapping_add_signed(self.offsets[0] as isize)..];
                let values = self.values_of(self.first + index);
                *sum = sum_pairs(values, &x[..width], |value, x| value * scale * x);
            }
        } else if sums.len() < SHORT_BLOCK {
            for (index, sum) in sums.iter_mut().enumerate() {
                let mut total = T::ZERO;
                for (&offset, &value) in self.offsets.iter().zip(self.values_of(self.first + index))
                {
                    total +=
                        value * scale * x[(diagonal + index).wrapping_add_signed(offset as isize)];
                }
                *sum = total;
            }
        } else if self.stride > 0 {
            unrolled!(width in [3, 5, 7] => self.sum_varying(width, diagonal, scale, x, sums));
        } else if sums.len() < LONG_BLOCK {
            self.sum_equal::<SHORT_BLOCK>(diagonal, scale, x, sums);
        } else {
            self.sum_equal::<LONG_BLOCK>(diagonal, scale, x, sums);
        }
    }

    /// The last block overlaps the one before it, so that no rows are left over.
    #[inline(always)]
    fn sum_equal<const BLOCK: usize>(&self, diagonal: usize, scale: f64, x: &[T], sums: &mut [T]) {
        let last = sums.len() - BLOCK;
        for start in (0..sums.len()).step_by(BLOCK) {
            let start = start.min(last);
            let mut block = [T::ZERO; BLOCK];
            for (&offset, &value) in self.offsets.iter().zip(self.values) {
                let weight = value * scale;
                let x = &x[(diagonal + start).wrapping_add_signed(offset as isize)..][..BLOCK];
                for row in 0..BLOCK {
                    block[row] += weight * x[row];
                }
            }
            sums[start..][..BLOCK].copy_from_slice(&block);
        }
    }

    /// The same where each row has its own values, so many as its `width`.
    #[inline(always)]
    fn sum_varying(&self, width: usize, diagonal: usize, scale: f64, x: &[T], sums: &mut [T]) {
        let last = sums.len() - SHORT_BLOCK;
        for start in (0..sums.len()).step_by(SHORT_BLOCK) {
            let start = start.min(last);
            let values = &self.values[start * width..][..SHORT_BLOCK * width];
            let mut block = [T::ZERO; SHORT_BLOCK];
            for place in 0..width {
                let x = &x[(diagonal + start).wrapping_add_signed(self.offsets[place] as isize)..]
                    [..SHORT_BLOCK];
                for row in 0..SHORT_BLOCK {
                    block[row] += values[row * width + place] * scale * x[row];
                }
            }
            sums[start..][..SHORT_BLOCK].copy_from_slice(&block);
        }
    }
}
