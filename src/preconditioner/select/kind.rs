//! The preconditioners by name.

use crate::report::Preconditioner;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Woodbury,
    Plain,
    Separable,
    Scaled,
    Multigrid,
    StructuredMultigrid,
    Schur,
    Identity,
    ConstantBand,
    Lines,
    BandedLu,
    SparseLu,
    DenseLu,
    ToeplitzLu,
    Series,
    Levinson,
    Embedding,
    Strang,
    Chan,
    Vecchia,
    Near,
}

impl Kind {
    /// The one that the user has named, if any.
    pub fn named(preconditioner: Preconditioner) -> Option<Self> {
        match preconditioner {
            Preconditioner::Auto => None,
            Preconditioner::Plain => Some(Self::Plain),
            Preconditioner::Identity => Some(Self::Identity),
            Preconditioner::Separable => Some(Self::Separable),
            Preconditioner::Scaled => Some(Self::Scaled),
            Preconditioner::Multigrid => Some(Self::Multigrid),
            Preconditioner::StructuredMultigrid => Some(Self::StructuredMultigrid),
            Preconditioner::Schur => Some(Self::Schur),
        }
    }
}

/// Writes the name that reports use.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Woodbury => "woodbury",
            Self::Plain => "plain",
            Self::Separable => "separable",
            Self::Scaled => "scaled",
            Self::Multigrid => "multigrid",
            Self::StructuredMultigrid => "structured-multigrid",
            Self::Schur => "schur",
            Self::Identity => "identity",
            Self::ConstantBand => "constant-band",
            Self::Lines => "lines",
            Self::BandedLu => "banded-lu",
            Self::SparseLu => "sparse-lu",
            Self::DenseLu => "dense-lu",
            Self::ToeplitzLu => "toeplitz-lu",
            Self::Series => "series",
            Self::Levinson => "levinson",
            Self::Embedding => "embedding",
            Self::Strang => "strang",
            Self::Chan => "chan",
            Self::Vecchia => "vecchia",
            Self::Near => "near",
        })
    }
}
