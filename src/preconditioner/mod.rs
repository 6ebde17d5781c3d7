//! Everything that can stand in for A⁻¹, exactly or roughly.
//!
//! A [`Family`] looks at a system and proposes a [`Candidate`], which states its cost and is built
//! only if it is chosen. To add one, write its file and list it in [`families`].

mod banded_lu;
mod candidate;
mod cost;
mod dense_lu;
mod identity;
mod multigrid;
mod scaled;
mod separable;
mod sparse_lu;
mod spectral;
mod toeplitz;
mod woodbury;

pub use candidate::{Built, Candidate, Family, Outline};
pub use cost::Cost;
pub use toeplitz::MAX_ELIMINATED;

use crate::scalar::Scalar;

/// Of two that cost the same, the earlier one is taken.
#[inline(never)]
pub fn families<T: Scalar>() -> Vec<Family<T>> {
    [
        spectral::families(),
        separable::families(),
        banded_lu::families(),
        sparse_lu::families(),
        dense_lu::families(),
        scaled::families(),
        multigrid::families(),
        toeplitz::families(),
        identity::families(),
    ]
    .concat()
}
