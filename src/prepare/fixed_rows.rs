//! The rows of A that each fix one unknown: boundary values, an obstacle's cells, penalties.

use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::{PENALTY, Sparse, is_penalty};
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;

/// What penalty rows may add to another row's diagonal entry when they are eliminated, as a share
/// of it. Refinement makes up for so little.
const FEEDBACK: f64 = 1e-4;

#[derive(Default)]
pub struct FixedRows<T> {
    /// Sorted. Empty rows are among them, and fix their unknowns at zero.
    pub rows: Vec<usize>,
    diagonal: Vec<T>,
    /// Whether some of the rows still feel the other unknowns, as penalties do a little.
    pub feel_others: bool,
    /// If they feel them strongly, how many times the error of those they may take on.
    pub leverage: Option<f64>,
}

impl<T: Scalar> FixedRows<T> {
    pub fn find(a: &Sparse<T>) -> Self {
        if !a.extremes().has_penalty && a.listed_rows() == a.height {
            return Self::default();
        }
        let is_dominated = a.map_runs(|run| is_penalty(run.diagonal().modulus(), run.size()));
        let has_penalties = stand_out(a, &is_dominated) && feed_back_little(a, &is_dominated);
        let mut fixed = Self { feel_others: has_penalties, ..Self::default() };
        let mut next = 0;
        for (run, is_dominated) in a.runs().zip(is_dominated) {
            fixed.add(next..run.rows().start, T::ZERO);
            if is_dominated && (run.width() == 1 || has_penalties) {
                fixed.add(run.rows(), run.diagonal());
            }
            next = run.rows().end;
        }
        fixed.add(next..a.height, T::ZERO);
        fixed
    }

    /// The same unknowns in the `adjoint` of A. No other row needs them there, so they are found last.
    pub fn in_adjoint(&self, adjoint: &Sparse<T>) -> Self {
        let leverage = |(&row, diagonal): (&usize, &T)| {
            adjoint.row(row).map(|(_, value)| value.modulus()).sum::<f64>() / diagonal.modulus()
        };
        Self {
            feel_others: !self.rows.is_empty(),
            leverage: self.rows.iter().zip(&self.diagonal).map(leverage).reduce(f64::max),
            ..self.conjugated()
        }
    }

    pub fn conjugated(&self) -> Self {
        let diagonal = self.diagonal.iter().map(|value| value.conjugate()).collect();
        Self { rows: self.rows.clone(), diagonal, ..*self }
    }

    fn add(&mut self, rows: Range<usize>, value: T) {
        self.diagonal.extend(rows.clone().map(|_| value));
        self.rows.extend(rows);
    }

    pub fn empty_rows(&self) -> impl Iterator<Item = usize> {
        self.rows
            .iter()
            .zip(&self.diagonal)
            .filter(|(_, value)| **value == T::ZERO)
            .map(|(&row, _)| row)
    }

    /// Moves these rows of x so as to remove their `residual`. An empty row stays as it is.
    pub fn correct(&self, residual: &[T], x: &mut [T]) {
        for (&row, &value) in self.rows.iter().zip(&self.diagonal) {
            x[row] += Self::divide(residual[row], value);
        }
    }

    /// The division of [`Self::correct`], as a matrix.
    pub fn inverse(&self, size: usize) -> Sparse<T> {
        let entries = self
            .rows
            .iter()
            .zip(&self.diagonal)
            .map(|(&row, &value)| (row, row, Self::divide(T::ONE, value)));
        Sparse::from_triplets(size, size, entries.collect())
    }

    fn divide(value: T, by: T) -> T {
        // Complex division squares its divisor, which would overflow for a penalty such as 1e200.
        let scale = normalizer(by.modulus());
        if by == T::ZERO { T::ZERO } else { value / (by * scale) * scale }
    }

    pub fn determinant(&self) -> Determinant {
        Determinant::of(self.diagonal.iter().copied())
    }

    pub fn values(&self, x: &[T]) -> Vec<T> {
        self.rows.iter().map(|&row| x[row]).collect()
    }

    pub fn clear(&self, x: &mut [T]) {
        self.rows.iter().for_each(|&row| x[row] = T::ZERO);
    }
}

/// Some of the rows that have off-diagonal entries.
#[derive(Default)]
struct RowTally {
    rows: usize,
    largest_size: f64,
}

/// Whether there are dominated rows with off-diagonal entries that differ from the rest. Where most rows
/// are dominated and do not tower over the others, that is just the stencil.
fn stand_out<T: Scalar>(a: &Sparse<T>, is_dominated: &[bool]) -> bool {
    let mut dominated = RowTally::default();
    let mut others = RowTally::default();
    for (run, &is_dominated) in a.runs().zip(is_dominated) {
        if run.width() > 1 {
            let group = if is_dominated { &mut dominated } else { &mut others };
            group.rows += run.rows().len();
            group.largest_size = group.largest_size.max(run.size());
        }
    }
    let towers = others.rows > 0 && dominated.largest_size > PENALTY.sqrt() * others.largest_size;
    dominated.rows > 0 && (dominated.rows < others.rows || towers)
}

/// Whether the other rows are much the same with the dominated ones eliminated as with them cut out.
/// They are not in a saddle-point system with a huge first block, or where columns differ in units.
fn feed_back_little<T: Scalar>(a: &Sparse<T>, is_dominated: &[bool]) -> bool {
    let mut slack = vec![0.0; a.height];
    for (run, _) in a.runs().zip(is_dominated).filter(|pair| *pair.1) {
        let off_diagonal =
            run.entries().filter(|entry| entry.0 != 0).map(|entry| entry.1.modulus());
        slack[run.rows()].fill(off_diagonal.sum::<f64>() / run.diagonal().modulus());
    }
    a.runs().all(|run| {
        let allowed = FEEDBACK * run.diagonal().modulus();
        run.rows().all(|row| {
            let fill = |(offset, value): (isize, T)| {
                value.modulus() * slack[row.wrapping_add_signed(offset)]
            };
            run.entries().map(fill).sum::<f64>() <= allowed
        })
    })
}
