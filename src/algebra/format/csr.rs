//! Plain compressed rows, in any order of columns: the form in which a set-up keeps its own copy of a matrix.

use crate::algebra::vector::{PARALLEL_WORK, map_chunks, with_capacity, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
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

    /// The entries in each column.
    pub fn column_counts(&self) -> Vec<u32> {
        let mut counts: Vec<u32> = zeros(self.width);
        self.columns.iter().for_each(|&column| counts[column as usize] += 1);
        counts
    }

    /// Its rows come out sorted.
    pub fn transposed(&self) -> Self
    where
        T: bytemuck::Zeroable,
    {
        // While the entries are dealt out, `starts[row + 1]` is the next free place in that row.
        let mut starts = [vec![0, 0], self.column_counts()].concat();
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut columns = zeros(self.entries());
        let mut values = zeros(self.entries());
        for row in 0..self.height() {
            for (column, value) in self.row(row) {
                let next = &mut starts[column + 1];
                columns[*next as usize] = to_u32(row);
                values[*next as usize] = value;
                *next += 1;
            }
        }
        starts.pop();
        Self { width: self.height(), starts, columns, values }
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
        let mut results = zeros(self.height());
        map_chunks(&mut results, |rows, results| {
            results.iter_mut().zip(rows).for_each(|(result, row)| *result = each(row))
        });
        results
    }
}

/// The row that is being written.
pub struct RowSum<T> {
    part: Csr<T>,
    /// For each column, one more than the index of its latest entry.
    ends: Vec<u32>,
    row_start: usize,
}

impl<T: Scalar> RowSum<T> {
    /// For a column that the row does not have yet, and will not be added to.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) {
        self.part.push(column, value);
    }

    #[inline]
    pub fn add(&mut self, column: usize, value: T) {
        let end = self.ends[column] as usize;
        if end > self.row_start {
            self.part.values[end - 1] += value;
        } else {
            self.push(column, value);
            self.ends[column] = to_u32(self.part.entries());
        }
    }
}

impl<T: Scalar> Csr<T> {
    /// Has `fill` write each row, on all cores. There should be about `entries` in all.
    pub fn from_rows(
        height: usize,
        width: usize,
        entries: usize,
        fill: impl Fn(usize, &mut RowSum<T>) + Sync,
    ) -> Self {
        let count = if entries < PARALLEL_WORK { 1 } else { rayon::current_num_threads() };
        let part = |index: usize| {
            // The first part has room for the others.
            let room = if index == 0 { 2 * entries } else { 2 * entries / count };
            let part = Self::with_capacity(width, room);
            let mut sum = RowSum { part, ends: zeros(width), row_start: 0 };
            for row in parallel::share(height, index, count) {
                fill(row, &mut sum);
                sum.part.end_row();
                sum.row_start = sum.part.entries();
            }
            sum.part
        };
        let whole = parallel::map(0..count, part).into_iter().reduce(Self::followed_by);
        whole.unwrap_or_else(|| Self::with_capacity(width, 0))
    }

    fn followed_by(mut self, below: Self) -> Self {
        let stored = self.entries();
        parallel::join(
            || {
                let moved = |&start: &u32| to_u32(stored + start as usize);
                self.starts.extend(below.starts[1..].iter().map(moved));
                self.columns.extend_from_slice(&below.columns);
            },
            || self.values.extend_from_slice(&below.values),
        );
        self
    }

    /// Lets `change` rewrite the values of each row, which it is given with their columns.
    pub fn update(&mut self, change: impl Fn(usize, &[u32], &mut [T]) + Sync) {
        /// The rows that a thread takes at a time.
        const ROWS_AT_ONCE: usize = 1 << 12;
        let Self { starts, columns, values, .. } = self;
        let height = starts.len() - 1;
        let span = |rows: &Range<usize>| starts[rows.start] as usize..starts[rows.end] as usize;
        let mut rest = &mut values[..];
        let pieces = (0..height).step_by(ROWS_AT_ONCE).filter_map(|first| {
            let rows = first..height.min(first + ROWS_AT_ONCE);
            Some((rest.split_off_mut(..span(&rows).len())?, rows))
        });
        parallel::map(pieces, |(values, rows)| {
            let first = span(&rows).start;
            for row in rows {
                let own = span(&(row..row + 1));
                change(row, &columns[own.clone()], &mut values[own.start - first..own.end - first]);
            }
        });
    }

    /// `self · other`, by Gustavson's algorithm.
    pub fn times(&self, other: &Self) -> Self {
        Self::from_rows(self.height(), other.width, self.entries() + other.entries(), |row, sum| {
            for (middle, factor) in self.row(row) {
                other.row(middle).for_each(|(column, value)| sum.add(column, factor * value));
            }
        })
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        let mut adjoint = self.transposed();
        if T::IS_COMPLEX {
            adjoint.values.iter_mut().for_each(|value| *value = value.conjugate());
        }
        adjoint
    }
}
