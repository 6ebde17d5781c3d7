//! Inverses by the FFT and its relatives: of M itself, corrected, or scaled.

pub mod masked;
pub mod scaled;
pub mod separable;
pub mod spectral;
pub mod toeplitz;
mod woodbury;
