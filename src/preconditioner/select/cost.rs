//! The work of the pieces that most candidates are made of. The counts come from profiles on vectors of
//! 250,000 to a million numbers.

use super::work::Work;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::Survey;
use crate::analyse::sample::looks_hermitian;
use crate::grid::{Axis, Grid};
use crate::operator::{BlockDiagonal, Operator, Term};
use crate::scalar::Scalar;
use crate::transform::is_smooth;

/// For each real number of a vector that is updated: two are read, and one is written.
const PASS: Work = Work::bytes(24.0);
/// For each entry of a sparse product.
const PRODUCT: Work = Work::shared(0.5);
/// What an entry of a sparse product takes in addition, if it must be read from memory. Those in a run
/// of equal rows are read once.
const READ_ENTRY: Work = Work { shared: 0.8, bytes: 12.0, ..Work::NONE };
/// For each real number and each axis of a transform, there and back. Its shuffles count as products.
const TRANSFORM: Work = Work { products: 144.0, bytes: 48.0, ..Work::NONE };
/// How many times the work a transform takes with Bluestein's or Rader's algorithm.
const AWKWARD_LENGTH: f64 = 2.0;
/// The search for a grid's stencil, which reads a sample of a fixed size.
pub const GRID_SEARCH: Work = Work::serial(2e6);
/// For each entry in a row, where no grid fits at once. Every shape is then tried, and several M are compared with A.
const FULL_SEARCH: Work = Work::serial(1.2e6);
const ONE_DISPATCH: Work = Work::dispatches(1.0);

/// The passes over a vector in a round of refinement, counted from its code.
const PASSES_OF_A_CHECK: f64 = 4.0;
/// The passes over a vector in a step of CG, counted from its code.
const PASSES_OF_CG: f64 = 6.0;
/// A step of GMRES passes over each vector of its basis, which on average is half full.
const PASSES_OF_GMRES: f64 = 25.0;
/// The passes over a dense matrix that form it, scale it and estimate its condition.
const PASSES_OF_A_DENSE_LU: f64 = 30.0;

/// faer multiplies matrices up to this size without its large kernels.
pub const LARGEST_IN_REGISTERS: usize = 16;
/// The vectors that any solve holds: the method's, the check's and a transform's.
pub const VECTORS: f64 = 10.0;

/// A wider batch of right-hand sides gains nothing more, and each of its columns waits for the slowest.
pub const WIDEST_BATCH: usize = 64;

/// A factorisation gives no bound on its error, so a second solve shows that of the first.
pub const REFINED_SOLVES: f64 = 2.0;

/// The solve for a random load, which shows the error of an iteration, reduces its residual by about the root of what a true
/// one does.
pub const SHARE_OF_A_PROBE: f64 = 0.5;

/// The steps to expect of an M that the user gave, and that cannot be compared with A.
pub const STEPS_UNSEEN: f64 = 20.0;

/// Plain CG on the Laplacian of a square takes about this many steps for each point along its side.
pub const STEPS_FOR_EACH_POINT: f64 = 4.0;
/// Restarts keep GMRES from finishing sooner than this, however small the system is.
const FEWEST_STEPS_OF_A_MISFIT: f64 = 400.0;

/// An indefinite M has small eigenvalues that magnify any misfit. On Helmholtz's equation that takes
/// about this many times the steps.
pub const INDEFINITE: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub setup: Work,
    /// Of applying it once.
    pub apply: Work,
    /// The part of that which a batch of right-hand sides does only once.
    pub once_for_a_batch: Work,
    /// For one right-hand side.
    pub steps: f64,
    /// The bytes that it keeps, if that can be far more than A takes.
    pub memory: f64,
    /// Whether it runs faer's dense kernels. Their threads spin while they wait, and each reserves a workspace.
    pub has_dense_kernels: bool,
}

impl Cost {
    pub fn direct(setup: Work, apply: Work) -> Self {
        Self { setup, apply, steps: 1.0, ..Self::default() }
    }

    /// Of an iteration, with the solve for a random load that its set-up ends in. An M-matrix needs none.
    pub fn with_evidence(self, survey: &Survey) -> Self {
        let steps = if survey.may_be_an_m_matrix() { 0.0 } else { SHARE_OF_A_PROBE * self.steps };
        Self { setup: self.setup + steps * self.apply, ..self }
    }
}

/// Of looking for a grid in `a`, and for an M on it.
pub fn full_search<T: Scalar>(a: &Sparse<T>) -> Work {
    a.nonzeros() as f64 / a.height as f64 * FULL_SEARCH
}

/// Of checking one answer against `a`.
pub fn check<T: Scalar>(a: &Operator<T>) -> Work {
    product(a) + PASSES_OF_A_CHECK * pass::<T>(a.size())
}

/// Of a step of CG or GMRES, without its preconditioner.
pub fn krylov_step<T: Scalar>(a: &Operator<T>) -> Work {
    let passes = if looks_hermitian(&a.sparse) { PASSES_OF_CG } else { PASSES_OF_GMRES };
    product(a) + passes * pass::<T>(a.size())
}

/// Of multiplying a vector by `a`.
pub fn product<T: Scalar>(a: &Operator<T>) -> Work {
    let mut work =
        a.sparse.nonzeros() as f64 * PRODUCT + a.sparse.stored_entries() as f64 * READ_ENTRY;
    for (_, term) in &a.terms {
        work += match term {
            Term::LowRank(factors) => {
                (factors.p.nonzeros() + factors.q.nonzeros()) as f64 * READ_ENTRY
            }
            Term::Cropped(cropped) => filter::<f64>(&cropped.whole.grid),
            Term::Square { square, .. } => transform::<f64>(square.size()),
        };
    }
    reals::<T>() * work + ONE_DISPATCH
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
pub fn pass<T: Scalar>(len: usize) -> Work {
    reals::<T>() * len as f64 * PASS + ONE_DISPATCH
}

/// Of transforming `len` numbers along one axis of a convenient length, there and back.
pub fn transform<T: Scalar>(len: usize) -> Work {
    reals::<T>() * len as f64 * TRANSFORM + 2.0 * ONE_DISPATCH
}

/// Of transforming `len` numbers along this axis, there and back.
pub fn transform_along<T: Scalar>(len: usize, axis: &Axis) -> Work {
    let awkwardness = if is_smooth(axis.period()) { 1.0 } else { AWKWARD_LENGTH };
    awkwardness * transform::<T>(len)
}

/// Of M⁻¹ on a grid.
pub fn filter<T: Scalar>(grid: &Grid) -> Work {
    let len = grid.unknowns();
    // A circulant of an awkward length is padded to a convenient one.
    if grid.is_periodic_line() {
        return transform::<T>(len);
    }
    let transforms =
        grid.axes.iter().fold(Work::NONE, |sum, axis| sum + transform_along::<T>(len, axis));
    // Each further component adds a complex entry to each row of D⁻¹.
    transforms + 2.0 * pass::<T>(len * (grid.components - 1))
}

/// Of so many multiplications of scalars, each with an addition.
pub fn dense<T: Scalar>(products: f64) -> Work {
    Work::products(reals::<T>().powi(2) * products)
}

/// Of a dense LU, and of one solve with it.
pub fn dense_lu<T: Scalar>(size: usize) -> Cost {
    let entries = (size as f64).powi(2);
    let pass = pass::<T>(size.saturating_pow(2));
    let setup = dense::<T>(entries * size as f64 / 3.0) + PASSES_OF_A_DENSE_LU * pass;
    // The matrix and its factors are held at once, and a solve is two substitutions.
    Cost {
        memory: 2.0 * entries * size_of::<T>() as f64,
        has_dense_kernels: size > LARGEST_IN_REGISTERS,
        once_for_a_batch: 2.0 * pass,
        ..Cost::direct(setup, 2.0 * pass + dense::<T>(entries))
    }
}

/// Of M⁻¹. Finding its eigenvalues and planning its transforms takes about as long as applying it.
pub fn inverse_of<T: Scalar>(m: &BlockDiagonal<T>) -> Cost {
    let apply = m.single().map_or(transform::<T>(m.size()), |m| filter::<T>(&m.grid));
    Cost::direct(apply, apply)
}
