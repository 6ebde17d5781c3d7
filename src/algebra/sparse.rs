//! Compressed sparse rows that store only the non-empty rows, and a repeated row only once.
//!
//! Columns are kept relative to the row, so the interior of a regular grid is a few long runs and
//! its product is a stencil loop. A matrix with no two rows alike is plain CSR.

use super::vector::map_pieces;
use crate::error::{Error, Result};
use crate::grid::MAX_UNKNOWNS;
use crate::scalar::{Scalar, cast};
use std::ops::Range;

/// Consecutive rows that hold the same entries at the same distances from the diagonal.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    rows: Range<u32>,
    entries: Range<usize>,
}

impl Run {
    pub fn rows(&self) -> Range<usize> {
        self.rows.start as usize..self.rows.end as usize
    }

    pub fn width(&self) -> usize {
        self.entries.len()
    }
}

/// An entry's column minus its row, and its value.
pub type Entry<T> = (isize, T);

#[derive(Clone, Debug, PartialEq)]
pub struct Sparse<T> {
    pub height: usize,
    pub width: usize,
    runs: Vec<Run>,
    offsets: Vec<i32>,
    values: Vec<T>,
    nonzeros: usize,
    listed_rows: usize,
}

impl<T: Scalar> Sparse<T> {
    pub fn zero(height: usize, width: usize) -> Self {
        Self {
            height,
            width,
            runs: Vec::new(),
            offsets: Vec::new(),
            values: Vec::new(),
            nonzeros: 0,
            listed_rows: 0,
        }
    }

    /// Takes a user's matrix, which `what` names in errors.
    pub fn from_sprs(what: &str, matrix: &sprs::CsMat<T>) -> Result<Self> {
        let (height, width) = matrix.shape();
        if height.max(width) > MAX_UNKNOWNS {
            let limit = format!("{what} is {height}×{width}; the limit is {MAX_UNKNOWNS} a side");
            return Err(Error::invalid(limit));
        }
        if !matrix.is_csr() {
            return Self::from_sprs(what, &matrix.to_csr());
        }
        let mut sparse = Self::zero(height, width);
        let (starts, columns, values) = (matrix.proper_indptr(), matrix.indices(), matrix.data());
        let stored = |row: usize| starts[row]..starts[row + 1];
        // Most rows of a grid repeat the one above, and are only compared.
        let repeats = |row: &usize| {
            let (above, own) = (stored(row - 1), stored(*row));
            values[above.clone()] == values[own.clone()]
                && columns[above].iter().zip(&columns[own]).all(|(above, own)| above + 1 == *own)
        };
        let mut row = 0;
        while row < height {
            let end = row + 1 + (row + 1..height).take_while(repeats).count();
            let entry = |at: usize| (columns[at] as isize - row as isize, values[at]);
            sparse.push(row..end, stored(row).map(entry));
            row = end;
        }
        if sparse.values.iter().all(|value| value.finite()) {
            return Ok(sparse);
        }
        let (row, col, _) = sparse.triplets().find(|entry| !entry.2.finite()).unwrap_or_default();
        Err(Error::not_finite(what, format!("row {row}, column {col}")))
    }

    /// Sums repeated entries.
    pub fn from_triplets(height: usize, width: usize, mut all: Vec<(usize, usize, T)>) -> Self {
        all.sort_by_key(|&(row, col, _)| (row, col));
        let mut sparse = Self::zero(height, width);
        for line in all.chunk_by(|a, b| a.0 == b.0) {
            let row = line[0].0;
            let entries = line.chunk_by(|a, b| a.1 == b.1).map(|same| {
                (same[0].1 as isize - row as isize, same.iter().map(|entry| entry.2).sum())
            });
            sparse.push(row..row + 1, entries);
        }
        sparse
    }

    /// A matrix that lists `rows` and holds nothing in them, so that its product clears them.
    pub fn blank_rows(size: usize, rows: &[usize]) -> Self {
        let runs = rows
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| Run { rows: run[0] as u32..(run[0] + run.len()) as u32, entries: 0..0 });
        Self { runs: runs.collect(), listed_rows: rows.len(), ..Self::zero(size, size) }
    }

    /// Appends equal `rows` below all earlier ones. The entries come in order; zeros are dropped.
    #[inline]
    pub fn push(&mut self, rows: Range<usize>, entries: impl IntoIterator<Item = Entry<T>>) {
        let start = self.values.len();
        for (offset, value) in entries {
            if value != T::ZERO {
                self.offsets.push(offset as i32);
                self.values.push(value);
            }
        }
        let entries = start..self.values.len();
        self.nonzeros += entries.len() * rows.len();
        self.listed_rows += if entries.is_empty() { 0 } else { rows.len() };
        let rows = rows.start as u32..rows.end as u32;
        let repeats = |last: &Run| {
            let earlier =
                self.offsets[last.entries.clone()].iter().zip(&self.values[last.entries.clone()]);
            last.rows.end == rows.start
                && last.width() == entries.len()
                && earlier.eq(self.offsets[start..].iter().zip(&self.values[start..]))
        };
        match self.runs.last_mut() {
            Some(last) if repeats(last) => last.rows.end = rows.end,
            _ if rows.is_empty() || entries.is_empty() => {}
            _ => return self.runs.push(Run { rows, entries }),
        }
        self.offsets.truncate(start);
        self.values.truncate(start);
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn entries(&self, run: &Run) -> impl Iterator<Item = Entry<T>> + Clone + use<'_, T> {
        self.entries_in(run.entries.clone())
    }

    fn entries_in(&self, range: Range<usize>) -> impl Iterator<Item = Entry<T>> + Clone + '_ {
        let offsets = self.offsets[range.clone()].iter().map(|&offset| offset as isize);
        offsets.zip(self.values[range].iter().copied())
    }

    /// The columns and values of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone + '_ {
        let run = self.runs_from(row).first().filter(|run| run.rows().contains(&row));
        self.entries_in(run.map_or(0..0, |run| run.entries.clone()))
            .map(move |(offset, value)| (row.wrapping_add_signed(offset), value))
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        self.runs.iter().flat_map(move |run| {
            run.rows().flat_map(move |row| {
                self.entries(run)
                    .map(move |(offset, value)| (row, row.wrapping_add_signed(offset), value))
            })
        })
    }

    fn runs_from(&self, row: usize) -> &[Run] {
        &self.runs[self.runs.partition_point(|run| run.rows().end <= row)..]
    }

    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    pub fn listed_rows(&self) -> usize {
        self.listed_rows
    }

    pub fn row_sum(&self, run: &Run) -> f64 {
        self.entries(run).map(|(_, value)| value.modulus()).sum()
    }

    /// ‖·‖∞.
    pub fn norm(&self) -> f64 {
        self.runs.iter().map(|run| self.row_sum(run)).fold(0.0, f64::max)
    }

    pub fn map<U: Scalar>(&self, rule: impl Fn(T) -> U) -> Sparse<U> {
        Sparse {
            height: self.height,
            width: self.width,
            runs: self.runs.clone(),
            offsets: self.offsets.clone(),
            values: self.values.iter().map(|&value| rule(value)).collect(),
            nonzeros: self.nonzeros,
            listed_rows: self.listed_rows,
        }
    }

    pub fn cast<U: Scalar>(&self) -> Sparse<U> {
        self.map(cast)
    }

    /// The runs that `keep` accepts.
    pub fn select(&self, mut keep: impl FnMut(&Run) -> bool) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        self.runs
            .iter()
            .filter(|run| keep(run))
            .for_each(|run| kept.push(run.rows(), self.entries(run)));
        kept
    }

    /// The entries in `rows` and `columns`, left where they are.
    pub fn window(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        for run in self.runs_from(rows.start).iter().take_while(|run| run.rows().start < rows.end) {
            let shared = run.rows().start.max(rows.start)..run.rows().end.min(rows.end);
            if columns.len() == self.width {
                kept.push(shared, self.entries(run));
                continue;
            }
            for row in shared {
                let inside = |entry: &Entry<T>| columns.contains(&row.wrapping_add_signed(entry.0));
                kept.push(row..row + 1, self.entries(run).filter(inside));
            }
        }
        kept
    }

    /// The matrix without the rows and the columns that `dropped` marks.
    pub fn without(&self, dropped: &[bool]) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        // Most of a long run is far from any dropped column, and is kept in one go.
        let pieces = self.runs.iter().flat_map(|run| {
            let Range { start, end } = run.rows();
            (start..end).step_by(64).map(move |start| (run, start, end.min(start + 64)))
        });
        for (run, start, end) in pieces {
            let is_dropped = |row: usize, offset: isize| dropped[row.wrapping_add_signed(offset)];
            let offsets = || self.entries(run).map(|entry| entry.0).chain([0]);
            let touched = |offset| {
                dropped[start.wrapping_add_signed(offset)..end.wrapping_add_signed(offset)]
                    .contains(&true)
            };
            if !offsets().any(touched) {
                kept.push(start..end, self.entries(run));
                continue;
            }
            for row in (start..end).filter(|&row| !dropped[row]) {
                kept.push(
                    row..row + 1,
                    self.entries(run).filter(|entry| !is_dropped(row, entry.0)),
                );
            }
        }
        kept
    }

    /// The matrix with the sorted rows `dropped` emptied.
    pub fn without_rows(&self, dropped: &[usize]) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        let mut dropped = dropped.iter().copied().peekable();
        for run in &self.runs {
            let Range { mut start, end } = run.rows();
            while let Some(row) = dropped.next_if(|&row| row < end) {
                kept.push(start..row.max(start), self.entries(run));
                start = start.max(row + 1);
            }
            kept.push(start..end, self.entries(run));
        }
        kept
    }

    /// Appends `block` below all earlier rows, moved down and to the right.
    pub fn append(&mut self, block: &Self, down: usize, right: usize) {
        let shift = right as isize - down as isize;
        for run in &block.runs {
            let entries = block.entries(run).map(|(offset, value)| (offset + shift, value));
            self.push(run.rows().start + down..run.rows().end + down, entries);
        }
    }

    /// `self + sign · other`, in time linear in what the two store.
    pub fn plus(&self, sign: f64, other: &Self) -> Self {
        let mut sum = Self::zero(self.height, self.width);
        let (mut lefts, mut rights) = (&self.runs[..], &other.runs[..]);
        let mut row = 0;
        while !lefts.is_empty() || !rights.is_empty() {
            // The entries at `row`, and the next row where they change.
            let at = |runs: &[Run]| match runs.first() {
                Some(run) if run.rows().contains(&row) => (run.entries.clone(), run.rows().end),
                Some(run) => (0..0, run.rows().start),
                None => (0..0, usize::MAX),
            };
            let ((left, left_end), (right, right_end)) = (at(lefts), at(rights));
            let mut left = self.entries_in(left).peekable();
            let mut right =
                other.entries_in(right).map(|(at, value)| (at, value * sign)).peekable();
            let merged = std::iter::from_fn(|| match (left.peek(), right.peek()) {
                (Some(a), Some(b)) if a.0 == b.0 => Some((a.0, left.next()?.1 + right.next()?.1)),
                (Some(a), Some(b)) if a.0 > b.0 => right.next(),
                _ => left.next().or_else(|| right.next()),
            });
            let end = left_end.min(right_end);
            sum.push(row..end, merged);
            row = end;
            for runs in [&mut lefts, &mut rights] {
                if runs.first().is_some_and(|run| run.rows().end == row) {
                    *runs = &runs[1..];
                }
            }
        }
        sum
    }

    /// Computes `scale · self · x`, and hands each stretch of listed rows to `finish` with its first
    /// row, its sums and its part of `out`. Returns the sum of what `finish` returns.
    pub fn product(
        &self,
        scale: f64,
        x: &[T],
        out: &mut [T],
        finish: impl Fn(usize, &[T], &mut [T]) -> f64 + Sync,
    ) -> f64 {
        const STRETCH: usize = 256;
        const PIECE_WORK: usize = 1 << 15;
        let piece = (self.height * PIECE_WORK / self.nonzeros.max(1)).clamp(1, self.height.max(1));
        let parts = map_pieces(&mut out[..self.height], piece, self.nonzeros / 2, |first, out| {
            let end = first + out.len();
            let mut buffer = [T::ZERO; STRETCH];
            let mut total = 0.0;
            for run in self.runs_from(first).iter().take_while(|run| run.rows().start < end) {
                let rows = run.rows().start.max(first)..run.rows().end.min(end);
                if rows.len() == 1 {
                    let terms = self.entries(run).map(|(offset, value)| {
                        value * scale * x[rows.start.wrapping_add_signed(offset)]
                    });
                    total +=
                        finish(rows.start, &[terms.sum()], &mut out[rows.start - first..][..1]);
                    continue;
                }
                for row in rows.clone().step_by(STRETCH) {
                    let sums = &mut buffer[..STRETCH.min(rows.end - row)];
                    sums.fill(T::ZERO);
                    for (offset, value) in self.entries(run) {
                        let (value, x) = (value * scale, &x[row.wrapping_add_signed(offset)..]);
                        sums.iter_mut().zip(x).for_each(|(sum, &x)| *sum += value * x);
                    }
                    total += finish(row, sums, &mut out[row - first..][..sums.len()]);
                }
            }
            total
        });
        parts.into_iter().sum()
    }

    /// `out += scale · self · x`.
    pub fn add_product(&self, scale: f64, x: &[T], out: &mut [T]) {
        self.product(scale, x, out, |_, sums, out| {
            out.iter_mut().zip(sums).for_each(|(out, &sum)| *out += sum);
            0.0
        });
    }

    pub fn to_sprs(&self) -> sprs::CsMat<T> {
        let mut starts = vec![0; self.height + 1];
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for (row, column, value) in self.triplets() {
            starts[row + 1] += 1;
            columns.push(column);
            values.push(value);
        }
        (0..self.height).for_each(|row| starts[row + 1] += starts[row]);
        sprs::CsMat::new((self.height, self.width), starts, columns, values)
    }
}
