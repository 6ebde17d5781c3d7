//! What a candidate should take. The rates here were timed on two cores, on vectors of 250,000 to a
//! million numbers.

use crate::algebra::format::sparse::Sparse;
use crate::analyse::sample::looks_hermitian;
use crate::grid::{Axis, Grid};
use crate::operator::{Operator, Term};
use crate::scalar::Scalar;
use crate::transform::is_smooth;

pub const NANOSECOND: f64 = 1e-9;
/// For each real number of a vector that is updated.
const PASS: f64 = 0.4 * NANOSECOND;
/// For each entry of a sparse product.
const PRODUCT: f64 = 0.25 * NANOSECOND;
/// What an entry of a sparse product takes in addition, if it must be read from memory. Those in a run
/// of equal rows are read once.
const READ_ENTRY: f64 = 0.6 * NANOSECOND;
/// For each real number and each axis of a transform, there and back.
const TRANSFORM: f64 = 8.0 * NANOSECOND;
/// How many times as long a transform takes with Bluestein's or Rader's algorithm.
const AWKWARD_LENGTH: f64 = 2.0;
/// For each multiplication and addition in a large dense product or factorisation.
const DENSE: f64 = 0.05 * NANOSECOND;
/// The search for a grid's stencil, which reads a sample of a fixed size.
const GRID_SEARCH: f64 = 2e-3;

/// The passes over a vector in a round of refinement, counted from its code.
const PASSES_OF_A_CHECK: f64 = 4.0;
/// The passes over a vector in a step of CG, counted from its code.
const PASSES_OF_CG: f64 = 6.0;
/// A step of GMRES passes over each vector of its basis, which on average is half full.
const PASSES_OF_GMRES: f64 = 25.0;
/// The passes over a dense matrix that form it, scale it and estimate its condition.
const PASSES_OF_A_DENSE_LU: f64 = 30.0;

/// No stencil that the search for a grid reads in its usual time has more entries in a row.
const WIDEST_USUAL_STENCIL: usize = 32;
/// A matrix is full if one in so many of its entries is not zero.
const FULL_DENSITY: usize = 4;

/// A factorisation gives no bound on its error, so a second solve shows that of the first.
pub const REFINED_SOLVES: f64 = 2.0;

/// Plain CG on the Laplacian of a square takes about this many steps for each point along its side.
pub const STEPS_FOR_EACH_POINT: f64 = 4.0;
/// Restarts keep GMRES from finishing sooner than this, however small the system is.
const FEWEST_STEPS_OF_A_MISFIT: f64 = 400.0;

/// An indefinite M has small eigenvalues that magnify any misfit. On Helmholtz's equation that takes
/// about this many times the steps.
pub const INDEFINITE: f64 = 10.0;

/// The times are in seconds.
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
}

/// The seconds that a step takes beside its preconditioner.
#[derive(Clone, Copy)]
pub struct Overhead {
    /// Of a direct solve, which is the check of its answer.
    pub check: f64,
    pub krylov_step: f64,
}

impl Overhead {
    pub fn of<T: Scalar>(a: &Operator<T>) -> Self {
        let krylov_passes = if looks_hermitian(&a.sparse) { PASSES_OF_CG } else { PASSES_OF_GMRES };
        Self {
            check: product(a) + PASSES_OF_A_CHECK * pass::<T>(a.size()),
            krylov_step: product(a) + krylov_passes * pass::<T>(a.size()),
        }
    }
}

/// Of multiplying a vector by `a`.
pub fn product<T: Scalar>(a: &Operator<T>) -> f64 {
    let mut seconds =
        PRODUCT * a.sparse.nonzeros() as f64 + READ_ENTRY * a.sparse.stored_entries() as f64;
    for (_, term) in &a.terms {
        seconds += match term {
            Term::LowRank(factors) => {
                READ_ENTRY * (factors.p.nonzeros() + factors.q.nonzeros()) as f64
            }
            Term::Toeplitz { embedding, .. } => filter::<f64>(&embedding.grid),
            Term::Square { square, .. } => transform::<f64>(square.size()),
        };
    }
    reals::<T>() * seconds
}

/// Whether `a` is a dense matrix in all but its format.
pub fn is_full<T: Scalar>(a: &Sparse<T>) -> bool {
    let width = a.nonzeros() / a.height;
    width > WIDEST_USUAL_STENCIL && FULL_DENSITY * width > a.height
}

/// Of looking for a grid in `a`. A full matrix can be read as almost any grid.
pub fn grid_search<T: Scalar>(a: &Sparse<T>) -> f64 {
    if is_full(a) {
        GRID_SEARCH * (a.height as f64 / WIDEST_USUAL_STENCIL as f64).powi(2)
    } else {
        GRID_SEARCH
    }
}

/// The steps that multigrid takes on a matrix that it does not suit, such as an indefinite one. They are as
/// many as with no preconditioner: several for each point along the side of a square.
pub fn steps_of_a_misfit(size: usize) -> f64 {
    (STEPS_FOR_EACH_POINT * (size as f64).sqrt()).max(FEWEST_STEPS_OF_A_MISFIT)
}

/// The real numbers in a scalar.
pub fn reals<T: Scalar>() -> f64 {
    if T::IS_COMPLEX { 2.0 } else { 1.0 }
}

/// Of updating a vector of `len` numbers.
pub fn pass<T: Scalar>(len: usize) -> f64 {
    PASS * reals::<T>() * len as f64
}

/// Of transforming `len` numbers along one axis of a convenient length, there and back.
pub fn transform<T: Scalar>(len: usize) -> f64 {
    TRANSFORM * reals::<T>() * len as f64
}

/// Of transforming `len` numbers along this axis, there and back.
pub fn transform_along<T: Scalar>(len: usize, axis: &Axis) -> f64 {
    transform::<T>(len) * if is_smooth(axis.period()) { 1.0 } else { AWKWARD_LENGTH }
}

/// Of M⁻¹ on a grid.
pub fn filter<T: Scalar>(grid: &Grid) -> f64 {
    let len = grid.unknowns();
    // A circulant of an awkward length is padded to a convenient one.
    if grid.is_ring() {
        return transform::<T>(len);
    }
    let transforms: f64 = grid.axes.iter().map(|axis| transform_along::<T>(len, axis)).sum();
    // Each further component adds a complex entry to each row of D⁻¹.
    transforms + 2.0 * pass::<T>(len * (grid.components - 1))
}

/// Of so many multiplications of scalars, each with an addition.
pub fn dense<T: Scalar>(products: f64) -> f64 {
    DENSE * reals::<T>().powi(2) * products
}

/// Of a dense LU, and of one solve with it.
pub fn dense_lu<T: Scalar>(size: usize) -> Cost {
    let entries = (size as f64).powi(2);
    let pass = pass::<T>(size.saturating_pow(2));
    let setup = dense::<T>(entries * size as f64 / 3.0) + PASSES_OF_A_DENSE_LU * pass;
    // The matrix and its factors are held at once, and a solve is two substitutions.
    Cost { bytes: 2.0 * entries * size_of::<T>() as f64, ..Cost::direct(setup, 2.0 * pass) }
}
