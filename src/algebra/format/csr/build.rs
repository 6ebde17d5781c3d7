//! Writes the rows of a [`Csr`] on all cores, entry by entry or as sums.

use super::Csr;
use crate::algebra::vector::{PARALLEL_WORK, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;

/// A row that terms are added to, in any order of their columns.
pub struct RowSum<'a, T> {
    /// One for each column.
    slots: &'a mut [Slot<T>],
    /// It starts with the `len` columns that the row has.
    columns: &'a mut [u32],
    len: usize,
}

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Slot<T> {
    sum: T,
    is_used: bool,
}

impl<T: Scalar> RowSum<'_, T> {
    /// It takes no branch, since no processor could guess which columns are new.
    #[inline(always)]
    pub fn add(&mut self, column: usize, term: T) {
        let slot = &mut self.slots[column];
        self.columns[self.len] = column as u32;
        self.len += usize::from(!slot.is_used);
        slot.is_used = true;
        slot.sum += term;
    }

    /// Drops the smallest entries until `most` are left, and scales those so that their moduli keep the same sum.
    #[inline(always)]
    pub fn truncate(&mut self, most: usize) {
        if self.len > most {
            keep_largest(self.slots, &mut self.columns[..self.len], most);
            self.len = most;
        }
    }
}

fn keep_largest<T: Scalar>(slots: &mut [Slot<T>], columns: &mut [u32], most: usize) {
    let size = |column: &u32| slots[*column as usize].sum.modulus();
    columns.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let (kept, dropped) = columns.split_at(most);
    let [of_kept, of_dropped] =
        [kept, dropped].map(|columns| columns.iter().map(size).sum::<f64>());
    let factor = if of_kept > 0.0 { 1.0 + of_dropped / of_kept } else { 1.0 };
    for &column in kept {
        slots[column as usize].sum = slots[column as usize].sum * factor;
    }
    for &column in dropped {
        slots[column as usize] = Slot { sum: T::ZERO, is_used: false };
    }
}

impl<T: Scalar> Csr<T> {
    /// Has `fill` push the entries of each row. There should be about `entries` in all.
    pub fn from_rows(
        height: usize,
        width: usize,
        entries: usize,
        fill: impl Fn(usize, &mut Self) + Sync,
    ) -> Self {
        Self::in_parts(height, width, entries, &|rows, part| {
            for row in rows {
                fill(row, part);
                part.end_row();
            }
        })
    }

    /// The same, where `fill` adds up each row.
    pub fn from_sums(
        height: usize,
        width: usize,
        entries: usize,
        fill: impl Fn(usize, &mut RowSum<T>) + Sync,
    ) -> Self {
        Self::in_parts(height, width, entries, &|rows, part| {
            let mut slots = zeros(width);
            // A term for a full row is noted beyond its end.
            let mut columns = zeros(width + 1);
            for row in rows {
                let mut sum = RowSum { slots: &mut slots, columns: &mut columns, len: 0 };
                fill(row, &mut sum);
                let len = sum.len;
                let unused = Slot { sum: T::ZERO, is_used: false };
                let take =
                    |&column: &u32| std::mem::replace(&mut slots[column as usize], unused).sum;
                part.values.extend(columns[..len].iter().map(take));
                part.columns.extend_from_slice(&columns[..len]);
                part.end_row();
            }
        })
    }

    /// `self · other`, by Gustavson's algorithm.
    pub fn times(&self, other: &Self) -> Self {
        Self::from_sums(self.height(), other.width, self.entries() + other.entries(), |row, sum| {
            for (middle, factor) in self.row(row) {
                for (column, value) in other.row(middle) {
                    sum.add(column, factor * value);
                }
            }
        })
    }

    fn in_parts(
        height: usize,
        width: usize,
        entries: usize,
        write: &(dyn Fn(Range<usize>, &mut Self) + Sync),
    ) -> Self {
        let count = if entries < PARALLEL_WORK { 1 } else { rayon::current_num_threads() };
        let part = |index: usize| {
            // The first part has room for the others.
            let room = if index == 0 { 2 * entries } else { 2 * entries / count };
            let mut part = Self::with_capacity(width, room);
            write(parallel::share(height, index, count), &mut part);
            part
        };
        let whole = parallel::map(0..count, part).into_iter().reduce(Self::followed_by);
        whole.unwrap_or_else(|| Self::with_capacity(width, 0))
    }

    fn followed_by(mut self, below: Self) -> Self {
        let stored = self.entries();
        self.starts.extend(below.starts[1..].iter().map(|&start| to_u32(stored + start as usize)));
        parallel::append(&mut self.columns, &below.columns);
        parallel::append(&mut self.values, &below.values);
        self
    }
}
