//! A sparse matrix times a vector.

use super::{Run, Sparse};
use crate::algebra::format::stretch::{Finish, STRETCH, Tally, by_pieces};
use crate::algebra::vector::Squares;
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;

/// So many equal rows are summed together in vector registers, one diagonal after another.
const SHORT_BLOCK: usize = 8;
const LONG_BLOCK: usize = 32;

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
        while let [run, later @ ..] = rest
            && run.rows().start <= row
            && row < rows.end
        {
            let end = run.rows().end.min(rows.end);
            self.sum_run(run, row, scale, x, &mut sums[row - rows.start..end - rows.start]);
            row = end;
            if end == run.rows().end {
                rest = later;
            }
        }
        *runs = rest;
        row - rows.start
    }

    /// The rows of a run from the one that has its diagonal at `x[first]`.
    #[inline(always)]
    fn sum_run(&self, run: &Run, first: usize, scale: f64, x: &[T], sums: &mut [T]) {
        let sum_of = |row: usize| self.sum_row(run, row, scale, x);
        match sums.len() {
            1 => sums[0] = sum_of(first),
            ..SHORT_BLOCK => (first..).zip(sums).for_each(|(row, sum)| *sum = sum_of(row)),
            len => parallel::vectorized(
                #[inline(always)]
                || match len {
                    ..LONG_BLOCK => self.sum_by_blocks::<SHORT_BLOCK>(run, first, scale, x, sums),
                    _ => self.sum_by_blocks::<LONG_BLOCK>(run, first, scale, x, sums),
                },
            ),
        }
    }

    /// Two running sums take turns, since each addition waits for the one before it.
    #[inline(always)]
    fn sum_row(&self, run: &Run, row: usize, scale: f64, x: &[T]) -> T {
        let term =
            |offset: i32, value: T| value * scale * x[row.wrapping_add_signed(offset as isize)];
        let (offsets, last_offset) = self.offsets[run.entries()].as_chunks::<2>();
        let (values, last_value) = self.values[run.entries()].as_chunks::<2>();
        let mut sums = [T::ZERO; 2];
        for (offsets, values) in offsets.iter().zip(values) {
            sums[0] += term(offsets[0], values[0]);
            sums[1] += term(offsets[1], values[1]);
        }
        if let ([offset], [value]) = (last_offset, last_value) {
            sums[0] += term(*offset, *value);
        }
        sums[0] + sums[1]
    }

    /// The last block overlaps the one before it, so that no rows are left over.
    #[inline(always)]
    fn sum_by_blocks<const BLOCK: usize>(
        &self,
        run: &Run,
        first: usize,
        scale: f64,
        x: &[T],
        sums: &mut [T],
    ) {
        let last = sums.len() - BLOCK;
        for start in (0..sums.len()).step_by(BLOCK).map(|start| start.min(last)) {
            let mut block = [T::ZERO; BLOCK];
            for (offset, value) in self.entries(run) {
                let weight = value * scale;
                let x = &x[(first + start).wrapping_add_signed(offset)..][..BLOCK];
                (0..BLOCK).for_each(|row| block[row] += weight * x[row]);
            }
            sums[start..][..BLOCK].copy_from_slice(&block);
        }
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
            for (run, own) in self.runs_in(stretch.clone()) {
                if x.len() == self.width {
                    self.sum_run(run, start + own.start, -1.0, x, &mut sums[own]);
                    continue;
                }
                let offsets = &self.offsets[run.entries()];
                let place = |column: usize, offset: i32| {
                    column
                        .saturating_sub_signed(offset as isize)
                        .saturating_sub(start)
                        .clamp(own.start, own.end)
                };
                let low = place(first, offsets[0].min(0));
                let high = place(first + x.len(), offsets[offsets.len() - 1].max(0)).max(low);
                for row in (own.start..low).chain(high..own.end) {
                    sums[row] = -b[start + row];
                    left.push(start + row);
                }
                self.sum_run(run, start + low - first, -1.0, x, &mut sums[low..high]);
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
