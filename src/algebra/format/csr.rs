//! Plain compressed rows in any order of columns, for matrices in which no two rows are alike.

use super::sparse::Sparse;
use crate::algebra::vector::{PARALLEL_WORK, map_chunks, with_capacity, zeros};
use crate::parallel;
use crate::scalar::Scalar;

pub struct Csr<T> {
    height: usize,
    pub width: usize,
    /// Each holds `part_rows` rows and was written by one thread. Joining them would cost as much again.
    parts: Vec<RowRange<T>>,
    part_rows: u32,
}

struct RowRange<T> {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

/// The row that is being written.
pub struct RowSum<T> {
    part: RowRange<T>,
    /// For each column, one more than the index of its latest entry.
    ends: Vec<u32>,
    row_start: usize,
}

impl<T: Scalar> RowSum<T> {
    /// For a column that the row does not have yet, and will not be added to.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) {
        self.part.columns.push(column as u32);
        self.part.values.push(value);
    }

    #[inline]
    pub fn add(&mut self, column: usize, value: T) {
        let end = self.ends[column] as usize;
        if end > self.row_start {
            self.part.values[end - 1] += value;
        } else {
            self.push(column, value);
            self.ends[column] = self.part.values.len() as u32;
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
        let part_rows = height.div_ceil(count).max(1);
        let part = |index: usize| {
            // Room that is never filled takes no memory.
            let room = 2 * entries / count;
            let part = RowRange {
                starts: with_capacity(part_rows + 1),
                columns: with_capacity(room),
                values: with_capacity(room),
            };
            let mut sum = RowSum { part, ends: zeros(width), row_start: 0 };
            sum.part.starts.push(0);
            for row in index * part_rows..height.min((index + 1) * part_rows) {
                fill(row, &mut sum);
                sum.row_start = sum.part.values.len();
                sum.part.starts.push(sum.row_start as u32);
            }
            sum.part
        };
        Self { height, width, parts: parallel::map(0..count, part), part_rows: part_rows as u32 }
    }

    pub fn from_sparse(matrix: &Sparse<T>, scale: f64) -> Self {
        let rows = matrix.rows();
        Self::from_rows(matrix.height, matrix.width, matrix.nonzeros(), |row, sum| {
            rows.get(row).for_each(|(column, value)| sum.push(column, value * scale))
        })
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn entries(&self) -> usize {
        self.parts.iter().map(|part| part.values.len()).sum()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let (part, row) = (
            &self.parts[(row as u32 / self.part_rows) as usize],
            (row as u32 % self.part_rows) as usize,
        );
        let stored = part.starts[row] as usize..part.starts[row + 1] as usize;
        part.columns[stored.clone()]
            .iter()
            .map(|&column| column as usize)
            .zip(part.values[stored].iter().copied())
    }

    /// The entries in each column.
    pub fn column_counts(&self) -> Vec<u32> {
        let mut counts: Vec<u32> = zeros(self.width);
        self.parts
            .iter()
            .flat_map(|part| &part.columns)
            .for_each(|&column| counts[column as usize] += 1);
        counts
    }

    /// Lets `change` rewrite the values of each row, which it is given with their columns.
    pub fn update(&mut self, change: impl Fn(usize, &[u32], &mut [T]) + Sync) {
        parallel::map(
            self.parts.iter_mut().enumerate(),
            |(index, RowRange { starts, columns, values })| {
                for (row, ends) in (index * self.part_rows as usize..).zip(starts.windows(2)) {
                    let stored = ends[0] as usize..ends[1] as usize;
                    change(row, &columns[stored.clone()], &mut values[stored]);
                }
            },
        );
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
        let mut starts = [vec![0, 0], self.column_counts()].concat();
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut columns, mut values) = (zeros(self.entries()), zeros(self.entries()));
        for row in 0..self.height() {
            for (column, value) in self.row(row) {
                let at = &mut starts[column + 1];
                (columns[*at as usize], values[*at as usize]) = (row as u32, value.conjugate());
                *at += 1;
            }
        }
        starts.pop();
        Self {
            height: self.width,
            width: self.height,
            parts: vec![RowRange { starts, columns, values }],
            part_rows: u32::MAX,
        }
    }
}
