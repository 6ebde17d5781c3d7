//! Reports as the command line and Python show them.

#[cfg(feature = "cli")]
pub mod json;
mod text;

#[cfg(feature = "cli")]
pub use text::{accuracy_warning, duration};
