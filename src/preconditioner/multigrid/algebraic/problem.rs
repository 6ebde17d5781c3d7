//! The matrix of one level, and what the set-up knows of each of its rows.

use crate::algebra::format::csr::Csr;
use crate::algebra::vector::larger;
use crate::analyse::Symmetry;
use crate::preconditioner::multigrid::coarsest::ROUNDING;
use crate::scalar::Scalar;

/// A row whose off-diagonal entries are below this share of its diagonal is left to the sweeps, each of which
/// cuts its error fivefold.
const DOMINATED: f64 = 0.2;

pub struct Problem<T> {
    pub a: Csr<T>,
    pub symmetry: Symmetry,
    /// The component of each unknown. Empty if there is only one.
    pub components: Vec<u8>,
    /// The sum of the finest diagonal entries that each unknown stands for.
    pub magnitudes: Vec<f64>,
    pub nodes: Vec<Node<T>>,
}

/// All is zero for a row whose diagonal entry is only rounding.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct Node<T> {
    /// What turns the diagonal entry into its modulus.
    pub phase: T,
    pub diagonal: f64,
    /// The row's largest [`Problem::pull`]. Zero if the sweeps can do without a coarser level there.
    pub strongest: f64,
}

impl<T: Scalar> Problem<T> {
    /// For so many interleaved `components` at each point.
    pub fn finest(a: Csr<T>, components: usize, symmetry: Symmetry) -> Self {
        let magnitudes = a.per_row(|row| diagonal(&a, row).modulus());
        let components =
            if components > 1 { a.per_row(|row| (row % components) as u8) } else { Vec::new() };
        Self::new(a, symmetry, components, magnitudes)
    }

    pub fn new(a: Csr<T>, symmetry: Symmetry, components: Vec<u8>, magnitudes: Vec<f64>) -> Self {
        let mut this = Self { a, symmetry, components, magnitudes, nodes: Vec::new() };
        this.nodes = this.a.per_row(|row| this.node(row));
        this
    }

    /// That of Aᴴ.
    pub fn adjoint(&self) -> Self {
        Self::new(self.a.adjoint(), self.symmetry, self.components.clone(), self.magnitudes.clone())
    }

    pub fn size(&self) -> usize {
        self.a.height()
    }

    #[inline(always)]
    pub fn are_alike(&self, row: usize, column: usize) -> bool {
        self.components.is_empty() || self.components[row] == self.components[column]
    }

    /// How hard an entry draws the error in its row towards that in its column. It is negative for the diagonal, and for
    /// any entry of that sign.
    #[inline(always)]
    pub fn pull(&self, row: usize, entry: (usize, T)) -> f64 {
        self.pull_with(self.nodes[row].phase, row, entry)
    }

    #[inline(always)]
    fn pull_with(&self, phase: T, row: usize, (column, value): (usize, T)) -> f64 {
        if self.are_alike(row, column) { -(value * phase).widen().re } else { 0.0 }
    }

    fn node(&self, row: usize) -> Node<T> {
        let entry = diagonal(&self.a, row);
        let diagonal = entry.modulus();
        if diagonal <= ROUNDING * self.magnitudes[row] {
            return bytemuck::Zeroable::zeroed();
        }
        let phase = entry.conjugate() / T::from(diagonal);
        let (mut size, mut strongest) = (0.0, 0.0);
        for entry in self.a.row(row) {
            size += entry.1.modulus();
            strongest = larger(self.pull_with(phase, row, entry), strongest);
        }
        let is_dominated = size <= (1.0 + DOMINATED) * diagonal;
        Node { phase, diagonal, strongest: if is_dominated { 0.0 } else { strongest } }
    }
}

#[inline(always)]
fn diagonal<T: Scalar>(a: &Csr<T>, row: usize) -> T {
    a.row(row).find(|entry| entry.0 == row).map_or(T::ZERO, |entry| entry.1)
}
