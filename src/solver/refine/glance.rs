//! The plain check of a direct solve, without storing its residual.
//!
//! Nearly every such solve is accepted at once, and its residual is then never read. The quickest solves take
//! less time than writing that vector does, and they show each part of x while it is still in the cache.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{Norms, Squares, map_ranges};
use crate::scalar::Scalar;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

pub struct Glance<'a, T> {
    /// It has no empty rows.
    a: &'a Sparse<T>,
    b: &'a [T],
    /// By their first rows, so that no sum depends on which core came first.
    parts: Mutex<BTreeMap<usize, Seen>>,
}

#[derive(Default)]
struct Seen {
    solution: Squares,
    residual: Squares,
    /// The rows that need more of x than was known.
    left: Vec<usize>,
}

impl<'a, T: Scalar> Glance<'a, T> {
    pub fn new(a: &'a Sparse<T>, b: &'a [T]) -> Self {
        Self { a, b, parts: Mutex::default() }
    }

    /// Takes the part of x that starts at the row `first`.
    pub fn look_at_part(&self, first: usize, part: &[T]) {
        self.look(first..first + part.len(), first, part);
    }

    pub fn look_at_all(&self, x: &[T]) {
        map_ranges(x.len(), |rows| self.look(rows, 0, x));
    }

    fn look(&self, rows: Range<usize>, first: usize, x: &[T]) {
        let mut left = Vec::new();
        let residual = self.a.measure_residual(rows.clone(), self.b, (first, x), &mut left);
        let solution = Squares::of(&x[rows.start - first..rows.end - first], 1.0);
        let mut parts = self.parts.lock().unwrap_or_else(PoisonError::into_inner);
        parts.insert(rows.start, Seen { solution, residual, left });
    }

    /// The norms of x and of its residual, once all of x has been seen. `None` if their squares leave f64.
    pub fn norms(self, x: &[T]) -> Option<[Norms; 2]> {
        let mut all = Seen::default();
        for part in self.parts.into_inner().ok()?.into_values() {
            all.solution += part.solution;
            all.residual += part.residual;
            all.left.extend(part.left);
        }
        let of_row = |&row: &usize| {
            self.b[row] - self.a.row(row).map(|(column, value)| value * x[column]).sum()
        };
        all.residual += Squares::of(&Vec::from_iter(all.left.iter().map(of_row)), 1.0);
        Some([all.solution.norms()?, all.residual.norms()?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::{norms, random};
    use crate::gallery;

    #[test]
    fn it_sees_each_row_once_however_x_is_cut() {
        let a = gallery::convection_diffusion(&[40, 50], 0.5).unwrap().a.sparse;
        let [b, x] = [1, 2].map(|seed| random::<f64>(a.height, seed));
        let mut r = b.clone();
        a.add_product(-1.0, &x, &mut r);
        for length in [1, 77, 700, a.height] {
            let glance = Glance::new(&a, &b);
            for (index, part) in x.chunks(length).enumerate() {
                glance.look_at_part(index * length, part);
            }
            for (found, expected) in
                glance.norms(&x).unwrap().into_iter().zip([norms(&x), norms(&r)])
            {
                assert!((found.two / expected.two - 1.0).abs() < 1e-14, "parts of {length}");
                assert!((found.max / expected.max - 1.0).abs() < 1e-14, "parts of {length}");
            }
        }
    }
}
