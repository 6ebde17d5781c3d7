//! Any entry of M⁻¹, looked up in one vector.

use super::column;
use super::kernel::along_every_axis;
use super::line::{Abscissas, LineTransform, positions};
use super::symbol::Symbol;
use crate::algebra::vector::map_chunks;
use crate::grid::{Axis, Grid};
use crate::scalar::{Values, cast};
use num_complex::Complex64;

/// Every entry of the operator with a symbol, from one transform.
///
/// On a periodic axis an entry depends only on the row minus the column. On a mirrored axis it is
/// that plus the signed effect of the column's mirror image.
pub struct Green {
    grid: Grid,
    /// Without their margins.
    axes: Vec<Axis>,
    table: Values,
}

impl Green {
    pub fn new(symbol: &Symbol, is_real: bool) -> Self {
        let grid = symbol.grid.clone();
        let line = |axis: &Axis| {
            if axis.is_periodic() {
                let mut line = LineTransform::inverse_dft(axis.points, axis.points);
                line.load.iter_mut().for_each(|link| link.factor /= axis.points as f64);
                return line;
            }
            let distances = Abscissas { count: Self::extent(axis), shift: 0 };
            let weight = |mode| 0.5 / axis.mode_norm(mode);
            let line =
                LineTransform::sinusoid(axis.period(), false, positions(axis).1, distances, weight);
            // A symbol has room for a mode at every point, free or not.
            LineTransform { inputs: axis.points, ..line }
        };
        let table = if grid.is_periodic_line() {
            symbol.column()
        } else if is_real && !grid.axes.iter().any(Axis::is_periodic) {
            let mut parts = vec![0.0; symbol.values.len()];
            map_chunks(&mut parts, |range, parts| {
                parts
                    .iter_mut()
                    .zip(&symbol.values[range])
                    .for_each(|(part, &value)| *part = cast(value));
            });
            Values::Real(along_every_axis(&grid, parts, line))
        } else {
            Values::Complex(along_every_axis(&grid, symbol.values.clone(), line))
        };
        Self { axes: grid.axes.iter().map(Axis::cropped).collect(), grid, table }
    }

    /// On a periodic grid, that is the first column.
    pub fn into_table(self) -> Values {
        self.table
    }

    fn extent(axis: &Axis) -> usize {
        if axis.is_periodic() { axis.points } else { axis.period() / 2 + 1 }
    }

    /// The coordinates and the component of an unknown outside the margins, for [`Self::entry`].
    pub fn site(&self, unknown: usize) -> ([usize; 3], usize) {
        let mut point = self.grid.coordinates(unknown / self.grid.components);
        point
            .iter_mut()
            .zip(&self.grid.axes)
            .for_each(|(at, axis)| *at -= axis.free_points().start);
        (point, unknown % self.grid.components)
    }

    pub fn entry(&self, row: ([usize; 3], usize), column: ([usize; 3], usize)) -> Complex64 {
        let mut images = [(0, 1.0); 8];
        let mut count = 1;
        for (axis, (i, j)) in self.axes.iter().zip(row.0.into_iter().zip(column.0)) {
            let extent = Self::extent(axis);
            if axis.is_periodic() {
                let lag = if i >= j { i - j } else { i + extent - j };
                images[..count].iter_mut().for_each(|image| image.0 = image.0 * extent + lag);
                continue;
            }
            // The nearer of the two mirrors gives an image within the table.
            let through_low = i + j + axis.walls[0].gap();
            let (distance, wall) = match through_low < extent {
                true => (through_low, axis.walls[0]),
                false => (axis.period() - through_low, axis.walls[1]),
            };
            for image in 0..count {
                let index = images[image].0 * extent;
                let weight = images[image].1 * axis.mode_weight(j);
                images[image] = (index + i.abs_diff(j), weight);
                images[image + count] = (index + distance, weight * wall.sign());
            }
            count *= 2;
        }
        let size = self.grid.components;
        let value = |&(index, weight): &(usize, f64)| {
            self.table.get((index * size + row.1) * size + column.1) * weight
        };
        images[..count].iter().map(value).sum()
    }

    /// For a circulant, how far below and above the diagonal the entries are above rounding.
    pub fn reach(&self) -> Option<(usize, usize)> {
        self.grid.is_periodic_line().then(|| column::reach(&self.table))
    }
}
