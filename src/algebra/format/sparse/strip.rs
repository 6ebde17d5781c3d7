//! Views of neighbouring rows of a sparse matrix: a [`Strip`] shares its offsets, and a [`Run`] its values too.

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
