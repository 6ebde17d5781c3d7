//! Sorts entries into compressed rows, doing only the steps that their order calls for.

use super::{Positions, csr, overflow};
use crate::io::error::Result;
use crate::io::memory;
use crate::parallel;
use crate::scalar::Scalar;
use sprs::CsMat;

/// Each band scans all entries for its own, so more bands than this gain little.
const MAX_BANDS: usize = 8;

/// The n×n matrix with `values` at `positions`, repeated ones summed in the order given.
pub(in crate::io) fn assemble<T: Scalar>(
    positions: Positions,
    values: Vec<T>,
    n: usize,
) -> Result<CsMat<T>> {
    let mut rows = UnsortedRows::group(positions, values, n)?;
    if !rows.strictly_ascend() {
        parallel::map(rows.bands(), Band::sort).into_iter().collect::<Result<()>>()?;
        rows.sum_repeats()?;
    }
    csr(n, rows.starts, rows.columns, rows.values)
}

/// Compressed rows whose columns may still be unsorted or repeated.
struct UnsortedRows<T> {
    starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<T>,
}

impl<T: Scalar> UnsortedRows<T> {
    fn group(positions: Positions, values: Vec<T>, n: usize) -> Result<Self> {
        let mut starts = memory::zeroed::<usize>(n.saturating_add(1))?;
        for &row in &positions.rows {
            starts[row as usize + 1] += 1;
        }
        for row in 0..n {
            starts[row + 1] += starts[row];
        }
        if positions.rows.is_sorted() {
            drop(positions.rows);
            let columns = memory::collect(positions.columns.iter().map(|&column| column as usize))?;
            return Ok(Self { starts, columns, values });
        }
        let count = values.len();
        let mut rows =
            Self { starts, columns: memory::zeroed(count)?, values: memory::zeroed(count)? };
        parallel::map(rows.bands(), |band| band.fill(&positions, &values))
            .into_iter()
            .collect::<Result<()>>()?;
        Ok(rows)
    }

    fn strictly_ascend(&self) -> bool {
        self.starts.windows(2).all(|row| self.columns[row[0]..row[1]].is_sorted_by(|a, b| a < b))
    }

    fn bands(&mut self) -> Vec<Band<'_, T>> {
        let n = self.starts.len() - 1;
        let height = n.div_ceil(rayon::current_num_threads().min(MAX_BANDS));
        let (mut columns, mut values) = (&mut self.columns[..], &mut self.values[..]);
        let mut bands = Vec::new();
        for first_row in (0..n).step_by(height) {
            let starts = &self.starts[first_row..=n.min(first_row + height)];
            let count = starts[starts.len() - 1] - starts[0];
            let (band_columns, band_values);
            (band_columns, columns) = columns.split_at_mut(count);
            (band_values, values) = values.split_at_mut(count);
            bands.push(Band { first_row, starts, columns: band_columns, values: band_values });
        }
        bands
    }

    /// Merges the repeated entries of sorted rows, closing up the gaps in place.
    fn sum_repeats(&mut self) -> Result<()> {
        let Self { starts, columns, values } = self;
        let (mut start, mut kept) = (0, 0);
        for (row, end) in starts[1..].iter_mut().enumerate() {
            for entry in start..*end {
                let (column, value) = (columns[entry], values[entry]);
                if entry > start && column == columns[kept - 1] {
                    values[kept - 1] += value;
                    if !values[kept - 1].finite() {
                        return Err(overflow(row, column));
                    }
                } else {
                    (columns[kept], values[kept]) = (column, value);
                    kept += 1;
                }
            }
            start = *end;
            *end = kept;
        }
        columns.truncate(kept);
        values.truncate(kept);
        Ok(())
    }
}

/// Consecutive rows that one thread has to itself.
struct Band<'a, T> {
    first_row: usize,
    /// Where its rows start and its last row ends, counted from the start of the matrix.
    starts: &'a [usize],
    columns: &'a mut [usize],
    values: &'a mut [T],
}

impl<T: Scalar> Band<'_, T> {
    fn fill(self, positions: &Positions, values: &[T]) -> Result<()> {
        let mut next = memory::collect(self.starts.windows(2).map(|row| row[0] - self.starts[0]))?;
        for ((row, column), &value) in positions.iter().zip(values) {
            if let Some(slot) = next.get_mut((row as usize).wrapping_sub(self.first_row)) {
                (self.columns[*slot], self.values[*slot]) = (column as usize, value);
                *slot += 1;
            }
        }
        Ok(())
    }

    /// Sorts each row by column. Repeats keep their order, and so their sum its rounding.
    fn sort(self) -> Result<()> {
        let mut entries = Vec::new();
        for row in self.starts.windows(2) {
            let slots = row[0] - self.starts[0]..row[1] - self.starts[0];
            entries.clear();
            memory::reserve(&mut entries, slots.len())?;
            entries.extend(slots.clone().map(|slot| (self.columns[slot], slot, self.values[slot])));
            entries.sort_unstable_by_key(|&(column, slot, _)| (column, slot));
            for (slot, &(column, _, value)) in slots.zip(&entries) {
                (self.columns[slot], self.values[slot]) = (column, value);
            }
        }
        Ok(())
    }
}
