//! The factorisations of A, which run on the host.

mod anchors;
pub mod banded_lu;
pub mod constant_band;
pub mod dense_lu;
pub mod lines;
pub mod sorted_band;
pub mod sparse_lu;
