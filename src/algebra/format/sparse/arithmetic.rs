//! Sums, products and transposes of sparse matrices.

use super::{Run, Sparse};
use crate::algebra::format::csr::Csr;
use crate::algebra::vector::{PARALLEL_WORK, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;

impl<T: Scalar> Sparse<T> {
    /// `scale · self` in plain compressed rows.
    pub fn to_csr(&self, scale: f64) -> Csr<T> {
        let mut starts = zeros(self.height + 1);
        let mut end = 0;
        for (start, width) in starts[1..].iter_mut().zip(self.per_row(0, |run| to_u32(run.width())))
        {
            end += width as usize;
            *start = to_u32(end);
        }
        let mut columns = zeros(self.nonzeros);
        let mut values = zeros(self.nonzeros);
        let (mut columns_left, mut values_left) = (&mut columns[..], &mut values[..]);
        let pieces = self.shares().into_iter().filter_map(|rows| {
            let entries = (starts[rows.end] - starts[rows.start]) as usize;
            Some((
                rows,
                columns_left.split_off_mut(..entries)?,
                values_left.split_off_mut(..entries)?,
            ))
        });
        parallel::map_if(self.nonzeros >= PARALLEL_WORK, pieces, |(rows, columns, values)| {
            let mut places = columns.iter_mut().zip(values);
            for strip in self.strips_in(rows) {
                for row in strip.rows() {
                    for ((column, value), place) in strip.run_of(row).row(row).zip(&mut places) {
                        (*place.0, *place.1) = (column as u32, value * scale);
                    }
                }
            }
        });
        Csr { width: self.width, starts, columns, values }
    }

    /// `self + sign · other`, in time linear in what the two store.
    pub fn plus(&self, sign: f64, other: &Self) -> Self {
        let stored = self.stored_entries() + other.stored_entries();
        Self::in_parts(self.height, self.width, stored, |rows, part| {
            part.push_sum(rows, self, sign, other);
        })
    }

    fn push_sum(&mut self, rows: Range<usize>, first: &Self, sign: f64, second: &Self) {
        let mut row = rows.start;
        let mut terms = [first, second].map(|matrix| matrix.runs_in(rows.clone()).peekable());
        while row < rows.end {
            // The entries at `row`, and the next row where they change.
            let [(left, left_end), (right, right_end)] = terms.each_mut().map(|runs| {
                runs.next_if(|run| run.rows().end == row);
                match runs.peek() {
                    Some(&run) if run.rows().contains(&row) => (run, run.rows().end),
                    Some(run) => (Run::empty(row..row + 1), run.rows().start),
                    None => (Run::empty(row..row + 1), rows.end),
                }
            });
            let mut left = left.entries().peekable();
            let mut right = right.entries().map(|(at, value)| (at, value * sign)).peekable();
            let merged = std::iter::from_fn(|| match (left.peek(), right.peek()) {
                (Some(a), Some(b)) if a.0 == b.0 => Some((a.0, left.next()?.1 + right.next()?.1)),
                (Some(a), Some(b)) if a.0 > b.0 => right.next(),
                _ => left.next().or_else(|| right.next()),
            });
            let end = left_end.min(right_end);
            self.push(row..end, merged);
            row = end;
        }
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        self.transposed_with(T::conjugate)
    }

    /// With what `turn` makes of each value.
    pub(super) fn transposed_with(&self, turn: impl Fn(T) -> T + Sync) -> Self {
        let columns = self.to_csr(1.0).transposed();
        Self::in_parts(self.width, self.height, self.nonzeros, |rows, part| {
            for row in rows {
                let relative = |(column, value)| (column as isize - row as isize, turn(value));
                part.push(row..row + 1, columns.row(row).map(relative));
            }
        })
    }

    /// Each entry times the factors of its row and its column.
    pub fn scaled(&self, row_factors: &[f64], column_factors: &[f64]) -> Self {
        let rows = self.rows();
        Self::from_rows(self.height, self.width, self.nonzeros, |row, entries| {
            let scale = |(column, value): (usize, T)| {
                (column, value * row_factors[row] * column_factors[column])
            };
            entries.extend(rows.get(row).map(scale));
        })
    }

    /// The square matrix with row and column i moved to `places[i]`.
    pub fn permuted(&self, places: &[u32]) -> Self {
        let rows = self.rows();
        let mut sources = vec![0; places.len()];
        for (source, &place) in places.iter().enumerate() {
            sources[place as usize] = source;
        }
        Self::from_rows(self.height, self.width, self.nonzeros, |row, entries| {
            let moved = |(column, value): (usize, T)| (places[column] as usize, value);
            entries.extend(rows.get(sources[row]).map(moved));
            entries.sort_unstable_by_key(|entry| entry.0);
        })
    }
}
