//! Finds M in a sparse A. A wrong guess only makes N larger: N = M − A is always exact.

mod fibres;
mod hint;
mod layout;
mod place;
mod score;
mod separation;
mod stencil;
mod typical;
mod walls;
mod wrapped;

pub use hint::GridHint;
pub use layout::MAX_FOUND_COMPONENTS;
pub use wrapped::by_wrapped_diagonals;

use super::dissection::{Links, Point};
use super::fit::side_by_side;
use super::sample::{self, Symmetry, looks_hermitian};
use crate::algebra::format::sparse::Sparse;
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::index::{to_i32, to_u32};
use crate::operator::{Convolution, NOISE};
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::Tap;
use score::Score;
use std::sync::Arc;
use stencil::StencilWeights;

/// With fewer entries of N than this for each row, no other reading of the grid is looked for.
/// Boundaries alone stay below it.
const GOOD_FIT: f64 = 1.0 / 16.0;
/// So many rows tell a misfit of that size from none.
const ROWS_FOR_A_MISFIT: usize = 256;
/// If so many rows of a face all differ from M, most of the others do.
const ROWS_OF_A_FACE: usize = 6;
/// Reading a short last axis as components must leave this many times fewer entries in N.
const GAIN_OF_COMPONENTS: f64 = 2.0;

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
    /// M with A's own boundary conditions, and so without the mixed derivatives that they do not allow. A Hermitian
    /// A is nearer to that than to a periodic M.
    pub with_walls: Arc<Convolution>,
    /// For a plain line, its circulant, which is cheaper to apply than a mirrored M.
    pub circulant: Option<Arc<Convolution>>,
    /// Whether most rows hold just the stencil.
    is_constant: bool,
    /// How far the stencil reaches along each axis.
    reaches: Vec<usize>,
}

impl Structure {
    /// The M to iterate with.
    pub fn preconditioner<T: Scalar>(&self, a: &Sparse<T>) -> &Arc<Convolution> {
        if looks_hermitian(a) { &self.with_walls } else { &self.with_stencil }
    }

    /// Whether that M lacks only the mixed derivatives of a constant stencil.
    pub fn drops_mixed_terms<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        self.is_constant && self.preconditioner(a).grid != self.with_stencil.grid
    }

    pub fn find<T: Scalar>(a: &Reduced<T>, hint: &GridHint) -> Result<Self> {
        // The search has many short loops.
        parallel::in_pool(|| Self::best_reading(a, hint))
    }

    fn best_reading<T: Scalar>(a: &Reduced<T>, hint: &GridHint) -> Result<Self> {
        let found = Self::fit(a, hint)?;
        // A few components can have the pattern of a short last axis, and differ only in their values.
        let grid = &found.with_stencil.grid;
        let is_left_open =
            hint.shape.is_none() && hint.components.is_none() && grid.components == 1;
        let shape = grid.shape();
        let outer = &shape[..shape.len() - 1];
        let last = shape[shape.len() - 1];
        if !is_left_open || outer.is_empty() || last > MAX_FOUND_COMPONENTS {
            return Ok(found);
        }
        let misfit = found.misfit(a);
        if misfit < GOOD_FIT {
            return Ok(found);
        }

        // If the components took the third axis, two true axes were read as one: so search afresh too.
        let with_components = hint.clone().components(last);
        let mut best = found;
        let mut lowest = misfit / GAIN_OF_COMPONENTS;
        for hint in [with_components.clone().shape(outer), with_components] {
            let Ok(other) = Self::fit(a, &hint) else { continue };
            let misfit = other.misfit(a);
            if misfit < lowest {
                best = other;
                lowest = misfit;
            }
        }
        Ok(best)
    }

    /// The number of entries that stay in N, for each row. Rows where a wide stencil reaches past
    /// a boundary are left out, since they fit no reading of the grid.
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
        let rows =
            Vec::from_iter(sample::rows(&a.free, ROWS_FOR_A_MISFIT).into_iter().filter(is_clear));
        let differing = |&row: &usize| {
            let is_free = |column: &usize| a.fixed.binary_search(column).is_err();
            self.differing_columns(&a.free, row).filter(is_free).count()
        };
        rows.iter().map(differing).sum::<usize>() as f64 / rows.len().max(1) as f64
    }

    /// Where a row of `a` differs from that of M by more than noise.
    fn differing_columns<T: Scalar>(
        &self,
        a: &Sparse<T>,
        row: usize,
    ) -> impl Iterator<Item = usize> {
        let pairs = side_by_side(a, row, &self.with_stencil.row(row));
        let noise = NOISE * pairs.values().map(|pair| pair.in_m.norm()).sum::<f64>();
        pairs
            .into_iter()
            .filter(move |(_, pair)| (pair.in_a - pair.in_m).norm() > noise)
            .map(|(column, _)| column)
    }

    /// The rank that N has at least, from the faces of the grid whose rows differ from M's.
    pub fn boundary_rank<T: Scalar>(&self, a: &Sparse<T>) -> usize {
        let grid = &self.with_stencil.grid;
        let whole = Vec::from_iter(grid.axes.iter().map(Axis::free_points));
        let mut rank = 0;
        for (axis, free) in whole.iter().enumerate().filter(|(_, free)| free.len() > 1) {
            for end in [free.start, free.end - 1] {
                let mut face = whole.clone();
                face[axis] = end..end + 1;
                let points = stencil::sample_points(grid, &face, ROWS_OF_A_FACE);
                let differs = |point: usize| {
                    let row = point * grid.components;
                    a.row(row).len() > 0 && self.differing_columns(a, row).next().is_some()
                };
                if points.into_iter().all(differs) {
                    rank +=
                        face.iter().map(|range| range.len()).product::<usize>() * grid.components;
                }
            }
        }
        // The faces share their edges, and some components may fit.
        rank * 3 / 4
    }

    /// An order of elimination, if the grid has more than one axis.
    pub fn nested_dissection(&self) -> Option<Vec<u32>> {
        let grid = Some(&self.with_walls.grid).filter(|grid| grid.axes.len() > 1)?;
        let is_one_step = |tap: &Tap| tap.offset.iter().map(|step| step.abs()).sum::<isize>() <= 1;
        let links = Links {
            reaches: std::array::from_fn(|axis| {
                self.reaches.get(axis).map_or(0, |&reach| reach.max(1))
            }),
            is_periodic: std::array::from_fn(|axis| {
                grid.axes.get(axis).is_some_and(Axis::is_periodic)
            }),
            is_a_star: self.with_stencil.taps().is_some_and(|taps| taps.iter().all(is_one_step)),
        };
        let mut points =
            Vec::from_iter((0..grid.points()).map(|at| grid.coordinates(at).map(to_i32)));
        links.dissect(&mut points);
        let components = to_u32(grid.components);
        let first = |point: Point| to_u32(grid.point(point.map(|at| at as usize))) * components;
        Some(points.into_iter().map(first).flat_map(|first| first..first + components).collect())
    }

    fn fit<T: Scalar>(a: &Reduced<T>, hint: &GridHint) -> Result<Self> {
        let Score { mut grid, places, .. } = layout::find(&a.whole, hint)?;
        walls::find_margins(&mut grid, &a.fixed);
        let StencilWeights { mut taps, is_constant } = stencil::fit(&a.free, &grid, places);
        // Averages of varying coefficients lose A's symmetry, which CG needs of M too.
        let symmetry = if is_constant { Symmetry::General } else { sample::symmetry(&a.free) };
        if symmetry == Symmetry::Hermitian {
            taps = stencil::hermitian_part(&taps);
        }
        let axes = 0..grid.axes.len();
        let reach = |axis| stencil::reach(taps.iter().map(|tap| tap.offset), axis);
        let reaches: Vec<usize> = axes.clone().map(reach).collect();
        let grid = match &hint.walls {
            Some(walls) => between_walls(&grid, walls)?,
            None => walls::find(&a.free, grid, &taps, &reaches, symmetry),
        };
        let taps = stencil::shared_round_periodic_axes(&taps, &grid);

        // Boundary conditions that the user has named stay as they are.
        let mut where_even = grid.clone();
        let mut all_periodic = grid.clone();
        if hint.walls.is_none() {
            for axis in axes {
                all_periodic.axes[axis].walls = [Wall::Periodic; 2];
                if stencil::asymmetry(&taps, axis) > NOISE {
                    where_even.axes[axis].walls = [Wall::Periodic; 2];
                }
            }
        }
        let with_walls = convolution(grid, &taps);
        let same_or_new = |known: &Arc<Convolution>, grid: Grid| {
            if known.grid == grid { known.clone() } else { convolution(grid, &taps) }
        };
        let with_stencil = same_or_new(&with_walls, where_even);
        let uncropped = same_or_new(&with_stencil, with_stencil.grid.without_margins());
        let is_another_circulant =
            all_periodic.is_periodic_line() && all_periodic != with_stencil.grid;
        let circulant = is_another_circulant.then(|| convolution(all_periodic, &taps));
        Ok(Self { with_stencil, uncropped, with_walls, circulant, is_constant, reaches })
    }
}

/// The part of a stencil that the grid's boundary conditions allow.
fn convolution(grid: Grid, taps: &[Tap]) -> Arc<Convolution> {
    let mut taps = taps.to_vec();
    for (index, axis) in grid.axes.iter().enumerate() {
        if !axis.is_periodic() {
            taps = stencil::even_part(&taps, index);
        }
    }
    Arc::new(Convolution::from_taps(grid, taps))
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
