//! b − A·x as if it were summed in twice the precision (Ogita, Rump and Oishi, 2005).
//!
//! A plain sum leaves noise as large as the residual of the best x that f64 can hold. Without that noise,
//! a correction from the residual is the error of x.

use super::{Sparse, Strip};
use crate::algebra::format::stretch::{Finish, Tally, by_stretches};
use crate::parallel;
use crate::scalar::Scalar;
use num_complex::Complex64;

/// From this many rows of a strip on, a loop down each diagonal beats one along each row.
const STENCIL_ROWS: usize = 8;
/// That loop takes so many rows at a time.
const ROWS_AT_ONCE: usize = 64;

/// A row of this many entries is summed in independent lanes, which then fill a vector register.
const LONG_ROW: usize = 16;
const LANES: usize = 4;

impl<T: Scalar> Sparse<T> {
    /// In all rows.
    pub fn careful_residual(&self, b: &[T], x: &[T], r: &mut [T], finish: Finish<T>) -> Tally {
        let subtract = |first: usize, sums: &mut [T]| {
            let rows = first..first + sums.len();
            sums.copy_from_slice(&b[rows.clone()]);
            parallel::vectorized(
                #[inline(always)]
                || {
                    for strip in self.strips_in(rows) {
                        let sums = &mut sums[strip.first - first..][..strip.count];
                        if sums.len() < STENCIL_ROWS {
                            strip.subtract_by_rows(x, sums);
                        } else {
                            strip.subtract_by_diagonals(x, sums);
                        }
                    }
                },
            );
        };
        by_stretches(r, self.nonzeros, &subtract, finish)
    }
}

impl<T: Scalar> Strip<'_, T> {
    #[inline(always)]
    fn subtract_by_rows(&self, x: &[T], sums: &mut [T]) {
        for (row, sum) in (self.first..).zip(sums) {
            let mut error = T::ZERO;
            let mut offsets = self.offsets;
            let mut values = self.values_of(row);
            if offsets.len() >= LONG_ROW {
                let mut parts = [T::ZERO; LANES];
                let mut errors = [T::ZERO; LANES];
                let (grouped_offsets, last_offsets) = offsets.as_chunks::<LANES>();
                let (grouped_values, last_values) = values.as_chunks::<LANES>();
                for (offsets, values) in grouped_offsets.iter().zip(grouped_values) {
                    for lane in 0..LANES {
                        let x = x[row.wrapping_add_signed(offsets[lane] as isize)];
                        subtract_product(&mut parts[lane], &mut errors[lane], values[lane], x);
                    }
                }
                for (part, lost) in parts.into_iter().zip(errors) {
                    add_multiple(sum, &mut error, 1.0, part.widen());
                    error += lost;
                }
                offsets = last_offsets;
                values = last_values;
            }
            for (&offset, &value) in offsets.iter().zip(values) {
                subtract_product(
                    sum,
                    &mut error,
                    value,
                    x[row.wrapping_add_signed(offset as isize)],
                );
            }
            *sum += error;
        }
    }

    #[inline(always)]
    fn subtract_by_diagonals(&self, x: &[T], sums: &mut [T]) {
        for (done, sums) in (0..).step_by(ROWS_AT_ONCE).zip(sums.chunks_mut(ROWS_AT_ONCE)) {
            let mut errors = [T::ZERO; ROWS_AT_ONCE];
            let mut weights = [T::ZERO; ROWS_AT_ONCE];
            for (place, &offset) in self.offsets.iter().enumerate() {
                let values = &self.values[done * self.stride + place..];
                if self.stride == 0 {
                    weights.fill(values[0]);
                } else {
                    for (row, weight) in weights[..sums.len()].iter_mut().enumerate() {
                        *weight = values[row * self.stride];
                    }
                }
                let x =
                    &x[(self.first + done).wrapping_add_signed(offset as isize)..][..sums.len()];
                for (((sum, error), &weight), &x) in
                    sums.iter_mut().zip(&mut errors).zip(&weights).zip(x)
                {
                    subtract_product(sum, error, weight, x);
                }
            }
            for (sum, error) in sums.iter_mut().zip(errors) {
                *sum += error;
            }
        }
    }
}

/// `sum ← sum − a·x`, and adds to `error` what rounding lost.
#[inline(always)]
pub fn subtract_product<T: Scalar>(sum: &mut T, error: &mut T, a: T, x: T) {
    let (a, x) = (a.widen(), x.widen());
    add_multiple(sum, error, -a.re, x);
    if T::IS_COMPLEX {
        add_multiple(sum, error, -a.im, Complex64::new(-x.im, x.re));
    }
}

#[inline(always)]
fn add_multiple<T: Scalar>(sum: &mut T, error: &mut T, factor: f64, x: Complex64) {
    let rounded = x * factor;
    let lost_in_product =
        Complex64::new(factor.mul_add(x.re, -rounded.re), factor.mul_add(x.im, -rounded.im));
    // Knuth's two-sum.
    let term = T::narrow(rounded);
    let next = *sum + term;
    let taken = next - *sum;
    let lost_in_sum = (*sum - (next - taken)) + (term - taken);
    *sum = next;
    *error += lost_in_sum + T::narrow(lost_in_product);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn store<T: Scalar>(_: usize, sums: &[T], out: &mut [T]) -> Tally {
        out.copy_from_slice(sums);
        Tally::default()
    }

    #[test]
    fn a_long_row_loses_nothing_between_its_lanes() {
        let value = |column: usize| [1e20, 1.0, -1e20][column % 3];
        let a = Sparse::from_triplets(
            1,
            21,
            (0..21).map(|column| (0, column, value(column))).collect(),
        );
        let mut r = [1.0];
        a.careful_residual(&[0.0], &[1.0; 21], &mut r, &store);
        assert_eq!(r, [-7.0]);
    }

    #[test]
    fn it_keeps_what_a_plain_sum_rounds_away() {
        // (1 + t)·(1 − t) is 1 − t², and t² is far below rounding.
        let t = 0.5f64.powi(40);
        for size in [3, 3000] {
            let a = Sparse::from_diagonal((0..size).map(|_| Complex64::new(0.0, 1.0 + t)));
            let x = vec![Complex64::new(1.0 - t, 1.0 - t); size];
            let b = vec![Complex64::new(-1.0, 1.0); size];
            let mut r = vec![Complex64::ONE; size];
            a.careful_residual(&b, &x, &mut r, &store);
            assert_eq!(r, vec![Complex64::new(-t * t, t * t); size]);
        }
    }
}
