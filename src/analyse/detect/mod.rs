//! Finds M in a sparse A. A wrong guess only makes N larger: N = M − A is always exact.

mod dissection;
mod fibres;
mod layout;
mod separation;
mod stencil;
mod walls;
mod wrapped;

pub use layout::MAX_FOUND_COMPONENTS;
pub use wrapped::by_wrapped_diagonals;

use super::sample::looks_hermitian;
use crate::algebra::sparse::Sparse;
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::operator::{Convolution, NOISE, Splitting};
use crate::scalar::Scalar;
use std::sync::Arc;

/// With fewer entries of N than this for each row, no other reading of the grid is looked for.
const GOOD_FIT: f64 = 1.0 / 16.0;

/// What you know of the grid behind a matrix, for [`System::with_grid`](crate::System::with_grid).
#[derive(Clone, Debug, Default)]
pub struct GridHint {
    shape: Option<Vec<usize>>,
    walls: Option<Vec<[Wall; 2]>>,
    components: Option<usize>,
}

impl GridHint {
    /// Leaves everything to be found.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of points along each axis, the last axis fastest.
    #[must_use]
    pub fn shape(self, shape: &[usize]) -> Self {
        Self { shape: Some(shape.to_vec()), ..self }
    }

    /// The low and the high wall of each axis. One pair serves for all axes.
    #[must_use]
    pub fn walls(self, walls: &[[Wall; 2]]) -> Self {
        Self { walls: Some(walls.to_vec()), ..self }
    }

    /// The number of interleaved unknowns at each point.
    #[must_use]
    pub fn components(self, components: usize) -> Self {
        Self { components: Some(components), ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        !self.names_axes() && self.components.is_none()
    }

    pub(crate) fn names_axes(&self) -> bool {
        self.shape.is_some() || self.walls.is_some()
    }
}

/// A sparse A, and the same without the rows that each fix one unknown.
#[derive(Clone)]
pub struct Reduced<T> {
    /// Shows the stencil next to a fixed row too.
    pub whole: Arc<Sparse<T>>,
    /// The rows and the columns in `fixed` are empty.
    pub free: Arc<Sparse<T>>,
    /// Sorted.
    pub fixed: Vec<usize>,
}

/// The grid and the stencil of a sparse A.
#[derive(Clone)]
pub struct Structure {
    /// M with A's own stencil, and so periodic along each axis that has no mirror symmetry.
    pub with_stencil: Arc<Convolution>,
    /// The same on every grid point, for the paper's methods, which fix no rows.
    pub uncropped: Arc<Convolution>,
    /// M with A's own walls, and so without the mixed derivatives that they do not allow. A Hermitian
    /// A is nearer to that than to an M without its walls.
    pub with_walls: Arc<Convolution>,
    /// For a plain line, its circulant, which is cheaper to apply than a mirrored M.
    pub circulant: Option<Arc<Convolution>>,
    /// How far the stencil reaches along each axis.
    reaches: Vec<usize>,
}

impl Structure {
    /// The M to iterate with.
    pub fn preconditioner<T: Scalar>(&self, a: &Sparse<T>) -> &Arc<Convolution> {
        if looks_hermitian(a) { &self.with_walls } else { &self.with_stencil }
    }

    pub fn find<T: Scalar>(a: &Reduced<T>, hint: &GridHint) -> Result<Self> {
        let fit = |hint: &GridHint| Self::fit(a, hint);
        let found = fit(hint)?;
        // A few components can have the pattern of a short last axis, and differ only in their values.
        let mut shape = found.with_stencil.grid.shape();
        let is_open = hint.shape.is_none()
            && hint.components.is_none()
            && found.with_stencil.grid.components == 1;
        let (true, Some(last @ ..=MAX_FOUND_COMPONENTS), 1..) = (is_open, shape.pop(), shape.len())
        else {
            return Ok(found);
        };
        let misfit = found.misfit(a);
        if misfit < GOOD_FIT {
            return Ok(found);
        }
        // If the components took the third axis, two true axes were read as one: so search afresh too.
        let split = hint.clone().components(last);
        let others = [split.clone().shape(&shape), split].into_iter();
        let best = others
            .filter_map(|hint| fit(&hint).ok())
            .map(|other| (other.misfit(a), other))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(best.filter(|(other, _)| 2.0 * other < misfit).map_or(found, |(_, other)| other))
    }

    /// The number of entries that stay in N, for each row. Rows where a wide stencil reaches through
    /// a wall are left out, since they fit no reading of the grid.
    fn misfit<T: Scalar>(&self, a: &Reduced<T>) -> f64 {
        let grid = &self.with_stencil.grid;
        let clear_of_walls = |(axis, reach): (&Axis, &usize)| {
            stencil::interior(axis, if axis.is_periodic() { 0 } else { reach.saturating_sub(1) })
        };
        let clear: Vec<_> = grid.axes.iter().zip(&self.reaches).map(clear_of_walls).collect();
        let is_clear = |row: &usize| {
            let point = grid.coordinates(row / grid.components);
            clear.iter().zip(point).all(|(range, at)| range.contains(&at))
        };
        let splitting = Splitting::new(&a.free.clone().into(), (&self.with_stencil).into());
        let n = splitting.ignoring(&a.fixed).significant().sparse;
        let entries: usize =
            n.runs().iter().map(|run| run.width() * run.rows().filter(is_clear).count()).sum();
        let points: usize = clear.iter().map(ExactSizeIterator::len).product();
        entries as f64 / (points * grid.components) as f64
    }

    fn fit<T: Scalar>(a: &Reduced<T>, hint: &GridHint) -> Result<Self> {
        let (mut grid, places) = layout::find(&a.whole, hint)?;
        walls::find_margins(&mut grid, &a.fixed);
        let (mut taps, is_regular) = stencil::fit(&a.free, &grid, places);
        let must_stay_hermitian = !is_regular && looks_hermitian(&a.free);
        if must_stay_hermitian {
            taps = stencil::hermitian_part(&taps);
        }
        let reaches: Vec<usize> = (0..grid.axes.len())
            .map(|axis| stencil::reach(taps.iter().map(|tap| tap.offset), axis))
            .collect();
        let grid = match &hint.walls {
            Some(walls) => between_walls(&grid, walls)?,
            None => walls::find(&a.free, grid, &taps, &reaches, must_stay_hermitian),
        };
        let taps = stencil::shared_round_rings(&taps, &grid);

        let walled_axes = || (0..grid.axes.len()).filter(|&axis| !grid.axes[axis].is_periodic());
        let on = |grid: Grid| {
            let mirrored = (0..grid.axes.len()).filter(|&axis| !grid.axes[axis].is_periodic());
            let taps = mirrored.fold(taps.clone(), |taps, axis| stencil::even_part(&taps, axis));
            Arc::new(Convolution::from_taps(grid, taps))
        };
        let opened = |axes: &mut dyn Iterator<Item = usize>| {
            let mut open = grid.clone();
            axes.filter(|_| hint.walls.is_none())
                .for_each(|axis| open.axes[axis].walls = [Wall::Periodic; 2]);
            open
        };

        let open =
            opened(&mut walled_axes().filter(|&axis| stencil::asymmetry(&taps, axis) > NOISE));
        let with_walls = on(grid.clone());
        let with_stencil = if open == grid { with_walls.clone() } else { on(open) };
        let uncropped = Some(with_stencil.grid.without_margins())
            .filter(|grid| *grid != with_stencil.grid)
            .map_or(with_stencil.clone(), on);
        let line = opened(&mut walled_axes());
        let circulant = (line.is_ring() && line != with_stencil.grid).then(|| on(line));
        Ok(Self { with_stencil, uncropped, with_walls, circulant, reaches })
    }
}

fn between_walls(grid: &Grid, walls: &[[Wall; 2]]) -> Result<Grid> {
    if walls.len() != 1 && walls.len() != grid.axes.len() {
        return Err(Error::invalid(format!(
            "walls are given for {} axes, but the grid has {}; give the grid's shape, and walls \
             for each axis",
            walls.len(),
            grid.axes.len()
        )));
    }
    let axes = grid.axes.iter().zip(walls.iter().cycle());
    Grid::new(axes.map(|(axis, &walls)| Axis { walls, ..*axis }))?.with_components(grid.components)
}

/// The value that most of `values` hold, and their spread around it. Where no value has a majority
/// it is their mean, without the outliers that a local defect makes.
fn typical<T: Scalar>(values: &mut [T]) -> (T, f64) {
    const OUTLIER: f64 = 1e3;
    if values.is_empty() {
        return (T::ZERO, 0.0);
    }
    let middle = values.len() / 2;
    let order = |a: &T, b: &T| {
        (a.widen().re.total_cmp(&b.widen().re)).then(a.widen().im.total_cmp(&b.widen().im))
    };
    let median = *values.select_nth_unstable_by(middle, order).1;
    let mut distances: Vec<f64> = values.iter().map(|&value| (value - median).modulus()).collect();
    let spread = *distances.select_nth_unstable_by(middle, f64::total_cmp).1;
    let near: Vec<T> = values
        .iter()
        .map(|&value| value - median)
        .filter(|gap| gap.modulus() <= OUTLIER * spread)
        .collect();
    let share = 1.0 / near.len() as f64;
    (median + near.into_iter().map(|gap| gap * share).sum(), spread)
}
