//! What a preconditioner says of itself: as a [`Family`] before it has seen A, and as a [`Candidate`]
//! once it has.

use super::built::Built;
use super::cost::Cost;
use super::kind::Kind;
use super::machine::Machines;
use super::work::Work;
use crate::grid::Grid;
use crate::operator::Operator;
use crate::parallel;
use crate::platform::memory::Shortage;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::{Arc, LazyLock};

#[derive(Clone)]
pub struct Family<T> {
    pub kind: Kind,
    /// The direct method that it is, if it can be exact.
    pub direct: Option<Method>,
    /// Whether it works on whole vectors in the host's memory.
    pub needs_host: bool,
    /// Whether it writes out each row of A, however many are alike.
    pub copies_rows: bool,
    /// Whether it waits until the families of its kind that are listed before it have dropped out. Those are
    /// then never slower, so that a look at this one would be wasted.
    pub waits_its_turn: bool,
    /// The least that it can cost, `propose` included. This looks at a few rows at most.
    pub floor: Floor<T>,
    /// A higher floor that takes a pass over A, where `propose` takes far longer than that.
    pub closer_floor: Option<Floor<T>>,
    pub propose: Proposer<T>,
}

impl<T> Family<T> {
    /// One that only ever preconditions an iteration.
    pub fn iterative(kind: Kind, floor: Floor<T>, propose: Proposer<T>) -> Self {
        Self {
            kind,
            direct: None,
            needs_host: false,
            copies_rows: false,
            waits_its_turn: false,
            floor,
            closer_floor: None,
            propose,
        }
    }

    pub fn direct(kind: Kind, method: Method, floor: Floor<T>, propose: Proposer<T>) -> Self {
        Self { direct: Some(method), ..Self::iterative(kind, floor, propose) }
    }

    pub fn on_host(self) -> Self {
        Self { needs_host: true, ..self }
    }

    pub fn copying_rows(self) -> Self {
        Self { copies_rows: true, ..self }
    }

    pub fn in_turn(self) -> Self {
        Self { waits_its_turn: true, ..self }
    }

    pub fn with_closer_floor(self, floor: Floor<T>) -> Self {
        Self { closer_floor: Some(floor), ..self }
    }
}

pub type Floor<T> = fn(&Prepared<T>) -> Cost;

pub type Proposer<T> = fn(&Arc<Prepared<T>>, &Request<T>) -> OrRefusal<Candidate<T>>;

/// What a family is asked for.
#[derive(Clone)]
pub struct Request<T> {
    pub family: Family<T>,
    /// The method that is to use it. [`Method::Auto`] stands for the Krylov method that suits it.
    pub method: Method,
    /// Whether the user has named it, which lifts the limits that only save time.
    pub is_named: bool,
    /// For ranking the inverses of a block. These should run on the user's GPU, if there is one.
    pub machines: Machines,
    /// All the families, for one that needs the inverse of another matrix.
    pub catalogue: fn() -> Vec<Family<T>>,
}

/// Why a family has nothing to offer. Each makes a sentence for the user.
#[derive(Clone, Debug)]
pub enum Refusal {
    DoesNotApply(String),
    /// It would apply to a smaller system. The sentence ends in the way out.
    TooLarge(String),
    NoRoom(Kind, Shortage),
}

impl<S: Into<String>> From<S> for Refusal {
    fn from(why: S) -> Self {
        Self::DoesNotApply(why.into())
    }
}

pub type OrRefusal<R> = Result<R, Refusal>;

type Builder<T> = Box<dyn FnOnce() -> OrRefusal<Built<T>> + Send>;
type Renewer<T> = Arc<dyn Fn(&Arc<Prepared<T>>) -> Option<Candidate<T>> + Send + Sync>;

#[derive(Clone)]
pub struct Candidate<T> {
    pub kind: Kind,
    /// The method that is to use it. [`Method::Auto`] stands for the Krylov method that suits it.
    pub method: Method,
    pub needs_host: bool,
    /// Whether it keeps its turn however slow it is.
    pub is_never_abandoned: bool,
    /// Whether it was built for an earlier A. How it fares then says nothing of its kind.
    pub is_kept: bool,
    /// A noun phrase.
    pub description: String,
    /// Of what is still to do.
    pub cost: Cost,
    /// Whether its family has looked at A. If not, the cost is only the family's floor.
    pub is_examined: bool,
    /// Whether it is A⁻¹ but for rounding.
    pub is_exact: bool,
    /// Whether it is backward stable too, so that where it fails a more expensive way would not do better.
    pub is_stable: bool,
    /// Whether it is Hermitian and definite if A is, as CG needs.
    pub is_definite: bool,
    /// Its M and N, if it is a splitting.
    pub outline: Option<Arc<dyn Fn() -> Outline + Send + Sync>>,
    /// Gives the same candidate for a matrix with new values, and keeps what follows from the pattern.
    pub renew: Option<Renewer<T>>,
    /// Clones share the set-up. They all belong to one solver, so no two threads want it at once.
    built: Arc<LazyLock<OrRefusal<Built<T>>, Builder<T>>>,
}

impl<T: Scalar> Candidate<T> {
    pub fn approximate(
        request: &Request<T>,
        description: String,
        cost: Cost,
        build: impl FnOnce() -> OrRefusal<Built<T>> + Send + 'static,
    ) -> Self {
        Self {
            kind: request.family.kind,
            method: request.method,
            needs_host: request.family.needs_host,
            is_never_abandoned: request.is_named,
            is_kept: false,
            description,
            cost,
            is_examined: true,
            is_exact: false,
            is_stable: false,
            is_definite: true,
            outline: None,
            renew: None,
            built: Arc::new(LazyLock::new(Box::new(build) as Builder<T>)),
        }
    }

    pub fn exact(
        request: &Request<T>,
        description: String,
        cost: Cost,
        build: impl FnOnce() -> OrRefusal<Built<T>> + Send + 'static,
    ) -> Self {
        Self { is_exact: true, ..Self::approximate(request, description, cost, build) }
    }

    /// Stands for a family that has not looked at A yet.
    pub(super) fn unexamined(request: &Request<T>, floor: Cost) -> Self {
        let build = || Err("it was not looked at".into());
        Self { is_examined: false, ..Self::approximate(request, String::new(), floor, build) }
    }

    pub fn stable(self, is_stable: bool) -> Self {
        Self { is_stable, ..self }
    }

    pub fn definite(self, is_definite: bool) -> Self {
        Self { is_definite, ..self }
    }

    pub fn outlined(self, outline: impl Fn() -> Outline + Send + Sync + 'static) -> Self {
        Self { outline: Some(Arc::new(outline)), ..self }
    }

    pub fn renewed_by(
        self,
        renew: impl Fn(&Arc<Prepared<T>>) -> Option<Self> + Send + Sync + 'static,
    ) -> Self {
        Self { renew: Some(Arc::new(renew)), ..self }
    }

    /// The same with its set-up done, and so many `steps` to take.
    pub fn once_built(&self, steps: f64) -> Self {
        Self { cost: Cost { setup: Work::NONE, steps, ..self.cost }, ..self.clone() }
    }

    /// Does the set-up, once.
    pub fn build(&self) -> OrRefusal<Built<T>> {
        let build = || (**self.built).clone();
        if self.cost.has_dense_kernels { parallel::on_real_cores(build) } else { build() }
    }

    /// Its name as a report has it, which is none for a direct method.
    pub fn preconditioner(&self) -> Option<String> {
        self.method.is_krylov().then(|| self.kind.to_string())
    }
}

/// A splitting, as `inspect` shows it.
#[derive(Clone, Default)]
pub struct Outline {
    pub grid: Option<Grid>,
    /// The rows that a sparse N touches, and its entries.
    pub perturbation_rows: Option<usize>,
    pub perturbation_nonzeros: Option<usize>,
    pub rank: Option<usize>,
}

impl Outline {
    pub fn new<T: Scalar>(grid: Option<&Grid>, n: &Operator<T>, rank: Option<usize>) -> Self {
        Self {
            grid: grid.map(Grid::without_margins),
            perturbation_rows: n.as_sparse().map(|n| n.listed_rows()),
            perturbation_nonzeros: n.as_sparse().map(|n| n.nonzeros()),
            rank,
        }
    }
}
