//! Two ways to solve a dense Toeplitz system in time n² and memory n.

pub mod cauchy;
pub mod levinson;
