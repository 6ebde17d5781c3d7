//! Linear algebra on the host that knows nothing of circulants.

pub mod band;
pub mod band_batch;
pub mod block_triangular;
pub mod border;
pub mod cauchy;
pub mod csr;
pub mod dense;
pub mod gather;
pub mod levinson;
pub mod memory;
pub mod multifrontal;
pub mod pencil;
pub mod pivoting_lu;
pub mod sliced;
pub mod sparse;
pub mod stencil;
pub mod subspace;
pub mod vector;

/// A factored matrix.
pub trait Factorization<T>: Send + Sync {
    /// Solves in place for each of the vectors that lie one after another in `x`.
    fn solve(&self, x: &mut [T]);

    /// The same with the conjugate transpose.
    fn solve_adjoint(&self, x: &mut [T]);

    /// Two matrices that solve when they are applied in turn, if this one is small and dense.
    fn inverse_factors(&self) -> Option<[sparse::Sparse<T>; 2]> {
        None
    }
}

/// The factors of a matrix, seen as those of its adjoint.
pub struct Adjoint<T>(pub std::sync::Arc<dyn Factorization<T>>);

impl<T: crate::scalar::Scalar> Factorization<T> for Adjoint<T> {
    fn solve(&self, x: &mut [T]) {
        self.0.solve_adjoint(x);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.0.solve(x);
    }

    fn inverse_factors(&self) -> Option<[sparse::Sparse<T>; 2]> {
        let [first, second] = self.0.inverse_factors()?;
        Some([second.adjoint(), first.adjoint()])
    }
}
