//! N as P·Q, with few columns in P.

use crate::algebra::format::sparse::{Run, Sparse};
use crate::algebra::vector::norms;
use crate::scalar::{Scalar, normalizer};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A column of P with more entries than this is cheaper to transform than to look up.
pub const SHORT: usize = 32;

/// P·Q, with P of n rows and Q of n columns. P's columns are of size one and Q carries the scale.
#[derive(Clone)]
pub struct LowRank<T> {
    pub p: Arc<Sparse<T>>,
    pub q: Arc<Sparse<T>>,
}

impl<T: Scalar> LowRank<T> {
    /// U·Vᵀ from the columns of U and V.
    pub fn from_columns(size: usize, u: &[impl AsRef<[T]>], v: &[impl AsRef<[T]>]) -> Self {
        let scales: Vec<f64> =
            u.iter().map(|column| normalizer(norms(column.as_ref()).max)).collect();
        let mut p = Sparse::zero(size, u.len());
        let mut q = Sparse::zero(v.len(), size);
        for row in 0..size {
            let entry = |(index, scale): (usize, &f64)| {
                (index as isize - row as isize, u[index].as_ref()[row] * *scale)
            };
            p.push(row..row + 1, scales.iter().enumerate().map(entry));
        }
        for (index, (column, scale)) in v.iter().zip(&scales).enumerate() {
            q.push(
                index..index + 1,
                (-(index as isize)..)
                    .zip(column.as_ref().iter().map(|&value| value * (1.0 / scale))),
            );
        }
        Self { p: Arc::new(p), q: Arc::new(q) }
    }

    /// The diagonal matrix with a `value` at these sorted `places`.
    pub fn picking(size: usize, value: f64, places: impl Iterator<Item = usize>) -> Self {
        let mut diagonal = Sparse::zero(size, size);
        places.for_each(|at| diagonal.push(at..at + 1, [(0, T::from(value))]));
        Self::by_rows(&diagonal)
    }

    /// The scale moves over to the new Q.
    pub fn adjoint(&self) -> Self {
        let scale = normalizer(self.q.norm());
        Self {
            p: Arc::new(self.q.adjoint().map(|value| value * scale)),
            q: Arc::new(self.p.adjoint().map(|value| value * scale.recip())),
        }
    }

    /// Covers the entries with as few whole rows and columns as a greedy look finds: the long rows
    /// as rows, and the rest by rows or by columns, whichever are fewer.
    pub(super) fn of_sparse(n: &Sparse<T>, limit: usize) -> Option<Self> {
        let is_long = |run: Run<T>| run.width() > SHORT;
        let long_rows: usize =
            n.runs().filter(|&run| is_long(run)).map(|run| run.rows().len()).sum();
        let room = (n.listed_rows().saturating_sub(1).min(limit)).saturating_sub(long_rows);
        let mut columns = BTreeSet::new();
        let mut short_rows = n.runs().filter(|&run| !is_long(run)).flat_map(Run::rows);
        let has_fewer_columns = long_rows <= limit
            && short_rows.all(|row| {
                columns.extend(n.row(row).map(|(column, _)| column));
                columns.len() <= room
            });
        if !has_fewer_columns || columns.is_empty() {
            return (n.listed_rows() <= limit).then(|| Self::by_rows(n));
        }
        let rest = Self::by_columns(&n.select(|run| !is_long(run)), &Vec::from_iter(columns));
        Some(Self::by_rows(&n.select(is_long)).joined(1.0, &rest))
    }

    fn by_rows(n: &Sparse<T>) -> Self {
        let rank = n.listed_rows();
        let mut p = Sparse::zero(n.height, rank);
        let mut q = Sparse::zero(rank, n.width);
        for (index, row) in n.runs().flat_map(|run| run.rows()).enumerate() {
            p.push(row..row + 1, [(index as isize - row as isize, T::ONE)]);
            q.push(
                index..index + 1,
                n.row(row).map(|(column, value)| (column as isize - index as isize, value)),
            );
        }
        Self { p: Arc::new(p), q: Arc::new(q) }
    }

    fn by_columns(n: &Sparse<T>, columns: &[usize]) -> Self {
        let scale = normalizer(n.norm());
        let p = n.triplets().map(|(row, column, value)| {
            (row, columns.partition_point(|&c| c < column), value * scale)
        });
        let q = columns
            .iter()
            .enumerate()
            .map(|(index, &column)| (index, column, T::ONE * (1.0 / scale)));
        Self {
            p: Arc::new(Sparse::from_triplets(n.height, columns.len(), p.collect())),
            q: Arc::new(Sparse::from_triplets(columns.len(), n.width, q.collect())),
        }
    }

    /// `self + sign · other`.
    pub fn joined(&self, sign: f64, other: &Self) -> Self {
        let size = self.p.height;
        let rank = self.rank() + other.rank();
        let (mut p, mut q) = (Sparse::zero(size, rank), Sparse::zero(rank, size));
        p.append(&other.p, 0, self.rank());
        q.append(&self.q, 0, 0);
        q.append(&other.q.map(|value| value * sign), self.rank(), 0);
        Self { p: Arc::new(p.plus(1.0, &self.p)), q: Arc::new(q) }
    }

    pub fn rank(&self) -> usize {
        self.q.height
    }
}
