//! Parts of a sparse matrix.

use super::{Entry, Run, Sparse};
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::Arc;

impl<T: Scalar> Sparse<T> {
    /// The runs that `keep` accepts.
    pub fn select(&self, mut keep: impl FnMut(Run<T>) -> bool) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        self.runs().filter(|&run| keep(run)).for_each(|run| kept.push(run.rows(), run.entries()));
        kept
    }

    /// The entries in `rows` and `columns`, left where they are.
    pub fn window(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        for run in self.runs_in(rows) {
            if columns.len() == self.width {
                kept.push(run.rows(), run.entries());
                continue;
            }
            for row in run.rows() {
                let inside = |entry: &Entry<T>| columns.contains(&row.wrapping_add_signed(entry.0));
                kept.push(row..row + 1, run.entries().filter(inside));
            }
        }
        kept
    }

    /// The matrix with the rows and the columns of these `unknowns` emptied.
    pub fn without_unknowns(
        matrix: &Arc<Self>,
        unknowns: impl Iterator<Item = usize>,
    ) -> Arc<Self> {
        let mut unknowns = unknowns.peekable();
        if unknowns.peek().is_none() {
            return matrix.clone();
        }
        let mut dropped = vec![false; matrix.height];
        unknowns.for_each(|index| dropped[index] = true);
        Arc::new(matrix.without(&dropped))
    }

    fn without(&self, dropped: &[bool]) -> Self {
        let mut kept = Self::with_capacity(self.height, self.width, self.nonzeros);
        // Most of a long run is far from any dropped column, and is kept in one go.
        let pieces = self.runs().flat_map(|run| {
            let Range { start, end } = run.rows();
            (start..end).step_by(64).map(move |start| (run, start, end.min(start + 64)))
        });
        for (run, start, end) in pieces {
            let is_dropped = |row: usize, offset: isize| dropped[row.wrapping_add_signed(offset)];
            let offsets = || run.entries().map(|entry| entry.0).chain([0]);
            let touched = |offset| {
                dropped[start.wrapping_add_signed(offset)..end.wrapping_add_signed(offset)]
                    .contains(&true)
            };
            if !offsets().any(touched) {
                kept.push(start..end, run.entries());
                continue;
            }
            for row in (start..end).filter(|&row| !dropped[row]) {
                kept.push(row..row + 1, run.entries().filter(|entry| !is_dropped(row, entry.0)));
            }
        }
        kept
    }

    /// The matrix with the sorted rows `dropped` emptied.
    pub fn without_rows(&self, dropped: &[usize]) -> Self {
        let mut kept = Self::zero(self.height, self.width);
        let mut dropped = dropped.iter().copied().peekable();
        for run in self.runs() {
            let Range { mut start, end } = run.rows();
            while let Some(row) = dropped.next_if(|&row| row < end) {
                kept.push(start..row.max(start), run.entries());
                start = start.max(row + 1);
            }
            kept.push(start..end, run.entries());
        }
        kept
    }

    /// Appends `block` below all earlier rows, moved down and to the right.
    pub fn append(&mut self, block: &Self, down: usize, right: usize) {
        let shift = right as isize - down as isize;
        for run in block.runs() {
            let entries = run.entries().map(|(offset, value)| (offset + shift, value));
            self.push(run.rows().start + down..run.rows().end + down, entries);
        }
    }
}
