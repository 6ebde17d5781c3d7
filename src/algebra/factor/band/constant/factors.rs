//! A constant band as the product of a lower and an upper one (the Wiener–Hopf factorisation).
//!
//! With z for the step to the next unknown, the band is a polynomial in z and 1/z. Its roots inside the unit
//! circle make the lower factor, and those outside make the upper one, so that both recurrences are stable.

use crate::algebra::factor::Factorization;
use crate::algebra::factor::dense::{Lu, eigenvalues};
use crate::algebra::format::sparse::subtract_product;
use crate::algebra::vector::norms;
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;

/// Newton's method halves the error at a double root, and so needs this many steps to reach rounding.
const MOST_NEWTON_STEPS: usize = 32;
/// The product of the factors may miss the band by so many rounding units of its size.
const MISFIT_UNITS: f64 = 8.0;
/// A root that rounding has put beyond the circle may grow by this factor along the whole band.
const MOST_GROWTH: f64 = 10.0;
/// Factors that are this many times larger than their product lose too many digits to cancellation.
const MOST_CANCELLATION: f64 = 100.0;

/// The band is `gain · L · U`, with the row `shift` places further down.
pub struct BandFactors<T> {
    /// The entries of L below its unit diagonal, the nearest first.
    pub lower: Vec<T>,
    /// Those of U above its unit diagonal.
    pub upper: Vec<T>,
    pub gain: T,
    pub shift: isize,
    /// Bounds the 2-norm of the inverse.
    pub inverse_norm: f64,
    /// The sum of the moduli of what the product misses.
    pub misfit: f64,
}

impl<T: Scalar> BandFactors<T> {
    /// For a `band` of `size` rows whose first weight lies `below` places left of the diagonal. `None` if no
    /// factors are stable over so many rows.
    pub fn new(band: &[T], below: isize, size: usize) -> Option<Self> {
        let mut roots = roots(band)?;
        roots.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        // Roots on the circle may go either way, and the way that needs no shift is tried first.
        let mut counts = Vec::from_iter(0..=roots.len());
        counts.sort_by_key(|&count| (count.cast_signed() - below).abs());
        counts.into_iter().find_map(|count| {
            let (inside, outside) = roots.split_at(count);
            Self::with_roots(band, inside, outside, count.cast_signed() - below, size)
        })
    }

    fn with_roots(
        band: &[T],
        inside: &[Complex64],
        outside: &[Complex64],
        shift: isize,
        size: usize,
    ) -> Option<Self> {
        /// An eigenvalue solver finds a root of multiplicity four to about this.
        const ROOT_ERROR: f64 = 1e-3;
        let inverses = Vec::from_iter(outside.iter().map(|root| root.inv()));
        if inside.iter().chain(&inverses).any(|root| root.norm() > 1.0 + ROOT_ERROR) {
            return None;
        }
        let gain = band.last()?.widen() * outside.iter().map(|root| -root).product::<Complex64>();
        let mut lower: Vec<T> = expand(inside, Complex64::ONE);
        let mut upper: Vec<T> = expand(&inverses, gain);
        polish(band, &mut lower, &mut upper);

        let sum = |weights: &[T]| weights.iter().map(|weight| weight.modulus()).sum::<f64>();
        let misfit = sum(&misfit(band, &lower, &upper));
        let is_sound = misfit <= MISFIT_UNITS * f64::EPSILON * sum(band)
            && sum(&lower) * sum(&upper) <= MOST_CANCELLATION * sum(band);
        if !is_sound {
            return None;
        }
        let gain = upper[0];
        Some(Self {
            inverse_norm: response(&lower, size)? * response(&upper, size)? / gain.modulus(),
            lower: lower[1..].to_vec(),
            upper: upper[1..].iter().map(|&weight| weight / gain).collect(),
            gain,
            shift,
            misfit,
        })
    }

    /// Those of the conjugate transpose of L·U, which has no shift.
    pub fn adjoint(&self) -> Self {
        let conjugates = |weights: &[T]| weights.iter().map(|weight| weight.conjugate()).collect();
        Self {
            lower: conjugates(&self.upper),
            upper: conjugates(&self.lower),
            gain: self.gain.conjugate(),
            shift: 0,
            ..*self
        }
    }
}

/// Of the polynomial with these coefficients, the lowest power first.
fn roots<T: Scalar>(coefficients: &[T]) -> Option<Vec<Complex64>> {
    let (&leading, others) = coefficients.split_last()?;
    let degree = others.len();
    let mut companion = vec![T::ZERO; degree * degree];
    for (row, &coefficient) in others.iter().enumerate() {
        companion[(degree - 1) * degree + row] = -coefficient / leading;
        if row > 0 {
            companion[(row - 1) * degree + row] = T::ONE;
        }
    }
    eigenvalues(&companion, degree)
}

/// The coefficients of `gain` times the product of all (1 − root · t).
fn expand<T: Scalar>(roots: &[Complex64], gain: Complex64) -> Vec<T> {
    let mut product = vec![gain];
    for root in roots {
        product.push(Complex64::ZERO);
        for power in (1..product.len()).rev() {
            product[power] = product[power] - root * product[power - 1];
        }
    }
    product.into_iter().map(cast).collect()
}

/// The band minus the product of its factors, free of rounding.
fn misfit<T: Scalar>(band: &[T], lower: &[T], upper: &[T]) -> Vec<T> {
    let mut sums = band.to_vec();
    let mut errors = vec![T::ZERO; band.len()];
    for (down, &left) in lower.iter().rev().enumerate() {
        for (place, &right) in (down..).zip(upper) {
            subtract_product(&mut sums[place], &mut errors[place], left, right);
        }
    }
    sums.into_iter().zip(errors).map(|(sum, error)| sum + error).collect()
}

/// Newton's method for all weights but the first of `lower` (Wilson, 1969). It leaves each as the rounded true
/// one. What the product then misses is blind to smooth vectors, so a stiff band loses only half its digits.
fn polish<T: Scalar>(band: &[T], lower: &mut [T], upper: &mut [T]) {
    let size = band.len();
    let below = lower.len() - 1;
    let mut last_length = f64::INFINITY;
    for _ in 0..MOST_NEWTON_STEPS {
        let mut jacobian = vec![T::ZERO; size * size];
        for (first, column) in jacobian.chunks_mut(size).enumerate() {
            if first < below {
                column[first..][..upper.len()].copy_from_slice(upper);
            } else {
                let weights = lower.iter().rev();
                column[first - below..]
                    .iter_mut()
                    .zip(weights)
                    .for_each(|(to, &weight)| *to = weight);
            }
        }
        let mut step = misfit(band, lower, upper);
        Lu::new(jacobian, size).solve(&mut step);
        let length = norms(&step).max;
        if length >= last_length || !length.is_normal() {
            return;
        }
        last_length = length;
        let weights = lower[1..].iter_mut().rev().chain(upper.iter_mut());
        weights.zip(step).for_each(|(weight, change)| *weight += change);
    }
}

/// Bounds the sum of what the recurrence with these `weights` makes of a unit load in `size` rows. `None` if
/// that grows.
fn response<T: Scalar>(weights: &[T], size: usize) -> Option<f64> {
    let reversed = Vec::from_iter(weights.iter().rev().copied());
    let mut product = 1.0;
    for root in roots(&reversed)? {
        let growth = root.norm().powf(size as f64).max(1.0);
        if growth > MOST_GROWTH {
            return None;
        }
        product *= growth / (1.0 - root.norm()).max(1.0 / size as f64);
    }
    Some(product)
}
