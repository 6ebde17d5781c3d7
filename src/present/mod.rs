//! Reports as the command line and Python show them.

#[cfg(feature = "bindings")]
pub mod json;
mod text;

#[cfg(feature = "bindings")]
pub use text::{accuracy_warning, duration};

/// That of an array with a value for each unknown. The components come last, if there are several.
pub fn array_shape(grid: &crate::Grid) -> Vec<usize> {
    let components = Some(grid.components()).filter(|&count| count > 1);
    grid.shape().into_iter().chain(components).collect()
}
