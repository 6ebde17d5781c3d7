//! Factorisations, which solve on the host.

pub mod balance;
pub mod band;
pub mod block_triangular;
pub mod border;
pub mod dense;
pub mod multifrontal;
pub mod pencil;
pub mod pivoting_lu;
pub mod toeplitz;

use super::determinant::Determinant;
use super::format::sparse::Sparse;
use super::vector::copy;
use crate::scalar::Scalar;
use std::sync::Arc;

/// Is shown a finished part of x, with its first row.
pub type Look<'a, T> = &'a (dyn Fn(usize, &[T]) + Sync);

/// What a solve is with.
#[derive(Clone, Copy, PartialEq)]
pub enum With {
    Matrix,
    Adjoint,
}

/// A factored matrix.
pub trait Factorization<T>: Send + Sync {
    /// Solves in place for each of the vectors that lie one after another in `x`.
    fn solve(&self, x: &mut [T]);

    /// The same from `b` into `x`.
    fn solve_into(&self, b: &[T], x: &mut [T])
    where
        T: Scalar,
    {
        copy(x, b);
        self.solve(x);
    }

    /// In place, with the conjugate transpose.
    fn solve_adjoint(&self, x: &mut [T]);

    /// The same from `b` into `x`.
    fn solve_adjoint_into(&self, b: &[T], x: &mut [T])
    where
        T: Scalar,
    {
        copy(x, b);
        self.solve_adjoint(x);
    }

    /// Solves for one vector `factor · b`, and lets the caller `look` at each part of x while that is still in
    /// the cache. Returns whether it can.
    fn solve_by_tiles(&self, _factor: f64, _b: &[T], _x: &mut [T], _look: Look<T>) -> bool {
        false
    }

    /// That of the product of the factors, if they show it.
    fn determinant(&self) -> Option<Determinant> {
        None
    }

    /// Two matrices that solve when they are applied in turn, if this one is small and dense.
    fn inverse_factors(&self) -> Option<[Sparse<T>; 2]> {
        None
    }
}

/// The factors of a matrix, seen as those of its adjoint.
pub struct Adjoint<T>(pub Arc<dyn Factorization<T>>);

impl<T: Scalar> Factorization<T> for Adjoint<T> {
    fn solve(&self, x: &mut [T]) {
        self.0.solve_adjoint(x);
    }

    fn solve_into(&self, b: &[T], x: &mut [T]) {
        self.0.solve_adjoint_into(b, x);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.0.solve(x);
    }

    fn inverse_factors(&self) -> Option<[Sparse<T>; 2]> {
        let [first, second] = self.0.inverse_factors()?;
        Some([second.adjoint(), first.adjoint()])
    }
}
