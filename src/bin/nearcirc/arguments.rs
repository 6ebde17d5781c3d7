//! The commands and their options.

use crate::shared::plot::PlotFile;
use crate::shared::problem::Problem;
use clap::{ArgGroup, Args, Parser, Subcommand};
use nearcirc::io::Order;
use nearcirc::settings::{BackendName, Omega, Settings};
use nearcirc::{Boundary, Method, Precision, Preconditioner, Result, Stop, Wall};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  nearcirc demo                                 the paper's system at n = 10⁶, on the GPU and the CPU
  nearcirc solve A.mtx --rhs b.npy -o x.npy     find the structure of A, and solve
  nearcirc inspect A.mtx                        say what would be done, and why

Exit code: 0 solved; 1 not solved, or the back end cannot run it; 2 bad input or usage.";

const SOLVE_EXAMPLES: &str = "\
Examples:
  nearcirc solve A.mtx --rhs b.npy -o x.npy
  nearcirc solve A.npz --rhs b.npy -o x.npy --method smw --backend gpu --plot history.svg
  nearcirc solve A.mtx --rhs b.csv -o x.csv --grid 200x200 --walls dirichlet,periodic --order column
  nearcirc solve --circulant c.npy --perturbation N.mtx --rhs b.npy --method esmw --omega 1.2
  nearcirc solve --stencil w.npy --grid 200x400 --mode reflect --mask land.npy --rhs b.npy -o x.npy
  nearcirc solve --toeplitz column.npy row.npy --rhs b.npy -o x.npy
  nearcirc solve A.mtx --rhs b.npy --method block-gauss-seidel --blocks 1000,600 --json";

const INSPECT_EXAMPLES: &str = "\
Examples:
  nearcirc inspect A.mtx
  nearcirc inspect --circulant c.npy --low-rank U.npy V.npy --json";

/// Solves large, nearly circulant linear systems with the FFT, on any GPU or on the CPU
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Solve a built-in problem on the GPU and the CPU, and compare
    #[command(after_help = "Example:\n  nearcirc demo obstacle -n 250000")]
    Demo {
        #[arg(default_value = "linear-elements")]
        problem: Problem,
        /// The number of unknowns; a grid takes the nearest square or cube [default: 1000000]
        #[arg(short, value_parser = clap::value_parser!(u32).range(1..=100_000_000))]
        n: Option<u32>,
    },
    /// Solve A·x = b from files
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Box<SolveArguments>),
    /// Solve A·x = b from files on the GPU and the CPU, and compare. --backend has no effect
    #[command(
        after_help = "Example:\n  nearcirc compare --circulant c.npy --perturbation N.mtx --rhs b.npy --method smw"
    )]
    Compare(Box<SolveArguments>),
    /// Show the plan with its estimates, M and N, ρ(M⁻¹N) and the best ω
    #[command(after_help = INSPECT_EXAMPLES)]
    Inspect(Box<CommonArguments>),
    /// List the adapters, their f64 support and the largest n on each
    Adapters,
}

#[derive(Args)]
pub struct SolveArguments {
    /// b: a vector, one right-hand side a column, or an array shaped like the grid
    #[arg(long, value_name = "FILE")]
    pub rhs: PathBuf,
    /// The starting guess [default: zero]
    #[arg(long, value_name = "FILE")]
    pub x0: Option<PathBuf>,
    /// Solve with the transpose of A
    #[arg(long, conflicts_with = "adjoint")]
    pub transpose: bool,
    /// Solve with the conjugate transpose of A
    #[arg(long)]
    pub adjoint: bool,
    /// Where to write x, shaped like b: .npy, .mtx, .csv or .txt
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Draw the convergence history
    #[arg(long, value_name = "FILE.svg", value_parser = PlotFile::parse)]
    pub plot: Option<PlotFile>,
    #[command(flatten)]
    pub common: CommonArguments,
}

#[derive(Args)]
pub struct CommonArguments {
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub system: SystemArguments,
    #[command(flatten)]
    pub solver: SolverArguments,
}

#[derive(Args)]
#[command(next_help_heading = "The system", group(ArgGroup::new("kernel").args(["circulant", "toeplitz", "stencil"])))]
pub struct SystemArguments {
    /// A, as Matrix Market, NumPy (.npy, .npz) or text
    #[arg(required_unless_present = "kernel")]
    pub matrix: Option<PathBuf>,
    /// The first column of M. With MATRIX, N = M − A; alone, A = M
    #[arg(long, value_name = "FILE")]
    pub circulant: Option<PathBuf>,
    /// In place of MATRIX: the first column of a Toeplitz A, and its first row unless A is Hermitian.
    /// With --grid, one kernel of 2m − 1 weights along each axis of m points; with --components, of K×K blocks
    #[arg(long, num_args = 1..=2, value_names = ["COLUMN", "ROW"], action = clap::ArgAction::Set)]
    #[arg(conflicts_with_all = ["matrix", "blocks", "walls"])]
    pub toeplitz: Vec<PathBuf>,
    /// Weights with odd sides, centred on the point, for --grid. With MATRIX it is M; alone, A. Further axes
    /// shaped like the grid give each point its own weights
    #[arg(long, value_name = "FILE", requires = "grid", conflicts_with_all = ["blocks", "walls", "components"])]
    pub stencil: Option<PathBuf>,
    /// What the stencil finds beyond each axis, or all: constant, wrap, reflect, mirror or nearest [default: constant]
    #[arg(long, value_delimiter = ',', requires = "stencil")]
    pub mode: Vec<Boundary>,
    /// Ones and zeros shaped like the grid. Only the rows and columns of the ones count
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
    /// A number, or the file of an array shaped like the grid, that is added to the diagonal
    #[arg(long, value_name = "NUMBER|FILE", allow_negative_numbers = true)]
    pub diagonal: Option<PathBuf>,
    /// A sparse N, with --circulant, --toeplitz or --stencil and in place of MATRIX
    #[arg(long, value_name = "FILE", requires = "kernel", conflicts_with = "matrix")]
    pub perturbation: Option<PathBuf>,
    /// N = U·Vᵀ from two n×r files, with --circulant, --toeplitz or --stencil and in place of MATRIX
    #[arg(long, num_args = 2, value_names = ["U", "V"], action = clap::ArgAction::Set)]
    #[arg(requires = "kernel", conflicts_with = "matrix")]
    pub low_rank: Vec<PathBuf>,
    /// 200 for equal diagonal blocks of that size, or their sizes: 1000,600
    #[arg(long, value_name = "SIZES", value_delimiter = ',')]
    #[arg(conflicts_with_all = ["circulant", "grid", "walls", "components"])]
    pub blocks: Vec<usize>,
    /// The grid's shape, last axis fastest: 200x400 [default: found from A]
    #[arg(long, value_name = "SHAPE", value_delimiter = 'x')]
    pub grid: Vec<usize>,
    /// How an array shaped like the grid is flattened: row (NumPy) or column (MATLAB, Julia, Fortran)
    #[arg(long)]
    pub order: Option<Order>,
    /// For each axis, or once for all: periodic, dirichlet, dirichlet-half, neumann, neumann-node,
    /// neumann-element, or one for each end as in dirichlet:neumann [default: found from A]
    #[arg(long, value_delimiter = ',', value_parser = parse_walls)]
    pub walls: Vec<[Wall; 2]>,
    /// Interleaved unknowns at each grid point [default: found from A]
    #[arg(long, value_name = "K")]
    pub components: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "The solver")]
pub struct SolverArguments {
    /// auto, smw, esmw, block-jacobi, block-gauss-seidel, woodbury, separable, cg, gmres, banded-lu,
    /// sparse-lu, dense-lu or toeplitz-lu
    #[arg(long, default_value = "auto")]
    pub method: Method,
    /// For esmw: auto, 1.2 or 0.9+0.1i
    #[arg(long, default_value = "auto", allow_hyphen_values = true)]
    pub omega: Omega,
    /// auto, gpu or cpu. auto never takes a software adapter; gpu takes any, hardware first
    #[arg(long, default_value = "auto")]
    pub backend: BackendName,
    /// Arithmetic on the GPU: auto, f32 or f64. Answers are f64 either way
    #[arg(long, default_value = "auto")]
    pub precision: Precision,
    /// residual: ‖b − Ax‖ ≤ tol·‖b‖, and under auto or a direct method an error of at most 10⁴·tol.
    /// residual-only: the first of these alone. step, the paper's rule: ‖change of x‖ ≤ tol
    #[arg(long, default_value = "residual")]
    pub stop: Stop,
    /// The tolerance of the stop rule
    #[arg(long, default_value = "1e-10", allow_hyphen_values = true)]
    pub tol: f64,
    /// The iteration limit
    #[arg(long, value_name = "COUNT", default_value_t = 10_000)]
    pub max_iterations: usize,
    /// For cg and gmres: auto, plain (M alone), scaled, separable, structured-multigrid, multigrid, schur or identity
    #[arg(long, default_value = "auto")]
    pub preconditioner: Preconditioner,
    /// For gmres: the vectors in its basis [default: up to 50]
    #[arg(long, value_name = "COUNT")]
    pub restart: Option<usize>,
    /// On a singular system, drop the part of b that is out of range, however large
    #[arg(long)]
    pub least_squares: bool,
}

impl SystemArguments {
    /// The one that stands in the place of a matrix.
    pub fn kernel_option(&self) -> &'static str {
        match (&self.circulant, &self.stencil) {
            (Some(_), _) => "circulant",
            (_, Some(_)) => "stencil",
            _ => "toeplitz",
        }
    }
}

impl SolverArguments {
    pub fn settings(&self) -> Settings {
        Settings {
            method: self.method,
            backend: self.backend,
            precision: self.precision,
            stop: self.stop,
            preconditioner: self.preconditioner,
            tol: Some(self.tol),
            max_iterations: Some(self.max_iterations),
            omega: self.omega,
            restart: self.restart,
            least_squares: self.least_squares,
            right_hand_sides: 1,
        }
    }
}

fn parse_walls(text: &str) -> Result<[Wall; 2]> {
    let (low, high) = text.split_once(':').unwrap_or((text, text));
    Ok([low.parse()?, high.parse()?])
}
