//! The two recurrences of a constant band, on all cores and in vector lanes.
//!
//! The rows are cut into segments. All that a segment needs of the others is its *state*: the last values of
//! the forward recurrence before it, and the first unknowns after it. So a solve has three steps:
//!
//! 1. A few inner products give the states that each segment would hand on if it were given none. They are as
//!    long as the inverse takes to die away, so they mostly read a small part of b.
//! 2. One short recurrence over the segments turns those into the true states. That is exact, however slowly
//!    the inverse dies away.
//! 3. The segments are solved, each in a lane of its own.

use super::factors::BandFactors;
use crate::algebra::factor::Look;
use crate::algebra::format::csr::Csr;
use crate::algebra::vector::{map_pieces, norms, sum_pairs};
use crate::parallel;
use crate::scalar::Scalar;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

/// Just off a power of two, so that the lanes do not compete for one set of the cache.
pub const SEGMENT: usize = 520;
/// Enough independent recurrences to hide the latency of one.
const LANES: usize = 16;
/// The rows that are solved together. They fit a second-level cache with their b and their x.
const TILE: usize = LANES * SEGMENT;
/// The tiles that a thread takes at a time, with one buffer.
const TILES_AT_ONCE: usize = 4;
/// A share of a response that no sum of a segment's terms could notice.
const NEGLIGIBLE: f64 = f64::EPSILON / (2 * SEGMENT) as f64;

/// `factor` times the rows of b, each `shift` places further down, but for some that are `replaced`.
pub struct Load<'a, T> {
    pub factor: f64,
    /// Empty if it is zero.
    pub b: &'a [T],
    pub shift: isize,
    pub replaced: BTreeMap<usize, T>,
}

impl<T: Scalar> Load<'_, T> {
    /// Without the factor.
    fn get(&self, rows: Range<usize>) -> Cow<'_, [T]> {
        let size = self.b.len();
        let [start, end] = [rows.start, rows.end].map(|row| row.wrapping_sub_signed(self.shift));
        let mut values = match self.b.get(start..end).filter(|_| rows.end <= size) {
            Some(values) => Cow::Borrowed(values),
            None => {
                let source = |row: usize| (row + size).wrapping_sub_signed(self.shift) % size;
                rows.clone()
                    .map(|row| if row < size { self.b[source(row)] } else { T::ZERO })
                    .collect()
            }
        };
        for (row, &value) in self.replaced.range(rows.clone()) {
            values.to_mut()[row - rows.start] = value;
        }
        values
    }
}

/// Solves with `gain · L · U`, which is continued to a whole number of segments.
pub struct Segments<T> {
    pub factors: BandFactors<T>,
    count: usize,
    /// For each number of the state that a segment hands on, its weights in the load from some row on.
    of_load: Vec<(usize, Vec<T>)>,
    /// Its weights in the state that the segment is given.
    of_state: Csr<T>,
}

impl<T: Scalar> Segments<T> {
    pub fn new(factors: BandFactors<T>, size: usize) -> Self {
        let width = factors.lower.len() + factors.upper.len();
        let mut this = Self {
            factors,
            count: size.div_ceil(SEGMENT),
            of_load: Vec::new(),
            of_state: Csr::with_capacity(width, width * width),
        };
        this.of_load = (0..width).map(|place| this.weights_in_the_load(place)).collect();
        let handed_on = Vec::from_iter((0..width).map(|place| {
            let mut state = vec![T::ZERO; width];
            state[place] = T::ONE;
            this.solve_segment(&[T::ZERO; SEGMENT], &state).1
        }));
        for place in 0..width {
            let weights = handed_on.iter().map(|state| state[place]).enumerate();
            this.of_state.push_row(weights.filter(|entry| entry.1.modulus() > NEGLIGIBLE));
        }
        this
    }

    /// A row of L⁻¹ or of U⁻¹·L⁻¹, which the transposed recurrences give.
    fn weights_in_the_load(&self, place: usize) -> (usize, Vec<T>) {
        let BandFactors { lower, upper, gain, .. } = &self.factors;
        let mut weights = vec![T::ZERO; SEGMENT];
        if place < lower.len() {
            weights[SEGMENT - 1 - place] = T::ONE / *gain;
        } else {
            weights[place - lower.len()] = T::ONE / *gain;
            recur(upper, &mut weights, 0);
        }
        weights.reverse();
        recur(lower, &mut weights, 0);
        weights.reverse();
        let least = NEGLIGIBLE * norms(&weights).max;
        let counts = |weight: &T| weight.modulus() > least;
        let first = weights.iter().position(counts).unwrap_or(0);
        let last = weights.iter().rposition(counts).unwrap_or(0);
        (first, weights[first..=last].to_vec())
    }

    /// The x of one segment, and the state that it hands on.
    fn solve_segment(&self, load: &[T], state: &[T]) -> (Vec<T>, Vec<T>) {
        let BandFactors { lower, upper, gain, .. } = &self.factors;
        let (before, after) = state.split_at(lower.len());
        let inverse_gain = T::ONE / *gain;
        let scaled = load.iter().map(|&value| value * inverse_gain);
        let mut y = Vec::from_iter(before.iter().rev().copied().chain(scaled));
        recur(lower, &mut y, before.len());
        let mut x =
            Vec::from_iter(after.iter().rev().chain(y[before.len()..].iter().rev()).copied());
        recur(upper, &mut x, after.len());
        x.reverse();
        x.truncate(SEGMENT);
        let handed_on =
            y.iter().rev().take(before.len()).chain(&x[..after.len()]).copied().collect();
        (x, handed_on)
    }

    /// The numbers in a state.
    fn width(&self) -> usize {
        self.of_state.width
    }

    /// Step 1.
    pub fn own_states(&self, load: &Load<T>) -> Vec<T> {
        let mut states = vec![T::ZERO; self.count * self.width()];
        if load.b.is_empty() {
            self.renew_own_states(load, &mut states);
            return states;
        }
        let piece = TILES_AT_ONCE * LANES * self.width();
        map_pieces(&mut states, piece, load.b.len(), |start, states| {
            let segments = start / self.width()..;
            for (segment, state) in segments.zip(states.chunks_mut(self.width())) {
                self.own_state(load, segment, state);
            }
        });
        states
    }

    /// The same once only the replaced rows have changed.
    pub fn renew_own_states(&self, load: &Load<T>, states: &mut [T]) {
        let mut segments = Vec::from_iter(load.replaced.keys().map(|row| row / SEGMENT));
        segments.dedup();
        for segment in segments {
            self.own_state(load, segment, &mut states[segment * self.width()..][..self.width()]);
        }
    }

    fn own_state(&self, load: &Load<T>, segment: usize, state: &mut [T]) {
        let values = load.get(segment * SEGMENT..(segment + 1) * SEGMENT);
        parallel::vectorized(
            #[inline(always)]
            || {
                for (number, (first, weights)) in state.iter_mut().zip(&self.of_load) {
                    let values = &values[*first..][..weights.len()];
                    *number = sum_pairs(weights, values, |weight, value| weight * value);
                }
            },
        );
    }

    /// Step 2: the state that each segment is given.
    pub fn given_states(&self, own: &[T]) -> Vec<T> {
        let width = self.width();
        let below = self.factors.lower.len();
        let mut given = vec![T::ZERO; own.len()];
        let mut hand_on = |from: usize, to: usize, places: Range<usize>| {
            for place in places {
                let terms =
                    self.of_state.row(place).map(|(at, weight)| weight * given[from * width + at]);
                given[to * width + place] =
                    terms.fold(own[from * width + place], |sum, term| sum + term);
            }
        };
        (1..self.count).for_each(|segment| hand_on(segment - 1, segment, 0..below));
        (1..self.count).rev().for_each(|segment| hand_on(segment, segment - 1, below..width));
        given
    }

    /// Step 3 for some sorted `rows` alone, and without the load's factor.
    pub fn entries(&self, load: &Load<T>, given: &[T], rows: &[usize]) -> Vec<T> {
        let mut entries = Vec::with_capacity(rows.len());
        for rows in rows.chunk_by(|a, b| a / SEGMENT == b / SEGMENT) {
            let segment = rows[0] / SEGMENT;
            let values = load.get(segment * SEGMENT..(segment + 1) * SEGMENT);
            let (x, _) =
                self.solve_segment(&values, &given[segment * self.width()..][..self.width()]);
            entries.extend(rows.iter().map(|row| x[row % SEGMENT]));
        }
        entries
    }

    /// Step 3.
    pub fn solve(&self, load: &Load<T>, given: &[T], x: &mut [T], look: Look<T>) {
        map_pieces(x, TILES_AT_ONCE * TILE, load.b.len(), |start, x| {
            let mut rows = vec![[T::ZERO; LANES]; SEGMENT + self.width()];
            for (first, x) in (start..).step_by(TILE).zip(x.chunks_mut(TILE)) {
                let states = given[first / SEGMENT * self.width()..].chunks(self.width());
                let mut spare = Vec::new();
                // The last tile is filled up with rows that have no load.
                let values = load.get(first..first + TILE);
                let whole = if x.len() == TILE {
                    &mut *x
                } else {
                    spare.resize(TILE, T::ZERO);
                    &mut spare
                };
                let tile = SegmentTile {
                    load: values.as_chunks().0,
                    x: whole.as_chunks_mut().0,
                    rows: &mut rows,
                };
                parallel::vectorized(
                    #[inline(always)]
                    || tile.solve(&self.factors, load.factor, states),
                );
                x.iter_mut().zip(spare).for_each(|(x, value)| *x = value);
                look(first, x);
            }
        });
    }
}

/// Takes from each value, from the `first` on, the `weights` times those before it.
fn recur<T: Scalar>(weights: &[T], values: &mut [T], first: usize) {
    for row in first..values.len() {
        let count = weights.len().min(row);
        let terms = weights[..count].iter().rev().zip(&values[row - count..row]);
        values[row] = terms.fold(values[row], |sum, (&weight, &earlier)| sum - weight * earlier);
    }
}

struct SegmentTile<'a, T> {
    /// These two hold one segment for each lane.
    load: &'a [[T; SEGMENT]],
    x: &'a mut [[T; SEGMENT]],
    /// The segments side by side, between the two parts of their states.
    rows: &'a mut [[T; LANES]],
}

impl<T: Scalar> SegmentTile<'_, T> {
    #[inline(always)]
    fn solve<'a>(
        self,
        factors: &BandFactors<T>,
        factor: f64,
        states: impl Iterator<Item = &'a [T]>,
    ) {
        let BandFactors { lower, upper, gain, .. } = factors;
        let (load, x, rows) = (&self.load[..LANES], &mut self.x[..LANES], self.rows);
        let below = lower.len();
        let state_rows = (0..below).rev().chain(below + SEGMENT..rows.len());
        state_rows.clone().for_each(|row| rows[row] = [T::ZERO; LANES]);
        for (lane, state) in states.take(LANES).enumerate() {
            state_rows
                .clone()
                .zip(state)
                .for_each(|(row, &value)| rows[row][lane] = value * factor);
        }

        let inverse_gain = T::ONE / *gain * factor;
        for row in 0..SEGMENT {
            let mut sums = [T::ZERO; LANES];
            for lane in 0..LANES {
                sums[lane] = load[lane][row] * inverse_gain;
            }
            for (&weight, earlier) in lower.iter().rev().zip(&rows[row..]) {
                subtract(&mut sums, weight, earlier);
            }
            rows[below + row] = sums;
        }
        for row in (0..SEGMENT).rev() {
            let mut sums = rows[below + row];
            for distance in (0..upper.len()).rev() {
                subtract(&mut sums, upper[distance], &rows[below + row + 1 + distance]);
            }
            rows[below + row] = sums;
        }
        // Stores from within the recurrence would keep it out of the vector registers.
        for (lane, x) in x.iter_mut().enumerate() {
            for (x, row) in x.iter_mut().zip(&rows[below..]) {
                *x = row[lane];
            }
        }
    }
}

#[inline(always)]
fn subtract<T: Scalar>(sums: &mut [T; LANES], weight: T, values: &[T; LANES]) {
    for lane in 0..LANES {
        sums[lane] -= weight * values[lane];
    }
}
