//! Plain compressed rows in any order of columns, for matrices in which no two rows are alike.

use super::sparse::Sparse;
use super::vector::{PARALLEL_WORK, map_chunks, with_capacity, zeros};
use crate::scalar::Scalar;
use rayon::prelude::*;

#[derive(Clone)]
pub struct Csr<T> {
    pub width: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
}

/// The row that is being written.
pub struct RowSum<T> {
    matrix: Csr<T>,
    /// For each column, one more than the index of its latest entry.
    ends: Vec<u32>,
    row_start: usize,
}

impl<T: Scalar> RowSum<T> {
    /// For a column that the row does not have yet, and will not be added to.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) {
        self.matrix.columns.push(column as u32);
        self.matrix.values.push(value);
    }

    #[inline]
    pub fn add(&mut self, column: usize, value: T) {
        let end = self.ends[column] as usize;
        if end > self.row_start {
            self.matrix.values[end - 1] += value;
        } else {
            self.push(column, value);
            self.ends[column] = self.matrix.values.len() as u32;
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
            // The first part has room for the others. Room that is never filled takes no memory.
            let room = 2 * if index == 0 { entries } else { entries / count };
            let matrix = Self {
                width,
                starts: with_capacity(height + 1),
                columns: with_capacity(room),
                values: with_capacity(room),
            };
            let mut sum = RowSum { matrix, ends: zeros(width), row_start: 0 };
            sum.matrix.starts.push(0);
            for row in height * index / count..height * (index + 1) / count {
                fill(row, &mut sum);
                sum.row_start = sum.matrix.values.len();
                sum.matrix.starts.push(sum.row_start);
            }
            sum.matrix
        };
        let mut parts: Vec<Self> = (0..count).into_par_iter().map(part).collect();
        let mut whole = parts.remove(0);
        for part in parts {
            let stored = whole.values.len();
            whole.starts.extend(part.starts[1..].iter().map(|start| start + stored));
            rayon::join(
                || whole.columns.extend_from_slice(&part.columns),
                || whole.values.extend_from_slice(&part.values),
            );
        }
        whole
    }

    pub fn from_sparse(matrix: &Sparse<T>, scale: f64) -> Self {
        let rows = matrix.rows();
        Self::from_rows(matrix.height, matrix.width, matrix.nonzeros(), |row, sum| {
            rows.get(row).for_each(|(column, value)| sum.push(column, value * scale))
        })
    }

    pub fn height(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let stored = self.starts[row]..self.starts[row + 1];
        self.columns[stored.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(self.values[stored].iter().copied())
    }

    /// A figure for each row, on all cores.
    pub fn per_row<R: bytemuck::Zeroable + Send>(
        &self,
        each: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let mut figures = zeros(self.height());
        map_chunks(&mut figures, |rows, figures| {
            figures.iter_mut().zip(rows).for_each(|(figure, row)| *figure = each(row))
        });
        figures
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
        let mut starts: Vec<usize> = zeros(self.width + 2);
        self.columns.iter().for_each(|&column| starts[column as usize + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut columns, mut values) = (zeros(self.entries()), zeros(self.entries()));
        for row in 0..self.height() {
            for (column, value) in self.row(row) {
                let at = &mut starts[column + 1];
                (columns[*at], values[*at]) = (row as u32, value.conjugate());
                *at += 1;
            }
        }
        starts.pop();
        Self { width: self.height(), starts, columns, values }
    }
}
