//! Sparse LDLᴴ, LDLᵀ and LU by the multifrontal method (Duff and Reid, 1983), with static pivoting (Li and
//! Demmel, 1998).
//!
//! The unknowns are ordered for little fill and grouped into a tree of dense *fronts*. Rows are exchanged
//! only within a front, so the tree never changes, and a pivot that is still zero is replaced. Refinement
//! takes that change back. An empty row counts as a row of the identity.
//!
//! | File | Step |
//! |---|---|
//! | `matching` | puts large entries on the diagonal, and scales |
//! | `graph`, `ordering` | the pattern of A + Aᵀ, and an order for it |
//! | `tree` | the fronts, and what they will cost |
//! | `numeric`, `front` | all fronts on all cores, and the dense work in one |
//! | `solve` | the two substitutions |

mod front;
mod graph;
mod matching;
mod numeric;
mod ordering;
mod solve;
#[cfg(test)]
mod tests;
mod tree;

pub use graph::level_width;
pub use matching::Matching;
pub use ordering::Order;

use super::Factorization;
use super::sparse::Sparse;
use crate::scalar::Scalar;
use graph::Graph;
use num_complex::Complex64;
use std::any::Any;
use std::sync::Arc;
use tree::Tree;

/// How a matrix's upper triangle follows from its lower one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Hermitian,
    /// Complex, and equal to its transpose.
    Symmetric,
    General,
}

/// What the numeric step will take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    /// The entries of the factors.
    pub entries: f64,
    /// Multiplications, each with an addition.
    pub products: f64,
    /// The entries that fronts hand to their parents, in all.
    pub handed_on: f64,
    /// About the most of those that are held at once.
    pub most_held: f64,
    pub fronts: f64,
}

impl Work {
    /// Of two factorisations, one after the other.
    pub fn plus(self, other: Self) -> Self {
        Self {
            entries: self.entries + other.entries,
            products: self.products + other.products,
            handed_on: self.handed_on + other.handed_on,
            most_held: self.most_held.max(other.most_held),
            fronts: self.fronts + other.fronts,
        }
    }
}

/// All that depends only on the pattern, and serves again when the values change.
pub struct Analysis {
    pub form: Form,
    pub order: Order,
    pub work: Work,
    /// For an LU.
    matching: Option<Matching>,
    tree: Tree,
}

pub struct Factored<T> {
    pub factors: Arc<dyn Factorization<T>>,
    /// Among those of the last fronts, as a share of its row. A singular matrix has a zero there.
    pub smallest_last_pivot: f64,
}

impl Analysis {
    /// `offered` gives the nested dissection of a grid, if there is one. `None` if the matrix has more entries
    /// than 31 bits can count.
    pub fn new<T: Scalar>(
        matrix: &Sparse<T>,
        form: Form,
        offered: impl FnOnce() -> Option<Vec<u32>>,
    ) -> Option<Self> {
        i32::try_from(2 * matrix.nonzeros() + matrix.height).ok()?;
        let matching = (form == Form::General).then(|| Matching::new(matrix));
        let graph = Graph::new(matrix, matching.as_ref().map(|matching| &matching.rows[..]));
        let triangles = if form == Form::General { 2.0 } else { 1.0 };
        let weight = triangles * if T::IS_COMPLEX { 4.0 } else { 1.0 };
        let (order, elimination) = ordering::best(&graph, offered(), weight)?;
        let tree = Tree::new(&graph, &elimination);
        Some(Self { form, order, work: tree.work(triangles), matching, tree })
    }

    /// The factors of `scale · matrix`. `None` if it has an entry that the analysis left no room for, or
    /// if they overflow.
    pub fn factor<T: Scalar>(
        self: &Arc<Self>,
        matrix: &Sparse<T>,
        scale: f64,
    ) -> Option<Factored<T>> {
        fn shared<T: Scalar, U: front::Number>(factors: solve::Factors<U>) -> Factored<T> {
            Factored {
                smallest_last_pivot: factors.smallest_last_pivot(),
                factors: Arc::new(factors),
            }
        }
        // The dense kernels need to know the type by its name.
        let matrix: &dyn Any = matrix;
        if T::IS_COMPLEX {
            numeric::factor::<Complex64>(self, matrix.downcast_ref()?, scale).map(shared)
        } else {
            numeric::factor::<f64>(self, matrix.downcast_ref()?, scale).map(shared)
        }
    }
}
