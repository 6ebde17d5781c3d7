//! An order of a grid's points from coarse to fine, and the earlier points near each.

use super::row::NEIGHBOURS;
use crate::algebra::format::gather::NOWHERE;
use crate::grid::{Boundary, Grid};
use crate::index::to_u32;
use crate::operator::{KernelEntries, KernelSite};
use crate::scalar::Scalar;
use std::cmp::Reverse;

/// Neighbours are chosen within so many cells along each axis, on a grid of one, two and three axes.
const SEARCH_RADII: [isize; 3] = [NEIGHBOURS as isize, 5, 2];

/// The grid in ever larger cells. One point stands for each cell that has any, and for the smaller cells that it lies
/// in. A point's *height* is the last level where it does so, and higher points come earlier.
pub struct Pyramid {
    levels: Vec<Storey>,
    heights: Vec<u8>,
    is_periodic: [bool; 3],
}

struct Storey {
    shape: [usize; 3],
    /// For each cell, or [`NOWHERE`].
    points: Vec<u32>,
    /// The steps to the cells around one, the most strongly correlated first.
    steps: Vec<[isize; 3]>,
}

impl Storey {
    fn index(&self, cell: [usize; 3]) -> usize {
        (cell[0] * self.shape[1] + cell[1]) * self.shape[2] + cell[2]
    }
}

impl Pyramid {
    pub fn new<T: Scalar>(grid: &Grid, sites: &[KernelSite], entries: &KernelEntries<T>) -> Self {
        let points = [0, 1, 2].map(|axis| grid.axes.get(axis).map_or(1, |axis| axis.points));
        let mut levels = Vec::new();
        let mut heights = vec![0; sites.len()];
        let mut standing = Vec::from_iter(0..sites.len());
        for height in 0.. {
            let shape = points.map(|points| points.div_ceil(1 << height));
            let mut level = Storey {
                shape,
                points: vec![NOWHERE; shape.iter().product()],
                steps: strongest_steps(points, 1 << height, entries),
            };
            standing.retain(|&point| {
                let index = level.index(sites[point].0.map(|at| at >> height));
                let is_first = level.points[index] == NOWHERE;
                if is_first {
                    level.points[index] = to_u32(point);
                    heights[point] = height;
                }
                is_first
            });
            levels.push(level);
            if shape == [1; 3] {
                break;
            }
        }
        let is_periodic =
            [0, 1, 2].map(|axis| grid.axes.get(axis).is_some_and(|axis| axis.is_periodic()));
        Self { levels, heights, is_periodic }
    }

    /// Of a `point` with these `coordinates`.
    pub fn earlier_neighbours(
        &self,
        point: usize,
        coordinates: [usize; 3],
    ) -> impl Iterator<Item = usize> {
        let height = self.heights[point];
        let level = &self.levels[usize::from(height)];
        let own_cell = coordinates.map(|at| at >> height);
        // Within a level, the cells that lie furthest from the higher points come first.
        let lead = |point: usize, cell: [usize; 3]| {
            (self.heights[point], cell.iter().filter(|&&at| at % 2 == 1).count(), Reverse(point))
        };
        let earlier = move |step: &[isize; 3]| {
            let mut cell = own_cell;
            for axis in 0..3 {
                let boundary =
                    if self.is_periodic[axis] { Boundary::Wrap } else { Boundary::Constant };
                cell[axis] =
                    boundary.source(cell[axis] as isize + step[axis], level.shape[axis])?;
            }
            let other =
                Some(level.points[level.index(cell)]).filter(|&other| other != NOWHERE)? as usize;
            (lead(other, cell) > lead(point, own_cell)).then_some(other)
        };
        level.steps.iter().filter_map(earlier).take(NEIGHBOURS)
    }
}

/// For cells of this `spacing`, on a grid with so many `points` along each axis.
fn strongest_steps<T: Scalar>(
    points: [usize; 3],
    spacing: usize,
    entries: &KernelEntries<T>,
) -> Vec<[isize; 3]> {
    let axes = points.iter().filter(|&&points| points > spacing).count();
    let radii =
        points.map(|points| SEARCH_RADII[axes.max(1) - 1].min(((points - 1) / spacing) as isize));
    let mut steps = Vec::new();
    for i in -radii[0]..=radii[0] {
        for j in -radii[1]..=radii[1] {
            steps.extend((-radii[2]..=radii[2]).map(|k| [i, j, k]));
        }
    }
    let strength = |step: &[isize; 3]| {
        // Two points at that distance, on either side of the middle of the grid.
        let [from, to] = [-1, 1].map(|side| {
            [0, 1, 2].map(|axis| {
                (points[axis] - 1).wrapping_add_signed(side * step[axis] * spacing as isize) / 2
            })
        });
        entries.at((from, 0), (to, 0)).modulus()
    };
    steps.sort_by_key(|step| step.iter().map(|along| along * along).sum::<isize>());
    steps.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
    steps
}
