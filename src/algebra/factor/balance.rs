//! The scaling of the rows that partial pivoting works with.
//!
//! Pivoting compares the entries of one column, so it needs no scaling of the columns. But a row is only as large
//! as the units of its unknowns make it: one huge column makes all the rows that it touches look alike.

use super::multifrontal::Matching;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::{Scalar, normalizer};

/// A pivot below this share of its row may come from the units of the unknowns, and not from the matrix.
pub const SUSPECT_PIVOT: f64 = 1e-6;

/// Powers of two that bring each row to about size one. That of an empty row is zero.
pub struct RowBalance {
    pub rows: Vec<f64>,
    /// Those for the columns that the rows were measured with, if any.
    columns: Option<Vec<f64>>,
}

impl RowBalance {
    /// In the units that the unknowns have.
    pub fn plain<T: Scalar>(matrix: &Sparse<T>) -> Self {
        Self { rows: matrix.per_row(0.0, |run| normalizer(run.size())), columns: None }
    }

    /// In units that make the matched entries the largest. `None` if the diagonal ones are large as it is.
    pub fn matched<T: Scalar>(matrix: &Sparse<T>) -> Option<Self> {
        let columns = matrix.can_be_copied().then(|| Matching::new(matrix))?.column_scales?;
        let index = matrix.rows();
        let of_row = |row: usize| {
            let size: f64 =
                index.get(row).map(|(column, value)| value.modulus() * columns[column]).sum();
            if size == 0.0 { 0.0 } else { normalizer(size) }
        };
        Some(Self { rows: (0..matrix.height).map(of_row).collect(), columns: Some(columns) })
    }

    #[inline]
    pub fn of_column(&self, column: usize) -> f64 {
        self.columns.as_ref().map_or(1.0, |columns| columns[column])
    }
}
