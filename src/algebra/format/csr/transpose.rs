//! The transpose of a [`Csr`]. Each core takes a range of the columns, and reads only the rows that reach into it.

use super::Csr;
use crate::algebra::vector::{PARALLEL_WORK, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;

/// The reach of so many rows is noted together.
const ROWS_IN_A_BLOCK: usize = 1024;
/// If the cores would read each row more often than this, fewer of them are as quick.
const MOST_READINGS: f64 = 1.5;

/// Some rows, with the range of columns that holds all their entries.
struct Block {
    rows: Range<usize>,
    reach: Range<usize>,
}

/// What one core transposes.
struct Share {
    columns: Range<usize>,
    /// The rows of each block that reaches into them.
    rows: Vec<Range<usize>>,
}

impl<T: Copy + Send + Sync + bytemuck::Zeroable> Csr<T> {
    /// Its rows come out sorted.
    pub fn transposed(&self) -> Self {
        let shares = self.shares();
        let mut starts: Vec<u32> = zeros(self.width + 1);
        let mut rest = &mut starts[1..];
        let counts = shares.iter().filter_map(|share| rest.split_off_mut(..share.columns.len()));
        let counted = parallel::map(shares.iter().zip(counts), |(share, counts)| {
            self.for_each_in(share, |_, column, _| counts[column] += 1);
            let mut entries = 0;
            for count in counts.iter_mut() {
                (*count, entries) = (entries, entries + *count);
            }
            (counts, entries as usize)
        });

        let mut columns: Vec<u32> = zeros(self.entries());
        let mut values: Vec<T> = zeros(self.entries());
        let (mut columns_left, mut values_left) = (&mut columns[..], &mut values[..]);
        let jobs = shares.iter().zip(counted).filter_map(|(share, (next, entries))| {
            let first = to_u32(self.entries() - columns_left.len());
            let columns = columns_left.split_off_mut(..entries)?;
            Some((share, first, next, columns, values_left.split_off_mut(..entries)?))
        });
        // `next` has the next free place in each row, and so it ends as the start of the row after.
        parallel::map(jobs, |(share, first, next, columns, values)| {
            self.for_each_in(share, |row, column, value| {
                let place = next[column] as usize;
                (columns[place], values[place]) = (to_u32(row), value);
                next[column] += 1;
            });
            next.iter_mut().for_each(|end| *end += first);
        });
        Self { width: self.height(), starts, columns, values }
    }

    /// The columns are counted from the share's first.
    #[inline(always)]
    fn for_each_in(&self, share: &Share, mut each: impl FnMut(usize, usize, T)) {
        for row in share.rows.iter().cloned().flatten() {
            for (column, value) in self.row(row) {
                if share.columns.contains(&column) {
                    each(row, column - share.columns.start, value);
                }
            }
        }
    }

    fn shares(&self) -> Vec<Share> {
        let is_large = self.entries() >= PARALLEL_WORK;
        let blocks =
            parallel::map_if(is_large, (0..self.height()).step_by(ROWS_IN_A_BLOCK), |first| {
                self.block(first..self.height().min(first + ROWS_IN_A_BLOCK))
            });
        let mut count = if is_large { parallel::cores() } else { 1 };
        loop {
            let share = |index| Share::new(parallel::share(self.width, index, count), &blocks);
            let shares = Vec::from_iter((0..count).map(share));
            let readings: usize = shares.iter().map(|share| share.rows.len()).sum();
            if readings as f64 <= MOST_READINGS * blocks.len() as f64 {
                return shares;
            }
            count /= 2;
        }
    }

    fn block(&self, rows: Range<usize>) -> Block {
        let columns =
            &self.columns[self.starts[rows.start] as usize..self.starts[rows.end] as usize];
        let first = columns.iter().copied().fold(u32::MAX, u32::min);
        let last = columns.iter().copied().fold(0, u32::max);
        Block { rows, reach: first as usize..last as usize + 1 }
    }
}

impl Share {
    fn new(columns: Range<usize>, blocks: &[Block]) -> Self {
        let reaches =
            |block: &&Block| block.reach.start < columns.end && columns.start < block.reach.end;
        let rows = blocks.iter().filter(reaches).map(|block| block.rows.clone()).collect();
        Self { columns, rows }
    }
}

impl<T: Scalar> Csr<T> {
    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        let mut adjoint = self.transposed();
        if T::IS_COMPLEX {
            adjoint.values.iter_mut().for_each(|value| *value = value.conjugate());
        }
        adjoint
    }
}
