//! A product of any number of factors, which neither overflows nor underflows.

use crate::scalar::{Scalar, normalizer};
use num_complex::Complex64;
use std::ops::{Mul, MulAssign};

#[derive(Clone, Copy, Debug)]
pub struct Determinant {
    /// Of about size one.
    mantissa: Complex64,
    /// The power of two that it is multiplied by.
    exponent: f64,
}

impl Determinant {
    pub const ONE: Self = Self { mantissa: Complex64::ONE, exponent: 0.0 };

    pub fn of<T: Scalar>(factors: impl IntoIterator<Item = T>) -> Self {
        factors.into_iter().map(Self::from).product()
    }

    /// That of a matrix with so many exchanges of two rows.
    pub fn of_swaps(count: usize) -> Self {
        Self::from(if count.is_multiple_of(2) { 1.0 } else { -1.0 })
    }

    /// That of the matrix which takes each place to its `image`.
    pub fn of_permutation(size: usize, image: impl Fn(usize) -> usize) -> Self {
        let mut is_seen = vec![false; size];
        let mut swaps = 0;
        for start in 0..size {
            let mut at = image(start);
            if std::mem::replace(&mut is_seen[start], true) {
                continue;
            }
            while at != start {
                is_seen[at] = true;
                at = image(at);
                swaps += 1;
            }
        }
        Self::of_swaps(swaps)
    }

    /// That of a `factor` times the identity of this `size`.
    pub fn of_multiple(factor: f64, size: usize) -> Self {
        Self { exponent: size as f64 * factor.log2(), ..Self::ONE }
    }

    pub fn of_logarithm(logarithm: f64) -> Self {
        Self { exponent: logarithm / std::f64::consts::LN_2, ..Self::ONE }
    }

    pub fn inverse(self) -> Self {
        Self { mantissa: self.mantissa.inv(), exponent: -self.exponent }
    }

    /// Of modulus one, or zero.
    pub fn sign(self) -> Complex64 {
        if self.mantissa == Complex64::ZERO {
            self.mantissa
        } else {
            self.mantissa / self.mantissa.norm()
        }
    }

    pub fn log_of_modulus(self) -> f64 {
        self.mantissa.norm().ln() + self.exponent * std::f64::consts::LN_2
    }
}

impl<T: Scalar> From<T> for Determinant {
    #[inline]
    fn from(value: T) -> Self {
        const BIAS: f64 = 1023.0;
        let value = value.widen();
        let scale = normalizer(value.re.abs().max(value.im.abs()));
        Self { mantissa: value * scale, exponent: BIAS - (scale.to_bits() >> 52) as f64 }
    }
}

impl Mul for Determinant {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let Self { mantissa, exponent } = Self::from(self.mantissa * other.mantissa);
        Self { mantissa, exponent: exponent + self.exponent + other.exponent }
    }
}

impl MulAssign for Determinant {
    fn mul_assign(&mut self, other: Self) {
        *self = *self * other;
    }
}

impl std::iter::Product for Determinant {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::ONE, Self::mul)
    }
}
