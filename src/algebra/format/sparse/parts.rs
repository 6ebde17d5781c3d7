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
        Self::in_parts(self.height, self.width, self.nonzeros, |rows, kept| {
            self.runs_in(rows).for_each(|run| kept.push_without(run, dropped));
        })
    }

    fn push_without(&mut self, run: Run<T>, dropped: &[bool]) {
        /// Most of a long run is far from any dropped column, and is kept so many rows at a time.
        const ROWS_AT_ONCE: usize = 64;
        for start in run.rows().step_by(ROWS_AT_ONCE) {
            let end = run.rows().end.min(start + ROWS_AT_ONCE);
            let is_touched = |offset| {
                dropped[start.wrapping_add_signed(offset)..end.wrapping_add_signed(offset)]
                    .contains(&true)
            };
            if end - start > 1 && !is_touched(0) && !run.entries().any(|entry| is_touched(entry.0))
            {
                self.push(start..end, run.entries());
                continue;
            }
            for row in (start..end).filter(|&row| !dropped[row]) {
                let is_kept = |entry: &Entry<T>| !dropped[row.wrapping_add_signed(entry.0)];
                self.push(row..row + 1, run.entries().filter(is_kept));
            }
        }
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
