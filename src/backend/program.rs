//! A method as data: vectors, scalar slots and lists of coarse operations on them.

use super::hessenberg::{Action, Hessenberg};
use crate::algebra::factor::Factorization;
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sliced::Sliced;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::{Base, StencilPass};
use crate::operator::Invertible;
use crate::transform::Filter;
use num_complex::Complex64;
use std::collections::HashSet;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

/// One vector for each right-hand side of the batch, one after another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vector {
    pub(super) index: usize,
    pub len: usize,
}

impl Vector {
    pub fn part(self, range: Range<usize>) -> Span {
        Span { vector: self, start: range.start, len: range.len() }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub(super) vector: Vector,
    pub(super) start: usize,
    pub(super) len: usize,
}

impl Span {
    pub(super) fn range(&self) -> Range<usize> {
        self.start..self.start + self.len
    }
}

impl From<Vector> for Span {
    fn from(vector: Vector) -> Self {
        vector.part(0..vector.len)
    }
}

/// A scalar that lives where the vectors do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slot(pub(super) usize);

impl Slot {
    pub const ONE: Self = Self(0);

    pub fn after(self, count: usize) -> Self {
        Self(self.0 + count)
    }

    /// The norm of the vector that is to join the basis.
    pub fn norm_of(problem: &Hessenberg) -> Self {
        Self(problem.norm)
    }

    /// The first entry of the newest column.
    pub fn column_of(problem: &Hessenberg) -> Self {
        Self(problem.column)
    }

    /// The first entry of the answer.
    pub fn weights_of(problem: &Hessenberg) -> Self {
        Self(problem.rhs)
    }
}

/// `factor · numerator / Re(denominator)`, or zero if the denominator is.
#[derive(Clone, Copy, Debug)]
pub struct Coefficient {
    pub factor: Complex64,
    pub numerator: Slot,
    pub denominator: Slot,
}

impl Coefficient {
    pub const ONE: Self = Self::ratio(1.0, Slot::ONE, Slot::ONE);

    pub const fn ratio(factor: f64, numerator: Slot, denominator: Slot) -> Self {
        Self { factor: Complex64::new(factor, 0.0), numerator, denominator }
    }

    pub fn constant(factor: impl Into<Complex64>) -> Self {
        Self { factor: factor.into(), ..Self::ONE }
    }
}

/// What an operation measures on its way: a squared norm, or an inner product.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Nothing,
    /// Of the output.
    Result,
    /// Of x minus the old y in a combination, and of the change of the output in a product.
    Gap,
    /// zᴴ times the output, for this z. A product takes only its own x.
    Against(Vector),
}

/// An operation's input and output are different vectors, unless it says otherwise. One that
/// measures is followed by [`Op::Total`], [`Op::Judge`] or [`Op::Hessenberg`].
#[derive(Clone)]
pub enum Op<T> {
    /// Applies the filter to each consecutive piece of its size.
    Filter { filter: Filter, from: Span, to: Span },
    /// Applies a user's M, or its inverse, in place to each consecutive piece of its size.
    Custom { m: Arc<dyn Invertible<T>>, inverts: bool, on: Span },
    /// `out ← base + scale · matrix · x` in the matrix's listed rows. `base` may be `out`.
    Product {
        matrix: Arc<Sparse<T>>,
        scale: f64,
        x: Vector,
        base: Option<Vector>,
        out: Vector,
        measure: Measure,
    },
    /// `out ← matrix · x`, or that added to `out`.
    Sliced { matrix: Arc<Sliced>, x: Vector, out: Vector, adds: bool },
    /// `out ← gather · x`.
    Gather { gather: Arc<Gather>, x: Vector, out: Vector },
    /// Writes the planes of `out` that the pass lists. `x` may be `out`, if the pass reads only other planes.
    Stencil { pass: Arc<StencilPass>, x: Vector, base: Base<Vector>, out: Vector },
    /// `y ← keep · y + weight · x`. Without `keep`, whatever y held has no effect, even NaN.
    Combine {
        y: Span,
        keep: Option<Coefficient>,
        add: Option<(Coefficient, Span)>,
        measure: Measure,
    },
    /// Measures xᴴy.
    Dot { x: Vector, y: Vector },
    /// Measures the largest |x|.
    Peak { x: Vector },
    /// Stores what was measured in `slot`, whose old value goes to `previous`.
    Total { slot: Slot, previous: Option<Slot> },
    /// Ends an iteration: applies the stop test to the root of what was measured.
    Judge,
    /// Works on the least-squares problem of GMRES.
    Hessenberg { problem: Hessenberg, action: Action },
    /// Solves in place with a factored matrix. A device takes only a small one, whose factors it inverts.
    Solve { factors: Arc<dyn Factorization<T>>, on: Vector },
}

impl<T> Op<T> {
    pub fn clear(y: Vector) -> Self {
        Self::Combine { y: y.into(), keep: None, add: None, measure: Measure::Nothing }
    }

    /// `y ← weight · x`.
    pub fn assign(y: impl Into<Span>, weight: Coefficient, x: impl Into<Span>) -> Self {
        Self::Combine {
            y: y.into(),
            keep: None,
            add: Some((weight, x.into())),
            measure: Measure::Nothing,
        }
    }

    pub fn copy(y: impl Into<Span>, x: impl Into<Span>) -> Self {
        Self::assign(y, Coefficient::ONE, x)
    }

    /// `y ← y + weight · x`.
    pub fn add(y: impl Into<Span>, weight: Coefficient, x: impl Into<Span>) -> Self {
        Self::blend(y, Coefficient::ONE, weight, x)
    }

    /// `y ← keep · y + weight · x`.
    pub fn blend(
        y: impl Into<Span>,
        keep: Coefficient,
        weight: Coefficient,
        x: impl Into<Span>,
    ) -> Self {
        Self::Combine {
            y: y.into(),
            keep: Some(keep),
            add: Some((weight, x.into())),
            measure: Measure::Nothing,
        }
    }

    /// Makes a combination or a product measure something.
    pub fn measuring(mut self, what: Measure) -> Self {
        if let Self::Combine { measure, .. } | Self::Product { measure, .. } = &mut self {
            *measure = what;
        }
        self
    }

    pub fn product(
        out: Vector,
        base: Option<Vector>,
        scale: f64,
        matrix: &Arc<Sparse<T>>,
        x: Vector,
    ) -> Self {
        Self::Product { matrix: matrix.clone(), scale, x, base, out, measure: Measure::Nothing }
    }

    pub fn total(slot: Slot) -> Self {
        Self::Total { slot, previous: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Routine(pub(super) usize);

/// `scale` times a matrix that each step of an iteration multiplies by, so that another format may pay.
pub struct Iterated<T> {
    pub matrix: Arc<Sparse<T>>,
    pub scale: f64,
    pub is_hermitian: bool,
}

pub struct Program<T> {
    /// The right-hand sides that are solved together.
    pub columns: usize,
    pub iterated: Option<Iterated<T>>,
    pub(super) vectors: Vec<usize>,
    pub(super) spare_vectors: HashSet<usize>,
    pub(super) constants: Vec<(Vector, Vec<T>)>,
    pub(super) slots: usize,
    pub(super) routines: Vec<Vec<Op<T>>>,
}

impl<T> Program<T> {
    pub fn new(columns: usize) -> Self {
        Self {
            columns,
            iterated: None,
            vectors: Vec::new(),
            spare_vectors: HashSet::new(),
            constants: Vec::new(),
            slots: 1,
            routines: Vec::new(),
        }
    }

    /// A vector of `len` elements for each column, zero at first.
    pub fn vector(&mut self, len: usize) -> Vector {
        self.vectors.push(len * self.columns);
        Vector { index: self.vectors.len() - 1, len: len * self.columns }
    }

    /// A vector that holds these `values` from the start, in a program of one column.
    pub fn constant(&mut self, values: Vec<T>) -> Vector {
        let vector = self.vector(values.len());
        self.constants.push((vector, values));
        vector
    }

    /// A vector that may never be used, and on the CPU takes no memory until it is.
    pub fn spare_vector(&mut self, len: usize) -> Vector {
        self.spare_vectors.insert(self.vectors.len());
        self.vector(len)
    }

    /// The first of `count` new slots.
    pub fn slots(&mut self, count: usize) -> Slot {
        self.slots += count;
        Slot(self.slots - count)
    }

    /// Room for a least-squares problem of up to so many `columns`.
    pub fn hessenberg(&mut self, columns: usize) -> Hessenberg {
        let (problem, end) = Hessenberg::at(self.slots, columns);
        self.slots = end;
        problem
    }

    pub fn routine(&mut self, ops: impl IntoIterator<Item = Op<T>>) -> Routine {
        self.routines.push(ops.into_iter().collect());
        Routine(self.routines.len() - 1)
    }
}

/// The routines of each iteration, counted from zero. The last of them applies the stop test.
pub type Script<'a> = &'a (dyn Fn(usize) -> Vec<Routine> + Sync);

/// Is shown the norm that each iteration measured, and may cancel.
pub type Watcher<'a> = &'a mut (dyn FnMut(f64) -> ControlFlow<()> + Send);
