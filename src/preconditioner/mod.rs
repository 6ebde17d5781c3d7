//! Everything that can stand in for A⁻¹, exactly or roughly.
//!
//! A [`Family`] looks at a system and proposes a [`Candidate`], which states its cost and is built
//! only if it is chosen. A [`Ranking`] finds the cheapest. A family that needs the inverse of some other
//! matrix asks `rank::best_inverse` for it.
//!
//! To add a preconditioner, give it a [`Kind`], write its family in a file of its own, and list that
//! in [`families`].

mod anchors;
mod banded_lu;
mod built;
mod candidate;
mod cost;
mod dense_lu;
mod identity;
mod kind;
mod machine;
mod multigrid;
mod paper;
mod rank;
mod scaled;
mod schur;
mod separable;
mod sorted_band;
mod sparse_lu;
mod spectral;
mod structured;
mod toeplitz;
mod woodbury;

pub use built::Built;
pub use candidate::{Candidate, Family, Refusal, Request};
pub use cost::Cost;
pub use kind::Kind;
pub use machine::Slowdown;
pub use rank::{Priority, Ranking};

use crate::scalar::Scalar;

/// Of two that cost the same, the earlier one is taken.
#[inline(never)]
pub fn families<T: Scalar>() -> Vec<Family<T>> {
    [
        spectral::families(),
        separable::families(),
        banded_lu::families(),
        sorted_band::families(),
        sparse_lu::families(),
        dense_lu::families(),
        scaled::families(),
        structured::families(),
        multigrid::families(),
        schur::families(),
        toeplitz::families(),
        identity::families(),
        paper::families(),
    ]
    .concat()
}
