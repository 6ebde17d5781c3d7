//! The ways to store a matrix.

pub mod csr;
pub mod gather;
pub mod sliced;
pub mod sparse;
pub mod stencil;
