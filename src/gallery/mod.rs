//! Ready-made systems: all of the paper's, and the grid problems of the benchmark.
//!
//! ```
//! let system = nearcirc::gallery::poisson(&[100, 200])?;
//! let b = nearcirc::gallery::random_vector(system.size(), 1);
//! assert!(nearcirc::solve(&system, &b)?.report.relative_residual < 1e-10);
//! # Ok::<(), nearcirc::Error>(())
//! ```

mod grids;
mod paper;

pub use grids::{
    convection_diffusion, cylinder, helmholtz, obstacle, poisson, pressure, reaction_diffusion,
    stretched_channel, tensor_splines, variable_diffusion,
};
pub use paper::{
    cubic_splines, dense_circulant, four_by_four, linear_elements, mixed_elements, poisson_by_lines,
};

use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use crate::scalar::Scalar;

/// A reproducible vector whose real and imaginary parts are uniform in [−1, 1).
pub fn random_vector<T: Scalar>(len: usize, seed: u64) -> Vec<T> {
    crate::algebra::vector::random(len, seed)
}

fn check_size(problem: &str, n: usize, least: usize) -> Result<()> {
    if (least..=MAX_UNKNOWNS).contains(&n) {
        return Ok(());
    }
    Err(Error::invalid(format!("{problem} takes a size from {least} to {MAX_UNKNOWNS}, not {n}")))
}
