//! For each end of each axis, the boundary condition ([`Wall`]) that leaves the least in N.

use super::stencil::{interior, sample_points, shared_round_periodic_axes};
use crate::algebra::format::sparse::Sparse;
use crate::analyse::fit::{Pair, side_by_side};
use crate::analyse::sample::Symmetry;
use crate::grid::{Grid, Wall};
use crate::operator::NOISE;
use crate::operator::stencil_row;
use crate::parallel;
use crate::scalar::Scalar;
use crate::transform::Tap;

/// This many points of a face outvote a defect that touches it.
const SAMPLED_POINTS: usize = 16;
/// A wide stencil gets fewer points, so that they hold about this many weights.
const SAMPLED_TAPS: usize = 1 << 12;
/// Mismatches that differ by less than this are a tie, which goes to the simpler boundary condition. It is
/// above what noise in all the sampled rows adds up to.
const TIE: f64 = 1e-5;
/// What a difference in a row's size counts beside one in its shape. It only breaks ties.
const WEIGHT_OF_SIZE: f64 = 0.01;

/// Sets the margins to the outer layers whose rows are all `fixed`.
pub fn find_margins(grid: &mut Grid, fixed: &[usize]) {
    if fixed.is_empty() {
        return;
    }
    let mut counts: Vec<Vec<usize>> = grid.axes.iter().map(|axis| vec![0; axis.points]).collect();
    for row in fixed {
        let point = grid.coordinates(row / grid.components);
        counts.iter_mut().zip(point).for_each(|(counts, at)| counts[at] += 1);
    }
    let unknowns = grid.unknowns();
    for (axis, counts) in grid.axes.iter_mut().zip(counts) {
        let is_whole = |count: &&usize| **count * axis.points == unknowns;
        let margins = [
            counts.iter().take_while(is_whole).count(),
            counts.iter().rev().take_while(is_whole).count(),
        ];
        if margins[0] < axis.points {
            axis.margins = margins;
        }
    }
}

/// The boundary conditions keep the `symmetry` of the stencil.
pub fn find<T: Scalar>(
    a: &Sparse<T>,
    mut grid: Grid,
    taps: &[Tap],
    reaches: &[usize],
    symmetry: Symmetry,
) -> Grid {
    // On a grid with no interior, each axis's rows also show the other axes' boundaries.
    let has_interior =
        grid.axes.iter().zip(reaches).all(|(axis, reach)| axis.free_points().len() > 2 * reach);
    let sweeps = if has_interior { 1 } else { 2 };
    for _ in 0..sweeps {
        for axis in 0..grid.axes.len() {
            grid.axes[axis].walls = best_on_axis(a, &grid, taps, reaches, axis, symmetry);
        }
    }
    grid
}

fn best_on_axis<T: Scalar>(
    a: &Sparse<T>,
    grid: &Grid,
    taps: &[Tap],
    reaches: &[usize],
    axis: usize,
    symmetry: Symmetry,
) -> [Wall; 2] {
    if reaches[axis] == 0 {
        return [Wall::Periodic; 2];
    }
    let total_mismatch = |wall: Wall, rows: &[usize]| -> f64 {
        let mut trial = grid.clone();
        trial.axes[axis].walls = [wall; 2];
        let taps = shared_round_periodic_axes(taps, &trial);
        rows.iter().map(|&row| mismatch(a, &trial, &taps, row)).sum()
    };
    let points = (SAMPLED_TAPS / taps.len().max(1)).clamp(1, SAMPLED_POINTS);
    let keeps_symmetry = |wall: &Wall| symmetry == Symmetry::General || *wall != Wall::NeumannNode;
    let mut mirrors = [Wall::Dirichlet; 2];
    let mut as_mirrors = 0.0;
    let mut as_periodic = 0.0;
    for (end, best) in mirrors.iter_mut().enumerate() {
        let rows = face_rows(grid, reaches, axis, end, points);
        let walls = Wall::MIRRORS.into_iter().filter(keeps_symmetry).chain([Wall::Periodic]);
        let mut lowest = f64::INFINITY;
        for (wall, mismatch) in parallel::map(walls, |wall| (wall, total_mismatch(wall, &rows))) {
            if wall == Wall::Periodic {
                as_periodic += mismatch;
            } else if mismatch < lowest - TIE {
                *best = wall;
                lowest = mismatch;
            }
        }
        as_mirrors += lowest;
    }
    if as_periodic < as_mirrors - TIE { [Wall::Periodic; 2] } else { mirrors }
}

/// A sample of the rows that feel one end of an axis, away from the ends of the others.
fn face_rows(grid: &Grid, reaches: &[usize], axis: usize, end: usize, points: usize) -> Vec<usize> {
    let mut ranges: Vec<_> =
        grid.axes.iter().zip(reaches).map(|(axis, &reach)| interior(axis, reach)).collect();
    let free = grid.axes[axis].free_points();
    let size = grid.components;
    let depth = reaches[axis].min(free.len() / 2).max(1);
    ranges[axis] =
        if end == 0 { free.start..free.start + depth } else { free.end - depth..free.end };
    let sample = sample_points(grid, &ranges, points);
    sample.into_iter().flat_map(|point| point * size..(point + 1) * size).collect()
}

/// One for a row that would stay in N, plus how much it differs in shape, plus a little for its size.
/// Where coefficients vary, only the shape tells a Dirichlet boundary from a no-flux one.
fn mismatch<T: Scalar>(a: &Sparse<T>, grid: &Grid, taps: &[Tap], row: usize) -> f64 {
    if a.row(row).len() == 0 {
        return 0.0;
    }
    let mut model = Vec::new();
    stencil_row(grid, taps, row, &mut model);
    let pairs = side_by_side(a, row, &model);
    let size: f64 = pairs.values().map(|pair| pair.in_a.norm()).sum();
    let distance = |scale: f64| {
        pairs.values().map(|pair| (pair.in_a - pair.in_m * scale).norm()).sum::<f64>() / size
    };
    let off_diagonal_size = |entry: fn(&Pair) -> f64| -> f64 {
        pairs.iter().filter(|(column, _)| **column != row).map(|(_, pair)| entry(pair)).sum()
    };
    let ratio =
        off_diagonal_size(|pair| pair.in_a.norm()) / off_diagonal_size(|pair| pair.in_m.norm());
    let in_shape = distance(if ratio.is_normal() { ratio } else { 1.0 });
    let stays_in_n = if distance(1.0) > NOISE { 1.0 } else { 0.0 };
    stays_in_n + in_shape + WEIGHT_OF_SIZE * distance(1.0)
}
