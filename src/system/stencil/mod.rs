//! A as a stencil on a grid, with constant weights or with arrays of them.

mod assemble;
mod neighbour;
mod wide;

use super::System;
use crate::analyse::GridHint;
use crate::error::{Error, Result};
use crate::grid::{Boundary, Grid};
use crate::platform::Instant;
use crate::scalar::Scalar;
use neighbour::{Neighbour, Weights};
use std::borrow::Cow;

/// The weights that each point of a grid gives to its neighbours, for [`System::from_stencil`].
///
/// The grid has one to three axes, the last one fastest. Weights at the same offset add up.
///
/// ```
/// use nearcirc::{Boundary, GridStencil, System};
///
/// // −Δu + c·u on a channel that is periodic along its length, with a c for each point.
/// let c: Vec<f64> = (0..40 * 60).map(|point| 1.0 + (point % 7) as f64).collect();
/// let stencil = GridStencil::centred(&[40, 60], &[3, 3], &[0., -1., 0., -1., 4., -1., 0., -1., 0.])?
///     .weights(&[0, 0], &c)
///     .boundaries(&[Boundary::Reflect, Boundary::Wrap]);
///
/// // So u = 1 solves it for the load c.
/// let u = nearcirc::solve(&System::from_stencil(&stencil)?, &c)?.x;
/// assert!(u.iter().all(|u| (u - 1.0).abs() < 1e-8));
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct GridStencil<'a, T: Clone> {
    shape: Vec<usize>,
    boundaries: Vec<Boundary>,
    weights: Vec<Weights<'a, T>>,
}

impl<'a, T: Scalar> GridStencil<'a, T> {
    /// One with no weights, on a grid of this `shape` with zeros beyond its ends.
    pub fn new(shape: &[usize]) -> Self {
        Self { shape: shape.to_vec(), boundaries: vec![Boundary::Constant], weights: Vec::new() }
    }

    /// From an array of constant `weights` with odd `sides`, whose middle is the point itself.
    pub fn centred(shape: &[usize], sides: &[usize], weights: &[T]) -> Result<Self> {
        if sides.len() > shape.len() && sides.ends_with(shape) {
            return Err(Error::invalid(format!(
                "the stencil has the shape {sides:?}; weights that vary over a grid of {shape:?} go by offset, with \
                 one array for each neighbour"
            )));
        }
        if sides.len() != shape.len() || sides.iter().any(|side| side.is_multiple_of(2)) {
            return Err(Error::invalid(format!(
                "the stencil has the shape {sides:?}; on a grid of {shape:?} it needs {} odd sides, so that it has a \
                 middle; pad an even side with zeros",
                shape.len()
            )));
        }
        let count = sides.iter().fold(1usize, |count, &side| count.saturating_mul(side));
        Error::check_size(&format!("a stencil of the shape {sides:?}"), count, weights.len())?;
        let mut stencil = Self::new(shape);
        for (index, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != T::ZERO)
        {
            let mut offset = vec![0; sides.len()];
            let mut rest = index;
            for (step, &side) in offset.iter_mut().zip(sides).rev() {
                *step = (rest % side) as isize - (side / 2) as isize;
                rest /= side;
            }
            stencil = stencil.weight(&offset, weight);
        }
        Ok(stencil)
    }

    /// What lies beyond the ends of each axis. One serves for all axes.
    pub fn boundaries(self, boundaries: &[Boundary]) -> Self {
        Self { boundaries: boundaries.to_vec(), ..self }
    }

    /// Adds the same `weight` in each point's row for its neighbour at `offset`, one step count for each axis.
    pub fn weight(self, offset: &[isize], weight: T) -> Self {
        self.add(offset, &[], vec![weight].into())
    }

    /// The same with a weight for each point of the grid.
    pub fn weights(self, offset: &[isize], weights: &'a [T]) -> Self {
        let shape = self.shape.clone();
        self.broadcast(offset, &shape, weights)
    }

    /// The same with an array of this `shape`, which is repeated as NumPy broadcasts it: along its axes of
    /// length one, and along the leading axes that it lacks.
    pub fn broadcast(self, offset: &[isize], shape: &[usize], weights: &'a [T]) -> Self {
        self.add(offset, shape, weights.into())
    }

    fn add(mut self, offset: &[isize], shape: &[usize], values: Cow<'a, [T]>) -> Self {
        self.weights.push(Weights { offset: offset.to_vec(), shape: shape.to_vec(), values });
        self
    }

    fn checked(&self) -> Result<Placed<'_, T>> {
        Grid::plain(&self.shape)?;
        let axes = self.shape.len();
        if self.boundaries.len() != 1 && self.boundaries.len() != axes {
            return Err(Error::invalid(format!(
                "{} modes are given for a grid of {axes} axes; give one for all, or one for each",
                self.boundaries.len()
            )));
        }
        let mut boundaries = [Boundary::Constant; 3];
        for (axis, &boundary) in (3 - axes..3).zip(self.boundaries.iter().cycle()) {
            boundaries[axis] = boundary;
        }
        let neighbours = self.weights.iter().map(|weights| weights.on_grid(&self.shape));
        Ok(Placed {
            shape: neighbour::three_axes(&self.shape, 1),
            axes,
            boundaries,
            neighbours: neighbours.collect::<Result<_>>()?,
        })
    }
}

impl<T: Clone> std::fmt::Debug for GridStencil<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("GridStencil").field("shape", &self.shape).finish_non_exhaustive()
    }
}

/// A stencil that fits its grid. Leading axes of one point make up three in all.
struct Placed<'a, T> {
    shape: [usize; 3],
    /// Those that the user's grid has.
    axes: usize,
    boundaries: [Boundary; 3],
    neighbours: Vec<Neighbour<'a, T>>,
}

impl<T: Scalar> System<T> {
    /// The A that applies a `stencil`. It keeps a copy of the weights, and no indices. A wide one with constant
    /// weights becomes a kernel that the FFT applies.
    #[inline(never)]
    pub fn from_stencil(stencil: &GridStencil<T>) -> Result<Self> {
        let started = Instant::now();
        let placed = stencil.checked()?;
        let system = match placed.as_kernel()? {
            Some(system) => system,
            None => Self {
                hint: Some(GridHint::new().shape(&stencil.shape)),
                ..Self::from_sparse(placed.assemble()?)
            },
        };
        Ok(Self { assembly_seconds: started.elapsed().as_secs_f64(), ..system })
    }
}
