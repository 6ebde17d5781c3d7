//! Reports as the command line and Python show them.

#[cfg(feature = "bindings")]
pub mod json;
mod text;

#[cfg(feature = "bindings")]
pub use text::{accuracy_warning, duration};
