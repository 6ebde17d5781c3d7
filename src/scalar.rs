//! The two number types of a system, and a vector of either.

use num_complex::Complex64;

/// The entries of a system: [`f64`] or [`Complex64`]. No other type can implement it.
///
/// Generic code can copy and compare them, use `+`, `-`, `*` and `/`, make one from an `f64` and turn
/// one into a [`Complex64`]. Members that are hidden from this page are no part of the API.
pub trait Scalar: sealed::Field + From<f64> + Into<Complex64> {}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// The indices of a sparse matrix: [`i32`], [`u32`], [`i64`], [`u64`] or [`usize`]. No other type can
/// implement it.
pub trait Index: sealed::Position {}

macro_rules! indices {
    ($($type:ty),+) => {$(
        impl Index for $type {}

        impl sealed::Position for $type {
            #[inline]
            fn position(self) -> usize {
                // The cast makes a negative index huge with no branch, so loops over indices vectorise.
                (self as u64).try_into().unwrap_or(usize::MAX)
            }
        }
    )+};
}
indices!(i32, u32, i64, u64, usize);

/// An index that counts from one, as Fortran's do.
#[derive(Clone, Copy, bytemuck::TransparentWrapper)]
#[repr(transparent)]
pub(crate) struct FromOne<I>(I);

impl<I: Index> Index for FromOne<I> {}

impl<I: Index> sealed::Position for FromOne<I> {
    #[inline]
    fn position(self) -> usize {
        self.0.position().wrapping_sub(1)
    }
}

impl<I: Index> std::fmt::Display for FromOne<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

mod sealed {
    use num_complex::Complex64;
    use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

    /// What the crate asks of an index. It cannot be named outside.
    pub trait Position: Copy + Sync + std::fmt::Display {
        /// Beyond any length if the index is negative.
        #[doc(hidden)]
        fn position(self) -> usize;
    }

    /// What the crate asks of a scalar. It cannot be named outside.
    pub trait Field:
        bytemuck::Pod
        + Default
        + PartialEq
        + std::fmt::Debug
        + Send
        + Sync
        + Add<Output = Self>
        + Sub<Output = Self>
        + Mul<Output = Self>
        + Mul<f64, Output = Self>
        + Div<Output = Self>
        + Neg<Output = Self>
        + AddAssign
        + SubAssign
        + MulAssign
        + std::iter::Sum
    {
        #[doc(hidden)]
        const IS_COMPLEX: bool;
        #[doc(hidden)]
        const ZERO: Self;
        #[doc(hidden)]
        const ONE: Self;

        /// Drops the imaginary part if `Self` is real.
        #[doc(hidden)]
        fn narrow(value: Complex64) -> Self;
        #[doc(hidden)]
        fn widen(self) -> Complex64;
        #[doc(hidden)]
        fn conjugate(self) -> Self;
        /// The absolute value, without overflow.
        #[doc(hidden)]
        fn modulus(self) -> f64;
        #[doc(hidden)]
        fn modulus_squared(self) -> f64;
        #[doc(hidden)]
        fn finite(self) -> bool;
    }

    impl Field for f64 {
        const IS_COMPLEX: bool = false;
        const ZERO: Self = 0.0;
        const ONE: Self = 1.0;

        #[inline]
        fn narrow(value: Complex64) -> Self {
            value.re
        }
        #[inline]
        fn widen(self) -> Complex64 {
            Complex64::new(self, 0.0)
        }
        #[inline]
        fn conjugate(self) -> Self {
            self
        }
        #[inline]
        fn modulus(self) -> f64 {
            self.abs()
        }
        #[inline]
        fn modulus_squared(self) -> f64 {
            self * self
        }
        #[inline]
        fn finite(self) -> bool {
            self.is_finite()
        }
    }

    impl Field for Complex64 {
        const IS_COMPLEX: bool = true;
        const ZERO: Self = Complex64::new(0.0, 0.0);
        const ONE: Self = Complex64::new(1.0, 0.0);

        #[inline]
        fn narrow(value: Complex64) -> Self {
            value
        }
        #[inline]
        fn widen(self) -> Complex64 {
            self
        }
        #[inline]
        fn conjugate(self) -> Self {
            self.conj()
        }
        #[inline]
        fn modulus(self) -> f64 {
            // `hypot` is slow, and only needed where the square leaves the range of f64.
            let square = self.norm_sqr();
            if square.is_normal() { square.sqrt() } else { self.norm() }
        }
        #[inline]
        fn modulus_squared(self) -> f64 {
            self.norm_sqr()
        }
        #[inline]
        fn finite(self) -> bool {
            self.is_finite()
        }
    }
}

/// Converts between the scalar types. Complex to real keeps the real part.
#[inline]
pub(crate) fn cast<T: Scalar, U: Scalar>(value: T) -> U {
    U::narrow(value.widen())
}

/// The power of two that brings `magnitude` into [1, 2). Scaling by it rounds nothing.
#[inline]
pub(crate) fn normalizer(magnitude: f64) -> f64 {
    if magnitude > 0.0 && magnitude.is_finite() {
        let biased_exponent = (magnitude.to_bits() >> 52).clamp(1, 2045);
        f64::from_bits((2046 - biased_exponent) << 52)
    } else {
        1.0
    }
}

/// A vector whose scalar type is known only at run time.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Real(Vec<f64>),
    Complex(Vec<Complex64>),
}

impl Values {
    pub fn new<T: Scalar>(values: Vec<T>) -> Self {
        if T::IS_COMPLEX {
            Self::Complex(bytemuck::cast_vec(values))
        } else {
            Self::Real(bytemuck::cast_vec(values))
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Complex(values) => values.len(),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Complex64 {
        match self {
            Self::Real(values) => values[index].into(),
            Self::Complex(values) => values[index],
        }
    }

    /// The values, if they are of type `T`.
    pub fn as_slice<T: Scalar>(&self) -> Option<&[T]> {
        match self {
            Self::Real(values) if !T::IS_COMPLEX => Some(bytemuck::cast_slice(values)),
            Self::Complex(values) if T::IS_COMPLEX => Some(bytemuck::cast_slice(values)),
            _ => None,
        }
    }
}
