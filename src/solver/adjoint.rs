//! Solves with Aᴴ and with Aᵀ.
//!
//! The set-up of A and its rivals are turned round and shared. Only if that cannot be done does Aᴴ get a
//! plan of its own. Aᵀ is Aᴴ between two conjugations.

use super::host::{Side, Solver};
use crate::error::{Error, Result};
use crate::platform::block_on;
use crate::report::{Report, Solution};
use crate::scalar::Scalar;
use std::borrow::Cow;

impl<T: Scalar> Solver<T> {
    /// Solves Aᴴ·x = b from x = 0, for one right-hand side or for several, one after another.
    ///
    /// It shares the set-up of A, and its answer is checked against Aᴴ as any other is against A.
    ///
    /// ```
    /// use nearcirc::{Solver, gallery};
    ///
    /// let system = gallery::convection_diffusion(&[40, 50], 0.5)?;
    /// let mut solver = Solver::builder(&system).build()?;
    /// let (b, c) = (gallery::random_vector(2000, 1), gallery::random_vector(2000, 2));
    ///
    /// // cᴴ·A⁻¹·b can be found from either side.
    /// let dot = |u: &[f64], v: &[f64]| u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>();
    /// let (x, y) = (solver.solve(&b)?.x, solver.solve_adjoint(&c)?.x);
    /// assert!((dot(&c, &x) / dot(&y, &b) - 1.0).abs() < 1e-6);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Self::solve`].
    #[inline(never)]
    pub fn solve_adjoint(&mut self, b: &[T]) -> Result<Solution<T>> {
        block_on(self.solve_from_zero(b, Side::Adjoint))
    }

    /// [`Self::solve_adjoint`] from the guesses in `x`.
    #[inline(never)]
    pub fn solve_adjoint_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        block_on(self.solve_from_guess(b, x, Side::Adjoint))
    }

    /// [`Self::solve_adjoint`] with Aᵀ, which differs only for a complex A.
    pub fn solve_transposed(&mut self, b: &[T]) -> Result<Solution<T>> {
        let mut solution = self.solve_adjoint(&conjugated(b)).map_err(Error::conjugated)?;
        conjugate(&mut solution.x);
        Ok(solution)
    }

    /// [`Self::solve_transposed`] from the guesses in `x`.
    pub fn solve_transposed_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        conjugate(x);
        let outcome = self.solve_adjoint_into(&conjugated(b), x);
        conjugate(x);
        outcome.map_err(Error::conjugated)
    }
}

fn conjugate<T: Scalar>(x: &mut [T]) {
    if T::IS_COMPLEX {
        x.iter_mut().for_each(|value| *value = value.conjugate());
    }
}

fn conjugated<T: Scalar>(x: &[T]) -> Cow<'_, [T]> {
    if T::IS_COMPLEX { x.iter().map(|value| value.conjugate()).collect() } else { x.into() }
}
