//! Entries at arbitrary positions, and their assembly into a matrix or a dense array.

mod assemble;

use super::error::{Fault, Result, fault, refuse};
use super::memory;
use super::order::Order;
use crate::scalar::Scalar;
use sprs::CsMat;

pub(super) use assemble::assemble;

/// The most rows or columns of a sparse file. Indices of 32 bits halve the memory they take.
const MAX_DIMENSION: usize = u32::MAX as usize;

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
    let mut starts = vec![0];
    let mut columns = Vec::new();
    let mut values = Vec::new();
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
