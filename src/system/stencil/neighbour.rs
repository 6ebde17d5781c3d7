//! The weights for one offset of a stencil.

use crate::algebra::vector::finite_norms;
use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use crate::scalar::Scalar;
use std::borrow::Cow;

/// As they were given.
#[derive(Clone)]
pub struct Weights<'a, T: Clone> {
    pub offset: Vec<isize>,
    pub shape: Vec<usize>,
    pub values: Cow<'a, [T]>,
}

/// The same on a grid of three axes.
pub struct Neighbour<'a, T> {
    pub offset: [isize; 3],
    values: &'a [T],
    /// From one point's weight to the next one's. It is zero along an axis where they are the same.
    strides: [usize; 3],
    /// For messages.
    given_offset: &'a [isize],
}

pub fn three_axes<V: Copy>(given: &[V], in_front: V) -> [V; 3] {
    let mut all = [in_front; 3];
    all[3 - given.len()..].copy_from_slice(given);
    all
}

fn name(offset: &[isize]) -> String {
    format!("the stencil's array for the offset {offset:?}")
}

impl<T: Scalar> Weights<'_, T> {
    pub fn on_grid(&self, grid: &[usize]) -> Result<Neighbour<'_, T>> {
        let Self { offset, shape, values } = self;
        if offset.len() != grid.len() {
            return Err(Error::invalid(format!(
                "the stencil has the offset {offset:?}; on a grid of {grid:?} each offset needs {} steps",
                grid.len()
            )));
        }
        if offset.iter().any(|step| step.unsigned_abs() >= MAX_UNKNOWNS) {
            return Err(Error::invalid(format!(
                "the stencil's offset {offset:?} is beyond any grid"
            )));
        }
        let mut pairs = shape.iter().rev().zip(grid.iter().rev());
        if shape.len() > grid.len() || pairs.any(|(&side, &points)| side != 1 && side != points) {
            return Err(Error::invalid(format!(
                "{} has the shape {shape:?}, which does not broadcast to the grid's, {grid:?}",
                name(offset)
            )));
        }
        Error::check_size(&name(offset), shape.iter().product(), values.len())?;
        let shape = three_axes(shape, 1);
        let stride =
            |axis: usize| if shape[axis] == 1 { 0 } else { shape[axis + 1..].iter().product() };
        Ok(Neighbour {
            offset: three_axes(offset, 0),
            values,
            strides: [0, 1, 2].map(stride),
            given_offset: offset,
        })
    }
}

impl<'a, T: Scalar> Neighbour<'a, T> {
    /// The weight, if all points have the same.
    pub fn constant(&self) -> Option<T> {
        (self.values.len() == 1).then(|| self.values[0])
    }

    pub fn varies_along_a_line(&self) -> bool {
        self.strides[2] > 0
    }

    /// The weights from that of this `point` on.
    #[inline]
    pub fn weights_from(&self, point: [usize; 3]) -> &'a [T] {
        &self.values[point.iter().zip(self.strides).map(|(at, stride)| at * stride).sum()..]
    }

    pub fn check_finite(&self) -> Result<()> {
        finite_norms(&name(self.given_offset), self.values).map(drop)
    }
}
