//! What a preconditioner says of itself: before it has seen A, once it has, and once it is built.

use super::Cost;
use crate::algebra::Factorization;
use crate::backend::{Op, Program, Vector};
use crate::grid::Grid;
use crate::method::LinearMap;
use crate::operator::Operator;
use crate::prepare::{NullSpace, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::{Arc, LazyLock};

/// A pivot below this share of its row is reason to look for null vectors.
pub(super) const SMALL_PIVOT: f64 = 1e-8;

/// A result, or why the family does not apply.
pub type OrRefusal<R> = Result<R, String>;

#[derive(Clone)]
pub struct Family<T> {
    /// As a preconditioner.
    pub name: &'static str,
    /// The method that it is where it is exact.
    pub direct: Option<Method>,
    /// Whether it works on whole vectors in the host's memory.
    pub needs_host: bool,
    /// The least that it can cost, `propose` included. This looks at a few rows at most.
    pub floor: fn(&Prepared<T>) -> Cost,
    /// Is told whether the user has named it, which lifts the limits that only save time.
    pub propose: Proposer<T>,
}

type Proposer<T> = fn(&Arc<Prepared<T>>, bool) -> OrRefusal<Candidate<T>>;
type Builder<T> = Box<dyn FnOnce() -> OrRefusal<Built<T>> + Send>;

pub struct Candidate<T> {
    /// A noun phrase.
    pub description: String,
    /// Of what is still to do.
    pub cost: Cost,
    /// Whether it is A⁻¹ but for rounding.
    pub is_exact: bool,
    /// Whether it is backward stable too, so that where it fails a dearer way would not do better.
    pub is_stable: bool,
    /// Whether it is Hermitian and definite if A is, as CG needs.
    pub is_definite: bool,
    /// Its M and N, if it is a splitting.
    pub outline: Option<Box<dyn Fn() -> Outline + Send + Sync>>,
    built: LazyLock<OrRefusal<Built<T>>, Builder<T>>,
}

impl<T: Scalar> Candidate<T> {
    pub fn approximate(
        description: String,
        cost: Cost,
        build: impl FnOnce() -> OrRefusal<Built<T>> + Send + 'static,
    ) -> Self {
        let built = LazyLock::new(Box::new(build) as Builder<T>);
        Self {
            description,
            cost,
            is_exact: false,
            is_stable: false,
            is_definite: true,
            outline: None,
            built,
        }
    }

    pub fn exact(
        description: String,
        cost: Cost,
        build: impl FnOnce() -> OrRefusal<Built<T>> + Send + 'static,
    ) -> Self {
        Self { is_exact: true, ..Self::approximate(description, cost, build) }
    }

    pub fn stable(self, is_stable: bool) -> Self {
        Self { is_stable, ..self }
    }

    pub fn definite(self, is_definite: bool) -> Self {
        Self { is_definite, ..self }
    }

    pub fn outlined(self, outline: impl Fn() -> Outline + Send + Sync + 'static) -> Self {
        Self { outline: Some(Box::new(outline)), ..self }
    }

    /// Does the set-up, once.
    pub fn build(&self) -> OrRefusal<Built<T>> {
        (*self.built).clone()
    }
}

/// A splitting, as `inspect` shows it.
#[derive(Clone, Default)]
pub struct Outline {
    pub grid: Option<Grid>,
    /// The rows and the entries of a sparse N.
    pub perturbation: Option<[usize; 2]>,
    pub rank: Option<usize>,
}

impl Outline {
    pub fn new<T: Scalar>(grid: Option<&Grid>, n: &Operator<T>, rank: Option<usize>) -> Self {
        let perturbation = n.as_sparse().map(|n| [n.listed_rows(), n.nonzeros()]);
        Self { grid: grid.map(Grid::without_margins), perturbation, rank }
    }
}

#[derive(Clone)]
pub struct Built<T> {
    /// About the inverse of the prepared A times its scale.
    pub inverse: Arc<dyn LinearMap<T>>,
    pub null_space: Arc<NullSpace<T>>,
    /// What else showed A itself to be singular.
    pub singularity: Option<&'static str>,
    /// Whether A may have null vectors beyond those. That proves nothing, and only makes the solver
    /// wary of a large residual.
    pub may_be_singular: bool,
    /// Roughly that of the matrix whose inverse this is.
    pub condition: f64,
}

impl<T: Scalar> Built<T> {
    pub fn new(inverse: impl LinearMap<T> + 'static, null_space: Arc<NullSpace<T>>) -> Self {
        Self {
            inverse: Arc::new(inverse),
            null_space,
            singularity: None,
            may_be_singular: false,
            condition: 1.0,
        }
    }
}

impl<T: Scalar> LinearMap<T> for Arc<dyn Factorization<T>> {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::copy(to, from), Op::SolveOnHost { factors: self.clone(), on: to }]
    }
}
