//! An A that is only a function.

use super::{Circulant, System};
use crate::operator::{Invertible, Operator, Square};
use crate::platform::Instant;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A square matrix that you multiply by, for [`System::from_operator`]. Any function of x and A·x is one.
///
/// It runs on the host. With a GPU for the back end, each product moves a vector there and back.
pub trait LinearOperator<T>: Send + Sync {
    /// Writes A·`x` into `product`, which holds zeros.
    fn multiply(&self, x: &[T], product: &mut [T]);

    /// The conjugate transpose of A. Only transposed and adjoint solves need it.
    fn adjoint(&self) -> Option<Box<dyn LinearOperator<T>>> {
        None
    }
}

impl<T, F: Fn(&[T], &mut [T]) + Send + Sync> LinearOperator<T> for F {
    fn multiply(&self, x: &[T], product: &mut [T]) {
        self(x, product);
    }
}

impl<T: Scalar> System<T> {
    /// An A that is only a function, with a circulant `m` near it. `multiply` is given x, and writes
    /// A·x. It runs on the host.
    ///
    /// ```
    /// use nearcirc::{Circulant, System};
    ///
    /// let multiply = |x: &[f64], ax: &mut [f64]| {
    ///     for i in 0..100 {
    ///         ax[i] = (3.0 + i as f64 / 100.0) * x[i] - x[(i + 1) % 100];
    ///     }
    /// };
    /// let system = System::from_function(multiply, Circulant::from_stencil(100, &[0.0, 3.5, -1.0])?);
    /// assert!(nearcirc::solve(&system, &[1.0; 100])?.report.relative_residual <= 1e-10);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    pub fn from_function(
        multiply: impl Fn(&[T], &mut [T]) + Send + Sync + 'static,
        m: Circulant<T>,
    ) -> Self {
        Self::from_operator(multiply, Self::from_circulant(m))
    }

    /// The same with any system of its size `near` it, such as that of a [`GridStencil`](crate::GridStencil). The
    /// best inverse of that preconditions A.
    pub fn from_operator(a: impl LinearOperator<T> + 'static, near: Self) -> Self {
        Self::of_operator(Box::new(a), near)
    }

    pub(super) fn of_operator(a: Box<dyn LinearOperator<T>>, near: Self) -> Self {
        let started = Instant::now();
        let function = Function { size: near.size(), a };
        let a = Operator::from(&Square::Custom(Arc::new(function)));
        Self::of(a, None, started.elapsed().as_secs_f64()).close_to(near)
    }
}

struct Function<T> {
    size: usize,
    a: Box<dyn LinearOperator<T>>,
}

impl<T: Scalar> Invertible<T> for Function<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn multiply(&self, x: &mut [T]) {
        let input = x.to_vec();
        x.fill(T::ZERO);
        self.a.multiply(&input, x);
    }

    fn solve(&self, _: &mut [T]) {
        unreachable!("a function is a term of A and of N, and only M is inverted")
    }

    fn conjugate_transpose(&self) -> Option<Box<dyn Invertible<T>>> {
        Some(Box::new(Self { size: self.size, a: self.a.adjoint()? }))
    }
}
