//! A sparse matrix from a user's compressed rows.

use super::{Sparse, StoredStrip, sum_repeated};
use crate::algebra::vector::map_ranges;
use crate::error::{Error, Result};
use crate::index::{MAX_UNKNOWNS, to_i32};
use crate::parallel;
use crate::platform::memory::check_address_space;
use crate::scalar::{Index, Scalar};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// Entries are indexed with 32 bits, and a sum of two matrices must fit too.
const MAX_STORED: usize = (1 << 31) - 1;
/// So many rows are compared at once with those above them: first in long blocks, and what is left in short ones.
const LONG_BLOCK: usize = 16;
const SHORT_BLOCK: usize = 4;
/// No more entries than this are read at a time, so that too many are noticed before their count overflows.
const MOST_AT_ONCE: usize = 1 << 30;
/// Its columns, their transpose, and its rows.
const COPIES_TO_TRANSPOSE: usize = 3;

/// Rows as a user holds them: in any order of columns, and perhaps with repeats, which add up.
pub struct Compressed<'a, I, T> {
    pub starts: &'a [I],
    pub indices: &'a [I],
    pub values: &'a [T],
    pub width: usize,
    /// Whether these rows are the columns of the user's matrix.
    pub is_transposed: bool,
}

impl<T: Scalar> Sparse<T> {
    /// Takes a user's matrix, which `what` names in errors.
    pub fn from_sprs(what: &str, matrix: &sprs::CsMat<T>) -> Result<Self> {
        let starts = &matrix.proper_indptr();
        let width = matrix.inner_dims();
        Self::import(
            what,
            &Compressed {
                starts,
                indices: matrix.indices(),
                values: matrix.data(),
                width,
                is_transposed: matrix.is_csc(),
            },
        )
    }

    pub fn import<I: Index>(what: &str, given: &Compressed<I, T>) -> Result<Self> {
        Ok(Self::import_noting_order(what, given)?.0)
    }

    /// With whether the indices of each row rose.
    pub fn import_noting_order<I: Index>(
        what: &str,
        given: &Compressed<I, T>,
    ) -> Result<(Self, bool)> {
        let height = given.check_sizes(what)?;
        let copies = if given.is_transposed { COPIES_TO_TRANSPOSE } else { 1 };
        let bytes = given.values.len() as f64 * (size_of::<T>() + size_of::<i32>()) as f64
            + 2.0 * height as f64 * size_of::<StoredStrip>() as f64;
        check_address_space(&format!("reading {what}"), copies as f64 * bytes)?;
        let are_sorted = AtomicBool::new(true);
        let read = |rows, part: &mut Self| -> Result<()> {
            are_sorted.fetch_and(given.read(what, rows, part)?, Ordering::Relaxed);
            Ok(())
        };
        let parts = Self::try_in_parts(height, given.width, given.values.len(), &read)?;
        check_stored(what, parts.stored_entries())?;
        parts.check_finite(what, given.names())?;
        if given.is_transposed && !parts.can_be_copied() {
            return Err(Error::invalid(format!(
                "{what} has too many entries to be turned from columns into rows; give it as CSR"
            )));
        }
        Ok((if given.is_transposed { parts.transposed() } else { parts }, are_sorted.into_inner()))
    }

    /// `names` are what its rows and its columns are called.
    pub fn check_finite(&self, what: &str, [outer, inner]: [&str; 2]) -> Result<()> {
        let spoilt = || self.triplets().find(|entry| !entry.2.finite());
        match (!self.extremes.are_finite).then(spoilt).flatten() {
            Some((row, column, _)) => {
                Err(Error::not_finite(what, format!("{outer} {row}, {inner} {column}")))
            }
            None => Ok(()),
        }
    }

    fn transposed(self) -> Self {
        if self.height == self.width && self.equals_its_mirror(0.0, |value| value) {
            return self;
        }
        self.transposed_with(|value| value)
    }
}

fn check_stored(what: &str, stored: usize) -> Result<()> {
    if stored <= MAX_STORED {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{what} has over {MAX_STORED} entries in rows that differ; use a coarser grid"
    )))
}

impl<I: Index, T: Scalar> Compressed<'_, I, T> {
    /// What the outer and the inner index are called.
    fn names(&self) -> [&'static str; 2] {
        if self.is_transposed { ["column", "row"] } else { ["row", "column"] }
    }

    /// Returns the number of rows.
    fn check_sizes(&self, what: &str) -> Result<usize> {
        let height = self.starts.len().saturating_sub(1);
        let [outer, inner] = self.names();
        if height.max(self.width) > MAX_UNKNOWNS {
            return Err(Error::invalid(format!(
                "{what} is {height}×{}; the limit is {MAX_UNKNOWNS} a side",
                self.width
            )));
        }
        Error::check_size(
            &format!("the list of {what}'s {inner} indices"),
            self.values.len(),
            self.indices.len(),
        )?;
        let ends =
            [self.starts.first(), self.starts.last()].map(|end| end.map(|end| end.position()));
        let rise = |rows: Range<usize>| {
            let pairs = self.starts[rows.clone()].iter().zip(&self.starts[rows.start + 1..]);
            pairs.fold(true, |all, (start, end)| all & (start.position() <= end.position()))
        };
        if ends != [Some(0), Some(self.values.len())] || map_ranges(height, rise).contains(&false) {
            return Err(Error::invalid(format!(
                "the starts of {what}'s {outer}s must rise from 0 to {}, the number of values; indices count from 0",
                self.values.len()
            )));
        }
        Ok(height)
    }

    #[inline]
    fn stored(&self, row: usize) -> Range<usize> {
        self.starts[row].position()..self.starts[row + 1].position()
    }

    /// Whether the `count` rows from this one on each have the offsets of the one above, as most rows of a grid do.
    /// The loops have no branches, and so take whole vector registers.
    #[inline(always)]
    fn share_offsets(&self, row: usize, count: usize) -> bool {
        let starts = &self.starts[row - 1..][..count + 2];
        let width = self.stored(row - 1).len();
        let mut differs = false;
        for (start, end) in starts.iter().zip(&starts[1..]) {
            differs |= end.position() - start.position() != width;
        }
        if differs || width == 0 {
            return false;
        }
        let own = starts[1].position()..starts[count + 1].position();
        for (above, own) in self.indices[own.start - width..].iter().zip(&self.indices[own.clone()])
        {
            differs |= above.position().wrapping_add(1) != own.position();
        }
        !differs && self.indices[own.end - 1].position() < self.width
    }

    /// The first of the `rows` whose offsets are not those of the one above it, or their end.
    #[inline(always)]
    fn end_of_strip(&self, rows: Range<usize>) -> usize {
        let mut row = rows.start;
        if row < rows.end && self.share_offsets(row, 1) {
            for count in [LONG_BLOCK, SHORT_BLOCK, 1] {
                while row + count <= rows.end && self.share_offsets(row, count) {
                    row += count;
                }
            }
        }
        row
    }

    /// Appends `rows` to a `part`. Returns whether the indices of each rose.
    fn read(&self, what: &str, rows: Range<usize>, part: &mut Sparse<T>) -> Result<bool> {
        let mut are_sorted = true;
        let mut row = rows.start;
        let mut offsets = Vec::new();
        parallel::vectorized(
            #[inline(always)]
            || {
                while row < rows.end {
                    let is_sorted = self.read_offsets(what, row, &mut offsets)?;
                    are_sorted &= is_sorted;
                    let mut end = row + 1;
                    if is_sorted {
                        let most = MOST_AT_ONCE / offsets.len().max(1);
                        end = self.end_of_strip(end..rows.end.min(end + most));
                    }
                    let values = &self.values[self.stored(row).start..self.stored(end - 1).end];
                    let entries =
                        offsets.iter().zip(values).map(|(&at, &value)| (at as isize, value));
                    match (is_sorted, end - row) {
                        (false, _) => {
                            let mut entries = Vec::from_iter(entries);
                            sum_repeated(&mut entries);
                            part.push(row..end, entries);
                        }
                        (true, 1) => part.push(row..end, entries),
                        (true, _) => part.push_alike(row, &offsets, values),
                    }
                    check_stored(what, part.stores[0].values.len())?;
                    row = end;
                }
                Ok(are_sorted)
            },
        )
    }

    /// Returns whether they rise.
    #[inline(always)]
    fn read_offsets(&self, what: &str, row: usize, offsets: &mut Vec<i32>) -> Result<bool> {
        let indices = &self.indices[self.stored(row)];
        if let Some(index) = indices.iter().find(|index| index.position() >= self.width) {
            let [outer, inner] = self.names();
            return Err(Error::invalid(format!(
                "{outer} {row} of {what} has the {inner} index {index}, and there are {} {inner}s; indices count from 0",
                self.width
            )));
        }
        offsets.clear();
        offsets.extend(indices.iter().map(|index| to_i32(index.position()) - to_i32(row)));
        Ok(offsets.is_sorted_by(|a, b| a < b))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_that_differs_is_noticed_wherever_it_lies_in_a_block() {
        let size = 4 * LONG_BLOCK;
        let starts = Vec::from_iter((0..=size).map(|row| 2 * row));
        let indices = Vec::from_iter((0..size).flat_map(|row| [row, row + 2]));
        let import = |indices: &[usize], values: &[f64], width| {
            Sparse::import(
                "A",
                &Compressed { starts: &starts, indices, values, width, is_transposed: false },
            )
        };
        for row in 0..size {
            for (column, value) in [(row + 1, 1.0), (row + 2, 5.0)] {
                let mut indices = indices.clone();
                let mut values = vec![1.0; 2 * size];
                (indices[2 * row + 1], values[2 * row + 1]) = (column, value);
                let expected = (0..2 * size).map(|at| (at / 2, indices[at], values[at]));
                assert!(
                    import(&indices, &values, size + 2).unwrap().triplets().eq(expected),
                    "row {row}"
                );
            }
            assert!(import(&indices, &vec![1.0; 2 * size], row + 2).is_err(), "row {row}");
        }
    }
}
