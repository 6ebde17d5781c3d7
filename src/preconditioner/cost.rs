//! What a candidate should take, from rates that were measured on two cores. Only the ratios matter.

use crate::algebra::sparse::Sparse;
use crate::grid::{Axis, Grid};
use crate::operator::{Operator, Term};
use crate::scalar::Scalar;
use crate::transform::is_smooth;

pub const NANOSECOND: f64 = 1e-9;
/// For each real number of a vector that is updated.
const PASS: f64 = 0.4 * NANOSECOND;
/// For each entry of a sparse product: in a run of equal rows, and on top of that in a row alone.
const PRODUCT: [f64; 2] = [0.25 * NANOSECOND, 0.6 * NANOSECOND];
/// For each real number and each axis, there and back.
const TRANSFORM: f64 = 8.0 * NANOSECOND;
/// For each multiplication and addition in a large dense product or factorisation.
const DENSE: f64 = 0.05 * NANOSECOND;
/// The passes in a step beside its two maps: refinement's, CG's, and on average those of GMRES.
const PASSES: [f64; 3] = [4.0, 6.0, 25.0];

/// Finding a grid's stencil, or reading its lines, where a row has up to so many entries.
const ANALYSIS: (f64, f64) = (2e-3, 32.0);
/// An indefinite M has small eigenvalues that magnify any misfit, and so takes this many times the steps.
pub const INDEFINITE: f64 = 10.0;

/// In seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub setup: f64,
    /// Of applying it once.
    pub apply: f64,
    /// For one right-hand side.
    pub steps: f64,
    /// What it keeps, if that can be far more than A takes.
    pub bytes: f64,
}

impl Cost {
    pub fn direct(setup: f64, apply: f64) -> Self {
        Self { setup, apply, steps: 1.0, bytes: 0.0 }
    }

    /// What each step takes beside the preconditioner: a direct solve's, and a Krylov method's.
    pub fn overheads<T: Scalar>(a: &Operator<T>, is_hermitian: bool) -> [f64; 2] {
        let term = |(_, term): &(f64, Term<T>)| match term {
            Term::LowRank(factors) => {
                PRODUCT[1] * (factors.p.nonzeros() + factors.q.nonzeros()) as f64
            }
            Term::Toeplitz { embedding, .. } => filter::<f64>(&embedding.grid),
            Term::Square { square, .. } => TRANSFORM * square.size() as f64,
        };
        let sparse =
            PRODUCT[0] * a.sparse.nonzeros() as f64 + PRODUCT[1] * a.sparse.stored_entries() as f64;
        let product = reals::<T>() * (sparse + a.terms.iter().map(term).sum::<f64>());
        [PASSES[0], PASSES[if is_hermitian { 1 } else { 2 }]]
            .map(|count| product + count * pass::<T>(a.size()))
    }
}

/// Whether `a` is a dense matrix in all but its format.
pub fn is_full<T: Scalar>(a: &Sparse<T>) -> bool {
    let width = a.nonzeros() / a.height;
    width as f64 > ANALYSIS.1 && 4 * width > a.height
}

/// Of looking for a grid in `a`. A full matrix can be read as almost any.
pub fn analysis<T: Scalar>(a: &Sparse<T>) -> f64 {
    ANALYSIS.0 * if is_full(a) { (a.height as f64 / ANALYSIS.1).powi(2) } else { 1.0 }
}

/// The real numbers in a scalar.
pub fn reals<T: Scalar>() -> f64 {
    (size_of::<T>() / size_of::<f64>()) as f64
}

pub fn pass<T: Scalar>(len: usize) -> f64 {
    PASS * reals::<T>() * len as f64
}

/// Of `len` numbers along one axis.
pub fn transform<T: Scalar>(len: usize) -> f64 {
    TRANSFORM * reals::<T>() * len as f64
}

/// The same along a given axis. An awkward length takes Bluestein's or Rader's algorithm.
pub fn transform_along<T: Scalar>(len: usize, axis: &Axis) -> f64 {
    transform::<T>(len) * if is_smooth(axis.period()) { 1.0 } else { 2.0 }
}

/// Of M⁻¹ on a grid.
pub fn filter<T: Scalar>(grid: &Grid) -> f64 {
    let along = |axis| {
        if grid.is_ring() {
            transform::<T>(grid.unknowns())
        } else {
            transform_along::<T>(grid.unknowns(), axis)
        }
    };
    grid.axes.iter().map(along).sum::<f64>()
        + 2.0 * pass::<T>(grid.unknowns() * (grid.components - 1))
}

/// Of so many multiplications of scalars, each with an addition.
pub fn dense<T: Scalar>(products: f64) -> f64 {
    DENSE * reals::<T>().powi(2) * products
}

/// Of forming, factoring and probing a dense matrix, and of one solve with it.
pub fn dense_lu<T: Scalar>(size: usize) -> Cost {
    let (cube, pass) = ((size as f64).powi(3), pass::<T>(size.saturating_pow(2)));
    let bytes = 2.0 * (size as f64).powi(2) * size_of::<T>() as f64;
    Cost { bytes, ..Cost::direct(dense::<T>(cube / 3.0) + 30.0 * pass, 2.0 * pass) }
}
