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
//! | `graph`, `ordering`, `dissection` | the pattern of A + Aᵀ, and an order for it |
//! | `tree`, `analysis` | the fronts, and what they will cost |
//! | `numeric`, `slab`, `front` | all fronts on all cores, how one is stored, and the dense work in it |
//! | `solve` | the two substitutions |

mod analysis;
mod dissection;
mod front;
mod graph;
mod matching;
mod numeric;
mod ordering;
mod slab;
mod solve;
#[cfg(test)]
mod tests;
mod tree;

pub use analysis::{Analysis, Form};
pub use graph::level_width;
pub use matching::Matching;
pub use tree::FactorCounts;

use super::Factorization;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::any::Any;
use std::sync::Arc;

pub struct Factored<T> {
    pub factors: Arc<dyn Factorization<T>>,
    /// Among those of the last fronts, as a share of its row. A singular matrix has a zero there.
    pub smallest_last_pivot: f64,
}

impl Analysis {
    /// The factors of `scale · matrix`. `None` if it has an entry that the analysis left no room for, or
    /// if they overflow.
    pub fn factor<T: Scalar>(
        self: &Arc<Self>,
        matrix: &Sparse<T>,
        scale: f64,
    ) -> Option<Factored<T>> {
        fn shared<T: Scalar, U: front::DenseScalar>(
            factors: solve::FrontalFactors<U>,
        ) -> Factored<T> {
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
