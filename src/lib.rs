//! Solves large, nearly circulant linear systems with the FFT, on any GPU or on the CPU.
//!
//! Finite differences, finite elements and convolutions on regular grids give A = M − N, where the
//! FFT inverts M and N is a small correction for boundaries and defects. Where no transform fits,
//! multigrid or a factorisation takes over. Hand over the matrix, and get an f64 answer whose
//! accuracy has been checked:
//!
//! ```
//! use nearcirc::{System, sprs::TriMat};
//!
//! let n = 100_000;
//! let mut a = TriMat::new((n, n));
//! for i in 0..n {
//!     a.add_triplet(i, i, 2.5);
//!     if i > 0 {
//!         a.add_triplet(i, i - 1, -1.0);
//!         a.add_triplet(i - 1, i, -1.0);
//!     }
//! }
//! let solution = nearcirc::solve(&System::from_matrix(&a.to_csr())?, &vec![1.0; n])?;
//! assert!(solution.report.relative_residual <= 1e-10);
//! # Ok::<(), nearcirc::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Describe A | [`System`], from a matrix, a [`GridStencil`], a [`Circulant`], a [`Toeplitz`] kernel, [`Blocks`], a [`LinearOperator`] or your own [`Invertible`] M |
//! | Solve once | [`solve`] |
//! | Choose the [`Method`] or the [`Backend`], or solve many times | [`Solver::builder`] |
//! | Solve with Aᵀ or Aᴴ | [`Solver::solve_transposed`], [`Solver::solve_adjoint`] |
//! | Change A inside a loop | [`Solver::update`] |
//! | Get log det A | [`Solver::log_determinant`] |
//! | Precondition an iteration of your own | [`Solver::precondition`] |
//! | Keep the vectors in your own GPU buffers | [`Gpu::from_device`] and [`DeviceSolver`] |
//! | See what would be done | [`SolverBuilder::inspect`] |
//! | Read and write files | [`io`] |
//! | Try a ready-made system | [`gallery`] |
//!
//! A system that is not solved is an [`Error::Unsolved`], so a wrong x cannot be used by mistake.
//!
//! The API holds types of [`wgpu`] 31 and [`sprs`] 0.11. Use those versions, or the re-exports here.

#![warn(missing_docs)]
#![deny(unsafe_code)]

mod algebra;
mod analyse;
mod backend;
mod error;
pub mod gallery;
mod grid;
mod index;
mod instances;
pub mod io;
mod memo;
mod method;
mod names;
mod operator;
mod parallel;
mod platform;
mod preconditioner;
mod prepare;
#[doc(hidden)]
pub mod present;
mod report;
mod scalar;
#[doc(hidden)]
pub mod settings;
mod solver;
mod system;
#[cfg(test)]
mod testing;
mod transform;

pub use analyse::GridHint;
pub use backend::gpu::Gpu;
pub use error::{Error, Result, Unsolved};
pub use grid::{Axis, Boundary, Grid, Wall};
pub use operator::Invertible;
pub use report::{
    Attempt, Method, Precision, Preconditioner, Progress, Report, Solution, Status, Stop, Traffic,
};
pub use scalar::{Index, Scalar};
pub use solver::{
    Backend, DeviceSolver, Estimate, Inspection, LogDeterminant, Solver, SolverBuilder, solve,
};
pub use system::{Blocks, Circulant, GridStencil, LinearOperator, Stencil, System, Toeplitz};

#[cfg(feature = "bindings")]
#[doc(hidden)]
pub use solver::probe;

#[doc(hidden)]
pub use {
    backend::gpu::have_drivers_started, instances::instances, platform::fork::Owner,
    platform::memory::share_memory_among,
};

pub use num_complex::Complex64;
#[doc(hidden)]
pub use system::describe;
pub use {sprs, wgpu};

/// Runs the README's example as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// Runs the example of the manual's page for Rust as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct RustPage;
