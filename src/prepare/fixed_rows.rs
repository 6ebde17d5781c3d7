//! The rows of A that each fix one unknown: boundary values, an obstacle's cells, penalties.

use crate::algebra::sparse::Sparse;
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;

/// A diagonal entry this much larger than the rest of its row is a penalty that fixes one unknown.
const PENALTY: f64 = 1e8;
/// What penalty rows may add to another row's diagonal entry when they are eliminated, as a share
/// of it. Refinement makes up for so little.
const FEEDBACK: f64 = 1e-4;

#[derive(Default)]
pub struct FixedRows<T> {
    /// Sorted. Empty rows are among them, and fix their unknowns at zero.
    pub rows: Vec<usize>,
    diagonal: Vec<T>,
    /// Whether some of the rows are penalties, which still feel the other unknowns a little.
    pub has_penalties: bool,
}

impl<T: Scalar> FixedRows<T> {
    pub fn find(a: &Sparse<T>) -> Self {
        let is_dominated = a.map_runs(|run| {
            // Most rows are ruled out by an entry that is neither most of the row nor nearly none of it.
            let first =
                a.entries(run).next().map_or(0.0, |entry| entry.1.modulus() / a.row_sum(run));
            if (2.0 / PENALTY..0.5).contains(&first) {
                return false;
            }
            let size = a.diagonal_of(run).modulus();
            PENALTY * (a.row_sum(run) - size) <= size
        });
        let runs = || a.runs().iter().zip(is_dominated.iter().copied());
        if !is_dominated.contains(&true) && a.listed_rows() == a.height {
            return Self::default();
        }
        // The number of coupled rows that are dominated, or are not, and the size of the largest.
        let survey = |wanted: bool| {
            let runs =
                runs().filter(|&(run, is_dominated)| run.width() > 1 && is_dominated == wanted);
            runs.fold((0, 0.0), |(count, size), (run, _)| {
                (count + run.rows().len(), a.row_sum(run).max(size))
            })
        };
        let (dominated, their_size) = survey(true);
        // Where most rows are like that and do not tower over the rest, it is just the stencil.
        let stand_out = |(others, size): (usize, f64)| {
            dominated < others || others > 0 && their_size > PENALTY.sqrt() * size
        };
        let has_penalties =
            dominated > 0 && stand_out(survey(false)) && feed_back_little(a, &is_dominated);
        let mut fixed = Self { has_penalties, ..Self::default() };
        let mut next = 0;
        for (run, is_dominated) in runs() {
            fixed.add(next..run.rows().start, T::ZERO);
            if is_dominated && (run.width() == 1 || fixed.has_penalties) {
                fixed.add(run.rows(), a.diagonal_of(run));
            }
            next = run.rows().end;
        }
        fixed.add(next..a.height, T::ZERO);
        fixed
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

    pub fn clear(&self, x: &mut [T]) {
        self.rows.iter().for_each(|&row| x[row] = T::ZERO);
    }
}

/// Whether the other rows are much the same with the dominated ones eliminated as with them cut out.
/// They are not in a saddle-point system with a huge first block, or where columns differ in units.
fn feed_back_little<T: Scalar>(a: &Sparse<T>, is_dominated: &[bool]) -> bool {
    let mut slack = vec![0.0; a.height];
    for (run, _) in a.runs().iter().zip(is_dominated).filter(|pair| *pair.1) {
        let links = a.entries(run).filter(|entry| entry.0 != 0).map(|entry| entry.1.modulus());
        slack[run.rows()].fill(links.sum::<f64>() / a.diagonal_of(run).modulus());
    }
    a.runs().iter().all(|run| {
        let allowed = FEEDBACK * a.diagonal_of(run).modulus();
        run.rows().all(|row| {
            let fill = |(offset, value): (isize, T)| {
                value.modulus() * slack[row.wrapping_add_signed(offset)]
            };
            a.entries(run).map(fill).sum::<f64>() <= allowed
        })
    })
}
