//! LU of a band, with partial pivoting.

use super::layout::{LANES, Lanes, subtract, times};
use super::{Reach, each_vector};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::balance::{RowBalance, SUSPECT_PIVOT};
use crate::algebra::factor::{Factorization, With};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{sum_pairs, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::parallel::unrolled;
use crate::scalar::Scalar;

/// A pivot below this counts as zero, since its inverse would soon overflow. A larger one, however tiny,
/// may be right: a solution that grows along the band has such a pivot.
const ZERO_PIVOT: f64 = 1e-290;
/// In an LU with more diagonals than this, vector instructions and tests for zero pay.
const WIDE: usize = 16;

pub struct BandLu<T> {
    reach: Reach,
    /// Each row of U from its diagonal on, divided by the pivot, whose inverse comes first.
    upper: Vec<T>,
    /// For each step, the multiples of its row that the rows below lose.
    lower: Vec<T>,
    /// For each step, how far down its pivot was.
    swaps: Vec<u32>,
    /// What brought each row to size one, so that pivots are compared fairly.
    row_scales: Vec<f64>,
    /// The smallest pivot, as a share of its row.
    pub smallest_pivot: f64,
}

impl<T: Scalar> BandLu<T> {
    /// Factors `scale · matrix`. A pivot of zero is replaced by one of rounding size.
    pub fn new(matrix: &Sparse<T>, scale: f64, reach: Reach) -> Self {
        let plain = Self::balanced(matrix, scale, reach, &RowBalance::plain(matrix));
        if plain.smallest_pivot >= SUSPECT_PIVOT {
            return plain;
        }
        let Some(balance) = RowBalance::matched(matrix) else { return plain };
        // There may be no room for both.
        drop(plain);
        Self::balanced(matrix, scale, reach, &balance)
    }

    fn balanced(
        matrix: &Sparse<T>,
        scale: f64,
        [below, above]: Reach,
        balance: &RowBalance,
    ) -> Self {
        let size = matrix.height;
        let width = below + above + 1;
        // A row is stored from the column that is eliminated next.
        let mut upper: Vec<T> = zeros((size + below) * width);
        for run in matrix.runs_and_gaps() {
            for row in run.rows() {
                let stored = &mut upper[row * width..][..width];
                let diagonal = below.min(row);
                stored[diagonal] = if run.width() == 0 { T::ONE } else { T::ZERO };
                for (offset, value) in run.entries() {
                    stored[diagonal.wrapping_add_signed(offset)] = value * balance.rows[row];
                }
            }
        }
        let of_row = |&factor: &f64| if factor == 0.0 { 1.0 } else { factor / scale };
        let row_scales = balance.rows.iter().map(of_row).collect();
        let lower = zeros(size * below);
        let swaps = zeros(size);
        let reach = [below, above];
        let mut lu = Self { reach, upper, lower, swaps, row_scales, smallest_pivot: 1.0 };
        if width > WIDE {
            parallel::vectorized(
                #[inline(always)]
                || lu.eliminate(below, width, balance),
            );
        } else if below == above {
            unrolled!(below in [1, 2, 3] => lu.eliminate(below, 2 * below + 1, balance));
        } else {
            lu.eliminate(below, width, balance);
        }
        lu
    }

    #[inline(always)]
    fn eliminate(&mut self, below: usize, width: usize, balance: &RowBalance) {
        for (step, swap) in self.swaps.iter_mut().enumerate() {
            let window = &mut self.upper[step * width..][..(below + 1) * width];
            let size = |row: usize| window[row * width].modulus();
            let best =
                (1..=below).fold(0, |best, row| if size(row) > size(best) { row } else { best });
            self.smallest_pivot = self.smallest_pivot.min(size(best) * balance.of_column(step));
            let pivot =
                if size(best) < ZERO_PIVOT { T::ONE * f64::EPSILON } else { window[best * width] };
            let (own, others) = window.split_at_mut(width);
            if best > 0 {
                own.swap_with_slice(&mut others[(best - 1) * width..][..width]);
            }
            (*swap, own[0]) = (to_u32(best), T::ONE / pivot);
            (1..width).for_each(|place| own[place] *= own[0]);
            let multiples = &mut self.lower[step * below..][..below];
            for (row, multiple) in others.chunks_exact_mut(width).zip(multiples) {
                let entry = row[0];
                if width > WIDE && entry == T::ZERO {
                    row.copy_within(1.., 0);
                } else {
                    (1..width).for_each(|place| row[place - 1] = row[place] - entry * own[place]);
                }
                (row[width - 1], *multiple) = (T::ZERO, entry * own[0]);
            }
        }
    }

    #[inline(always)]
    fn substitute_adjoint(&self, x: &mut [T], below: usize, width: usize) {
        for (step, row) in self.upper.chunks_exact(width).take(x.len()).enumerate() {
            let value = x[step];
            x[step + 1..]
                .iter_mut()
                .zip(&row[1..])
                .for_each(|(x, entry)| *x -= entry.conjugate() * value);
            x[step] = value * row[0].conjugate();
        }
        for (step, &swap) in self.swaps.iter().enumerate().rev() {
            let terms = self.lower[step * below..][..below].iter().zip(&x[step + 1..]);
            x[step] = terms.fold(x[step], |value, (entry, &x)| value - entry.conjugate() * x);
            x.swap(step, step + swap as usize);
        }
        x.iter_mut().zip(&self.row_scales).for_each(|(x, &scale)| *x = *x * scale);
    }

    #[inline(always)]
    fn substitute(&self, x: &mut [T], below: usize, width: usize) {
        x.iter_mut().zip(&self.row_scales).for_each(|(x, &scale)| *x = *x * scale);
        for (step, &swap) in self.swaps.iter().enumerate() {
            x.swap(step, step + swap as usize);
            let value = x[step];
            let multiples = &self.lower[step * below..][..below];
            x[step + 1..].iter_mut().zip(multiples).for_each(|(x, &entry)| *x -= entry * value);
        }
        for (step, row) in self.upper.chunks_exact(width).take(x.len()).enumerate().rev() {
            if width > WIDE {
                let count = (width - 1).min(x.len() - step - 1);
                let sum =
                    sum_pairs(&row[1..][..count], &x[step + 1..][..count], |entry, x| entry * x);
                x[step] = x[step] * row[0] - sum;
                continue;
            }
            let terms = row[1..].iter().zip(&x[step + 1..]).rev();
            x[step] = terms.fold(x[step] * row[0], |value, (&entry, &x)| value - entry * x);
        }
    }

    /// For a right-hand side in each lane.
    pub(super) fn solve_lanes(&self, x: &mut [Lanes<T>], with: With) {
        parallel::vectorized(
            #[inline(always)]
            || match with {
                With::Matrix => self.substitute_lanes(x),
                With::Adjoint => self.substitute_adjoint_lanes(x),
            },
        );
    }

    #[inline(always)]
    fn scale_lanes(&self, x: &mut [Lanes<T>]) {
        for (x, &scale) in x.iter_mut().zip(&self.row_scales) {
            *x = times(x, &[T::from(scale); LANES]);
        }
    }

    #[inline(always)]
    fn substitute_lanes(&self, x: &mut [Lanes<T>]) {
        let [below, above] = self.reach;
        self.scale_lanes(x);
        for (step, &swap) in self.swaps.iter().enumerate() {
            if swap > 0 {
                x.swap(step, step + swap as usize);
            }
            let value = x[step];
            for (x, &entry) in x[step + 1..].iter_mut().zip(&self.lower[step * below..][..below]) {
                if entry != T::ZERO {
                    subtract(x, &[entry; LANES], &value);
                }
            }
        }
        for (step, row) in
            self.upper.chunks_exact(below + above + 1).take(x.len()).enumerate().rev()
        {
            let mut value = times(&x[step], &[row[0]; LANES]);
            for (&entry, x) in row[1..].iter().zip(&x[step + 1..]) {
                if entry != T::ZERO {
                    subtract(&mut value, &[entry; LANES], x);
                }
            }
            x[step] = value;
        }
    }

    #[inline(always)]
    fn substitute_adjoint_lanes(&self, x: &mut [Lanes<T>]) {
        let [below, above] = self.reach;
        for (step, row) in self.upper.chunks_exact(below + above + 1).take(x.len()).enumerate() {
            let value = x[step];
            for (x, entry) in x[step + 1..].iter_mut().zip(&row[1..]) {
                subtract(x, &[entry.conjugate(); LANES], &value);
            }
            x[step] = times(&value, &[row[0].conjugate(); LANES]);
        }
        for (step, &swap) in self.swaps.iter().enumerate().rev() {
            let mut value = x[step];
            for (entry, x) in self.lower[step * below..][..below].iter().zip(&x[step + 1..]) {
                subtract(&mut value, &[entry.conjugate(); LANES], x);
            }
            x[step] = value;
            x.swap(step, step + swap as usize);
        }
        self.scale_lanes(x);
    }
}

impl<T: Scalar> Factorization<T> for BandLu<T> {
    fn solve(&self, x: &mut [T]) {
        let [below, above] = self.reach;
        let alone = |x: &mut [T]| match below == above {
            true => unrolled!(below in [1, 2, 3] => self.substitute(x, below, 2 * below + 1)),
            false => self.substitute(x, below, below + above + 1),
        };
        each_vector(x, self.swaps.len(), alone, |x| self.solve_lanes(x, With::Matrix));
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        let [below, above] = self.reach;
        let alone = |x: &mut [T]| match below == above {
            true => {
                unrolled!(below in [1, 2, 3] => self.substitute_adjoint(x, below, 2 * below + 1))
            }
            false => self.substitute_adjoint(x, below, below + above + 1),
        };
        each_vector(x, self.swaps.len(), alone, |x| self.solve_lanes(x, With::Adjoint));
    }

    fn determinant(&self) -> Option<Determinant> {
        if self.smallest_pivot < ZERO_PIVOT {
            return Some(Determinant::from(0.0));
        }
        let inverse_pivots =
            self.upper.iter().step_by(self.reach[0] + self.reach[1] + 1).take(self.swaps.len());
        let scaled = Determinant::of(inverse_pivots.copied())
            * Determinant::of(self.row_scales.iter().copied());
        Some(
            scaled.inverse()
                * Determinant::of_swaps(self.swaps.iter().filter(|&&swap| swap > 0).count()),
        )
    }
}
