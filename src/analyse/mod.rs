//! What can be seen in A: its grid and stencil, its band, how well an M fits it, and its symmetry.
//!
//! Most of it comes from a sample of the rows. A wrong guess costs time, never correctness.

mod band;
mod detect;
mod dissection;
mod fit;
mod grid_map;
mod lines;
mod roughness;
pub mod sample;
mod spectrum;
mod survey;
mod symmetrizer;
mod toeplitz;

pub use band::BandShape;
pub use detect::{GridHint, MAX_FOUND_COMPONENTS, Reduced, Structure, by_wrapped_diagonals};
pub use fit::Fit;
pub use grid_map::{Coupling, GridMap};
pub use lines::find_lines;
pub use roughness::Roughness;
pub use sample::Symmetry;
pub use spectrum::{HIGHEST_RATE, Spectrum};
pub use survey::{Character, Survey, block_size};
pub use symmetrizer::symmetrizer;
pub use toeplitz::{WIDE_ROW, as_toeplitz};
