//! Linear algebra on the host that knows nothing of circulants.

pub mod band;
pub mod band_batch;
pub mod border;
pub mod cauchy;
pub mod csr;
pub mod dense;
pub mod gather;
pub mod memory;
pub mod pencil;
pub mod sliced;
pub mod sparse;
pub mod sparse_direct;
pub mod subspace;
pub mod vector;

/// A factored matrix.
pub trait Factorization<T>: Send + Sync {
    /// Solves in place for each of the vectors that lie one after another in `x`.
    fn solve(&self, x: &mut [T]);
}
