//! For each end of each axis, the wall that leaves the least in N.

use super::stencil::{interior, sample_points, shared_round_rings};
use crate::algebra::sparse::Sparse;
use crate::grid::{Grid, Wall};
use crate::operator::NOISE;
use crate::operator::stencil_row;
use crate::scalar::Scalar;
use crate::transform::Tap;
use num_complex::Complex64;
use std::collections::BTreeMap;

const SAMPLED_POINTS: usize = 16;
/// A wide stencil gets fewer points, so that they hold about this many weights.
const SAMPLED_TAPS: usize = 1 << 12;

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

pub fn find<T: Scalar>(
    a: &Sparse<T>,
    mut grid: Grid,
    taps: &[Tap],
    reaches: &[usize],
    must_stay_hermitian: bool,
) -> Grid {
    let points = (SAMPLED_TAPS / taps.len().max(1)).clamp(1, SAMPLED_POINTS);
    // On a grid with no interior, each axis's rows also show the other axes' walls.
    let has_interior =
        grid.axes.iter().zip(reaches).all(|(axis, reach)| axis.free_points().len() > 2 * reach);
    for axis in
        (0..grid.axes.len()).cycle().take(grid.axes.len() * if has_interior { 1 } else { 2 })
    {
        let faces = [0, 1].map(|end| face_rows(&grid, reaches, axis, end, points));
        let cost = |walls: [Wall; 2], rows: &[usize]| {
            let mut trial = grid.clone();
            trial.axes[axis].walls = walls;
            let taps = shared_round_rings(taps, &trial);
            rows.iter().map(|&row| mismatch(a, &trial, &taps, row)).sum::<f64>()
        };
        let mut walls = [Wall::Periodic; 2];
        if reaches[axis] > 0 {
            let allowed = Wall::MIRRORS
                .into_iter()
                .filter(|&wall| !(must_stay_hermitian && wall == Wall::NeumannNode));
            let mirrors = [0, 1].map(|end| {
                let costs = allowed.clone().map(|wall| (wall, cost([wall; 2], &faces[end])));
                // Ties go to the simpler wall, and rounding must not break them.
                costs
                    .reduce(|best, next| if next.1 < best.1 - 1e-5 { next } else { best })
                    .unwrap_or((Wall::Dirichlet, 0.0))
            });
            if cost(walls, &faces.concat()) >= mirrors[0].1 + mirrors[1].1 - 1e-5 {
                walls = mirrors.map(|(wall, _)| wall);
            }
        }
        grid.axes[axis].walls = walls;
    }
    grid
}

/// A sample of the rows that feel one end of an axis, away from the ends of the others.
fn face_rows(grid: &Grid, reaches: &[usize], axis: usize, end: usize, points: usize) -> Vec<usize> {
    let mut ranges: Vec<_> =
        grid.axes.iter().zip(reaches).map(|(axis, &reach)| interior(axis, reach)).collect();
    let (free, size) = (grid.axes[axis].free_points(), grid.components);
    let depth = reaches[axis].min(free.len() / 2).max(1);
    ranges[axis] =
        if end == 0 { free.start..free.start + depth } else { free.end - depth..free.end };
    let sample = sample_points(grid, &ranges, points);
    sample.into_iter().flat_map(|point| point * size..(point + 1) * size).collect()
}

/// One for a row that would stay in N, plus how much it differs in shape, plus a little for its size.
/// Where coefficients vary, only the shape tells a Dirichlet wall from a no-flux one.
fn mismatch<T: Scalar>(a: &Sparse<T>, grid: &Grid, taps: &[Tap], row: usize) -> f64 {
    let mut pairs: BTreeMap<isize, [Complex64; 2]> = BTreeMap::new();
    a.row(row).for_each(|(column, value)| {
        pairs.entry(column as isize - row as isize).or_default()[0] = value.widen()
    });
    if pairs.is_empty() {
        return 0.0;
    }
    let mut model = Vec::new();
    stencil_row(grid, taps, row, &mut model);
    model.into_iter().for_each(|(offset, value)| pairs.entry(offset).or_default()[1] = value);

    let size: f64 = pairs.values().map(|pair| pair[0].norm()).sum();
    let distance = |scale: f64| {
        pairs.values().map(|[found, model]| (found - model * scale).norm()).sum::<f64>() / size
    };
    let off_diagonal = |side: usize| {
        pairs
            .iter()
            .filter(|(offset, _)| **offset != 0)
            .map(|(_, pair)| pair[side].norm())
            .sum::<f64>()
    };
    let scale =
        Some(off_diagonal(0) / off_diagonal(1)).filter(|scale| scale.is_normal()).unwrap_or(1.0);
    f64::from(distance(1.0) > NOISE) + distance(scale) + 0.01 * distance(1.0)
}
