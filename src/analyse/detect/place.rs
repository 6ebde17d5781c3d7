//! Where an entry of A stands in a stencil.

use crate::grid::Grid;
use crate::transform::Tap;
use num_complex::Complex64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StencilPlace {
    /// From the row's grid point to the column's, by the shorter way round each axis.
    pub offset: [isize; 3],
    /// The row's component.
    pub row: usize,
    /// The column's component.
    pub column: usize,
}

impl StencilPlace {
    pub fn of_entry(grid: &Grid, row: usize, column: usize) -> Self {
        Self::from_point(grid, grid.coordinates(row / grid.components), row, column)
    }

    /// For a row whose grid point is known to be `from`.
    pub fn from_point(grid: &Grid, from: [usize; 3], row: usize, column: usize) -> Self {
        let to = grid.coordinates(column / grid.components);
        let mut offset = [0; 3];
        for (index, axis) in grid.axes.iter().enumerate() {
            let step = to[index] as isize - from[index] as isize;
            let points = axis.points as isize;
            offset[index] =
                if 2 * step.abs() > points { step - step.signum() * points } else { step };
        }
        Self { offset, row: row % grid.components, column: column % grid.components }
    }

    pub fn of_tap(&Tap { offset, row, column, .. }: &Tap) -> Self {
        Self { offset, row, column }
    }

    pub fn tap(self, value: Complex64) -> Tap {
        Tap { offset: self.offset, row: self.row, column: self.column, value }
    }

    /// Whether it leads from `point` to a grid point without crossing an end.
    pub fn stays_inside(&self, grid: &Grid, point: [usize; 3]) -> bool {
        let mut axes = grid.axes.iter().zip(point).zip(self.offset);
        axes.all(|((axis, at), step)| axis.free_points().contains(&at.wrapping_add_signed(step)))
    }
}
