//! A, M and N as data: a sparse matrix plus terms that are never formed.

mod convolution;
mod host;
mod inverse;
mod invertible;
mod kernel;
mod low_rank;
mod mask;
mod projection;
mod separable;
mod splitting;
mod toeplitz;

pub use convolution::{Convolution, SHORT_KERNEL, stencil_row};
pub use host::{HostInverse, HostOperator};
pub use inverse::parts;
pub use invertible::Invertible;
pub use kernel::{Cropped, DenseKernel, KernelEntries, KernelSite};
pub use low_rank::LowRank;
pub use mask::Mask;
pub use projection::Projection;
pub use separable::{AxisKind, AxisMatrices, Separable};
pub use splitting::{BlockDiagonal, Group, NOISE, Perturbation, Splitting};
pub use toeplitz::{Lag, ToeplitzKernel};

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{norms, random};
use crate::scalar::{Scalar, normalizer};
use invertible::ByParts;
use std::ops::Range;
use std::sync::Arc;

/// A square matrix that can be both applied and inverted.
#[derive(Clone)]
pub enum Square<T> {
    Convolution(Arc<Convolution>),
    Custom(Arc<dyn Invertible<T>>),
}

impl<T: Scalar> Square<T> {
    pub fn size(&self) -> usize {
        match self {
            Self::Convolution(m) => m.grid.unknowns(),
            Self::Custom(m) => m.size(),
        }
    }

    pub fn convolution(&self) -> Option<&Arc<Convolution>> {
        match self {
            Self::Convolution(m) => Some(m),
            Self::Custom(_) => None,
        }
    }

    /// ‖·‖∞. For a user's M it is a lower bound, which can only overstate a backward error.
    fn norm(&self) -> f64 {
        let Self::Custom(m) = self else { return self.convolution().map_or(0.0, |m| m.norm()) };
        let sign = |value: f64| T::ONE * value.signum();
        let probes = [vec![T::ONE; m.size()], random(m.size(), 2).into_iter().map(sign).collect()];
        let response = |mut probe: Vec<T>| {
            m.multiply(&mut probe);
            norms(&probe).max
        };
        probes.map(response).into_iter().fold(0.0, f64::max)
    }

    /// As [`Convolution::adjoint`] makes it. `None` for a user's M that has none.
    pub fn adjoint(&self) -> Option<Self> {
        Some(match self {
            Self::Convolution(m) => Self::Convolution(Arc::new(m.adjoint())),
            Self::Custom(m) => Self::Custom(m.conjugate_transpose()?.into()),
        })
    }

    pub fn cast<U: Scalar>(&self) -> Square<U> {
        match self {
            Self::Convolution(m) => Square::Convolution(m.clone()),
            Self::Custom(m) => Square::Custom(Arc::new(ByParts(m.clone()))),
        }
    }
}

#[derive(Clone)]
pub enum Term<T> {
    LowRank(LowRank<T>),
    Cropped(Cropped<T>),
    /// A square block with its top left corner at `row` and `column`.
    Square {
        square: Square<T>,
        row: usize,
        column: usize,
    },
}

impl<T: Scalar> Term<T> {
    fn adjoint(&self) -> Option<Self> {
        Some(match self {
            Self::LowRank(factors) => Self::LowRank(factors.adjoint()),
            Self::Cropped(Cropped { whole, .. }) if whole.grid.has_mode_weights() => return None,
            Self::Cropped(Cropped { whole, corner, toeplitz }) => Self::Cropped(Cropped {
                whole: Arc::new(whole.adjoint()),
                corner: corner.adjoint(),
                toeplitz: toeplitz.as_ref().map(|kernel| Arc::new(kernel.adjoint())),
            }),
            Self::Square { square, row, column } => {
                if square.convolution().is_some_and(|m| m.grid.has_mode_weights()) {
                    return None;
                }
                Self::Square { square: square.adjoint()?, row: *column, column: *row }
            }
        })
    }

    /// The same term with other outer factors, if it has any.
    fn with_factors(&self, change: impl Fn(&LowRank<T>) -> LowRank<T>) -> Self {
        let mut term = self.clone();
        if let Self::LowRank(factors) | Self::Cropped(Cropped { corner: factors, .. }) = &mut term {
            *factors = change(factors);
        }
        term
    }
}

#[derive(Clone)]
pub struct Operator<T> {
    pub sparse: Arc<Sparse<T>>,
    /// Each with its sign.
    pub terms: Vec<(f64, Term<T>)>,
}

impl<T: Scalar> From<Sparse<T>> for Operator<T> {
    fn from(sparse: Sparse<T>) -> Self {
        Self { sparse: Arc::new(sparse), terms: Vec::new() }
    }
}

impl<T: Scalar> From<Arc<Sparse<T>>> for Operator<T> {
    fn from(sparse: Arc<Sparse<T>>) -> Self {
        Self { sparse, terms: Vec::new() }
    }
}

impl<T: Scalar> From<&Square<T>> for Operator<T> {
    fn from(square: &Square<T>) -> Self {
        match square.convolution().and_then(|m| m.to_sparse()) {
            Some(stencil) => stencil.into(),
            None => Self::of_term(
                square.size(),
                Term::Square { square: square.clone(), row: 0, column: 0 },
            ),
        }
    }
}

impl<T: Scalar> ToeplitzKernel<T> {
    /// The matrix, applied through its embedding.
    pub fn into_operator(self) -> Operator<T> {
        let whole = self.embedding();
        let corner = self.corner_of(&whole.grid);
        let size = self.grid.unknowns();
        Operator::of_term(
            size,
            Term::Cropped(Cropped { whole, corner, toeplitz: Some(Arc::new(self)) }),
        )
    }
}

impl<T: Scalar> Operator<T> {
    pub fn zero(size: usize) -> Self {
        Sparse::zero(size, size).into()
    }

    pub fn of_term(size: usize, term: Term<T>) -> Self {
        Self { terms: vec![(1.0, term)], ..Self::zero(size) }
    }

    pub fn size(&self) -> usize {
        self.sparse.height
    }

    pub fn as_sparse(&self) -> Option<&Arc<Sparse<T>>> {
        self.terms.is_empty().then_some(&self.sparse)
    }

    /// Whether part of it is a user's code, which only the host can run.
    pub fn has_custom_term(&self) -> bool {
        self.terms
            .iter()
            .any(|(_, term)| matches!(term, Term::Square { square: Square::Custom(_), .. }))
    }

    /// This as P·Q, if that takes at most `limit` columns.
    pub fn as_low_rank(&self, limit: usize) -> Option<LowRank<T>> {
        let mut all = LowRank::of_sparse(&self.sparse, limit)?;
        for (sign, term) in &self.terms {
            let Term::LowRank(factors) = term else { return None };
            all = all.joined(*sign, factors);
        }
        (all.rank() <= limit).then_some(all)
    }

    /// All but the sparse part as P·Q, if it is of that form.
    pub fn low_rank_part(&self) -> Option<LowRank<T>> {
        Self { terms: self.terms.clone(), ..Self::zero(self.size()) }.as_low_rank(usize::MAX)
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty() && self.sparse.nonzeros() == 0
    }

    /// `None` if a part of it has none that can be applied.
    pub fn adjoint(&self) -> Option<Self> {
        let terms = self.terms.iter().map(|(sign, term)| Some((*sign, term.adjoint()?)));
        Some(Self { sparse: Arc::new(self.sparse.adjoint()), terms: terms.collect::<Option<_>>()? })
    }

    /// `self + sign · other`.
    pub fn plus(&self, sign: f64, other: &Self) -> Self {
        let added = other.terms.iter().map(|(own, term)| (own * sign, term.clone()));
        Self {
            sparse: Arc::new(self.sparse.plus(sign, &other.sparse)),
            terms: self.terms.iter().cloned().chain(added).collect(),
        }
    }

    /// The sum of operators that are each moved down and to the right within `size` rows.
    pub fn assemble(size: usize, pieces: &[(usize, usize, &Self)]) -> Self {
        match pieces {
            [] => Self::zero(size),
            &[(_, _, whole)] if whole.sparse.height.min(whole.sparse.width) == size => {
                whole.clone()
            }
            &[(down, right, piece)] => piece.moved(size, down, right),
            // Summing by halves keeps a thousand blocks from costing a thousand passes.
            _ => {
                let (first, second) = pieces.split_at(pieces.len() / 2);
                Self::assemble(size, first).plus(1.0, &Self::assemble(size, second))
            }
        }
    }

    fn moved(&self, size: usize, down: usize, right: usize) -> Self {
        let place = |block: &Sparse<T>, height, width, down, right| {
            let mut placed = Sparse::zero(height, width);
            placed.append(block, down, right);
            Arc::new(placed)
        };
        let move_term = |term: &Term<T>| match term {
            Term::LowRank(_) | Term::Cropped(_) => term.with_factors(|LowRank { p, q }| LowRank {
                p: place(p, size, p.width, down, 0),
                q: place(q, q.height, size, 0, right),
            }),
            Term::Square { square, row, column } => {
                Term::Square { square: square.clone(), row: row + down, column: column + right }
            }
        };
        Self {
            sparse: place(&self.sparse, size, size, down, right),
            terms: self.terms.iter().map(|(sign, term)| (*sign, move_term(term))).collect(),
        }
    }

    /// The rows of one block, which no square term straddles.
    pub fn rows(&self, rows: Range<usize>) -> Self {
        let window = |of: &Sparse<T>| Arc::new(of.window(rows.clone(), 0..of.width));
        let terms = self.terms.iter().filter_map(|(sign, term)| match term {
            Term::LowRank(LowRank { p, q })
            | Term::Cropped(Cropped { corner: LowRank { p, q }, .. }) => {
                let p = window(p);
                (p.nonzeros() > 0)
                    .then(|| (*sign, term.with_factors(|_| LowRank { p: p.clone(), q: q.clone() })))
            }
            Term::Square { row, .. } => rows.contains(row).then(|| (*sign, term.clone())),
        });
        Self { sparse: window(&self.sparse), terms: terms.collect() }
    }

    /// ‖·‖∞: exact for a sparse matrix, and the sum of the parts' norms otherwise.
    pub fn norm(&self) -> f64 {
        let mut low_rank = 0.0;
        let mut squares = std::collections::HashMap::new();
        for (_, term) in &self.terms {
            match term {
                Term::LowRank(LowRank { p, q }) => low_rank += p.norm() * q.norm(),
                Term::Cropped(cropped) => low_rank += cropped.whole.norm(),
                Term::Square { square, row, .. } => {
                    *squares.entry(row).or_insert(0.0) += square.norm()
                }
            }
        }
        self.sparse.norm() + low_rank + squares.into_values().fold(0.0, f64::max)
    }

    /// A bound on the norm of all but the sparse part.
    pub fn dense_norm(&self) -> f64 {
        Self { terms: self.terms.clone(), ..Self::zero(self.size()) }.norm()
    }

    /// The factors that bring each row to about size one, if some row is more than `spread`
    /// times as large as another that is not empty.
    pub fn row_scales(&self, spread: f64) -> Option<Vec<f64>> {
        let sparse = &self.sparse;
        let dense = self.dense_norm();
        let has_dense_rows = dense > 0.0 && sparse.listed_rows() < self.size();
        let smallest = dense + if has_dense_rows { 0.0 } else { sparse.extremes().smallest_size };
        let largest = dense + sparse.norm();
        let scales = || sparse.per_row(normalizer(dense), |run| normalizer(run.size() + dense));
        (largest > spread * smallest).then(scales)
    }

    pub fn cast<U: Scalar>(&self) -> Operator<U> {
        let cast_factors = |LowRank { p, q }: &LowRank<T>| LowRank {
            p: Arc::new(p.cast()),
            q: Arc::new(q.cast()),
        };
        let cast_term = |term: &Term<T>| match term {
            Term::LowRank(factors) => Term::LowRank(cast_factors(factors)),
            Term::Cropped(Cropped { whole, corner, toeplitz }) => Term::Cropped(Cropped {
                whole: whole.clone(),
                corner: cast_factors(corner),
                toeplitz: toeplitz.as_ref().map(|kernel| Arc::new(kernel.cast())),
            }),
            Term::Square { square, row, column } => {
                Term::Square { square: square.cast(), row: *row, column: *column }
            }
        };
        Operator {
            sparse: Arc::new(self.sparse.cast()),
            terms: self.terms.iter().map(|(sign, term)| (*sign, cast_term(term))).collect(),
        }
    }
}
