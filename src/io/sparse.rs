//! Entries at arbitrary positions, and their assembly into a matrix or a dense array.

use super::error::{Fault, Result, fault, refuse};
use super::layout::Order;
use super::memory;
use crate::scalar::Scalar;
use sprs::CsMat;

/// The most rows or columns of a sparse file. Indices of 32 bits halve the memory they take.
pub(super) const MAX_DIMENSION: usize = u32::MAX as usize;

/// Zero-based positions, in any order and possibly repeated. A vector is one column.
#[derive(Debug, Default)]
pub(super) struct Positions {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Positions {
    pub fn iter(&self) -> impl Iterator<Item = (u32, u32)> {
        self.rows.iter().copied().zip(self.columns.iter().copied())
    }

    pub fn reserve(&mut self, additional: usize) -> Result<()> {
        memory::reserve(&mut self.rows, additional)?;
        memory::reserve(&mut self.columns, additional)
    }

    #[inline]
    pub fn push(&mut self, row: u32, column: u32) {
        self.rows.push(row);
        self.columns.push(column);
    }

    /// The n×n matrix with `values` at these positions, repeated ones summed in the order given.
    pub fn into_matrix<T: Scalar>(self, values: Vec<T>, n: usize) -> Result<CsMat<T>> {
        let mut starts = memory::zeroed::<usize>(n + 1)?;
        for &row in &self.rows {
            starts[row as usize + 1] += 1;
        }
        for row in 0..n {
            starts[row + 1] += starts[row];
        }

        let (mut columns, mut values) = if self.rows.is_sorted() {
            drop(self.rows);
            (memory::collect(self.columns.into_iter().map(|column| column as usize))?, values)
        } else {
            self.group_by_row(values, &starts)?
        };
        let ascending = |row: &[usize]| columns[row[0]..row[1]].is_sorted_by(|a, b| a < b);
        if !starts.windows(2).all(ascending) {
            sort_and_sum(&mut starts, &mut columns, &mut values)?;
        }
        csr(n, starts, columns, values)
    }

    fn group_by_row<T: Scalar>(
        self,
        values: Vec<T>,
        starts: &[usize],
    ) -> Result<(Vec<usize>, Vec<T>)> {
        let mut next = memory::collect(starts.iter().copied())?;
        let mut columns = memory::zeroed(values.len())?;
        let mut grouped = memory::zeroed(values.len())?;
        for ((row, column), value) in self.iter().zip(values) {
            let slot = &mut next[row as usize];
            columns[*slot] = column as usize;
            grouped[*slot] = value;
            *slot += 1;
        }
        Ok((columns, grouped))
    }

    /// All values of a `height`×`width` array, whose size the caller has found reasonable.
    pub fn into_dense<T: Scalar>(
        self,
        values: Vec<T>,
        [height, width]: [usize; 2],
        order: Order,
    ) -> Result<Vec<T>> {
        let mut dense = memory::zeroed::<T>(height * width)?;
        for ((row, column), value) in self.iter().zip(values) {
            let (row, column) = (row as usize, column as usize);
            let sum = &mut dense[order.offset([row, column], [height, width])];
            *sum += value;
            if !sum.finite() {
                return Err(overflow(row, column));
            }
        }
        Ok(dense)
    }
}

/// The nonzero entries of a dense n×n matrix.
pub(super) fn compress<T: Scalar>(dense: &[T], n: usize, order: Order) -> Result<CsMat<T>> {
    let count = dense.iter().filter(|&&value| value != T::ZERO).count();
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    memory::reserve(&mut columns, count)?;
    memory::reserve(&mut values, count)?;
    for row in 0..n {
        for column in 0..n {
            let value = dense[order.offset([row, column], [n, n])];
            if value != T::ZERO {
                columns.push(column);
                values.push(value);
            }
        }
        starts.push(values.len());
    }
    csr(n, starts, columns, values)
}

/// Sorts each row by column and merges repeated entries, closing up the gaps in place.
fn sort_and_sum<T: Scalar>(
    starts: &mut [usize],
    columns: &mut Vec<usize>,
    values: &mut Vec<T>,
) -> Result<()> {
    let mut entries = Vec::new();
    let (mut start, mut kept) = (0, 0);
    for (row, end) in starts[1..].iter_mut().enumerate() {
        entries.clear();
        memory::reserve(&mut entries, *end - start)?;
        entries.extend((start..*end).map(|entry| (columns[entry], entry, values[entry])));
        entries.sort_unstable_by_key(|&(column, entry, _)| (column, entry));
        for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
            let (column, _, first) = repeats[0];
            let sum = repeats[1..].iter().fold(first, |sum, &(.., value)| sum + value);
            if !sum.finite() {
                return Err(overflow(row, column));
            }
            (columns[kept], values[kept]) = (column, sum);
            kept += 1;
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    values.truncate(kept);
    Ok(())
}

fn csr<T>(n: usize, starts: Vec<usize>, columns: Vec<usize>, values: Vec<T>) -> Result<CsMat<T>> {
    CsMat::try_new((n, n), starts, columns, values)
        .map_err(|(.., error)| fault!("the entries do not form a matrix: {error}"))
}

fn overflow(row: usize, column: usize) -> Fault {
    fault!(
        "the repeated entries in row {}, column {} add up to infinity; scale the system down",
        row + 1,
        column + 1
    )
}

pub(super) fn check_dimensions(shape: &[usize]) -> Result<()> {
    if let Some(length) = shape.iter().find(|&&length| length > MAX_DIMENSION) {
        refuse!("it claims {length} rows or columns, and the limit is {MAX_DIMENSION}");
    }
    Ok(())
}
