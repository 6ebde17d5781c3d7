//! From the options that describe A to a [`System`]. The command line and Python share this, and it is
//! no part of the API.

#![allow(missing_docs)]

use super::{Circulant, GridStencil, LinearOperator, System, Toeplitz};
use crate::analyse::GridHint;
use crate::error::{Error, Result};
use crate::grid::{Axis, Boundary, Grid, Wall};
use crate::scalar::Scalar;

/// One of `circulant`, `toeplitz` and `stencil` gives A. Beside `given`, it gives the M to precondition that with.
#[derive(Default)]
pub struct Description<'a, T> {
    pub given: Option<Given<T>>,
    /// The first column, or a kernel on the grid.
    pub circulant: Option<&'a [T]>,
    /// The first column and perhaps the first row, or one kernel on the grid.
    pub toeplitz: Vec<&'a [T]>,
    pub stencil: Option<StencilArrays<'a, T>>,
    /// For each axis of a stencil's grid, or once for all.
    pub modes: Vec<Boundary>,
    /// These two change the kernel or the stencil, or else the matrix.
    pub mask: Option<&'a [bool]>,
    pub diagonal: Option<&'a [T]>,
    pub layout: Unknowns,
}

pub enum Given<T> {
    Matrix(System<T>),
    /// With its number of rows.
    Operator(usize, Box<dyn LinearOperator<T>>),
}

/// An array with its shape, the last axis fastest.
pub type Shaped<'a, T> = (Vec<usize>, &'a [T]);

pub enum StencilArrays<'a, T> {
    /// As `scipy.ndimage.correlate` takes it, which conjugates complex weights.
    Centred(Shaped<'a, T>),
    ByOffset(Vec<(Vec<isize>, Shaped<'a, T>)>),
}

/// What is said of the unknowns. An empty list says nothing.
#[derive(Default)]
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
    pub fn into_system(mut self) -> Result<System<T>> {
        let Some((name, described)) = self.kernel_or_stencil()? else {
            let system = match self.given.take() {
                Some(Given::Matrix(a)) => self.layout.apply_to(a)?,
                Some(Given::Operator(..)) => {
                    return Err(Error::invalid(
                        "an operator shows no entries, so it needs an M that is near it to precondition with; pass \
                     that as `circulant` or `stencil`",
                    ));
                }
                None => {
                    return Err(Error::invalid(
                        "give A as a matrix, or as one of `stencil`, `circulant` and `toeplitz`",
                    ));
                }
            };
            return self.on_points(system);
        };
        let described = self.on_points(described)?;
        let check_rows = |rows: usize| check_beside(name, described.size(), "A", rows);
        match self.given {
            None => Ok(described),
            Some(Given::Matrix(a)) => check_rows(a.size()).map(|()| a.close_to(described)),
            Some(Given::Operator(rows, a)) => {
                check_rows(rows).map(|()| System::of_operator(a, described))
            }
        }
    }

    /// With the name of its option.
    fn kernel_or_stencil(&self) -> Result<Option<(&'static str, System<T>)>> {
        let layout = &self.layout;
        if self.stencil.is_none() && !self.modes.is_empty() {
            return Err(Error::invalid(
                "`mode` goes with `stencil`; the boundaries of anything else are `walls`",
            ));
        }
        Ok(Some(match (self.circulant, &self.toeplitz[..], &self.stencil) {
            (None, [], None) => return Ok(None),
            (Some(column), [], None) => {
                ("circulant", System::from_circulant(layout.circulant(column)?))
            }
            (None, parts, None) => ("toeplitz", System::from_toeplitz(layout.toeplitz(parts)?)),
            (None, [], Some(arrays)) => ("stencil", self.of_stencil(arrays)?),
            _ => {
                return Err(Error::invalid(
                    "give only one of `stencil`, `circulant` and `toeplitz`",
                ));
            }
        }))
    }

    fn of_stencil(&self, arrays: &StencilArrays<T>) -> Result<System<T>> {
        let Unknowns { blocks, grid, walls, components } = &self.layout;
        if !blocks.is_empty() || !walls.is_empty() || components.is_some_and(|count| count != 1) {
            return Err(Error::invalid(
                "a stencil takes `mode` for its boundaries, and no `walls`, `blocks` or `components`",
            ));
        }
        if grid.is_empty() {
            return Err(Error::invalid(
                "a stencil needs `grid`, the number of points along each axis",
            ));
        }
        let mut stencil = match arrays {
            StencilArrays::Centred((sides, weights)) => GridStencil::centred(
                grid,
                sides,
                &Vec::from_iter(weights.iter().map(|weight| weight.conjugate())),
            )?,
            StencilArrays::ByOffset(arrays) => {
                arrays.iter().fold(GridStencil::new(grid), |stencil, (offset, (shape, weights))| {
                    stencil.broadcast(offset, shape, weights)
                })
            }
        };
        if !self.modes.is_empty() {
            stencil = stencil.boundaries(&self.modes);
        }
        System::from_stencil(&stencil)
    }

    /// The mask comes first, so that the diagonal may hold anything at the other points.
    fn on_points(&self, mut system: System<T>) -> Result<System<T>> {
        if let Some(keep) = self.mask {
            system = system.masked(keep)?;
        }
        self.diagonal.into_iter().try_fold(system, System::plus_diagonal)
    }
}

/// Refuses a matrix `beside` a kernel, unless both have as many rows.
pub fn check_beside(kernel: &str, unknowns: usize, beside: &str, rows: usize) -> Result<()> {
    if unknowns == rows {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "`{kernel}` describes {unknowns} unknowns, but {beside} has {rows} rows; it needs to describe as many"
    )))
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
        let grid = self.grid_of(kernel)?;
        check_kernel("circulant", kernel, grid.shape(), &grid)?;
        Circulant::from_kernel(grid, kernel)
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
        let components = self.components.unwrap_or(1);
        match (parts, &self.grid[..], components) {
            ([column], [], 1) => Toeplitz::hermitian(column),
            ([column, row], [], 1) => Toeplitz::new(column, row),
            ([kernel], shape, _) => {
                let line = [(kernel.len() / components.saturating_pow(2).max(1)).div_ceil(2)];
                let shape = if shape.is_empty() { &line } else { shape };
                let grid = Grid::plain(shape)?.with_components(components)?;
                check_kernel(
                    "toeplitz",
                    kernel,
                    shape.iter().map(|points| 2 * points - 1).collect(),
                    &grid,
                )?;
                Toeplitz::of_blocks(shape, components, kernel)
            }
            _ => Err(Error::invalid(
                "give a Toeplitz matrix as a column and a row, or with its grid or its components as one kernel",
            )),
        }
    }
}

/// Refuses a `kernel` unless it has a weight, or a block of them, for each place in an array with these `sides`.
fn check_kernel<T>(name: &str, kernel: &[T], mut sides: Vec<usize>, grid: &Grid) -> Result<()> {
    if grid.components > 1 {
        sides.extend([grid.components; 2]);
    }
    if sides.iter().try_fold(1usize, |count, &side| count.checked_mul(side)) == Some(kernel.len()) {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "`{name}` has {} entries; on a grid of {:?} it needs the shape {sides:?}. A small kernel that is centred on \
         the point is a `stencil`",
        kernel.len(),
        grid.shape()
    )))
}
