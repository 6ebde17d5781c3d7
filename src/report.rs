//! What a solve did, and the choices it had.

use num_complex::Complex64;

/// A solved x has at most this many times the tolerance for its relative error, unless A is too
/// ill-conditioned for any solver in f64 to do so well.
pub(crate) const PROMISED_ERROR: f64 = 1e4;

/// How to solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Takes the way that should be fastest, and another one if that fails or turns out slow.
    #[default]
    Auto,
    /// The paper's iteration, x ← M⁻¹(Nx + b).
    Smw,
    /// The same, extrapolated by a factor ω.
    Esmw,
    /// [`Method::Smw`] with a block-diagonal M.
    BlockJacobi,
    /// One block after another, each using the newest values of the others.
    BlockGaussSeidel,
    /// A direct solve for an N of low rank, or none, with iterative refinement.
    Woodbury,
    /// Preconditioned conjugate gradients, for a Hermitian definite A of either sign.
    Cg,
    /// Preconditioned, restarted GMRES.
    Gmres,
    /// A dense LU of A on the CPU, for up to 4,096 unknowns.
    DenseLu,
    /// A banded LU, or Cholesky where it can, on the CPU. A few rows and columns may leave the band.
    BandedLu,
    /// A sparse LU, or Cholesky or LDLᴴ where it can, on the CPU.
    SparseLu,
    /// A direct solve for a separable A on two or three axes, with Woodbury's correction for the rest.
    Separable,
    /// Elimination with pivoting for a dense Toeplitz A of one level and up to 65,536 unknowns, on the
    /// CPU. It takes time n² for each batch of right-hand sides, and memory n.
    ToeplitzLu,
}

impl Method {
    /// Whether it is one of the paper's iterations.
    pub(crate) fn is_stationary(self) -> bool {
        matches!(self, Self::Smw | Self::Esmw | Self::BlockJacobi | Self::BlockGaussSeidel)
    }

    pub(crate) fn is_direct(self) -> bool {
        !(self == Self::Auto || self.is_stationary() || self.is_krylov())
    }

    pub(crate) fn is_krylov(self) -> bool {
        matches!(self, Self::Cg | Self::Gmres)
    }
}

/// What preconditions [`Method::Cg`] and [`Method::Gmres`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// The one that should be fastest. M comes with Woodbury's correction if N has low rank.
    #[default]
    Auto,
    /// M alone.
    Plain,
    /// Nothing.
    Identity,
    /// The nearest separable operator.
    Separable,
    /// S·M·S with a diagonal S, for coefficients that vary smoothly.
    Scaled,
    /// A cycle of algebraic multigrid.
    Multigrid,
    /// A cycle of multigrid on stencils, for a grid with rough coefficients, a mask or another numbering.
    StructuredMultigrid,
    /// A block triangular form with an approximate Schur complement, for saddle points.
    Schur,
}

/// The arithmetic on the GPU. The CPU always works in f64, and every answer on the host is in f64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// f64 where the device has it, unless f32 with refinement is measured to be faster.
    #[default]
    Auto,
    /// f32 on the device. A [`Solver`](crate::Solver) refines that in f64 on the host.
    F32,
    /// f64 on the device.
    F64,
}

impl Precision {
    pub(crate) fn epsilon(self) -> f64 {
        if self == Self::F32 { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The size of a real number.
    pub(crate) fn bytes(self) -> usize {
        if self == Self::F32 { 4 } else { 8 }
    }
}

/// When to stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stop {
    /// ‖b − Ax‖₂ ≤ tol·‖b‖₂. Under [`Method::Auto`] and the direct methods, the relative error of x must
    /// also be shown to be at most 10⁴·tol, or as small as a backward-stable LU would leave it.
    #[default]
    Residual,
    /// The paper's rule, ‖x⁽ᵏ⁺¹⁾ − x⁽ᵏ⁾‖₂ ≤ tol. It counts only once the relative residual is
    /// below 0.1, and bounds the error no further. For a direct or a Krylov method, a step is one
    /// round of refinement.
    Step,
    /// ‖b − Ax‖₂ ≤ tol·‖b‖₂ and nothing more, whatever the method. The error of x may be large.
    ResidualOnly,
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// Solved: the stop rule is met.
    Converged,
    /// Solved as well as f64 allows: refinement has stopped gaining, the backward error is at most
    /// 1e-14, and b is not out of A's range. The relative residual is at most 1e-3, unless x has been
    /// shown to be accurate. A
    /// [`DeviceSolver`](crate::DeviceSolver) in f32 has bounds of its own.
    RoundingLimit,
    /// The iteration limit came first.
    MaxIterations,
    /// The iterates grow.
    Diverged,
    /// The residual has stopped falling.
    Stalled,
    /// A is singular and b is out of its range, or the method needs M⁻¹ and M is singular.
    Singular,
    /// The progress callback asked to stop.
    Cancelled,
    /// Solved without the part of b that is out of a singular A's range, [`Report::out_of_range`].
    /// That part is at most 1e-6 of b, unless [`least_squares`](crate::SolverBuilder::least_squares)
    /// was asked for.
    LeastSquares,
}

impl Status {
    /// Whether x is an answer.
    pub fn is_solved(self) -> bool {
        matches!(self, Self::Converged | Self::RoundingLimit | Self::LeastSquares)
    }
}

/// What really ran, and how good the answer is. With several right-hand sides, the figures are the
/// worst one's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the solve ended.
    pub status: Status,
    /// Never [`Method::Auto`].
    pub method: Method,
    /// Why this method, M and back end were used, in words.
    pub reason: String,
    /// The GPU's name; `None` on the CPU.
    pub adapter: Option<String>,
    /// The arithmetic of the method. Never [`Precision::Auto`].
    pub precision: Precision,
    /// The arithmetic in which the residual was checked. It is f64 unless the vectors stayed in the
    /// buffers of an f32 [`DeviceSolver`](crate::DeviceSolver).
    pub check_precision: Precision,
    /// The number of unknowns.
    pub n: usize,
    /// A direct solve counts its rounds of refinement, the first solve included. Those that only confirm
    /// an x with a small residual are not counted.
    pub iterations: usize,
    /// The ω of [`Method::Esmw`].
    pub omega: Option<Complex64>,
    /// ‖b − Ax‖₂ / ‖b‖₂, recomputed from A, b and the x returned.
    pub relative_residual: f64,
    /// ‖b − Ax‖∞ / (‖A‖∞‖x‖∞ + ‖b‖∞).
    pub backward_error: f64,
    /// About ‖x − A⁻¹b‖∞ / ‖x‖∞, and mostly more than that. `None` where nothing is known of it.
    pub error_estimate: Option<f64>,
    /// Whether x is solved but may be less accurate than was promised: its estimate is above 10⁴ times the
    /// tolerance, or it has none. A is then too ill-conditioned for f64, or singular.
    pub is_doubtful: bool,
    /// What the stop rule saw after each iteration: the relative residual, or the step's length.
    pub history: Vec<f64>,
    /// All that a second right-hand side would not repeat.
    pub setup_seconds: f64,
    /// The rest, with transfers and the final check.
    pub solve_seconds: f64,
    /// The sum over all attempts; `None` if all ran on the CPU.
    pub gpu: Option<Traffic>,
    /// The name of what preconditioned [`Method::Cg`] or [`Method::Gmres`].
    pub preconditioner: Option<String>,
    /// Each thing that was tried, in order. The last one is what the other fields describe.
    pub attempts: Vec<Attempt>,
    /// The share of ‖b‖₂ that is known to be out of A's range, or zero.
    pub out_of_range: f64,
}

/// One method that was tried, with one preconditioner on one back end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Attempt {
    /// Never [`Method::Auto`].
    pub method: Method,
    /// As in [`Report::preconditioner`].
    pub preconditioner: Option<String>,
    /// The GPU's name; `None` on the CPU.
    pub adapter: Option<String>,
    /// The arithmetic of the method.
    pub precision: Precision,
    /// How it ended. One that was left for a faster way has [`Status::Stalled`].
    pub status: Status,
    /// As in [`Report::iterations`].
    pub iterations: usize,
    /// With the set-up that it needed during this solve.
    pub seconds: f64,
}

/// Writes `cg with multigrid`.
impl std::fmt::Display for Attempt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.method)?;
        self.preconditioner.iter().try_for_each(|name| write!(f, " with {name}"))
    }
}

/// What the host asked of the GPU during one solve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Kernel launches, with those that returned at once after convergence.
    pub dispatches: u64,
    /// Command buffers.
    pub submissions: u64,
    /// From the host to the device.
    pub bytes_uploaded: u64,
    /// From the device to the host.
    pub bytes_downloaded: u64,
    /// How often the host waited for the device with nothing else queued.
    pub waits: u64,
}

impl std::ops::AddAssign for Traffic {
    fn add_assign(&mut self, other: Self) {
        self.dispatches += other.dispatches;
        self.submissions += other.submissions;
        self.waits += other.waits;
        self.bytes_uploaded += other.bytes_uploaded;
        self.bytes_downloaded += other.bytes_downloaded;
    }
}

/// A checked answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<T> {
    /// One solution after another, if there were several right-hand sides.
    pub x: Vec<T>,
    /// How it was found, and how good it is.
    pub report: Report,
}

/// What a progress callback is told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The iterations so far.
    pub iterations: usize,
    /// The latest entry of [`Report::history`].
    pub estimate: f64,
}
