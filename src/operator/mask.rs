//! The unknowns of a grid that count, numbered in the grid's order.

use super::{Cropped, LowRank, Operator, Square, Term};
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sparse::Sparse;
use crate::grid::Grid;
use crate::index::indices;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A *cell* is an unknown of the whole grid.
pub struct Mask {
    pub grid: Grid,
    /// R, which picks the cells that are kept.
    pub restriction: Arc<Gather>,
    /// Rᵀ, which puts them back among zeros.
    pub extension: Arc<Gather>,
}

impl Mask {
    pub fn new(grid: Grid, is_kept: impl Fn(usize) -> bool) -> Self {
        let cells = indices(grid.unknowns()).filter(|&cell| is_kept(cell as usize));
        let restriction = Gather::new(cells.collect(), grid.unknowns());
        Self {
            grid,
            extension: Arc::new(restriction.transposed()),
            restriction: Arc::new(restriction),
        }
    }

    pub fn kept(&self) -> usize {
        self.restriction.height()
    }

    pub fn missing(&self) -> usize {
        self.grid.unknowns() - self.kept()
    }

    pub fn missing_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.grid.unknowns()).filter(|&cell| self.extension.entry(cell).is_none())
    }

    /// R·A·Rᵀ. `None` if part of A is the user's own code, or a block of its own.
    pub fn restricted<T: Scalar>(&self, a: &Operator<T>) -> Option<Operator<T>> {
        let rows = Some(&*self.restriction);
        let columns = Some(&*self.extension);
        let outer = |LowRank { p, q }: &LowRank<T>| LowRank {
            p: Arc::new(renumbered(p, rows, None)),
            q: Arc::new(renumbered(q, None, columns)),
        };
        let term = |(sign, term): &(f64, Term<T>)| match term {
            Term::LowRank(_) | Term::Cropped(_) => Some((*sign, term.with_factors(outer))),
            Term::Square { square: Square::Convolution(m), .. }
                if m.grid.unknowns() == a.size() =>
            {
                let identity = Arc::new(Sparse::multiple_of_identity(a.size(), T::ONE));
                let corner = outer(&LowRank { p: identity.clone(), q: identity });
                Some((*sign, Term::Cropped(Cropped { whole: m.clone(), corner, toeplitz: None })))
            }
            Term::Square { .. } => None,
        };
        Some(Operator {
            terms: a.terms.iter().map(term).collect::<Option<_>>()?,
            sparse: Arc::new(renumbered(&a.sparse, rows, columns)),
        })
    }

    /// Rᵀ·A·R.
    pub fn extended<T: Scalar>(&self, a: &Sparse<T>) -> Sparse<T> {
        renumbered(a, Some(&self.extension), Some(&self.restriction))
    }

    /// The same for P·Q.
    pub fn extended_factors<T: Scalar>(&self, LowRank { p, q }: &LowRank<T>) -> LowRank<T> {
        LowRank {
            p: Arc::new(renumbered(p, Some(&self.extension), None)),
            q: Arc::new(renumbered(q, None, Some(&self.restriction))),
        }
    }
}

/// `old_rows` gives the old number of each new row, and `new_columns` the new number of each old column. Both keep
/// the order.
fn renumbered<T: Scalar>(
    a: &Sparse<T>,
    old_rows: Option<&Gather>,
    new_columns: Option<&Gather>,
) -> Sparse<T> {
    let through =
        |way: Option<&Gather>, at: usize| way.map_or(Some(at), |way| Some(way.entry(at)?.0));
    let height = old_rows.map_or(a.height, Gather::height);
    let width = new_columns.map_or(a.width, |way| way.width);
    let rows = a.rows();
    Sparse::from_rows(height, width, a.nonzeros(), |row, entries| {
        let Some(old) = through(old_rows, row) else { return };
        entries.extend(
            rows.get(old)
                .filter_map(|(column, value)| Some((through(new_columns, column)?, value))),
        );
    })
}
