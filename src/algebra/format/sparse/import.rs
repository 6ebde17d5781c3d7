//! A sparse matrix from a user's compressed rows.

use super::Run;
use super::Sparse;
use crate::algebra::vector::{PARALLEL_WORK, map_ranges, with_capacity, zeros};
use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use crate::parallel;
use crate::platform::memory::check_address_space;
use crate::scalar::{Index, Scalar};

/// Entries are indexed with 32 bits, and a sum of two matrices must fit too.
const MAX_STORED: usize = (1 << 31) - 1;
/// The entries that are gathered in the cache before they go to their place.
const BATCH: usize = 1 << 13;
/// So many rows are compared at once with those above them: first in long blocks, and what is left in short ones.
const LONG_BLOCK: usize = 16;
const SHORT_BLOCK: usize = 4;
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
        let height = given.check_sizes(what)?;
        let copies = if given.is_transposed { COPIES_TO_TRANSPOSE } else { 1 };
        let bytes = given.values.len() * (size_of::<T>() + size_of::<i32>())
            + 2 * height * size_of::<Run>();
        check_address_space(&format!("reading {what}"), copies * bytes)?;
        let parts = Self::read_in_place(what, given, height)?;
        if given.is_transposed && !parts.can_be_copied() {
            return Err(Error::invalid(format!(
                "{what} has too many entries to be turned from columns into rows; give it as CSR"
            )));
        }
        Ok(if given.is_transposed { parts.transposed() } else { parts })
    }

    /// Each core writes its rows where they would stand if none were dropped, so that a matrix with no
    /// two rows alike is copied only once.
    fn read_in_place<I: Index>(
        what: &str,
        given: &Compressed<I, T>,
        height: usize,
    ) -> Result<Self> {
        let entries = given.values.len();
        let count = if entries < PARALLEL_WORK { 1 } else { rayon::current_num_threads() };
        if count == 1 {
            let mut whole = Self::with_capacity(height, given.width, entries);
            given.read_some(what, 0..height, &mut whole, MAX_STORED + 1)?;
            check_stored(what, whole.stored_entries())?;
            return Ok(whole);
        }
        let mut whole = Self {
            offsets: zeros(entries),
            values: zeros(entries),
            ..Self::zero(height, given.width)
        };
        let (mut offsets, mut values) = (&mut whole.offsets[..], &mut whole.values[..]);
        let jobs = (0..count).filter_map(|index| {
            let rows = height * index / count..height * (index + 1) / count;
            let room = given.starts[rows.end].position() - given.starts[rows.start].position();
            Some((rows, offsets.split_off_mut(..room)?, values.split_off_mut(..room)?))
        });
        let parts = parallel::map(jobs, |(mut rows, offsets, values)| {
            let start = given.starts[rows.start].position();
            // The first part's runs have room for the others'.
            let mut runs = with_capacity(height - rows.start);
            let mut stored = 0;
            let mut batch = Self::zero(height, given.width);
            while !rows.is_empty() {
                rows.start = given.read_some(what, rows.clone(), &mut batch, BATCH)?;
                check_stored(what, stored + batch.values.len())?;
                runs.extend(batch.runs.drain(..).map(|run| run.moved(stored)));
                offsets[stored..][..batch.offsets.len()].copy_from_slice(&batch.offsets);
                values[stored..][..batch.values.len()].copy_from_slice(&batch.values);
                stored += batch.values.len();
                batch.offsets.clear();
                batch.values.clear();
            }
            Ok::<_, Error>((Self { runs, ..batch }, start..start + stored))
        });
        let mut stored = 0;
        for part in parts {
            let (part, place) = part?;
            check_stored(what, stored + place.len())?;
            if place.start > stored {
                whole.offsets.copy_within(place.clone(), stored);
                whole.values.copy_within(place.clone(), stored);
            }
            if whole.runs.is_empty() {
                whole.runs = part.runs;
            } else {
                whole.runs.extend(part.runs.into_iter().map(|run| run.moved(stored)));
            }
            whole.nonzeros += part.nonzeros;
            whole.listed_rows += part.listed_rows;
            stored += place.len();
        }
        whole.offsets.truncate(stored);
        whole.values.truncate(stored);
        Ok(whole)
    }

    fn transposed(self) -> Self {
        if self.height == self.width && self.equals_its_mirror(0.0, |value| value) {
            return self;
        }
        self.adjoint().map(T::conjugate).select(|_| true)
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
        let rise = |rows: std::ops::Range<usize>| {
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
    fn stored(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row].position()..self.starts[row + 1].position()
    }

    /// Most rows of a grid repeat the one above, and are only compared.
    #[inline]
    fn repeats(&self, row: usize) -> bool {
        let above = self.stored(row - 1);
        let own = self.stored(row);
        self.values[above.clone()] == self.values[own.clone()]
            && self.indices[above].iter().zip(&self.indices[own]).all(|(above, own)| {
                above.position().wrapping_add(1) == own.position() && own.position() < self.width
            })
    }

    /// Whether all the `count` rows from this one on do. The loops have no branches, and so take whole
    /// vector registers.
    #[inline(always)]
    fn block_repeats(&self, row: usize, count: usize) -> bool {
        let starts = &self.starts[row - 1..][..count + 2];
        let width = self.stored(row - 1).len();
        let all_lengths =
            starts.iter().zip(&starts[1..]).map(|(start, end)| end.position() - start.position());
        if all_lengths.fold(false, |differs, length| differs | (length != width)) {
            return false;
        }
        let own = starts[1].position()..starts[count + 1].position();
        let above = own.start - width..own.end - width;
        let values = self.values[above.clone()].iter().zip(&self.values[own.clone()]);
        let indices = self.indices[above].iter().zip(&self.indices[own.clone()]);
        values.fold(true, |all, (above, own)| all & (above == own))
            && indices.fold(true, |all, (above, own)| {
                all & (above.position().wrapping_add(1) == own.position())
            })
            && self.indices[own.end - width..own.end]
                .iter()
                .all(|index| index.position() < self.width)
    }

    /// The first of the `rows` that does not repeat the one above it, or their end.
    #[inline(always)]
    fn end_of_repeats(&self, rows: std::ops::Range<usize>) -> usize {
        let mut row = rows.start;
        if row < rows.end && self.repeats(row) {
            for count in [LONG_BLOCK, SHORT_BLOCK] {
                while row + count <= rows.end && self.block_repeats(row, count) {
                    row += count;
                }
            }
            row += (row..rows.end).take_while(|&row| self.repeats(row)).count();
        }
        row
    }

    /// Appends `rows` to a `part` until that stores the `most` entries. Returns the first row that is left.
    fn read_some(
        &self,
        what: &str,
        rows: std::ops::Range<usize>,
        part: &mut Sparse<T>,
        most: usize,
    ) -> Result<usize> {
        let mut row = rows.start;
        let mut entries = Vec::new();
        parallel::vectorized(
            #[inline(always)]
            || {
                while row < rows.end && part.stored_entries() < most {
                    let end = self.end_of_repeats(row + 1..rows.end);
                    self.read(what, row..end, part, &mut entries)?;
                    row = end;
                }
                Ok(row)
            },
        )
    }

    /// Appends equal `rows`.
    #[inline]
    fn read(
        &self,
        what: &str,
        rows: std::ops::Range<usize>,
        part: &mut Sparse<T>,
        entries: &mut Vec<(isize, T)>,
    ) -> Result<()> {
        let row = rows.start;
        let stored = self.stored(rows.start);
        let indices = &self.indices[stored.clone()];
        let values = &self.values[stored];
        let [outer, inner] = self.names();
        if let Some(index) = indices.iter().find(|index| index.position() >= self.width) {
            return Err(Error::invalid(format!(
                "{outer} {row} of {what} has the {inner} index {index}, and there are {} {inner}s; indices count from 0",
                self.width
            )));
        }
        let own = indices
            .iter()
            .zip(values)
            .map(|(index, &value)| (index.position() as isize - row as isize, value));
        let mut place = own.clone().find(|entry| !entry.1.finite());
        if indices.is_sorted_by(|a, b| a.position() < b.position()) {
            part.push(rows, own);
        } else {
            entries.clear();
            entries.extend(own);
            entries.sort_by_key(|entry| entry.0);
            let sums = entries
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum::<T>()));
            place = sums.clone().find(|entry| !entry.1.finite());
            part.push(rows, sums);
        }
        place.map_or(Ok(()), |(offset, _)| {
            Err(Error::not_finite(
                what,
                format!("{outer} {row}, {inner} {}", row.wrapping_add_signed(offset)),
            ))
        })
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
