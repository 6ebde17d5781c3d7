//! The rows of A that hold nothing off the diagonal, such as an obstacle's cells. Each is solved on
//! its own, and the methods see the system without them.

use crate::algebra::sparse::{Run, Sparse};
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;

/// A diagonal entry this much larger than the rest of its row is a penalty that fixes one unknown.
const PENALTY: f64 = 1e8;

pub struct Apart<T> {
    pub rows: Vec<usize>,
    diagonal: Vec<T>,
    /// Whether some of the rows are penalties, which still feel the other unknowns a little.
    pub has_penalties: bool,
}

impl<T: Scalar> Apart<T> {
    pub fn none() -> Self {
        Self { rows: Vec::new(), diagonal: Vec::new(), has_penalties: false }
    }

    pub fn find(a: &Sparse<T>) -> Self {
        let diagonal =
            |run: &Run| a.entries(run).find(|entry| entry.0 == 0).map_or(T::ZERO, |entry| entry.1);
        let is_dominated = |run: &Run| {
            let size = diagonal(run).modulus();
            PENALTY * (a.row_sum(run) - size) <= size
        };
        // The number of coupled rows that are dominated, or are not, and the size of the largest.
        let survey = |wanted: bool| {
            let runs = a.runs().iter().filter(|run| run.width() > 1 && is_dominated(run) == wanted);
            runs.fold((0, 0.0), |(count, size), run| {
                (count + run.rows().len(), a.row_sum(run).max(size))
            })
        };
        let ((dominated, their_size), (others, other_size)) = (survey(true), survey(false));
        // Where most rows are like that and do not tower over the rest, it is just the stencil.
        let stands_out =
            dominated < others || others > 0 && their_size > PENALTY.sqrt() * other_size;
        let mut apart = Self { has_penalties: dominated > 0 && stands_out, ..Self::none() };
        let mut next = 0;
        for run in a.runs() {
            apart.add(next..run.rows().start, T::ZERO);
            if (run.width() == 1 || apart.has_penalties) && is_dominated(run) {
                apart.add(run.rows(), diagonal(run));
            }
            next = run.rows().end;
        }
        apart.add(next..a.height, T::ZERO);
        apart
    }

    fn add(&mut self, rows: Range<usize>, value: T) {
        self.diagonal.extend(rows.clone().map(|_| value));
        self.rows.extend(rows);
    }

    pub fn mask(&self, size: usize) -> Vec<bool> {
        let mut mask = vec![false; size];
        self.rows.iter().for_each(|&row| mask[row] = true);
        mask
    }

    pub fn empty_row(&self) -> Option<usize> {
        self.diagonal.iter().position(|&value| value == T::ZERO).map(|index| self.rows[index])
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

    pub fn clear(&self, x: &mut [T]) {
        self.rows.iter().for_each(|&row| x[row] = T::ZERO);
    }
}
