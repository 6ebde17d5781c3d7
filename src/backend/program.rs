//! A method as data: vectors, scalar slots and lists of coarse operations on them.

use super::hessenberg::{Action, Hessenberg};
use crate::algebra::factor::Factorization;
use crate::algebra::format::Format;
use crate::algebra::format::stencil::Base;
use crate::algebra::subspace::Subspace;
use crate::operator::Invertible;
use crate::scalar::Scalar;
use crate::transform::Filter;
use num_complex::Complex64;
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

    pub fn index(self) -> usize {
        self.0
    }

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
    /// Of the output of a combination.
    Result,
    /// Of x minus the old y in a combination, and of the change of the output in a product.
    Gap,
    /// zᴴ times the output, for this z. A product takes only its own x.
    Against(Vector),
    /// Only for a square product that writes all rows: the norms of its input and of its output, each as
    /// [`Op::Norms`] leaves them.
    Norms {
        input: Slot,
        output: Slot,
    },
}

/// An operation's input and output are different vectors, unless it says otherwise. One that
/// measures is followed by [`Op::Total`], [`Op::Judge`] or [`Op::Hessenberg`].
#[derive(Clone)]
pub enum Op<T> {
    /// Applies the filter to each consecutive piece of its size.
    Filter { filter: Filter, from: Span, to: Span },
    /// Applies a user's M, or its inverse, in place to each consecutive piece of its size.
    Custom { m: Arc<dyn Invertible<T>>, inverts: bool, on: Span },
    /// `out ← base + factor · matrix · x`.
    Product {
        matrix: Format<T>,
        factor: f64,
        x: Vector,
        base: Base<Vector>,
        out: Vector,
        measure: Measure,
    },
    /// `y ← keep · y + weight · x`. Without `keep`, whatever y held has no effect, even NaN.
    Combine {
        y: Span,
        keep: Option<Coefficient>,
        add: Option<(Coefficient, Span)>,
        measure: Measure,
    },
    /// Measures xᴴy.
    Dot { x: Vector, y: Vector },
    /// Leaves the norms of each column of x, with each row times its weight, in the slots from `slot` on.
    /// [`Engine::norms`](super::Engine::norms) reads them. A device takes only one column.
    Norms { x: Vector, weights: Option<Arc<Vec<f64>>>, slot: Slot },
    /// Removes from each column of x its part in a subspace, and may leave the norms of that part likewise.
    ProjectOut { subspace: Arc<Subspace<T>>, x: Vector, removed: Option<Slot> },
    /// Stores what was measured in `slot`, whose old value goes to `previous`.
    Total { slot: Slot, previous: Option<Slot> },
    /// Ends an iteration: applies the stop test to the root of what was measured.
    Judge,
    /// Works on the least-squares problem of GMRES.
    Hessenberg { problem: Hessenberg, action: Action },
    /// Short products of one column that measure nothing. They read and write `on`, and otherwise only vectors
    /// that no other operation uses. A device runs them all in one dispatch.
    Sequence { ops: Vec<Op<T>>, on: Vector },
    /// Solves with a factored matrix. A device takes only a small one, whose factors it inverts.
    Solve { factors: Arc<dyn Factorization<T>>, from: Vector, to: Vector },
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

    /// An [`Op::Sequence`] that takes in any among its `ops`.
    pub fn sequence(ops: Vec<Self>, on: Vector) -> Self {
        let unfolded = |op| if let Self::Sequence { ops, .. } = op { ops } else { vec![op] };
        Self::Sequence { ops: ops.into_iter().flat_map(unfolded).collect(), on }
    }

    /// Makes a combination or a product measure something.
    pub fn measuring(mut self, what: Measure) -> Self {
        if let Self::Combine { measure, .. } | Self::Product { measure, .. } = &mut self {
            *measure = what;
        }
        self
    }

    /// `out ← base + factor · matrix · x`. The `base` may be `out`.
    pub fn product(
        out: Vector,
        base: Option<Vector>,
        factor: f64,
        matrix: impl Into<Format<T>>,
        x: Vector,
    ) -> Self {
        let base = match base {
            None => Base::Zero,
            Some(base) if base == out => Base::Out,
            Some(base) => Base::Other(base),
        };
        Self::Product { matrix: matrix.into(), factor, x, base, out, measure: Measure::Nothing }
    }

    pub fn norms(x: Vector, slot: Slot) -> Self {
        Self::Norms { x, weights: None, slot }
    }

    /// `None` if there is nothing to remove.
    pub fn project_out(subspace: &Arc<Subspace<T>>, x: Vector) -> Option<Self>
    where
        T: Scalar,
    {
        (!subspace.is_trivial()).then(|| Self::ProjectOut {
            subspace: subspace.clone(),
            x,
            removed: None,
        })
    }

    pub fn total(slot: Slot) -> Self {
        Self::Total { slot, previous: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Routine(pub(super) usize);

pub struct Program<T> {
    /// The right-hand sides that are solved together.
    pub columns: usize,
    pub(super) vectors: Vec<usize>,
    pub(super) slots: usize,
    pub(super) routines: Vec<Vec<Op<T>>>,
}

impl<T> Program<T> {
    pub fn new(columns: usize) -> Self {
        Self { columns, vectors: Vec::new(), slots: 1, routines: Vec::new() }
    }

    /// A vector of `len` elements for each column, zero at first. On the CPU it takes no memory until it is used.
    pub fn vector(&mut self, len: usize) -> Vector {
        self.vectors.push(len * self.columns);
        Vector { index: self.vectors.len() - 1, len: len * self.columns }
    }

    /// The first of `count` new slots.
    pub fn slots(&mut self, count: usize) -> Slot {
        self.slots += count;
        Slot(self.slots - count)
    }

    pub fn slot_count(&self) -> usize {
        self.slots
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
