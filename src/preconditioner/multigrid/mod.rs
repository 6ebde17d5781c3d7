//! Multigrid: on stencils where there is a grid, and algebraic for any sparse matrix.

pub mod algebraic;
pub mod structured;
