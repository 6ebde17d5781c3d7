//! Plain compressed rows, in any order of columns: the form in which a set-up keeps its own copy of a matrix.

mod build;
#[cfg(test)]
mod tests;
mod transpose;

use crate::algebra::vector::{tabulate, with_capacity};
use crate::index::to_u32;
use faer::sparse::SymbolicSparseColMatRef;
use std::ops::Range;

/// With `()` for its values it is a pattern, or a graph.
#[derive(Clone)]
pub struct Csr<T> {
    pub width: usize,
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Copy> Csr<T> {
    /// One without rows. Room that is never filled takes no memory.
    pub fn with_capacity(width: usize, entries: usize) -> Self {
        Self {
            width,
            starts: vec![0],
            columns: with_capacity(entries),
            values: with_capacity(entries),
        }
    }

    /// Adds an entry to the row that is being written.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) {
        self.columns.push(to_u32(column));
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(to_u32(self.columns.len()));
    }

    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, T)>) {
        entries.into_iter().for_each(|(column, value)| self.push(column, value));
        self.end_row();
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// Where a row's entries are stored.
    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline(always)]
    pub fn columns_of(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let columns = self.columns_of(row).iter().map(|&column| column as usize);
        columns.zip(self.values[self.span(row)].iter().copied())
    }

    /// faer stores columns, so it sees the transpose. The rows must be sorted.
    pub fn as_columns(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let Self { width, starts, columns, .. } = self;
        SymbolicSparseColMatRef::new_checked(*width, self.height(), starts, None, columns)
    }

    /// A result for each row, on all cores.
    pub fn per_row<R: bytemuck::Zeroable + Send>(
        &self,
        each: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        tabulate(self.height(), each)
    }
}
