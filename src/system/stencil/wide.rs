//! A wide stencil with constant weights, such as a blur, as a kernel that the FFT applies.

use super::Placed;
use crate::algebra::vector::zeros;
use crate::analyse::WIDE_ROW;
use crate::error::Result;
use crate::grid::{Axis, Boundary, Grid, Wall};
use crate::index::MAX_UNKNOWNS;
use crate::operator::{Convolution, SHORT_KERNEL, Square};
use crate::platform::memory::Shortage;
use crate::scalar::Scalar;
use crate::system::{System, Toeplitz};
use crate::transform::Tap;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A product by the FFT is rounded by this share of the sum of the weights, so a smaller asymmetry would be lost in it.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The kernel, its embedding in a circulant, that one's spectrum, and the vectors of a product.
const KERNEL_COPIES: f64 = 8.0;

impl<T: Scalar> Placed<'_, T> {
    /// `None` if the stencil is narrow or varies, or if no transform has its boundaries.
    pub fn as_kernel(&self) -> Result<Option<System<T>>> {
        if self.neighbours.len() <= SHORT_KERNEL {
            return Ok(None);
        }
        let mut weights = BTreeMap::new();
        for neighbour in &self.neighbours {
            let Some(weight) = neighbour.constant() else { return Ok(None) };
            neighbour.check_finite()?;
            *weights.entry(neighbour.offset).or_default() += weight;
        }
        if self.boundaries == [Boundary::Constant; 3]
            && weights.len() > WIDE_ROW
            && self.has_room_for_a_kernel()
        {
            return Ok(Some(System::from_toeplitz(self.toeplitz(&weights)?)));
        }
        let axes = (3 - self.axes..3).map(|axis| self.transformed_axis(axis, &weights));
        let Some(axes) = axes.collect::<Option<Vec<_>>>() else { return Ok(None) };
        let tap = |(offset, weight): (&[isize; 3], &T)| Tap {
            offset: [0, 1, 2].map(|axis| offset.get(3 - self.axes + axis).copied().unwrap_or(0)),
            row: 0,
            column: 0,
            value: weight.widen(),
        };
        let m =
            Convolution::from_many_taps::<T>(Grid::new(axes)?, weights.iter().map(tap).collect());
        Ok(Some(System::from_square(Square::Convolution(Arc::new(m)))))
    }

    /// A cosine transform takes weights that are the same in both directions.
    fn transformed_axis(&self, axis: usize, weights: &BTreeMap<[isize; 3], T>) -> Option<Axis> {
        let points = self.shape[axis];
        let wall = match self.boundaries[axis] {
            Boundary::Wrap => return Some(Axis::new(points, Wall::Periodic)),
            Boundary::Reflect => Wall::Neumann,
            // A dense kernel between the walls of `Mirror` could not be transposed.
            _ => return None,
        };
        let mut size = 0.0;
        let mut asymmetry = 0.0;
        for (&offset, &weight) in weights {
            let mut image = offset;
            image[axis] = -offset[axis];
            size += weight.modulus();
            asymmetry += (weight - weights.get(&image).copied().unwrap_or_default()).modulus();
        }
        (asymmetry <= ROUNDING * size).then(|| Axis::new(points, wall))
    }

    /// A Toeplitz kernel has a weight for every distance on the grid, however few of them the stencil has.
    fn has_room_for_a_kernel(&self) -> bool {
        let weights: f64 = self.shape.iter().map(|&points| (2 * points - 1) as f64).product();
        let bytes = KERNEL_COPIES * weights * size_of::<T>() as f64;
        weights <= (MAX_UNKNOWNS / 2) as f64
            && Shortage::of_memory(bytes).or_else(|| Shortage::of_address_space(|| bytes)).is_none()
    }

    fn toeplitz(&self, weights: &BTreeMap<[isize; 3], T>) -> Result<Toeplitz<T>> {
        let lags = self.shape.map(|points| 2 * points - 1);
        let mut kernel = zeros(lags.iter().product());
        for (offset, &weight) in weights {
            let index = (0..3).try_fold(0, |index, axis| {
                let lag = self.shape[axis] as isize - 1 - offset[axis];
                Some(index * lags[axis] + Boundary::Constant.source(lag, lags[axis])?)
            });
            if let Some(index) = index {
                kernel[index] = weight;
            }
        }
        Toeplitz::on_grid(&self.shape[3 - self.axes..], &kernel)
    }
}
