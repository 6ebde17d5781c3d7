//! The eigenvalues of a dense kernel, which take a transform to find.

use super::column::spectrum_of_column;
use super::host::HostPlan;
use super::line::{Abscissas, LineTransform, positions};
use super::pass::Packing;
use super::plan::{Along, TransformPlan};
use super::sizes::Capacity;
use super::symbol::Symbol;
use crate::grid::{Axis, Grid};
use crate::scalar::{Scalar, Values};

impl Symbol {
    /// The kernel is indexed by row minus column on a periodic axis, and by distance on a mirrored one.
    pub fn of_kernel<T: Scalar>(grid: &Grid, kernel: &[T], scale: f64) -> Self {
        let scaled = kernel.iter().map(|&weight| weight * scale);
        let values = match grid.is_periodic_line() {
            true => spectrum_of_column(Values::new(scaled.collect())),
            false => along_every_axis(grid, scaled.map(T::widen).collect(), |axis| {
                if axis.is_periodic() {
                    return LineTransform::dft(axis.points, axis.points);
                }
                let distances = Abscissas { count: axis.points, shift: 0 };
                let sides = |distance| if distance == 0 { 1.0 } else { 2.0 };
                LineTransform::sinusoid(axis.period(), false, distances, positions(axis).1, sides)
            }),
        };
        Self { grid: grid.clone(), values, is_inverse: false, short_column: None }
    }
}

/// Applies a transform along each axis. Real data needs real transforms.
pub(super) fn along_every_axis<T: Scalar>(
    grid: &Grid,
    mut data: Vec<T>,
    line: impl Fn(&Axis) -> LineTransform,
) -> Vec<T> {
    let mut extents = [grid.shape(), vec![grid.components.pow(2)]].concat();
    let lanes = if T::IS_COMPLEX { Packing::Complex } else { Packing::Pair };
    for (index, axis) in grid.axes.iter().enumerate() {
        let line = line(axis);
        let along = Along::axis(&extents, index);
        extents[index] = line.store.len();
        let mut next = vec![T::ZERO; extents.iter().product()];
        HostPlan::new(TransformPlan::line(line, along, lanes, Capacity::HOST))
            .run(&data, &mut next);
        data = next;
    }
    data
}
