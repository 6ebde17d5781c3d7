//! What a user says of the grid.

use crate::grid::{Grid, Wall};

/// What you know of the grid behind a matrix, for [`System::with_grid`](crate::System::with_grid).
#[derive(Clone, Debug, Default)]
pub struct GridHint {
    pub(super) shape: Option<Vec<usize>>,
    pub(super) walls: Option<Vec<[Wall; 2]>>,
    pub(super) components: Option<usize>,
}

impl GridHint {
    /// Leaves everything to be found.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of points along each axis, the last axis fastest.
    #[must_use]
    pub fn shape(self, shape: &[usize]) -> Self {
        Self { shape: Some(shape.to_vec()), ..self }
    }

    /// The low and the high wall of each axis. One pair serves for all axes.
    #[must_use]
    pub fn walls(self, walls: &[[Wall; 2]]) -> Self {
        Self { walls: Some(walls.to_vec()), ..self }
    }

    /// The number of interleaved unknowns at each point.
    #[must_use]
    pub fn components(self, components: usize) -> Self {
        Self { components: Some(components), ..self }
    }

    /// If it has a shape. Its walls mean nothing.
    pub(crate) fn grid(&self) -> Option<Grid> {
        Grid::plain(self.shape.as_ref()?).ok()?.with_components(self.components.unwrap_or(1)).ok()
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.names_axes() && self.components.is_none()
    }

    pub(crate) fn names_axes(&self) -> bool {
        self.shape.is_some() || self.walls.is_some()
    }
}
