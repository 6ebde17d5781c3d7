//! A sparse factor of the inverse of a definite kernel, which knows of any mask and diagonal (Vecchia, 1988).
//!
//! Think of A as a covariance. Each row of G is the error of predicting one point from a few earlier ones, scaled to
//! variance one, so G·A·Gᴴ is near the identity. The points come from coarse to fine, which lets so few of them screen
//! off all the others (Guinness, 2018).

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Request};
use super::select::cost::{self, Cost};
use super::select::kind::Kind;
use super::select::work::Work;
use crate::algebra::factor::dense::last_row_of_inverse_root;
use crate::algebra::format::csr::Csr;
use crate::algebra::format::gather::NOWHERE;
use crate::algebra::format::sliced::Sliced;
use crate::backend::{Op, Program, Vector};
use crate::grid::{Boundary, Grid};
use crate::index::to_u32;
use crate::method::{LinearMap, SharedMap};
use crate::operator::{KernelEntries, Operator, Site};
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The points that each one is predicted from. The set-up grows with the cube of this, and the steps fall slowly.
const NEIGHBOURS: usize = 24;
/// They are chosen within so many cells along each axis, on a grid of one, two and three axes.
const SEARCH_RADII: [isize; 3] = [NEIGHBOURS as isize, 5, 2];
/// The steps that CG took on exponential, Matérn and Gaussian covariances ranged from 15 to 70.
const STEPS: f64 = 35.0;
/// For each point: finding its neighbours, looking up their entries, and a Cholesky factorisation.
const SETUP_POINT: Work = Work::shared(5000.0);
/// Each entry of G and of Gᴴ has a column and a value of four bytes, and reads x.
const APPLY_ENTRY: Work = Work { shared: 0.7, bytes: 8.0, ..Work::NONE };
/// At the peak of the set-up, for each entry of G.
const BYTES: f64 = 40.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Vecchia, cost, propose)]
}

fn cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    let points = cost::reals::<T>() * system.size() as f64;
    let entries = points * (NEIGHBOURS + 1) as f64;
    Cost {
        steps: STEPS,
        memory: BYTES * entries,
        ..Cost::direct(points * SETUP_POINT, 2.0 * entries * APPLY_ENTRY)
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let a = system.multiplier();
    let kernel = a.dense_kernel().ok_or("A has no dense kernel")?;
    let has_equal_rows = system.mask.is_none() && a.sparse.run_count() <= 1;
    if has_equal_rows && kernel.grid().axes.len() == 1 {
        return Err("on a whole line, a circulant is a better preconditioner".into());
    }
    if kernel.grid().components > 1 || !system.is_hermitian() {
        return Err("A is no covariance of one component".into());
    }
    let description =
        format!("a sparse factor of the inverse, with {NEIGHBOURS} neighbours for each point");
    let cost = cost(system);
    let system = system.clone();
    let build = move || {
        let root = inverse_root(system.multiplier(), system.scale).ok_or("A is not definite")?;
        let inverse = Squared {
            root: Arc::new(Sliced::new(&root.factor, |_, _, value| value)),
            adjoint: Arc::new(Sliced::adjoint_of(&root.factor)),
            sign: root.sign,
        };
        Ok(Built::new(inverse, Arc::default()))
    };
    Ok(Candidate::approximate(request, description, cost, build))
}

/// G, with G·(`sign` · A)·Gᴴ near the identity. It is triangular in some order of the unknowns, and each row ends with
/// its diagonal entry.
pub struct InverseRoot<T> {
    pub factor: Csr<T>,
    pub sign: f64,
}

/// That of `scale · a`. Of what A has beside its kernel, only the diagonal counts. `None` if A shows itself indefinite,
/// or is no kernel of one component.
pub fn inverse_root<T: Scalar>(a: &Operator<T>, scale: f64) -> Option<InverseRoot<T>> {
    let kernel = a.dense_kernel().filter(|kernel| kernel.grid().components == 1)?;
    let sites = kernel.sites();
    let entries = kernel.entries();
    let diagonal = a.sparse.per_row(T::ZERO, |run| run.diagonal());
    let sign = (entries.at(sites[0], sites[0]) + diagonal[0]).widen().re.signum();
    let entry = |row: usize, column: usize| {
        let added = if row == column { diagonal[row] } else { T::ZERO };
        (entries.at(sites[row], sites[column]) + added) * (sign * scale)
    };
    let pyramid = Pyramid::new(kernel.grid(), &sites, &entries);
    let is_indefinite = AtomicBool::new(false);
    let factor = Csr::from_rows(a.size(), a.size(), a.size() * (NEIGHBOURS + 1), |row, out| {
        if is_indefinite.load(Ordering::Relaxed) {
            return;
        }
        let points = Vec::from_iter(pyramid.earlier_neighbours(row, sites[row].0).chain([row]));
        match last_row_of_inverse_root(points.len(), |i, j| entry(points[i], points[j])) {
            Some(weights) => {
                points.iter().zip(weights).for_each(|(&point, weight)| out.push(point, weight))
            }
            None => is_indefinite.store(true, Ordering::Relaxed),
        }
    });
    (!is_indefinite.into_inner()).then_some(InverseRoot { factor, sign })
}

/// The grid in ever larger cells. One point stands for each cell that has any, and for the smaller cells that it lies
/// in. A point's *height* is the last level where it does so, and higher points come earlier.
struct Pyramid {
    levels: Vec<Level>,
    heights: Vec<u8>,
    is_periodic: [bool; 3],
}

struct Level {
    shape: [usize; 3],
    /// For each cell, or [`NOWHERE`].
    points: Vec<u32>,
    /// The steps to the cells around one, the most strongly correlated first.
    steps: Vec<[isize; 3]>,
}

impl Level {
    fn index(&self, cell: [usize; 3]) -> usize {
        (cell[0] * self.shape[1] + cell[1]) * self.shape[2] + cell[2]
    }
}

impl Pyramid {
    fn new<T: Scalar>(grid: &Grid, sites: &[Site], entries: &KernelEntries<T>) -> Self {
        let points = [0, 1, 2].map(|axis| grid.axes.get(axis).map_or(1, |axis| axis.points));
        let mut levels = Vec::new();
        let mut heights = vec![0; sites.len()];
        let mut standing = Vec::from_iter(0..sites.len());
        for height in 0.. {
            let shape = points.map(|points| points.div_ceil(1 << height));
            let mut level = Level {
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
    fn earlier_neighbours(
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

/// `sign` · Gᴴ·G.
#[derive(Clone)]
struct Squared {
    root: Arc<Sliced>,
    adjoint: Arc<Sliced>,
    sign: f64,
}

impl<T: Scalar> LinearMap<T> for Squared {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let between = program.vector(self.root.height);
        vec![
            Op::product(between, None, 1.0, &self.root, from),
            Op::product(to, None, self.sign, &self.adjoint, between),
        ]
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(self.clone()))
    }
}
