//! A sparse matrix times a vector.

use super::{Run, Sparse};
use crate::algebra::format::stretch::{Finish, STRETCH, Tally, by_pieces};
use crate::scalar::Scalar;
use std::ops::Range;

/// From this many equal rows on, a loop down each diagonal beats one along each row.
const STENCIL_ROWS: usize = 8;

impl<T: Scalar> Sparse<T> {
    /// `scale · self · x`, in the listed rows.
    pub fn product(&self, scale: f64, x: &[T], out: &mut [T], finish: Finish<T>) -> Tally {
        by_pieces(&mut out[..self.height], self.nonzeros, &|first, out| {
            let end = first + out.len();
            let mut sums = [T::ZERO; STRETCH];
            let mut tally = Tally::default();
            let mut runs = self.runs_from(first);
            let mut start = first;
            while let Some(run) = runs.first().filter(|run| run.rows().start.max(start) < end) {
                start = start.max(run.rows().start);
                let rows = start..end.min(start + STRETCH);
                let count = self.sum_stretch(&mut runs, rows, scale, x, &mut sums);
                tally += finish(start, &sums[..count], &mut out[start - first..][..count]);
                start += count;
            }
            tally
        })
    }

    /// Sums `rows` up to the first that is not listed, and returns their number. Drops the `runs`
    /// that it finishes.
    fn sum_stretch(
        &self,
        runs: &mut &[Run],
        rows: Range<usize>,
        scale: f64,
        x: &[T],
        sums: &mut [T; STRETCH],
    ) -> usize {
        let mut row = rows.start;
        let mut rest = *runs;
        let sum_of = |run: &Run, row: usize| {
            self.entries(run).fold(T::ZERO, |sum, (offset, value)| {
                sum + value * scale * x[row.wrapping_add_signed(offset)]
            })
        };
        while let [run, later @ ..] = rest
            && run.rows().start <= row
            && row < rows.end
        {
            let end = run.rows().end.min(rows.end);
            if end - row == 1 {
                sums[row - rows.start] = sum_of(run, row);
            } else if end - row < STENCIL_ROWS {
                (row..end).for_each(|row| sums[row - rows.start] = sum_of(run, row));
            } else {
                let sums = &mut sums[row - rows.start..end - rows.start];
                pulp::Arch::new().dispatch(
                    #[inline(always)]
                    || {
                        sums.fill(T::ZERO);
                        for (offset, value) in self.entries(run) {
                            let value = value * scale;
                            let x = &x[row.wrapping_add_signed(offset)..];
                            sums.iter_mut().zip(x).for_each(|(sum, &x)| *sum += value * x);
                        }
                    },
                );
            }
            row = end;
            if end == run.rows().end {
                rest = later;
            }
        }
        *runs = rest;
        row - rows.start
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
