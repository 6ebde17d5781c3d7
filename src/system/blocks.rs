//! A system put together from blocks.

use super::{Circulant, System};
use crate::algebra::format::sparse::Sparse;
use crate::error::{Error, Result};
use crate::index::MAX_UNKNOWNS;
use crate::operator::{BlockDiagonal, Operator, Splitting, Square};
use crate::platform::Instant;
use crate::scalar::Scalar;

/// Builds a [`System`] from nearly circulant diagonal blocks and the couplings between them.
/// Blocks are counted from 0.
///
/// ```
/// use nearcirc::{Blocks, Circulant, Method, Solver, System};
///
/// let block = System::from_circulant(Circulant::from_stencil(100, &[-1.0, 4.0, -1.0])?);
/// let coupling = Circulant::from_stencil(100, &[-0.5, 0.0, 0.5])?;
/// let system = Blocks::new([block.clone(), block])
///     .couple_circulant(0, 1, coupling.clone())?
///     .couple_circulant(1, 0, coupling)?
///     .build()?;
///
/// let mut solver = Solver::builder(&system).method(Method::BlockGaussSeidel).build()?;
/// assert!(solver.solve(&[1.0; 200])?.report.relative_residual <= 1e-10);
/// # Ok::<(), nearcirc::Error>(())
/// ```
pub struct Blocks<T> {
    diagonal: Vec<System<T>>,
    couplings: Vec<(usize, usize, Operator<T>)>,
}

impl<T: Scalar> Blocks<T> {
    /// Starts from the diagonal blocks, which may differ in size. One that was given as a matrix has
    /// a plain circulant for its M, unless [`System::with_grid`] has named its grid.
    pub fn new(diagonal: impl IntoIterator<Item = System<T>>) -> Self {
        Self { diagonal: diagonal.into_iter().collect(), couplings: Vec::new() }
    }

    /// Adds a sparse block of A in block row `row` and block column `column`.
    pub fn couple(self, row: usize, column: usize, block: &sprs::CsMat<T>) -> Result<Self> {
        let block = Sparse::from_sprs(&format!("block ({row}, {column})"), block)?;
        self.add(row, column, block.into())
    }

    /// Adds a circulant block of A. A dense one is applied by FFT.
    pub fn couple_circulant(self, row: usize, column: usize, block: Circulant<T>) -> Result<Self> {
        self.add(row, column, (&Square::Convolution(block.convolution)).into())
    }

    fn add(mut self, row: usize, column: usize, block: Operator<T>) -> Result<Self> {
        let name = format!("block ({row}, {column})");
        let (Some(rows), Some(columns)) = (self.diagonal.get(row), self.diagonal.get(column))
        else {
            return Err(Error::invalid(format!(
                "there is no {name} among {0}×{0} blocks",
                self.diagonal.len()
            )));
        };
        Error::check_size(&format!("a column of {name}"), rows.size(), block.sparse.height)?;
        Error::check_size(&format!("a row of {name}"), columns.size(), block.sparse.width)?;
        self.couplings.push((row, column, block));
        Ok(self)
    }

    /// The whole system. M is block diagonal, and N holds the couplings.
    pub fn build(self) -> Result<System<T>> {
        let started = Instant::now();
        let mut starts = vec![0];
        self.diagonal.iter().for_each(|block| starts.push(starts[starts.len() - 1] + block.size()));
        let size = starts[self.diagonal.len()];
        if !(1..=MAX_UNKNOWNS).contains(&size) {
            return Err(Error::invalid(format!(
                "the blocks must hold 1 to {MAX_UNKNOWNS} unknowns, not {size}"
            )));
        }
        let splittings: Vec<_> = self.diagonal.iter().map(System::paper_splitting).collect();
        let along_diagonal = |parts: Vec<&Operator<T>>| {
            let pieces: Vec<_> =
                parts.into_iter().zip(&starts).map(|(part, &at)| (at, at, part)).collect();
            Operator::assemble(size, &pieces)
        };
        let couplings: Vec<_> = self
            .couplings
            .iter()
            .map(|(row, column, block)| (starts[*row], starts[*column], block))
            .collect();
        let couplings = Operator::assemble(size, &couplings);
        let a = along_diagonal(self.diagonal.iter().map(|block| &block.a).collect())
            .plus(1.0, &couplings);
        let splitting = Splitting {
            m: BlockDiagonal::new(
                splittings
                    .iter()
                    .flat_map(|block| block.m.blocks().map(|block| block.square.clone())),
            ),
            n: along_diagonal(splittings.iter().map(|block| &block.n).collect())
                .plus(-1.0, &couplings),
        };
        let earlier: f64 = self.diagonal.iter().map(|block| block.assembly_seconds).sum();
        Ok(System {
            has_blocks: true,
            ..System::given(a, splitting, earlier + started.elapsed().as_secs_f64())
        })
    }
}

impl<T: Scalar> std::fmt::Debug for Blocks<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Blocks").field("diagonal", &self.diagonal).finish_non_exhaustive()
    }
}
