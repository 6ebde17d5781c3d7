//! A matrix that is a dense convolution on some points of a grid, but for a sparse and a low-rank part.

use super::{Convolution, LowRank, Operator, Square, Term, ToeplitzKernel};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{map_pieces, map_ranges, zeros};
use crate::grid::{Axis, Grid};
use crate::scalar::Scalar;
use crate::transform::Green;
use std::borrow::Cow;
use std::sync::Arc;

/// The eigenvalues of a kernel are rounded by up to this share of its size.
const ROUNDING_OF_AN_EIGENVALUE: f64 = 16.0 * f64::EPSILON;

/// P·C·Q, where Q puts the unknowns among zeros on the grid of C, and P picks them out again.
#[derive(Clone)]
pub struct Cropped<T> {
    /// C.
    pub whole: Arc<Convolution>,
    /// P and Q.
    pub corner: LowRank<T>,
    /// The matrix that C embeds, if it does.
    pub toeplitz: Option<Arc<ToeplitzKernel<T>>>,
}

pub struct DenseKernel<'a, T> {
    pub whole: &'a Arc<Convolution>,
    /// `None` if the unknowns are all of its grid.
    pub corner: Option<&'a LowRank<T>>,
    pub toeplitz: Option<&'a Arc<ToeplitzKernel<T>>>,
}

impl<T: Scalar> Operator<T> {
    pub fn dense_kernel(&self) -> Option<DenseKernel<'_, T>> {
        let [(1.0, first), rest @ ..] = &self.terms[..] else { return None };
        if !rest.iter().all(|(_, term)| matches!(term, Term::LowRank(_))) {
            return None;
        }
        match first {
            Term::Cropped(Cropped { whole, corner, toeplitz })
                if corner.p.listed_rows() == self.size() =>
            {
                Some(DenseKernel { whole, corner: Some(corner), toeplitz: toeplitz.as_ref() })
            }
            Term::Square { square: Square::Convolution(whole), .. }
                if whole.grid.unknowns() == self.size() =>
            {
                Some(DenseKernel { whole, corner: None, toeplitz: None })
            }
            _ => None,
        }
    }

    /// That kernel, if it is a Toeplitz matrix on all of its grid.
    pub fn toeplitz(&self) -> Option<&Arc<ToeplitzKernel<T>>> {
        self.dense_kernel()?.toeplitz.filter(|kernel| kernel.grid.unknowns() == self.size())
    }

    /// Each of its entries, if it is part of a Toeplitz matrix plus a sparse one.
    pub fn written_out(&self) -> Option<Sparse<T>> {
        let kernel = self
            .dense_kernel()
            .filter(|kernel| kernel.toeplitz.is_some() && self.terms.len() == 1)?;
        let size = self.size();
        let sites = kernel.sites();
        let entries = kernel.entries();
        let mut rows = zeros(size * size);
        map_pieces(&mut rows, size, size * size, |start, row| {
            let to = sites[start / size];
            row.iter_mut().zip(&sites).for_each(|(entry, &from)| *entry = entries.at(to, from));
            self.sparse.row(start / size).for_each(|(column, value)| row[column] += value);
        });
        Some(Sparse::from_dense(size, &rows))
    }

    /// A bound on ‖A⁻¹‖₂, if A is part of a convolution plus a diagonal, and their real parts add up to a definite
    /// matrix. The eigenvalues of the whole bound those of any part.
    pub fn inverse_norm_by_eigenvalues(&self) -> Option<f64> {
        let m = self.dense_kernel().filter(|_| self.terms.len() == 1)?.whole;
        if m.grid.components > 1 || m.grid.has_mode_weights() || m.grid.has_row_weights() {
            return None;
        }
        let symbol = m.symbol();
        let of_modes = map_ranges(symbol.values.len(), |modes| {
            ends(symbol.values[modes].iter().map(|value| value.re))
        });
        let [least, largest] = ends(of_modes.into_iter().flatten()).map(|end| end / m.scale());
        if self.sparse.strips().any(|strip| strip.offsets != [0]) {
            return None;
        }
        let diagonal = ends(self.sparse.runs_and_gaps().map(|run| run.diagonal().widen().re));
        let distance = f64::max(least + diagonal[0], -(largest + diagonal[1]));
        let distance = distance - ROUNDING_OF_AN_EIGENVALUE * m.norm();
        (distance > 0.0).then(|| distance.recip())
    }
}

/// The least and the largest.
fn ends(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, largest], value| {
        [value.min(least), value.max(largest)]
    })
}

/// The coordinates and the component of an unknown.
pub type KernelSite = ([usize; 3], usize);

/// Looks up any entry of a [`DenseKernel`].
pub enum KernelEntries<'a, T: Clone> {
    /// An entry depends only on its row minus its column.
    ByLag {
        blocks: Cow<'a, [T]>,
        components: usize,
        /// For each axis, the place of lag zero, and the number of places. Lags before the first place wrap round.
        axes: [(isize, isize); 3],
    },
    BetweenWalls {
        green: Green,
        grid: &'a Grid,
        factor: f64,
    },
}

impl<'a, T: Scalar> DenseKernel<'a, T> {
    /// The one that the user gave.
    pub fn grid(&self) -> &Grid {
        self.toeplitz.map_or(&self.whole.grid, |kernel| &kernel.grid)
    }

    /// Of each unknown.
    pub fn sites(&self) -> Vec<KernelSite> {
        let grid = &self.whole.grid;
        let site = |cell: usize| (grid.coordinates(cell / grid.components), cell % grid.components);
        match self.corner {
            Some(corner) => corner.p.triplets().map(|(_, cell, _)| site(cell)).collect(),
            None => (0..grid.unknowns()).map(site).collect(),
        }
    }

    /// Those of a Toeplitz matrix are exact. Others come from the eigenvalues, and are rounded by a share of the largest.
    pub fn entries(&self) -> KernelEntries<'a, T> {
        let m = self.whole;
        let components = m.grid.components;
        let points =
            [0, 1, 2].map(|axis| self.grid().axes.get(axis).map_or(1, |axis| axis.points as isize));
        if let Some(kernel) = self.toeplitz {
            let axes = points.map(|points| (points - 1, 2 * points - 1));
            return KernelEntries::ByLag { blocks: (&kernel.weights).into(), components, axes };
        }
        let green = Green::new(&m.symbol(), m.is_real);
        let factor = m.scale().recip();
        if !m.grid.axes.iter().all(Axis::is_periodic) {
            return KernelEntries::BetweenWalls { green, grid: &m.grid, factor };
        }
        let table = green.into_table();
        let blocks = (0..table.len()).map(|index| T::narrow(table.get(index)) * factor).collect();
        KernelEntries::ByLag { blocks, components, axes: points.map(|points| (0, points)) }
    }
}

impl<T: Scalar> KernelEntries<'_, T> {
    #[inline(always)]
    pub fn at(&self, row: KernelSite, column: KernelSite) -> T {
        match self {
            Self::ByLag { blocks, components, axes } => {
                let mut index = 0;
                for (axis, &(origin, places)) in axes.iter().enumerate() {
                    let place = origin + row.0[axis] as isize - column.0[axis] as isize;
                    index = index * places + if place < 0 { place + places } else { place };
                }
                blocks[(index as usize * components + row.1) * components + column.1]
            }
            Self::BetweenWalls { green, grid, factor } => {
                // `Green` is made for an inverse, in which these weights cancel.
                let weights = grid.row_weight(row.0) * grid.row_weight(column.0);
                T::narrow(green.entry(row, column)) * (factor * weights)
            }
        }
    }
}
