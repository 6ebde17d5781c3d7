//! The ways to give M.

use crate::algebra::vector::finite_norms;
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::index::MAX_UNKNOWNS;
use crate::operator::Convolution;
use crate::platform::Instant;
use crate::scalar::Scalar;
use crate::transform::Tap;
use num_complex::Complex64;
use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::Arc;

/// A matrix that the FFT makes diagonal: a circulant, or a convolution on a [`Grid`].
///
/// ```
/// use nearcirc::{Circulant, System};
///
/// // Two ways to write the same matrix.
/// let by_column = Circulant::from_column(&[4.0, -2.0, 0.0, 0.0, -1.0])?;
/// let by_stencil = Circulant::from_stencil(5, &[-2.0, 4.0, -1.0])?;
///
/// let x = [1.0, 2.0, 3.0, 4.0, 5.0];
/// assert_eq!(
///     System::from_circulant(by_column).multiply(&x)?,
///     System::from_circulant(by_stencil).multiply(&x)?,
/// );
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone)]
pub struct Circulant<T> {
    pub(super) convolution: Arc<Convolution>,
    /// What it took to make.
    pub(super) seconds: f64,
    scalar: PhantomData<T>,
}

impl<T: Scalar> Circulant<T> {
    /// The circulant with this first column, which may be dense.
    pub fn from_column(column: &[T]) -> Result<Self> {
        Self::from_kernel(periodic_line(column.len())?, column)
    }

    /// The n×n circulant whose rows hold an odd number of `weights`, centred on the diagonal.
    pub fn from_stencil(n: usize, weights: &[T]) -> Result<Self> {
        if weights.len().is_multiple_of(2) {
            let count = weights.len();
            return Err(Error::invalid(format!(
                "a stencil of {count} weights has no centre; pad it with a zero"
            )));
        }
        let offsets = -(weights.len() as isize / 2)..;
        let stencil = offsets
            .zip(weights)
            .fold(Stencil::new(), |all, (at, &weight)| all.weight(&[at], weight));
        Self::on_grid(periodic_line(n)?, &stencil)
    }

    /// A stencil on a grid. Along an axis that is not periodic, it must be the same in both directions.
    pub fn on_grid(grid: Grid, stencil: &Stencil<T>) -> Result<Self> {
        let taps = stencil.taps(&grid)?;
        Self::checked(|| Convolution::from_taps(grid, taps))
    }

    /// A dense kernel with one weight for each grid point, last axis fastest.
    ///
    /// Along a periodic axis, index d is the weight of the point d steps back, as in a circulant's
    /// first column. Along any other axis it is the weight of both points at distance d. With K
    /// components each weight is a K×K block, stored by rows.
    pub fn from_kernel(grid: Grid, kernel: &[T]) -> Result<Self> {
        Error::check_size("the kernel of M", grid.unknowns() * grid.components, kernel.len())?;
        finite_norms("the kernel of M", kernel)?;
        Self::checked(|| Convolution::from_kernel(grid, kernel))
    }

    /// The grid that this matrix acts on.
    pub fn grid(&self) -> &Grid {
        &self.convolution.grid
    }

    fn checked(make: impl FnOnce() -> Convolution) -> Result<Self> {
        let started = Instant::now();
        let convolution = make();
        if !convolution.norm().is_finite() {
            return Err(Error::invalid("the sum of M's weights overflows; scale the system down"));
        }
        Ok(Self {
            convolution: Arc::new(convolution),
            seconds: started.elapsed().as_secs_f64(),
            scalar: PhantomData,
        })
    }
}

impl<T> std::fmt::Debug for Circulant<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Circulant({})", self.convolution)
    }
}

fn periodic_line(n: usize) -> Result<Grid> {
    Grid::new([Axis::new(n, Wall::Periodic)])
}

/// The weights that one row of M gives to the neighbouring grid points.
///
/// ```
/// use nearcirc::Stencil;
///
/// // −Δu + 0.3 ∂u/∂y, on a grid with spacing one.
/// let stencil = Stencil::laplacian(2).weight(&[0, -1], -0.15).weight(&[0, 1], 0.15);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Stencil<T> {
    /// Each offset with one weight for all components, or with a block.
    weights: Vec<(Vec<isize>, Vec<T>)>,
}

impl<T: Scalar> Stencil<T> {
    /// A stencil with no weights.
    pub fn new() -> Self {
        Self { weights: Vec::new() }
    }

    /// −Δ with spacing one: (−1, 2, −1) along each of `axes` axes.
    pub fn laplacian(axes: usize) -> Self {
        // No grid has four axes, so that many are enough to be refused.
        let axes = axes.min(4);
        let steps = (0..axes).flat_map(|axis| [(axis, -1, -1.0), (axis, 0, 2.0), (axis, 1, -1.0)]);
        steps.fold(Self::new(), |stencil, (axis, step, weight)| {
            let offset: Vec<_> =
                (0..axes).map(|index| if index == axis { step } else { 0 }).collect();
            stencil.weight(&offset, T::ONE * weight)
        })
    }

    /// Adds `weight` for the point at `offset`, one step count for each axis, in every component.
    #[must_use]
    pub fn weight(self, offset: &[isize], weight: T) -> Self {
        self.block(offset, &[weight])
    }

    /// Adds a K×K block, stored by rows, that couples the components of the point at `offset`.
    #[must_use]
    pub fn block(mut self, offset: &[isize], block: &[T]) -> Self {
        self.weights.push((offset.to_vec(), block.to_vec()));
        self
    }

    fn taps(&self, grid: &Grid) -> Result<Vec<Tap>> {
        let size = grid.components;
        let mut sums: HashMap<_, Complex64> = HashMap::new();
        for (steps, block) in &self.weights {
            Error::check_size("an offset of the stencil", grid.axes.len(), steps.len())?;
            if block.len() != 1 {
                Error::check_size("a block of the stencil", size * size, block.len())?;
            }
            if !block.iter().all(|weight| weight.finite()) {
                return Err(Error::not_finite("the stencil", format!("offset {steps:?}")));
            }
            if steps.iter().any(|step| step.unsigned_abs() > MAX_UNKNOWNS) {
                return Err(Error::invalid(format!(
                    "the stencil's offset {steps:?} is beyond any grid"
                )));
            }
            let offset: [isize; 3] =
                std::array::from_fn(|axis| steps.get(axis).copied().unwrap_or(0));
            for (row, column) in (0..size * size).map(|at| (at / size, at % size)) {
                let weight = if block.len() > 1 {
                    block[row * size + column]
                } else if row == column {
                    block[0]
                } else {
                    continue;
                };
                *sums.entry((offset, row, column)).or_default() += weight.widen();
            }
        }
        let mut taps: Vec<_> = sums
            .iter()
            .map(|(&(offset, row, column), &value)| Tap { offset, row, column, value })
            .collect();
        taps.sort_by_key(Tap::place);
        for (index, _) in grid.axes.iter().enumerate().filter(|(_, axis)| !axis.is_periodic()) {
            let image =
                |tap: &Tap| sums.get(&tap.moved(index, -tap.offset[index]).place()).copied();
            if taps.iter().any(|tap| image(tap).unwrap_or_default() != tap.value) {
                return Err(Error::invalid(format!(
                    "axis {index} has walls, so the stencil must be the same in both directions along it; \
                     make the axis periodic, or give the assembled matrix to `System::from_matrix`"
                )));
            }
        }
        Ok(taps)
    }
}
