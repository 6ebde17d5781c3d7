//! All that a method knows of its system: two vectors, and maps for A and for a preconditioner.

use super::apply::{add_terms, in_corner, product, solve_m};
use crate::algebra::factor::{Adjoint, Factorization};
use crate::algebra::format::Format;
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sliced::Sliced;
use crate::algebra::format::sparse::Sparse;
use crate::backend::{Coefficient, Op, Program, Vector};
use crate::operator::{BlockDiagonal, LowRank, Operator, Term};
use crate::scalar::Scalar;
use crate::transform::Filter;
use std::mem::discriminant;
use std::sync::Arc;

/// Emits the operations that apply a matrix. The input is left as it is.
pub trait LinearMap<T>: Send + Sync {
    /// `to ← map · from`.
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>>;

    /// It shares what it can with this map. `None` if that holds a user's M with no adjoint.
    fn adjoint(&self) -> Option<SharedMap<T>>;

    /// `r ← b − map · x`.
    fn residual(&self, program: &mut Program<T>, b: Vector, x: Vector, r: Vector) -> Vec<Op<T>> {
        let mut ops = self.apply(program, x, r);
        ops.push(Op::blend(r, Coefficient::constant(-1.0), Coefficient::ONE, b));
        ops
    }

    /// The factorisation that it solves with, if that is all it does.
    fn as_factors(&self) -> Option<&dyn Factorization<T>> {
        None
    }

    /// Whether the vectors of several right-hand sides can lie side by side in one program.
    fn can_batch(&self) -> bool {
        true
    }
}

pub type SharedMap<T> = Arc<dyn LinearMap<T>>;

/// A method's input and output. It leaves `b` as it is.
#[derive(Clone, Copy)]
pub struct Equation {
    pub b: Vector,
    pub x: Vector,
}

impl Equation {
    pub fn new<T>(program: &mut Program<T>, size: usize) -> Self {
        Self { b: program.vector(size), x: program.vector(size) }
    }
}

pub struct Maps<'a, T> {
    pub a: &'a dyn LinearMap<T>,
    /// About A⁻¹.
    pub preconditioner: &'a dyn LinearMap<T>,
}

/// An operator times a number, with its sparse part in the format that is quickest.
pub struct Multiple<T> {
    scale: f64,
    operator: Operator<T>,
    pub format: Format<T>,
    /// What is left of the scale, if the format holds some.
    factor: f64,
}

impl<T: Scalar> Multiple<T> {
    pub fn new(scale: f64, operator: Operator<T>) -> Self {
        Self { format: Format::Rows(operator.sparse.clone()), factor: scale, scale, operator }
    }

    /// For one that each step of an iteration multiplies by. See [`Format::for_iteration`].
    pub fn for_iteration(self, is_hermitian: bool, most_values: usize) -> Self {
        let (format, factor) =
            Format::for_iteration(&self.operator.sparse, self.scale, is_hermitian, most_values);
        Self { format, factor, ..self }
    }

    /// Whether a program for this one runs for the `other` too, once the format is swapped.
    pub fn can_be_swapped_for(&self, other: &Self) -> bool {
        let listed_rows = |of: &Self| of.operator.as_sparse().map(|a| a.listed_rows());
        let is_same_format = discriminant(&self.format) == discriminant(&other.format);
        is_same_format
            && self.factor == other.factor
            && listed_rows(self).is_some()
            && listed_rows(self) == listed_rows(other)
    }

    /// `out ← base + sign · self · x`.
    fn product(
        &self,
        program: &mut Program<T>,
        out: Vector,
        base: Option<Vector>,
        sign: f64,
        x: Vector,
    ) -> Vec<Op<T>> {
        match self.format {
            Format::Rows(_) => product(program, out, base, sign * self.scale, &self.operator, x),
            _ => {
                let mut ops =
                    vec![Op::product(out, base, sign * self.factor, self.format.clone(), x)];
                ops.extend(add_terms(program, out, sign * self.scale, &self.operator, x));
                ops
            }
        }
    }
}

impl<T: Scalar> LinearMap<T> for Multiple<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        self.product(program, to, None, 1.0, from)
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self::new(self.scale, self.operator.adjoint()?)))
    }

    fn residual(&self, program: &mut Program<T>, b: Vector, x: Vector, r: Vector) -> Vec<Op<T>> {
        self.product(program, r, Some(b), -1.0, x)
    }

    fn can_batch(&self) -> bool {
        self.operator.terms.iter().all(|(_, term)| match term {
            Term::Square { square, .. } => square.size() == self.operator.size(),
            Term::LowRank(_) | Term::Cropped(_) => true,
        })
    }
}

/// The inverse of a factored matrix.
impl<T: Scalar> LinearMap<T> for Arc<dyn Factorization<T>> {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::Solve { factors: self.clone(), from, to }]
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Arc::new(Adjoint(self.clone())) as Self))
    }

    fn as_factors(&self) -> Option<&dyn Factorization<T>> {
        Some(&**self)
    }
}

/// A map between two real diagonal matrices.
pub struct Scaled<T> {
    pub before: Arc<Sliced>,
    pub map: SharedMap<T>,
    pub after: Arc<Sliced>,
}

impl<T: Scalar> Scaled<T> {
    /// Ω·map·Ω⁻¹, for the `weight` in each row of Ω.
    pub fn similar(map: SharedMap<T>, size: usize, weight: impl Fn(usize) -> f64 + Sync) -> Self {
        Self {
            before: Arc::new(Sliced::diagonal(size, |row| T::from(weight(row).recip()))),
            after: Arc::new(Sliced::diagonal(size, |row| T::from(weight(row)))),
            map,
        }
    }
}

impl<T: Scalar> LinearMap<T> for Scaled<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let image = program.vector(self.after.height);
        let scale = |matrix: &Arc<Sliced>, x| vec![Op::product(to, None, 1.0, matrix, x)];
        [scale(&self.before, from), self.map.apply(program, to, image), scale(&self.after, image)]
            .concat()
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self {
            before: self.after.clone(),
            map: self.map.adjoint()?,
            after: self.before.clone(),
        }))
    }

    fn can_batch(&self) -> bool {
        self.map.can_batch()
    }
}

/// The corner of a convolution, which may be all of it.
pub struct InCorner<T> {
    pub corner: LowRank<T>,
    pub filter: Filter,
}

impl<T: Scalar> LinearMap<T> for InCorner<T> {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        let Filter::Diagonal { symbol, factor } = &self.filter else { return None };
        let filter = Filter::Diagonal { symbol: Arc::new(symbol.adjoint()), factor: *factor };
        Some(Arc::new(Self { corner: self.corner.clone(), filter }))
    }

    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let filter = self.filter.clone();
        if self.corner.q.height == self.corner.q.width {
            return vec![Op::Filter { filter, from: from.into(), to: to.into() }];
        }
        in_corner(program, &self.corner, filter, from, None, to)
    }
}

/// A map on other unknowns: `factor · way_out · map · way_in`, plus a sparse `rest`.
pub struct Enclosed<T> {
    pub way_in: Arc<Gather>,
    pub map: SharedMap<T>,
    pub way_out: Arc<Gather>,
    pub factor: f64,
    pub rest: Option<Arc<Sparse<T>>>,
}

impl<T: Scalar> LinearMap<T> for Enclosed<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let [entered, image] = [(); 2].map(|()| program.vector(self.way_in.height()));
        let mut ops = vec![Op::product(entered, None, 1.0, &self.way_in, from)];
        ops.extend(self.map.apply(program, entered, image));
        ops.push(Op::product(to, None, self.factor, &self.way_out, image));
        ops.extend(self.rest.iter().map(|rest| Op::product(to, Some(to), 1.0, rest, from)));
        ops
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self {
            way_in: Arc::new(self.way_out.transposed()),
            map: self.map.adjoint()?,
            way_out: Arc::new(self.way_in.transposed()),
            factor: self.factor,
            rest: self.rest.as_ref().map(|rest| Arc::new(rest.adjoint())),
        }))
    }

    fn can_batch(&self) -> bool {
        self.map.can_batch()
    }
}

/// (scale · M)⁻¹.
pub struct InverseOfM<T> {
    pub m: BlockDiagonal<T>,
    pub scale: f64,
}

impl<T: Scalar> LinearMap<T> for InverseOfM<T> {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        let adjoint = Arc::new(Self { m: self.m.adjoint()?, scale: self.scale });
        if !self.m.convolutions().any(|m| m.grid.has_mode_weights()) {
            return Some(adjoint);
        }
        let mut weights = Vec::new();
        for block in self.m.blocks() {
            let grid = block.square.convolution().map(|m| &m.grid);
            weights.extend(
                (0..block.square.size()).map(|at| grid.map_or(1.0, |grid| grid.mode_weight(at))),
            );
        }
        Some(Arc::new(Scaled::similar(adjoint, weights.len(), |row| weights[row])))
    }

    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        solve_m(&self.m, self.scale, from, to)
    }

    fn can_batch(&self) -> bool {
        self.m.blocks().len() == 1
    }
}
