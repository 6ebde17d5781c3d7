//! The names that the command line and the reports use, written and read.

use crate::error::{Error, Result};
use crate::grid::{Boundary, Wall};
use crate::report::{Method, Precision, Preconditioner, Status, Stop};
use crate::settings::BackendName;
use std::{fmt, str::FromStr};

macro_rules! named {
    ($type:ident, $what:literal, { $($variant:ident => $name:literal),+ $(,)? } $(, $hint:literal)?) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(unknown(text, $what, &[$($name),+], concat!("" $(, ". ", $hint)?))),
                }
            }
        }
    };
}

fn unknown(text: &str, what: &str, names: &[&str], hint: &str) -> Error {
    Error::invalid(format!("`{text}` is not {what}; use one of {}{hint}", names.join(", ")))
}

named!(Method, "a method", {
    Auto => "auto",
    Smw => "smw",
    Esmw => "esmw",
    BlockJacobi => "block-jacobi",
    BlockGaussSeidel => "block-gauss-seidel",
    Woodbury => "woodbury",
    Cg => "cg",
    Gmres => "gmres",
    DenseLu => "dense-lu",
    BandedLu => "banded-lu",
    SparseLu => "sparse-lu",
    ToeplitzLu => "toeplitz-lu",
    Separable => "separable",
});

named!(Preconditioner, "a preconditioner", {
    Auto => "auto",
    Plain => "plain",
    Identity => "identity",
    Separable => "separable",
    Scaled => "scaled",
    Multigrid => "multigrid",
    StructuredMultigrid => "structured-multigrid",
    Schur => "schur",
});

named!(BackendName, "a back end", { Auto => "auto", Gpu => "gpu", Cpu => "cpu" });

named!(Precision, "a precision", { Auto => "auto", F32 => "f32", F64 => "f64" });

named!(Stop, "a stop rule", { Residual => "residual", Step => "step", ResidualOnly => "residual-only" });

named!(Status, "a status", {
    Converged => "converged",
    RoundingLimit => "rounding_limit",
    MaxIterations => "max_iterations",
    Diverged => "diverged",
    Stalled => "stalled",
    Singular => "singular",
    Cancelled => "cancelled",
    LeastSquares => "least_squares",
});

named!(Wall, "a wall", {
    Periodic => "periodic",
    Dirichlet => "dirichlet",
    DirichletHalf => "dirichlet-half",
    Neumann => "neumann",
    NeumannNode => "neumann-node",
    NeumannElement => "neumann-element",
});

named!(Boundary, "a mode", {
    Constant => "constant",
    Wrap => "wrap",
    Reflect => "reflect",
    Mirror => "mirror",
    Nearest => "nearest",
}, "For Dirichlet take constant, for Neumann reflect or mirror, and for periodic wrap");
