//! Views of a sparse matrix's rows. Those of a [`Strip`] share their offsets, those of a [`Run`] their values too, and
//! [`Rows`] finds any one.

use super::Sparse;
use crate::algebra::vector::{map_chunks, zeros};
use crate::index::to_u32;
use crate::scalar::Scalar;
use std::ops::Range;

/// An entry's column minus its row, and its value.
pub type Entry<T> = (isize, T);

/// Consecutive rows whose entries stand at the same distances from the diagonal.
#[derive(Clone, Copy)]
pub struct Strip<'a, T> {
    pub(super) first: usize,
    pub(super) count: usize,
    pub offsets: &'a [i32],
    /// From those of the first row on.
    pub values: &'a [T],
    /// From one row's values to the next. It is zero if the rows are equal.
    pub stride: usize,
}

impl<'a, T: Scalar> Strip<'a, T> {
    #[inline(always)]
    pub fn rows(&self) -> Range<usize> {
        self.first..self.first + self.count
    }

    /// Its part in some `rows`, which must meet it.
    #[inline(always)]
    pub fn within(self, rows: &Range<usize>) -> Self {
        let first = self.first.max(rows.start);
        let count = self.rows().end.min(rows.end) - first;
        Self { first, count, values: &self.values[(first - self.first) * self.stride..], ..self }
    }

    #[inline(always)]
    pub fn values_of(&self, row: usize) -> &'a [T] {
        &self.values[(row - self.first) * self.stride..][..self.offsets.len()]
    }

    /// The one that holds this `row`.
    #[inline(always)]
    pub fn run_of(&self, row: usize) -> Run<'a, T> {
        let (first, count) = if self.stride == 0 { (self.first, self.count) } else { (row, 1) };
        Run { first, count, offsets: self.offsets, values: self.values_of(row) }
    }

    #[inline(always)]
    pub fn runs(self) -> impl Iterator<Item = Run<'a, T>> + Clone {
        let count = if self.stride == 0 { 1 } else { self.count };
        (self.first..self.first + count).map(move |row| self.run_of(row))
    }
}

/// Consecutive rows that hold the same entries at the same distances from the diagonal.
#[derive(Clone, Copy)]
pub struct Run<'a, T> {
    first: usize,
    count: usize,
    pub offsets: &'a [i32],
    pub values: &'a [T],
}

impl<'a, T: Scalar> Run<'a, T> {
    #[inline(always)]
    pub fn empty(rows: Range<usize>) -> Self {
        Self { first: rows.start, count: rows.len(), offsets: &[], values: &[] }
    }

    #[inline(always)]
    pub fn rows(self) -> Range<usize> {
        self.first..self.first + self.count
    }

    #[inline(always)]
    pub fn width(self) -> usize {
        self.offsets.len()
    }

    #[inline(always)]
    pub fn entries(self) -> impl ExactSizeIterator<Item = Entry<T>> + Clone + use<'a, T> {
        self.offsets.iter().zip(self.values).map(|(&offset, &value)| (offset as isize, value))
    }

    /// The columns and the values of one of its rows.
    #[inline(always)]
    pub fn row(self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + use<'a, T> {
        self.entries().map(move |(offset, value)| (row.wrapping_add_signed(offset), value))
    }

    /// The entry at this `offset` from the diagonal.
    #[inline]
    pub fn at(self, offset: isize) -> T {
        let found = self.offsets.binary_search_by_key(&offset, |&own| own as isize);
        found.map_or(T::ZERO, |index| self.values[index])
    }

    #[inline]
    pub fn diagonal(self) -> T {
        self.entries().find(|entry| entry.0 == 0).map_or(T::ZERO, |entry| entry.1)
    }

    /// The sum of the moduli of a row.
    #[inline]
    pub fn size(self) -> f64 {
        self.values.iter().map(|value| value.modulus()).sum()
    }

    pub fn has_the_entries_of(self, other: Self) -> bool {
        self.offsets == other.offsets && self.values == other.values
    }
}

/// The index names a strip for one row in so many. The strip of any other is a few steps on from there.
const ROWS_FOR_AN_ENTRY: usize = 4;

/// An index that finds any row in constant time.
pub struct Rows<'a, T> {
    matrix: &'a Sparse<T>,
    /// Empty if each row is a strip.
    first_strips: Vec<u32>,
}

impl<'a, T: Scalar> Rows<'a, T> {
    /// The one that holds a `row`, or an empty one.
    #[inline(always)]
    pub fn strip_of(&self, row: usize) -> Strip<'a, T> {
        let strips = &self.matrix.strips;
        let mut index =
            self.first_strips.get(row / ROWS_FOR_AN_ENTRY).map_or(row, |&at| at as usize);
        while let Some(stored) = strips.get(index).filter(|stored| stored.first as usize <= row) {
            if row < stored.end as usize {
                return self.matrix.view(stored);
            }
            index += 1;
        }
        Strip { first: row, count: 1, offsets: &[], values: &[], stride: 0 }
    }

    /// Likewise.
    #[inline(always)]
    pub fn run_of(&self, row: usize) -> Run<'a, T> {
        self.strip_of(row).run_of(row)
    }

    /// The columns and the values of a row.
    #[inline(always)]
    pub fn get(
        &self,
        row: usize,
    ) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + use<'a, T> {
        self.run_of(row).row(row)
    }

    /// The entry of a row at `offset` from the diagonal.
    #[inline]
    pub fn at_offset(&self, row: usize, offset: isize) -> T {
        self.run_of(row).at(offset)
    }
}

impl<T: Scalar> Sparse<T> {
    pub fn rows(&self) -> Rows<'_, T> {
        if self.strips.len() == self.height {
            return Rows { matrix: self, first_strips: Vec::new() };
        }
        let mut first_strips = zeros(self.height.div_ceil(ROWS_FOR_AN_ENTRY));
        map_chunks(&mut first_strips, |places, first_strips| {
            let first_row = places.start * ROWS_FOR_AN_ENTRY;
            let mut index = self.strips.len() - self.strips_from(first_row).len();
            for (row, entry) in (first_row..).step_by(ROWS_FOR_AN_ENTRY).zip(first_strips) {
                while self.strips.get(index).is_some_and(|stored| stored.end as usize <= row) {
                    index += 1;
                }
                *entry = to_u32(index);
            }
        });
        Rows { matrix: self, first_strips }
    }
}
