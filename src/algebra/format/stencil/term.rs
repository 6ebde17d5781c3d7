//! One term of a stencil.

use super::lattice::{self, NO_SHIFT, Shift, opposite};

/// At each point p, adds `weight[p] · x[column][p + shift]` to the plane `row`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StencilTerm {
    pub row: usize,
    pub column: usize,
    pub shift: Shift,
    /// Which of the stencil's arrays holds the weights.
    pub array: usize,
    /// Whether it is the adjoint of the term that owns the array. Its weight is then the conjugate
    /// of `weight[p + shift]`.
    pub is_mirrored: bool,
}

impl StencilTerm {
    pub fn new(row: usize, column: usize, shift: Shift, array: usize) -> Self {
        Self { row, column, shift, array, is_mirrored: false }
    }

    pub fn is_diagonal(&self) -> bool {
        self.row == self.column && self.shift == NO_SHIFT
    }

    /// Whether it is on the diagonal or above. These are all that a Hermitian matrix stores.
    pub fn is_upper(&self) -> bool {
        (self.shift, self.column) >= (NO_SHIFT, self.row)
    }

    pub(super) fn mirrored(self) -> Self {
        Self {
            row: self.column,
            column: self.row,
            shift: opposite(self.shift),
            array: self.array,
            is_mirrored: !self.is_mirrored,
        }
    }

    /// Where its weights for the points at `shift` are stored.
    #[inline]
    pub(super) fn shift_of_weights(&self, shift: Shift) -> Shift {
        if self.is_mirrored { lattice::sum(shift, self.shift) } else { shift }
    }
}
