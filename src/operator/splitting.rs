//! A = M − N.

use super::convolution::Convolution;
use super::{Operator, Square};
use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::Run;
use crate::scalar::{Scalar, normalizer};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// Entries of N below this share of a row of M are taken for rounding in the assembly of A.
pub const NOISE: f64 = 1e-7;

/// M: one or more square blocks along the diagonal.
#[derive(Clone)]
pub struct BlockDiagonal<T> {
    /// Each with its first row.
    blocks: Vec<(usize, Square<T>)>,
    scale: f64,
}

/// Neighbouring equal blocks, which are transformed as one batch.
pub struct Group<'a, T> {
    pub square: &'a Square<T>,
    pub start: usize,
    pub copies: usize,
}

impl<T: Scalar> Group<'_, T> {
    pub fn rows(&self) -> Range<usize> {
        self.start..self.start + self.copies * self.square.size()
    }
}

impl<T: Scalar> BlockDiagonal<T> {
    pub fn new(squares: impl IntoIterator<Item = Square<T>>) -> Self {
        // Equal blocks become one object, and so share one D and one plan.
        const REMEMBERED: usize = 64;
        let mut distinct = Vec::<Arc<Convolution>>::new();
        let mut start = 0;
        let blocks = squares.into_iter().map(|mut square| {
            if let Square::Convolution(m) = &mut square {
                match distinct.iter().rev().take(REMEMBERED).find(|earlier| *earlier == m) {
                    Some(earlier) => *m = earlier.clone(),
                    None => distinct.push(m.clone()),
                }
            }
            start += square.size();
            (start - square.size(), square)
        });
        let blocks: Vec<_> = blocks.collect();
        let has_custom = blocks.iter().any(|(_, square)| square.convolution().is_none());
        let norm = distinct.iter().map(|m| m.norm()).fold(0.0, f64::max);
        Self { blocks, scale: if has_custom { 1.0 } else { normalizer(norm) } }
    }

    pub fn size(&self) -> usize {
        self.blocks.last().map_or(0, |(start, square)| start + square.size())
    }

    /// The power of two that brings M to size one.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    pub fn blocks(&self) -> impl ExactSizeIterator<Item = Group<'_, T>> {
        self.blocks.iter().map(|(start, square)| Group { square, start: *start, copies: 1 })
    }

    pub fn groups(&self) -> impl Iterator<Item = Group<'_, T>> {
        let are_equal = |a: &(usize, Square<T>), b: &(usize, Square<T>)| {
            a.1.convolution().zip(b.1.convolution()).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
        };
        (self.blocks.chunk_by(are_equal)).map(|run| Group {
            square: &run[0].1,
            start: run[0].0,
            copies: run.len(),
        })
    }

    /// M, if it is one convolution.
    pub fn single(&self) -> Option<&Arc<Convolution>> {
        if let [(_, square)] = &self.blocks[..] { square.convolution() } else { None }
    }

    pub fn convolutions(&self) -> impl Iterator<Item = &Arc<Convolution>> {
        self.groups().filter_map(|group| group.square.convolution())
    }

    pub fn has_custom_block(&self) -> bool {
        self.blocks.iter().any(|(_, square)| square.convolution().is_none())
    }

    pub fn singular_block(&self) -> Option<usize> {
        self.blocks
            .iter()
            .position(|(_, square)| square.convolution().is_some_and(|m| m.inverse().is_singular))
    }

    pub fn condition(&self) -> f64 {
        self.convolutions().map(|m| m.inverse().condition).fold(1.0, f64::max)
    }

    /// About ‖M̃⁻¹‖₂, unless a block is the user's own.
    pub fn inverse_norm(&self) -> Option<f64> {
        let largest = self.convolutions().map(|m| m.inverse().norm).fold(0.0, f64::max);
        (!self.has_custom_block()).then_some(largest)
    }

    /// That of `scale · M̃`, unless a block is the user's own.
    pub fn determinant(&self, scale: f64) -> Option<Determinant> {
        let of_group = |group: Group<T>| {
            let each = group.square.convolution()?.determinant(scale);
            Some(std::iter::repeat_n(each, group.copies).product::<Determinant>())
        };
        self.groups().map(of_group).product()
    }

    pub fn to_operator(&self) -> Operator<T> {
        let operators: Vec<Operator<T>> =
            self.blocks.iter().map(|(_, square)| square.into()).collect();
        let pieces: Vec<_> = self
            .blocks()
            .zip(&operators)
            .map(|(block, piece)| (block.start, block.start, piece))
            .collect();
        Operator::assemble(self.size(), &pieces)
    }

    /// Each block as [`Square::adjoint`] makes it.
    pub fn adjoint(&self) -> Option<Self> {
        let mut squares = Vec::new();
        for group in self.groups() {
            squares.extend(std::iter::repeat_n(group.square.adjoint()?, group.copies));
        }
        Some(Self::new(squares))
    }

    pub fn cast<U: Scalar>(&self) -> BlockDiagonal<U> {
        BlockDiagonal::new(self.blocks.iter().map(|(_, square)| square.cast()))
    }
}

impl<T: Scalar> From<&Arc<Convolution>> for BlockDiagonal<T> {
    fn from(m: &Arc<Convolution>) -> Self {
        Self::new([Square::Convolution(m.clone())])
    }
}

impl<T: Scalar> fmt::Display for BlockDiagonal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.blocks.len() > 1 {
            write!(f, "{} diagonal blocks, the first ", self.blocks.len())?;
        }
        match &self.blocks[0].1 {
            Square::Convolution(m) => m.fmt(f),
            Square::Custom(_) => f.write_str("a matrix with its own solve"),
        }
    }
}

/// M − A in two parts.
pub struct Perturbation<T> {
    /// The rows that are more than noise.
    pub n: Operator<T>,
    /// About the norm of the others.
    pub noise: f64,
}

pub struct Splitting<T> {
    pub m: BlockDiagonal<T>,
    /// M − A.
    pub n: Operator<T>,
}

impl<T: Scalar> Splitting<T> {
    pub fn new(a: &Operator<T>, m: BlockDiagonal<T>) -> Self {
        Self { n: m.to_operator().plus(-1.0, a), m }
    }

    /// Lets M's own equations fill the sorted `rows`, whose values are then of no use.
    pub fn ignoring(mut self, rows: &[usize]) -> Self {
        if !rows.is_empty() {
            self.n.sparse = Arc::new(self.n.sparse.without_rows(rows));
        }
        self
    }

    pub fn size(&self) -> usize {
        self.n.size()
    }

    pub fn cast<U: Scalar>(&self) -> Splitting<U> {
        Splitting { m: self.m.cast(), n: self.n.cast() }
    }

    /// Sets apart the rows of N that hold only noise.
    pub fn perturbation(&self) -> Perturbation<T> {
        let row_sizes = self.m.convolutions().flat_map(|m| &m.row_sizes);
        let floor = NOISE * row_sizes.copied().reduce(f64::min).unwrap_or(0.0);
        let sparse = &self.n.sparse;
        let is_significant = |run: Run<T>| run.size() > floor;
        let dropped = sparse.runs().filter(|&run| !is_significant(run));
        let noise = dropped.map(|run| run.size()).fold(0.0, f64::max);
        let mut n = self.n.clone();
        if noise > 0.0 {
            n.sparse = Arc::new(sparse.select(is_significant));
        }
        Perturbation { n, noise }
    }
}
