//! Loops over long vectors, on all cores when that pays.
//!
//! Sums are taken over fixed chunks in a fixed order, so no result depends on the thread count.

use crate::error::{Error, Result};
use crate::parallel;
use crate::platform::memory::prefer_huge_pages;
use crate::scalar::{Scalar, normalizer};
use num_complex::Complex64;
use std::ops::{AddAssign, Range};

/// Below this many elements of work, waking a thread costs more than it saves.
pub const PARALLEL_WORK: usize = 1 << 16;
const CHUNK: usize = 1 << 13;
/// Independent running sums, which let the compiler use vector instructions.
const LANES: usize = 8;

/// Calls `each` on the pieces of `data` with their offsets, and returns the results in order.
pub fn map_pieces<T: Send, R: Send>(
    data: &mut [T],
    piece: usize,
    work: usize,
    each: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let pieces = (0..).step_by(piece).zip(data.chunks_mut(piece));
    parallel::map_if(work >= PARALLEL_WORK, pieces, |(start, part)| each(start, part))
}

/// Calls `each` on the chunks of `data` with their ranges, and returns the results in order.
pub fn map_chunks<T: Send, R: Send>(
    data: &mut [T],
    each: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
) -> Vec<R> {
    map_pieces(data, CHUNK, data.len(), |start, part| each(start..start + part.len(), part))
}

/// Calls `each` on ranges that cover `0..len`, and returns the results in order.
pub fn map_ranges<R: Send>(len: usize, each: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
    map_chunks(&mut vec![(); len], |range, _| each(range))
}

/// The results of `each` for `0..len`.
pub fn tabulate<R: bytemuck::Zeroable + Send>(
    len: usize,
    each: impl Fn(usize) -> R + Sync,
) -> Vec<R> {
    let mut results = zeros(len);
    map_chunks(&mut results, |indices, results| {
        results.iter_mut().zip(indices).for_each(|(result, index)| *result = each(index))
    });
    results
}

/// Replaces each `y[i]` with `rule(y[i], x[i])`.
pub fn update<T: Scalar, U: Scalar>(y: &mut [T], x: &[U], rule: impl Fn(T, U) -> T + Sync) {
    map_chunks(y, |range, y| y.iter_mut().zip(&x[range]).for_each(|(y, &x)| *y = rule(*y, x)));
}

pub fn copy<T: Scalar>(y: &mut [T], x: &[T]) {
    map_chunks(y, |range, y| y.copy_from_slice(&x[range]));
}

pub fn copied<T: Scalar>(x: &[T]) -> Vec<T> {
    let mut y = zeros(x.len());
    copy(&mut y, x);
    y
}

pub fn rescale<T: Scalar>(y: &mut [T], factor: f64) {
    if factor != 1.0 {
        map_chunks(y, |_, y| y.iter_mut().for_each(|y| *y = *y * factor));
    }
}

pub fn clear<T: Scalar>(y: &mut [T]) {
    map_chunks(y, |_, y| y.fill(T::ZERO));
}

/// An empty vector with room for `capacity` items, on huge pages where the system grants them.
/// With small pages, the faults in a long vector cost more than filling it does.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::new();
    // The room is a wish. Without it the vector grows as it is filled.
    let _ = vector.try_reserve_exact(capacity);
    prefer_huge_pages(&mut vector);
    vector
}

/// Zeros that take no memory until they are touched.
pub fn zeros<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    let mut zeros = bytemuck::zeroed_vec(len);
    prefer_huge_pages(&mut zeros);
    zeros
}

/// The sum of `term(x[i], y[i])`, on this thread.
#[inline]
pub fn sum_pairs<T: Scalar, S: Scalar>(x: &[T], y: &[T], term: impl Fn(T, T) -> S) -> S {
    let ((xs, x_rest), (ys, y_rest)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [S::ZERO; LANES];
    for (x, y) in xs.iter().zip(ys) {
        for lane in 0..LANES {
            sums[lane] += term(x[lane], y[lane]);
        }
    }
    let mut rest = S::ZERO;
    for (&x, &y) in x_rest.iter().zip(y_rest) {
        rest += term(x, y);
    }
    // In pairs, since a short sum would otherwise spend most of its time waiting here.
    let [a, b, c, d, e, f, g, h] = sums;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}

/// xᴴy.
pub fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    let part =
        |range: Range<usize>| sum_pairs(&x[range.clone()], &y[range], |x, y| x.conjugate() * y);
    map_ranges(x.len(), part).into_iter().sum()
}

/// The 2-norm and the ∞-norm of a vector. Both are NaN if an entry is not finite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Norms {
    pub two: f64,
    pub max: f64,
}

/// The sum and the largest of the squared moduli of some entries.
#[derive(Clone, Copy, Default)]
pub struct Squares {
    sum: f64,
    peak: f64,
}

impl Squares {
    /// Of `scale · x`, on this thread.
    pub fn of<T: Scalar>(x: &[T], scale: f64) -> Self {
        parallel::vectorized(
            #[inline(always)]
            || Self::in_lanes(x, scale),
        )
    }

    /// Of `x + y`, which is left in x.
    pub fn of_sums<T: Scalar>(x: &mut [T], y: &[T]) -> Self {
        parallel::vectorized(
            #[inline(always)]
            || {
                x.iter_mut().zip(y).for_each(|(x, &y)| *x += y);
                Self::in_lanes(x, 1.0)
            },
        )
    }

    #[inline(always)]
    fn in_lanes<T: Scalar>(x: &[T], scale: f64) -> Self {
        let (groups, rest) = x.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        let mut peaks = [0.0; LANES];
        for group in groups {
            for lane in 0..LANES {
                let square = (group[lane] * scale).modulus_squared();
                sums[lane] += square;
                peaks[lane] = larger(square, peaks[lane]);
            }
        }
        let mut all = Self { sum: sums.iter().sum(), peak: peaks.into_iter().fold(0.0, larger) };
        for &value in rest {
            let square = (value * scale).modulus_squared();
            all += Self { sum: square, peak: square };
        }
        all
    }

    /// `None` if the squares may have overflowed or vanished.
    pub fn norms(self) -> Option<Norms> {
        (1e-280..1e280)
            .contains(&self.sum)
            .then(|| Norms { two: self.sum.sqrt(), max: self.peak.sqrt() })
    }
}

impl AddAssign for Squares {
    fn add_assign(&mut self, other: Self) {
        self.sum += other.sum;
        self.peak = larger(self.peak, other.peak);
    }
}

/// Unlike `max`, this is one vector instruction.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub fn norms<T: Scalar>(x: &[T]) -> Norms {
    let squares = |scale| sum_of_chunks(x.len(), |range| Squares::of(&x[range], scale));
    if let Some(norms) = squares(1.0).norms() {
        return norms;
    }
    let parts: &[f64] = bytemuck::cast_slice(x);
    let peak_of = |range: Range<usize>| {
        // The bits of positive numbers are in their order, with infinity and NaN last.
        parts[range].iter().map(|part| part.abs().to_bits()).max().unwrap_or(0)
    };
    let peak = f64::from_bits(map_ranges(parts.len(), peak_of).into_iter().max().unwrap_or(0));
    if !peak.is_finite() {
        return Norms { two: f64::NAN, max: f64::NAN };
    }
    if peak == 0.0 {
        return Norms::default();
    }
    let scale = normalizer(peak);
    let Squares { sum, peak } = squares(scale);
    Norms { two: sum.sqrt() / scale, max: peak.sqrt() / scale }
}

/// Of x with each entry times its weight.
pub fn weighted_norms<T: Scalar>(x: &[T], weights: &[f64]) -> Norms {
    let weighted = |range: Range<usize>| -> Vec<T> {
        x[range.clone()].iter().zip(&weights[range]).map(|(&x, &weight)| x * weight).collect()
    };
    let squares = sum_of_chunks(x.len(), |range| Squares::of(&weighted(range), 1.0));
    squares.norms().unwrap_or_else(|| norms(&weighted(0..x.len())))
}

fn sum_of_chunks(len: usize, each: impl Fn(Range<usize>) -> Squares + Sync) -> Squares {
    let mut all = Squares::default();
    for squares in map_ranges(len, each) {
        all += squares;
    }
    all
}

/// The norms of a user's vector, which must hold no NaN or infinity.
pub fn finite_norms<T: Scalar>(what: &str, x: &[T]) -> Result<Norms> {
    let norms = norms(x);
    match norms.max.is_nan().then(|| x.iter().position(|value| !value.finite())).flatten() {
        Some(index) => Err(Error::not_finite(what, format!("index {index}"))),
        None => Ok(norms),
    }
}

/// A reproducible vector with real and imaginary parts uniform in [−1, 1).
pub fn random<T: Scalar>(len: usize, seed: u64) -> Vec<T> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut part = || 2.0 * rng.f64() - 1.0;
    (0..len).map(|_| T::narrow(Complex64::new(part(), part()))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn norms_hold_at_any_scale() {
        for scale in [1e-300, 1e-160, 1.0, 1e160, 1e300] {
            let found =
                norms(&[Complex64::new(3.0, 4.0) * scale, Complex64::new(0.0, 12.0) * scale]);
            assert!((found.two / scale - 13.0).abs() < 1e-14, "{found:?} at {scale}");
            assert!((found.max / scale - 12.0).abs() < 1e-14, "{found:?} at {scale}");
        }
        assert_eq!(norms(&[0.0; 9]), Norms::default());
        assert!(norms(&[1.0, f64::INFINITY]).two.is_nan());
    }
}
