//! GMRES's small problem, min ‖β·e₁ − H·y‖, which Givens rotations keep triangular as H gains columns.
//! It lives in a program's scalars. `shaders/hessenberg.wgsl` is the same on the device.

use num_complex::Complex64;

/// A column depends on the earlier ones if its pivot is below so many rounding units of it.
pub const DEPENDENT_UNITS: f64 = 16.0;

/// Where its parts start among the scalars.
#[derive(Clone, Copy, Debug)]
pub struct Hessenberg {
    /// Of the vector that is to join the basis.
    pub(super) norm: usize,
    /// The newest column of H, without the entry below the diagonal.
    pub(super) column: usize,
    /// A cosine and a sine for each column.
    pub(super) rotations: usize,
    /// The rotated β·e₁, which substitution turns into y.
    pub(super) rhs: usize,
    /// The rotated H, column after column.
    pub(super) triangle: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    /// Starts a cycle from the residual whose squared norm was measured.
    Begin,
    /// Adds column j, with the root of what was measured below it. This ends an iteration, and applies
    /// the stop test to the residual that is left.
    Rotate(usize),
    /// Finds entry j of y, once all later ones are known.
    Substitute(usize),
}

/// What is left of the residual after a rotation.
pub struct Rotated {
    pub residual: f64,
    /// False if the column depends on the earlier ones, so that no further step can help.
    pub has_grown: bool,
}

impl Hessenberg {
    /// For up to `columns` columns, from the slot `first` on. Returns the slot after its last too.
    pub(super) fn at(first: usize, columns: usize) -> (Self, usize) {
        let column = first + 1;
        let rotations = column + columns;
        let rhs = rotations + 2 * columns;
        let triangle = rhs + columns + 1;
        let this = Self { norm: first, column, rotations, rhs, triangle };
        (this, this.stored(columns))
    }

    fn stored(&self, j: usize) -> usize {
        self.triangle + j * (j + 1) / 2
    }

    pub(super) fn begin(&self, scalars: &mut [Complex64], norm: f64) {
        scalars[self.norm] = norm.into();
        scalars[self.rhs] = norm.into();
    }

    pub(super) fn rotate(&self, scalars: &mut [Complex64], j: usize, below: f64) -> Rotated {
        scalars[self.norm] = below.into();
        let stored = self.stored(j);
        let mut upper = scalars[self.column];
        let mut size = below.hypot(upper.norm());
        for i in 0..j {
            let cosine = scalars[self.rotations + 2 * i];
            let sine = scalars[self.rotations + 2 * i + 1].re;
            let lower = scalars[self.column + i + 1];
            size = size.hypot(lower.norm());
            scalars[stored + i] = cosine.conj() * upper + sine * lower;
            upper = cosine * lower - sine * upper;
        }
        let pivot = upper.norm().hypot(below);
        let last = scalars[self.rhs + j];
        if !pivot.is_finite() || pivot <= DEPENDENT_UNITS * f64::EPSILON * size {
            scalars[stored + j] = Complex64::ZERO;
            return Rotated { residual: last.norm(), has_grown: false };
        }
        let (cosine, sine) = (upper / pivot, below / pivot);
        scalars[stored + j] = pivot.into();
        scalars[self.rotations + 2 * j] = cosine;
        scalars[self.rotations + 2 * j + 1] = sine.into();
        scalars[self.rhs + j] = cosine.conj() * last;
        scalars[self.rhs + j + 1] = -sine * last;
        Rotated { residual: sine * last.norm(), has_grown: true }
    }

    /// A column that did not grow the problem has no pivot, and gets no weight.
    pub(super) fn substitute(&self, scalars: &mut [Complex64], j: usize) {
        let stored = self.stored(j);
        let pivot = scalars[stored + j].re;
        if pivot == 0.0 {
            scalars[self.rhs + j] = Complex64::ZERO;
            return;
        }
        let weight = scalars[self.rhs + j] / pivot;
        scalars[self.rhs + j] = weight;
        for i in 0..j {
            let term = scalars[stored + i] * weight;
            scalars[self.rhs + i] -= term;
        }
    }
}
