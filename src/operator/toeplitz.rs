//! A convolution that is cut off at the edges of its grid, and the circulants near it.

use super::convolution::Convolution;
use super::low_rank::LowRank;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{norms, zeros};
use crate::grid::{Axis, Grid, Wall};
use crate::scalar::{Scalar, cast};
use crate::transform::{Capacity, Symbol};
use num_complex::Complex64;
use std::cmp::Reverse;
use std::sync::Arc;

/// Weights below this share of the largest cannot add up to a rounding error, and need no room.
const NEGLIGIBLE: f64 = 1e-26;

/// A Gaussian window falls by this power of e to its ends, which brings it to rounding.
const WINDOW_DECAY: f64 = 36.0;

/// A row's coordinates minus a column's. Those of absent axes are zero.
pub type Lag = [isize; 3];

#[derive(Clone)]
pub struct ToeplitzKernel<T> {
    pub grid: Grid,
    /// For each lag, the last axis fastest, with lag zero in the middle. With K components each lag has a K×K block,
    /// stored by rows.
    pub weights: Vec<T>,
}

impl<T: Scalar> ToeplitzKernel<T> {
    pub fn from_fn(grid: Grid, weight: impl Fn(Lag) -> T) -> Self {
        Self { weights: lags(&grid).map(weight).collect(), grid }
    }

    pub fn adjoint(&self) -> Self {
        let size = self.grid.components;
        let blocks = self.weights.chunks_exact(size * size).rev();
        let weights = blocks.flat_map(|block| {
            (0..size * size).map(|at| block[at % size * size + at / size].conjugate())
        });
        Self { grid: self.grid.clone(), weights: weights.collect() }
    }

    pub fn cast<U: Scalar>(&self) -> ToeplitzKernel<U> {
        ToeplitzKernel {
            grid: self.grid.clone(),
            weights: self.weights.iter().copied().map(cast).collect(),
        }
    }

    /// The same with a number added to its diagonal.
    pub fn shifted(&self, shift: T) -> Self {
        let size = self.grid.components;
        let mut shifted = self.clone();
        let middle = (self.weights.len() - size * size) / 2;
        shifted.weights[middle..][..size * size]
            .iter_mut()
            .step_by(size + 1)
            .for_each(|weight| *weight += shift);
        shifted
    }

    /// Whether it has one axis and one component.
    pub fn has_one_level(&self) -> bool {
        self.grid.axes.len() == 1 && self.grid.components == 1
    }

    /// For one component.
    pub fn at(&self, lag: Lag) -> T {
        let place = |index, (axis, lag): (&Axis, isize)| {
            index * (2 * axis.points - 1) + (axis.points - 1).wrapping_add_signed(lag)
        };
        self.weights[self.grid.axes.iter().zip(lag).fold(0, place)]
    }

    /// The weights that are not zero, each with its lag and its place in that block.
    pub fn entries(&self) -> impl Iterator<Item = (Lag, usize, T)> + '_ {
        let blocks = lags(&self.grid).zip(self.weights.chunks_exact(self.grid.components.pow(2)));
        let all = blocks.flat_map(|(lag, block)| {
            block.iter().enumerate().map(move |(place, &weight)| (lag, place, weight))
        });
        all.filter(|entry| entry.2 != T::ZERO)
    }

    /// Wraps the kernel round periodic axes of these sizes, each weight times a `share` for each axis, which
    /// is told the distance and the axis's points.
    fn wrapped(&self, periods: &[usize], share: impl Fn(usize, usize) -> f64) -> Arc<Convolution> {
        let grid = Grid {
            axes: periods.iter().map(|&points| Axis::new(points, Wall::Periodic)).collect(),
            components: self.grid.components,
        };
        let block = grid.components.pow(2);
        let mut column: Vec<T> = zeros(grid.points() * block);
        for (lag, place, weight) in self.entries() {
            let (mut index, mut weight) = (0, weight);
            for ((axis, &period), lag) in self.grid.axes.iter().zip(periods).zip(lag) {
                index = index * period
                    + if lag < 0 { period - lag.unsigned_abs() } else { lag as usize };
                weight = weight * share(lag.unsigned_abs(), axis.points);
            }
            column[index * block + place] += weight;
        }
        Arc::new(Convolution::from_kernel(grid, &column))
    }

    /// Strang's circulant keeps the near half of the diagonals.
    pub fn strang(&self) -> Arc<Convolution> {
        self.wrapped(&self.grid.shape(), |distance, points| {
            (f64::from(2 * distance < points) + f64::from(2 * distance <= points)) / 2.0
        })
    }

    /// T. Chan's is the nearest in the Frobenius norm, and is definite if the matrix is.
    pub fn chan(&self) -> Arc<Convolution> {
        self.wrapped(&self.grid.shape(), |distance, points| 1.0 - distance as f64 / points as f64)
    }

    /// A circulant of a convenient size that has this matrix in its corner.
    pub fn embedding(&self) -> Arc<Convolution> {
        let floor = NEGLIGIBLE * norms(&self.weights).max;
        let mut reaches = [0; 3];
        for (lag, _, _) in self.entries().filter(|entry| entry.2.modulus() > floor) {
            reaches
                .iter_mut()
                .zip(lag)
                .for_each(|(reach, lag)| *reach = lag.unsigned_abs().max(*reach));
        }
        let period = |(axis, reach): (&Axis, usize)| {
            if axis.points == 1 {
                1
            } else {
                Capacity::HOST.padded(axis.points + reach + 1, true).0
            }
        };
        self.wrapped(&Vec::from_iter(self.grid.axes.iter().zip(reaches).map(period)), |_, _| 1.0)
    }

    /// A vector that the matrix sends to rounding errors, if its symbol vanishes on a wide enough band: the
    /// wave at the middle of that band, under a window that keeps its spectrum inside.
    pub fn quietest_wave(&self) -> Vec<Complex64> {
        let window = |distance: usize, points: usize| {
            (-WINDOW_DECAY * (distance as f64 / points as f64).powi(2)).exp()
        };
        // Under such a window each eigenvalue is the mean of the symbol over that spectrum.
        let smoothed = self.wrapped(&self.grid.shape(), window);
        let symbol = smoothed.symbol();
        let size = |&mode: &usize| symbol.get(mode).norm_sqr();
        let quietest = (0..self.grid.points()).min_by(|a, b| size(a).total_cmp(&size(b)));
        let mode = self.grid.coordinates(quietest.unwrap_or(0));
        let at = |point: usize| {
            let axes = smoothed.grid.axes.iter().zip(mode).zip(self.grid.coordinates(point));
            let along = |((axis, mode), at): ((&Axis, usize), usize)| {
                Symbol::wave(axis, mode, at)
                    * window((2 * at + 1).abs_diff(axis.points), axis.points)
            };
            axes.map(along).product()
        };
        (0..self.grid.points()).map(at).collect()
    }

    /// The matrices that cut this grid out of the corner of a `larger` one, and put it there.
    pub fn corner_of(&self, larger: &Grid) -> LowRank<T> {
        let size = self.grid.unknowns();
        let components = self.grid.components;
        let line = self.grid.axes[self.grid.axes.len() - 1].points * components;
        let mut crop = Sparse::zero(size, larger.unknowns());
        let mut pad = Sparse::zero(larger.unknowns(), size);
        for start in (0..size).step_by(line) {
            let image = larger.point(self.grid.coordinates(start / components)) * components;
            crop.push(start..start + line, [((image - start) as isize, T::ONE)]);
            pad.push(image..image + line, [(-((image - start) as isize), T::ONE)]);
        }
        LowRank { p: Arc::new(crop), q: Arc::new(pad) }
    }

    /// The matrix itself, for a kernel with few weights.
    pub fn to_sparse(&self) -> Sparse<T> {
        let grid = &self.grid;
        let size = grid.components;
        let mut weights: Vec<_> = self.entries().collect();
        weights.sort_by_key(|&(lag, place, _)| (Reverse(lag), place));
        let nonzeros = grid.points() * weights.len();
        Sparse::from_rows(grid.unknowns(), grid.unknowns(), nonzeros, |row, entries| {
            let point = grid.coordinates(row / size);
            let entry = |&(lag, place, weight): &(Lag, usize, T)| {
                let mut source = point;
                for (index, axis) in grid.axes.iter().enumerate() {
                    source[index] = point[index]
                        .checked_add_signed(-lag[index])
                        .filter(|&at| at < axis.points)?;
                }
                (place / size == row % size)
                    .then(|| (grid.point(source) * size + place % size, weight))
            };
            entries.extend(weights.iter().filter_map(entry));
        })
    }
}

fn lags(grid: &Grid) -> impl Iterator<Item = Lag> + use<> {
    let [first, second, third] = std::array::from_fn(|index| {
        let points = grid.axes.get(index).map_or(1, |axis| axis.points as isize);
        1 - points..points
    });
    let planes = first.flat_map(move |i| second.clone().map(move |j| (i, j)));
    planes.flat_map(move |(i, j)| third.clone().map(move |k| [i, j, k]))
}
