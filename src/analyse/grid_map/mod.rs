//! Where each unknown lies in a box, for a matrix whose entries join only neighbouring points.

mod growth;
mod islands;
mod orders;
mod pattern;
#[cfg(test)]
mod tests;

use super::{MAX_FOUND_COMPONENTS, sample};
use crate::algebra::format::gather::NOWHERE;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::{Lattice, Shift};
use crate::grid::{Axis, Grid, Wall};
use crate::index::to_u32;
use crate::operator::Mask;
use crate::scalar::Scalar;
use growth::Growth;
use std::fmt;

/// A grid fits if at most one in so many sampled rows has an entry beyond its neighbours. A few such
/// entries are defects, which a Krylov method makes up for.
const ROWS_FOR_EACH_STRAY: usize = 50;
/// Couplings between components that add up to less than this share of the diagonal are rounding.
const WEAKEST_PULL: f64 = 1e-8;
/// A box may have so many times as many points as there are unknowns. In an emptier one, stencils
/// take more time and memory than sparse matrices do.
const MOST_ROOM: usize = 5;

/// A cell is one component of one point. Cells are numbered point after point.
pub struct GridMap {
    pub lattice: Lattice,
    pub components: usize,
    /// `None` if each unknown is the cell of its own number.
    numbering: Option<Numbering>,
}

struct Numbering {
    /// Of each unknown, or [`NOWHERE`] for one whose row is empty.
    cells: Vec<u32>,
    /// In each cell, or [`NOWHERE`].
    unknowns: Vec<u32>,
}

/// Where an entry stands in a stencil.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Coupling {
    pub shift: Shift,
    /// The components of its row and its column.
    pub row: usize,
    pub column: usize,
}

impl Coupling {
    /// The number of its step among the 27 of a cube, if it [joins neighbours](Self::joins_neighbours).
    pub fn step(&self) -> usize {
        pattern::index_of(self.shift)
    }

    pub fn joins_neighbours(&self) -> bool {
        self.shift.iter().all(|step| step.abs() <= 1)
    }
}

/// The place of an unknown.
#[derive(Clone, Copy)]
pub struct Site {
    point: [usize; 3],
    component: usize,
}

impl GridMap {
    /// For unknowns that are numbered line after line. `None` if they are not, or the stencil is wide.
    pub fn of_grid<T: Scalar>(a: &Sparse<T>, grid: &Grid) -> Option<Self> {
        let mut shape = grid.shape();
        let mut components = grid.components;
        // A short last axis and a few components have the same pattern, and the values must tell.
        if components == 1 && shape.len() > 1 && shape[shape.len() - 1] <= MAX_FOUND_COMPONENTS {
            components = shape.pop()?;
        }
        let with_components = Self::in_box(a, &shape, components, None);
        if shape.len() < 3
            && components > 1
            && with_components.as_ref().is_none_or(|map| map.components_diffuse(a))
        {
            shape.push(components);
            return Self::in_box(a, &shape, 1, None).or(with_components);
        }
        with_components
    }

    /// Whether the components pull each other level, as the lines of a thin grid do. They must then be
    /// coarsened together.
    fn components_diffuse<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        let diffuses = |&&row: &&usize| {
            let across = self.couplings(a, row).filter(|(at, _)| at.row != at.column);
            -(across.map(|(_, value)| value).sum::<T>() / a.at(row, row)).widen().re > WEAKEST_PULL
        };
        let rows = sample::rows(a, sample::USUAL_ROWS);
        4 * rows.iter().filter(diffuses).count() > 3 * rows.len()
    }

    /// Whether nearly all sampled rows join only neighbours.
    pub fn explains<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        let rows = sample::rows(a, sample::USUAL_ROWS);
        let is_stray = |&&row: &&usize| {
            self.couplings(a, row).filter(|(at, _)| at.joins_neighbours()).count()
                < a.row(row).len()
        };
        ROWS_FOR_EACH_STRAY * rows.iter().filter(is_stray).count() <= rows.len()
    }

    /// For the unknowns that a `mask` keeps. `None` if it keeps too few, or the stencil is wide.
    pub fn of_mask<T: Scalar>(a: &Sparse<T>, mask: &Mask) -> Option<Self> {
        if mask.grid.unknowns() > MOST_ROOM * a.height {
            return None;
        }
        let numbering = Numbering {
            cells: mask.restriction.sources().to_vec(),
            unknowns: mask.extension.sources().to_vec(),
        };
        Self::in_box(a, &mask.grid.shape(), mask.grid.components, Some(numbering))
    }

    fn in_box<T: Scalar>(
        a: &Sparse<T>,
        sizes: &[usize],
        components: usize,
        numbering: Option<Numbering>,
    ) -> Option<Self> {
        let mut shape = [1; 3];
        shape[3 - sizes.len()..].copy_from_slice(sizes);
        let lattice = Lattice { shape, is_periodic: shape.map(|size| size > 2) };
        let mut this = Self { lattice, components, numbering };
        if !this.explains(a) {
            return None;
        }
        this.lattice.is_periodic = [0, 1, 2].map(|axis| this.wraps_round(a, axis));
        Some(this)
    }

    /// Whether an entry of a sampled row on the first face of an `axis` leads to its last.
    fn wraps_round<T: Scalar>(&self, a: &Sparse<T>, axis: usize) -> bool {
        let mut rng = sample::sampler();
        let mut row_wraps = || {
            let cell = rng.usize(..self.cells());
            let stride = self.lattice.strides()[axis] * self.components;
            let on_the_face = self.unknown_in(cell - self.site(cell).point[axis] * stride);
            on_the_face.is_some_and(|row| {
                self.couplings(a, row).any(|(coupling, _)| coupling.shift[axis] == -1)
            })
        };
        self.lattice.is_periodic[axis] && (0..sample::USUAL_ROWS).any(|_| row_wraps())
    }

    /// Finds the points from the graph of `a` alone, whose unknowns come in groups of `components`.
    pub fn recover<T: Scalar>(a: &Sparse<T>, components: usize) -> Option<Self> {
        let (shape, points) = islands::pack(Growth::run(a, components)?);
        let lattice = Lattice { shape, is_periodic: [false; 3] };
        let room = shape.iter().try_fold(components, |room, &size| room.checked_mul(size))?;
        if room > MOST_ROOM * a.height || room >= NOWHERE as usize {
            return None;
        }
        let strides = lattice.strides();
        let mut numbering =
            Numbering { cells: vec![NOWHERE; a.height], unknowns: vec![NOWHERE; room] };
        for (node, point) in points.into_iter().enumerate() {
            let Some(point) = point else { continue };
            let index: usize =
                point.iter().zip(strides).map(|(&at, stride)| at as usize * stride).sum();
            if numbering.unknowns[index * components] != NOWHERE {
                return None;
            }
            for component in 0..components {
                let unknown = node * components + component;
                let cell = index * components + component;
                numbering.cells[unknown] = to_u32(cell);
                numbering.unknowns[cell] = to_u32(unknown);
            }
        }
        Some(Self { lattice, components, numbering: Some(numbering) })
    }

    /// The box round a mask. `None` if the unknowns are a whole grid in its own order.
    pub fn enclosing_grid(&self) -> Option<Grid> {
        self.numbering.as_ref()?;
        let axes = self
            .lattice
            .axes()
            .into_iter()
            .map(|axis| Axis::new(self.lattice.shape[axis], Wall::Dirichlet));
        Grid::new(axes).and_then(|grid| grid.with_components(self.components)).ok()
    }

    pub fn cells(&self) -> usize {
        self.lattice.points() * self.components
    }

    /// From the cell of a `row` to those of its entries, which lie at these `offsets` from the diagonal.
    #[inline]
    pub fn distances(&self, row: usize, offsets: &[i32]) -> impl Iterator<Item = i32> {
        offsets.iter().map(move |&offset| match &self.numbering {
            Some(Numbering { cells, .. }) => cells[row.wrapping_add_signed(offset as isize)]
                .wrapping_sub(cells[row])
                .cast_signed(),
            None => offset,
        })
    }

    #[inline]
    pub fn cell_of(&self, unknown: usize) -> Option<usize> {
        let cell =
            self.numbering.as_ref().map_or(to_u32(unknown), |numbering| numbering.cells[unknown]);
        (cell != NOWHERE).then_some(cell as usize)
    }

    #[inline]
    pub fn unknown_in(&self, cell: usize) -> Option<usize> {
        let unknown =
            self.numbering.as_ref().map_or(to_u32(cell), |numbering| numbering.unknowns[cell]);
        (unknown != NOWHERE).then_some(unknown as usize)
    }

    #[inline]
    pub fn site(&self, cell: usize) -> Site {
        let (point, component) = match to_u32(self.components) {
            1 => (to_u32(cell), 0),
            components => (to_u32(cell) / components, to_u32(cell) % components),
        };
        Site { point: self.lattice.coordinates(point as usize), component: component as usize }
    }

    /// That of the entry in this `column` of the row at `from`.
    #[inline]
    pub fn coupling(&self, from: Site, column: usize) -> Option<Coupling> {
        let to = self.site(self.cell_of(column)?);
        let shift = self.lattice.shift_between(from.point, to.point);
        Some(Coupling { shift, row: from.component, column: to.component })
    }

    /// The entries of one row.
    pub fn couplings<T: Scalar>(
        &self,
        a: &Sparse<T>,
        row: usize,
    ) -> impl Iterator<Item = (Coupling, T)> {
        let from = self.cell_of(row).map(|cell| self.site(cell));
        a.row(row).filter_map(move |(column, value)| Some((self.coupling(from?, column)?, value)))
    }
}

/// Writes a noun phrase.
impl fmt::Display for GridMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes =
            self.lattice.axes().into_iter().map(|axis| self.lattice.shape[axis].to_string());
        if let Some(Numbering { unknowns, .. }) = &self.numbering {
            let filled = unknowns.iter().filter(|&&unknown| unknown != NOWHERE).count();
            write!(f, "{:.0}% of ", 100.0 * filled as f64 / unknowns.len() as f64)?;
        }
        write!(f, "a grid of {}", Vec::from_iter(sizes).join("x"))?;
        if self.components > 1 {
            write!(f, " with {} components", self.components)?;
        }
        Ok(())
    }
}
