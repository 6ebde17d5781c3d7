//! How every format hands over its product: a stretch of rows at a time, while their sums are in the
//! first-level cache. The caller adds them to a vector, and measures what it needs on the way.

use crate::algebra::vector::{Squares, map_pieces};
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::ops::AddAssign;

pub const STRETCH: usize = 512;
/// The entries that a thread takes at a time.
const PIECE_WORK: usize = 1 << 15;

/// What has been measured of some rows.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub sum: Complex64,
    pub of_input: Squares,
    pub of_output: Squares,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.of_input += other.of_input;
        self.of_output += other.of_output;
    }
}

/// Is given the first row of a stretch, its sums, and its part of the output.
pub type Finish<'a, T> = &'a (dyn Fn(usize, &[T], &mut [T]) -> Tally + Sync);

/// Has `sum` fill in the sums of each stretch from its first row on, for a matrix of so many `entries`.
pub fn by_stretches<T: Scalar>(
    out: &mut [T],
    entries: usize,
    sum: &(dyn Fn(usize, &mut [T]) + Sync),
    finish: Finish<T>,
) -> Tally {
    by_pieces(out, entries, &|first, out| {
        let mut sums = [T::ZERO; STRETCH];
        let mut tally = Tally::default();
        for (start, out) in (first..).step_by(STRETCH).zip(out.chunks_mut(STRETCH)) {
            let sums = &mut sums[..out.len()];
            sum(start, sums);
            tally += finish(start, sums, out);
        }
        tally
    })
}

/// Shares out the rows of a matrix of so many `entries`. No sum depends on the number of cores.
pub fn by_pieces<T: Scalar>(
    out: &mut [T],
    entries: usize,
    each: &(dyn Fn(usize, &mut [T]) -> Tally + Sync),
) -> Tally {
    let entries_in_a_row = entries.div_ceil(out.len().max(1)).max(1);
    // With a power of two, a piece holds whole slices of rows or lies within one.
    let piece = (PIECE_WORK / entries_in_a_row).max(1).next_power_of_two();
    let mut total = Tally::default();
    for tally in map_pieces(out, piece, entries, each) {
        total += tally;
    }
    total
}

/// One row of a product, in any format. It sets entry `index` to `scale · (base + entries · x)`.
pub struct WrittenRow<T> {
    pub index: usize,
    pub scale: T,
    pub entries: Vec<(usize, T)>,
}

impl<T: Scalar> WrittenRow<T> {
    /// Those of a matrix that writes each of its rows.
    pub fn all(height: usize, entries: impl Fn(usize) -> Vec<(usize, T)>) -> Vec<Self> {
        (0..height).map(|index| Self { index, scale: T::ONE, entries: entries(index) }).collect()
    }
}
