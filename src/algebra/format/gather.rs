//! A matrix with at most one real entry in each row and column: it picks, reorders and scales.

use super::stretch::{Finish, Tally, by_stretches};
use crate::algebra::vector::map_chunks;
use crate::index::to_u32;
use crate::scalar::{Scalar, cast};

/// The source of a row that is zero, or the place of an entry that is dropped.
pub const NOWHERE: u32 = u32::MAX;

#[derive(Clone)]
pub struct Gather {
    /// The column of each row's entry.
    sources: Vec<u32>,
    /// The value of each row's entry. Without these they are all one.
    factors: Option<Vec<f64>>,
    pub width: usize,
}

impl Gather {
    pub fn new(sources: Vec<u32>, width: usize) -> Self {
        Self { sources, factors: None, width }
    }

    /// The same with each row multiplied by its factor.
    pub fn scaled(self, factors: Option<&[f64]>) -> Self {
        Self { factors: factors.map(<[f64]>::to_vec), ..self }
    }

    pub fn height(&self) -> usize {
        self.sources.len()
    }

    /// The column and the value of a row's entry, if it has one.
    pub fn entry(&self, row: usize) -> Option<(usize, f64)> {
        let source = self.sources[row];
        let factor = self.factors.as_ref().map_or(1.0, |factors| factors[row]);
        (source != NOWHERE).then_some((source as usize, factor))
    }

    /// `to ← weight · self · from`.
    pub fn apply<T: Scalar, U: Scalar>(&self, weight: f64, from: &[T], to: &mut [U]) {
        map_chunks(to, |rows, to| self.pick(rows.start, weight, from, to));
    }

    pub fn product<T: Scalar>(&self, x: &[T], out: &mut [T], finish: Finish<T>) -> Tally {
        by_stretches(out, self.height(), &|first, sums| self.pick(first, 1.0, x, sums), finish)
    }

    /// The rows from the `first` on.
    fn pick<T: Scalar, U: Scalar>(&self, first: usize, weight: f64, from: &[T], to: &mut [U]) {
        let value = |&source: &u32| from.get(source as usize).copied().unwrap_or(T::ZERO);
        let pairs = to.iter_mut().zip(self.sources[first..].iter().map(value));
        match &self.factors {
            Some(factors) => {
                for ((to, value), &factor) in pairs.zip(&factors[first..]) {
                    *to = cast(value * factor * weight);
                }
            }
            None => pairs.for_each(|(to, value)| *to = cast(value * weight)),
        }
    }

    pub fn transposed(&self) -> Self {
        let mut sources = vec![NOWHERE; self.width];
        let mut factors = self.factors.as_ref().map(|_| vec![0.0; self.width]);
        for row in 0..self.height() {
            let Some((column, factor)) = self.entry(row) else { continue };
            sources[column] = to_u32(row);
            if let Some(factors) = &mut factors {
                factors[column] = factor;
            }
        }
        Self { sources, factors, width: self.height() }
    }

    /// Undoes this, but for the entries that it drops.
    pub fn inverse(&self) -> Self {
        let mut inverse = self.transposed();
        for factor in inverse.factors.iter_mut().flatten().filter(|factor| **factor != 0.0) {
            *factor = factor.recip();
        }
        inverse
    }

    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    pub fn factors(&self) -> Option<&[f64]> {
        self.factors.as_deref()
    }
}
