//! A and N: a sparse matrix plus terms that are never formed.

use super::circulant::Invertible;
use super::convolution::Convolution;
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{norms, random};
use crate::scalar::{Scalar, cast, normalizer};
use num_complex::Complex64;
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

    pub fn cast<U: Scalar>(&self) -> Square<U> {
        match self {
            Self::Convolution(m) => Square::Convolution(m.clone()),
            Self::Custom(m) => Square::Custom(Arc::new(ByParts(m.clone()))),
        }
    }
}

/// Lets a user's M act on vectors of the other scalar type.
struct ByParts<T>(Arc<dyn Invertible<T>>);

impl<T: Scalar> ByParts<T> {
    fn each_part<U: Scalar>(&self, x: &mut [U], apply: impl Fn(&mut [T])) {
        let [real, imaginary] = [|z: Complex64| z.re, |z: Complex64| z.im].map(|part| {
            let mut part: Vec<T> = x.iter().map(|value| T::ONE * part(value.widen())).collect();
            apply(&mut part);
            part
        });
        for (value, (re, im)) in x.iter_mut().zip(real.into_iter().zip(imaginary)) {
            *value = cast(re.widen() + Complex64::I * im.widen());
        }
    }
}

impl<T: Scalar, U: Scalar> Invertible<U> for ByParts<T> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn multiply(&self, x: &mut [U]) {
        self.each_part(x, |part| self.0.multiply(part));
    }

    fn solve(&self, x: &mut [U]) {
        self.each_part(x, |part| self.0.solve(part));
    }
}

/// P·Q, with P of n rows and Q of n columns. P's columns are of size one and Q carries the scale.
#[derive(Clone)]
pub struct LowRank<T> {
    pub p: Arc<Sparse<T>>,
    pub q: Arc<Sparse<T>>,
}

#[derive(Clone)]
pub enum Term<T> {
    LowRank(LowRank<T>),
    /// A square block with its top left corner at `row` and `column`.
    Square {
        square: Square<T>,
        row: usize,
        column: usize,
    },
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

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty() && self.sparse.nonzeros() == 0
    }

    pub fn has_custom_term(&self) -> bool {
        self.terms
            .iter()
            .any(|(_, term)| matches!(term, Term::Square { square: Square::Custom(_), .. }))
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
            Term::LowRank(LowRank { p, q }) => Term::LowRank(LowRank {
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
            Term::LowRank(LowRank { p, q }) => {
                let p = window(p);
                (p.nonzeros() > 0).then(|| (*sign, Term::LowRank(LowRank { p, q: q.clone() })))
            }
            Term::Square { row, .. } => rows.contains(row).then(|| (*sign, term.clone())),
        });
        Self { sparse: window(&self.sparse), terms: terms.collect() }
    }

    /// ‖·‖∞: exact for a sparse matrix, and the sum of the parts' norms otherwise.
    pub fn norm(&self) -> f64 {
        let (mut low_rank, mut squares) = (0.0, std::collections::HashMap::new());
        for (_, term) in &self.terms {
            match term {
                Term::LowRank(LowRank { p, q }) => low_rank += p.norm() * q.norm(),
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

    /// The size of the largest row over that of the smallest one that is not empty.
    pub fn unevenness(&self) -> f64 {
        let (sparse, dense) = (&self.sparse, self.dense_norm());
        let unlisted = (dense > 0.0 && sparse.listed_rows() < self.size()).then_some(dense);
        let sizes = sparse.runs().iter().map(|run| sparse.row_sum(run) + dense).chain(unlisted);
        let (smallest, largest) =
            sizes.fold((f64::INFINITY, 0.0), |(low, high), size| (size.min(low), size.max(high)));
        largest / smallest
    }

    /// The diagonal matrix that brings each row to about size one.
    pub fn row_scales(&self) -> Sparse<T> {
        let (dense, mut scales, mut next) =
            (self.dense_norm(), Sparse::zero(self.size(), self.size()), 0);
        let scale = |size: f64| [(0, T::ONE * normalizer(size + dense))];
        for run in self.sparse.runs() {
            scales.push(next..run.rows().start, scale(0.0));
            scales.push(run.rows(), scale(self.sparse.row_sum(run)));
            next = run.rows().end;
        }
        scales.push(next..self.size(), scale(0.0));
        scales
    }

    pub fn cast<U: Scalar>(&self) -> Operator<U> {
        let cast_term = |term: &Term<T>| match term {
            Term::LowRank(LowRank { p, q }) => {
                Term::LowRank(LowRank { p: Arc::new(p.cast()), q: Arc::new(q.cast()) })
            }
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
