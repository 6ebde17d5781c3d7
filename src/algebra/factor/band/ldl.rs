//! LDLᴴ of a definite band.

use super::each_vector;
use super::layout::{LANES, Lanes, subtract, times};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::Factorization;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{sum_pairs, zeros};
use crate::parallel;
use crate::parallel::unrolled;
use crate::scalar::Scalar;
use std::ops::Range;

/// A shorter stretch of settled factors is not worth skipping.
const LEAST_SETTLED: usize = 256;
/// Beyond this reach the solves keep nothing in registers, and want every row stored.
const NARROW: usize = 4;

pub struct BandLdl<T> {
    reach: usize,
    /// For each row, its `reach` entries of L and the inverse of its pivot.
    rows: Vec<T>,
    /// Along equal rows of the matrix those settle, and are stored no further. Each of these ranges
    /// repeats the row before it.
    settled: Vec<Range<usize>>,
    /// The smallest pivot, as a share of its diagonal entry.
    pub smallest_pivot: f64,
}

impl<T: Scalar> BandLdl<T> {
    /// Factors a Hermitian `scale · matrix`. `None` unless it is definite, of either sign.
    pub fn new(matrix: &Sparse<T>, scale: f64, reach: usize) -> Option<Self> {
        unrolled!(reach in [1, 2, 3] => Self::factor(matrix, scale, reach))
    }

    #[inline(always)]
    fn factor(matrix: &Sparse<T>, scale: f64, reach: usize) -> Option<Self> {
        let width = reach + 1;
        let sign = matrix.runs().next()?.diagonal().widen().re.signum();
        // Rows of zeros in front spare the first rows a case of their own.
        let mut rows: Vec<T> = zeros((matrix.height + reach) * width);
        let mut scaled = vec![T::ZERO; width];
        let mut smallest_pivot = 1.0;
        let scaled = &mut scaled[..width];
        let mut runs = matrix.runs_and_gaps();
        let mut run = runs.next()?;
        let mut settled = Vec::new();
        let mut row = 0;
        let mut unchanged = 0;
        while row < matrix.height {
            if run.rows().end == row {
                run = runs.next()?;
                unchanged = 0;
            }
            let end = run.rows().end;
            if unchanged > reach && reach <= NARROW && end >= row + LEAST_SETTLED {
                let last = (row + reach - 1) * width;
                (end..end + reach).for_each(|to| rows.copy_within(last..last + width, to * width));
                settled.push(row..end);
                row = end;
                continue;
            }
            let (above, own) = rows[row * width..][..width * width].split_at_mut(reach * width);
            row += 1;
            if run.width() == 0 {
                own[reach] = T::ONE;
                continue;
            }
            scaled.fill(T::ZERO);
            for (offset, value) in run.entries().take_while(|entry| entry.0 <= 0) {
                scaled[reach.wrapping_add_signed(offset)] = value * scale;
            }
            let diagonal = scaled[reach].widen().re;
            let mut pivot = diagonal;
            for place in 0..reach {
                let earlier = &above[place * width..][..width];
                let known = inner(&scaled[..place], &earlier[reach - place..reach]);
                scaled[place] -= known;
                own[place] = scaled[place] * earlier[reach].widen().re;
                pivot -= (scaled[place] * own[place].conjugate()).widen().re;
            }
            if pivot * sign <= 0.0 || !pivot.is_normal() {
                return None;
            }
            if pivot.abs() < smallest_pivot * diagonal.abs() {
                smallest_pivot = pivot / diagonal;
            }
            own[reach] = T::ONE * pivot.recip();
            let is_same = |(&new, &old): (&T, &T)| {
                (new - old).modulus() <= 2.0 * f64::EPSILON * new.modulus()
            };
            let repeats = run.rows().len() > LEAST_SETTLED
                && reach > 0
                && own.iter().zip(&above[(reach - 1) * width..]).all(is_same);
            unchanged = if repeats { unchanged + 1 } else { 0 };
        }
        Some(Self { reach, rows, settled, smallest_pivot })
    }

    /// Keeps the last unknowns in registers, since each waits for the one before it.
    fn solve_narrow<const REACH: usize>(&self, x: &mut [T]) {
        // Each stretch of x with its first row of factors, and the distance to the next.
        let mut stretches = Vec::new();
        let mut next = 0;
        for settled in &self.settled {
            stretches.extend([
                (next..settled.start, next, REACH + 1),
                (settled.clone(), settled.start - 1, 0),
            ]);
            next = settled.end;
        }
        stretches.push((next..x.len(), next, REACH + 1));
        let factors = |first: usize, step: usize, index: usize| {
            &self.rows[(first + REACH) * (REACH + 1) + step * index..][..=REACH]
        };
        let mut recent = [T::ZERO; REACH];
        for (rows, first, step) in stretches.iter().cloned() {
            for (index, x) in x[rows].iter_mut().enumerate() {
                let row = factors(first, step, index);
                let value = (0..REACH).fold(*x, |value, place| value - row[place] * recent[place]);
                recent = std::array::from_fn(|place| *recent.get(place + 1).unwrap_or(&value));
                *x = value * row[REACH].widen().re;
            }
        }
        let mut pending = [T::ZERO; REACH];
        for (rows, first, step) in stretches.into_iter().rev() {
            for (index, x) in x[rows].iter_mut().enumerate().rev() {
                let row = factors(first, step, index);
                let value = *x - pending[REACH - 1];
                pending = std::array::from_fn(|place| match place {
                    0 => row[0].conjugate() * value,
                    _ => pending[place - 1] + row[place].conjugate() * value,
                });
                *x = value;
            }
        }
    }

    /// Each row with its factors.
    fn factors(&self) -> impl DoubleEndedIterator<Item = (usize, &[T])> {
        let width = self.reach + 1;
        (0..self.rows.len() / width - self.reach).map(move |row| {
            let settled = self.settled.get(self.settled.partition_point(|rows| rows.end <= row));
            let stored =
                settled.filter(|rows| rows.contains(&row)).map_or(row, |rows| rows.start - 1);
            (row, &self.rows[(stored + self.reach) * width..][..width])
        })
    }

    /// For a right-hand side in each lane.
    #[inline(always)]
    fn solve_lanes(&self, x: &mut [Lanes<T>]) {
        let reach = self.reach;
        for (index, row) in self.factors() {
            let mut value = x[index];
            for back in 1..=reach.min(index) {
                subtract(&mut value, &[row[reach - back]; LANES], &x[index - back]);
            }
            x[index] = value;
        }
        for (index, row) in self.factors() {
            x[index] = times(&x[index], &[row[reach]; LANES]);
        }
        for (index, row) in self.factors().rev() {
            let value = x[index];
            for back in 1..=reach.min(index) {
                subtract(&mut x[index - back], &[row[reach - back].conjugate(); LANES], &value);
            }
        }
    }

    fn solve_wide(&self, x: &mut [T]) {
        let reach = self.reach;
        let rows = self.rows.chunks_exact(reach + 1).skip(reach).enumerate();
        for (index, row) in rows.clone() {
            let count = reach.min(index);
            let terms = row[reach - count..reach].iter().zip(&x[index - count..index]);
            x[index] = terms.fold(x[index], |value, (&entry, &x)| value - entry * x);
        }
        rows.clone().for_each(|(index, row)| x[index] *= row[reach]);
        for (index, row) in rows.rev() {
            let count = reach.min(index);
            let value = x[index];
            let terms = x[index - count..index].iter_mut().zip(&row[reach - count..reach]);
            terms.for_each(|(x, entry)| *x -= entry.conjugate() * value);
        }
    }
}

/// Σ x·conj(y).
#[inline(always)]
fn inner<T: Scalar>(x: &[T], y: &[T]) -> T {
    if x.len() < 8 {
        return x.iter().zip(y).fold(T::ZERO, |sum, (&x, y)| sum + x * y.conjugate());
    }
    sum_pairs(x, y, |x, y| x * y.conjugate())
}

impl<T: Scalar> Factorization<T> for BandLdl<T> {
    fn solve(&self, x: &mut [T]) {
        let alone = |x: &mut [T]| match self.reach {
            1 => self.solve_narrow::<1>(x),
            2 => self.solve_narrow::<2>(x),
            3 => self.solve_narrow::<3>(x),
            NARROW => self.solve_narrow::<NARROW>(x),
            _ => self.solve_wide(x),
        };
        let in_lanes = |x: &mut [Lanes<T>]| {
            parallel::vectorized(
                #[inline(always)]
                || self.solve_lanes(x),
            )
        };
        each_vector(x, self.rows.len() / (self.reach + 1) - self.reach, alone, in_lanes);
    }

    fn determinant(&self) -> Option<Determinant> {
        Some(Determinant::of(self.factors().map(|(_, row)| row[self.reach])).inverse())
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.solve(x);
    }
}
