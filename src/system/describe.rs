//! From the options that describe A to a [`System`]. The command line and Python share this, and it is
//! no part of the API.

#![allow(missing_docs)]

use super::{Circulant, System, Toeplitz};
use crate::analyse::GridHint;
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::scalar::Scalar;

/// A is a matrix, a circulant, a matrix with the circulant to split it by, or a Toeplitz matrix.
pub struct Description<'a, T> {
    pub matrix: Option<System<T>>,
    /// The first column, or a kernel on the grid.
    pub circulant: Option<&'a [T]>,
    /// The first column and perhaps the first row, or one kernel on the grid.
    pub toeplitz: Vec<&'a [T]>,
    pub layout: Unknowns,
}

/// What is said of the unknowns. An empty list says nothing.
pub struct Unknowns {
    /// The size of each diagonal block, or one size for all.
    pub blocks: Vec<usize>,
    pub grid: Vec<usize>,
    /// For each axis, or once for all.
    pub walls: Vec<[Wall; 2]>,
    pub components: Option<usize>,
}

/// A kernel by distance dies away. One that rises again by this factor from the middle of an axis to its end
/// was meant to go round.
const RISE_OF_A_WRAPPED_KERNEL: f64 = 2.0;

impl<T: Scalar> Description<'_, T> {
    /// What to tell a user whose kernel looks like a circulant's first column along an axis that has walls.
    pub fn warning(&self) -> Option<String> {
        let kernel = self.circulant?;
        let grid = self.layout.grid_of(kernel).ok()?;
        let block = grid.components.pow(2);
        if kernel.len() != grid.points() * block {
            return None;
        }
        let looks_wrapped = |&(index, axis): &(usize, &Axis)| {
            let mut sizes = vec![0.0; axis.points];
            for (at, weight) in kernel.iter().enumerate().filter(|(_, weight)| **weight != T::ZERO)
            {
                sizes[grid.coordinates(at / block)[index]] += weight.modulus();
            }
            let [_, first, .., last] = sizes[..] else { return false };
            last > RISE_OF_A_WRAPPED_KERNEL * sizes[axis.points / 2]
                || (last > 0.0 && last == first)
        };
        let mut walled = grid.axes.iter().enumerate().filter(|(_, axis)| !axis.is_periodic());
        let (index, axis) = walled.find(looks_wrapped)?;
        Some(format!(
            "the kernel seems to wrap round axis {index}, which has walls. There index d weighs both points at \
             distance d, so its last entry couples points {} apart. For the usual stencil, write zeros in the second \
             half: [2.5, -1, 0, ..., 0] in place of [2.5, -1, 0, ..., -1]",
            axis.points - 1
        ))
    }

    #[inline(never)]
    pub fn into_system(self) -> Result<System<T>> {
        let layout = &self.layout;
        Ok(match (self.matrix, self.circulant, &self.toeplitz[..]) {
            (Some(a), None, []) => layout.apply_to(a)?,
            (Some(a), Some(column), []) => a.split_by(layout.circulant(column)?)?,
            (None, Some(column), []) => System::from_circulant(layout.circulant(column)?),
            (None, None, parts @ [_, ..]) => System::from_toeplitz(layout.toeplitz(parts)?),
            _ => {
                return Err(Error::invalid(
                    "give A as a matrix, a circulant, a Toeplitz column and row, or one Toeplitz \
                     kernel with its grid",
                ));
            }
        })
    }
}

impl Unknowns {
    fn apply_to<T: Scalar>(&self, system: System<T>) -> Result<System<T>> {
        let n = system.size();
        match self.blocks[..] {
            [] => {}
            [size] if size > 0 && n.is_multiple_of(size) => {
                return system.with_blocks(&vec![size; n / size]);
            }
            [size] => {
                return Err(Error::invalid(format!(
                    "blocks of size {size} do not add up to the {n} rows of A"
                )));
            }
            _ => return system.with_blocks(&self.blocks),
        }
        let mut hint = GridHint::new();
        if !self.grid.is_empty() {
            hint = hint.shape(&self.grid);
        }
        if !self.walls.is_empty() {
            hint = hint.walls(&self.walls);
        }
        if let Some(components) = self.components {
            hint = hint.components(components);
        }
        if hint.is_empty() { Ok(system) } else { system.with_grid(&hint) }
    }

    fn circulant<T: Scalar>(&self, kernel: &[T]) -> Result<Circulant<T>> {
        Circulant::from_kernel(self.grid_of(kernel)?, kernel)
    }

    /// Without a grid the kernel lies on a line, and without boundary conditions each axis is periodic.
    fn grid_of<T>(&self, kernel: &[T]) -> Result<Grid> {
        let components = self.components.unwrap_or(1);
        let line = [kernel.len() / components.saturating_pow(2).max(1)];
        let shape = if self.grid.is_empty() { &line[..] } else { &self.grid };
        let walls = if self.walls.is_empty() { &[[Wall::Periodic; 2]][..] } else { &self.walls };
        if walls.len() != 1 && walls.len() != shape.len() {
            return Err(Error::invalid(format!(
                "walls are given for {} axes, but the grid has {}",
                walls.len(),
                shape.len()
            )));
        }
        let axis = |(&points, &[low, high]): (&usize, &[Wall; 2])| Axis::between(points, low, high);
        Grid::new(shape.iter().zip(walls.iter().cycle()).map(axis))?.with_components(components)
    }

    fn toeplitz<T: Scalar>(&self, parts: &[&[T]]) -> Result<Toeplitz<T>> {
        match (parts, &self.grid[..]) {
            ([column], []) => Toeplitz::hermitian(column),
            ([column, row], []) => Toeplitz::new(column, row),
            ([kernel], shape) => Toeplitz::on_grid(shape, kernel),
            _ => Err(Error::invalid(
                "give a Toeplitz matrix as a column and a row, or with its grid as one kernel",
            )),
        }
    }
}
