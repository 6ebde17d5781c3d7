//! Multigrid: on stencils where there is a grid, and algebraic for any sparse matrix.

pub mod algebraic;
mod coarsest;
pub mod structured;
