//! Everything that can stand in for A⁻¹, exactly or roughly.
//!
//! A [`Family`] looks at a system and proposes a [`Candidate`], which states its cost and is built
//! only if it is chosen. A [`Ranking`] finds the cheapest. A family that needs the inverse of some other
//! matrix asks `rank::best_inverse` for it.
//!
//! To add a preconditioner, give it a [`Kind`], write its family in a file of its own, and list that
//! in [`families`].

mod direct;
mod identity;
mod multigrid;
mod near;
mod schur;
mod select;
mod transform;
mod vecchia;

pub use select::built::Built;
pub use select::candidate::{Candidate, Family, Refusal, Request};
pub use select::cost;
pub use select::kind::Kind;
pub use select::machine::{self, Machine, Machines};
pub use select::rank::{Priority, Ranking};
pub use select::work::Work;
pub use vecchia::InverseRoot;

use crate::scalar::Scalar;
use direct::{banded_lu, constant_band, dense_lu, lines, sorted_band, sparse_lu};
use multigrid::{algebraic, structured};
use transform::{masked, scaled, separable, spectral, toeplitz};

/// Of two that cost the same, the earlier one is taken.
#[inline(never)]
pub fn families<T: Scalar>() -> Vec<Family<T>> {
    [
        constant_band::families(),
        lines::families(),
        spectral::families(),
        masked::families(),
        separable::families(),
        banded_lu::families(),
        sorted_band::families(),
        sparse_lu::families(),
        dense_lu::families(),
        scaled::families(),
        structured::families(),
        algebraic::families(),
        schur::families(),
        toeplitz::families(),
        vecchia::families(),
        near::families(),
        identity::families(),
    ]
    .concat()
}
