//! The symbolic step: a matching, an order and a tree of fronts.

use super::graph::Graph;
use super::matching::Matching;
use super::ordering::{self, FillOrder};
use super::tree::{FactorCounts, Tree};
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;

/// How a matrix's upper triangle follows from its lower one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Hermitian,
    /// Complex, and equal to its transpose.
    Symmetric,
    General,
}

/// All that depends only on the pattern, and serves again when the values change.
pub struct Analysis {
    pub form: Form,
    pub order: FillOrder,
    pub work: FactorCounts,
    /// For an LU.
    pub(super) matching: Option<Matching>,
    pub(super) tree: Tree,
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
        let graph = Graph::of_matrix(matrix, matching.as_ref().map(|matching| &matching.rows[..]));
        let triangles = if form == Form::General { 2.0 } else { 1.0 };
        let weight = triangles * if T::IS_COMPLEX { 4.0 } else { 1.0 };
        let (order, elimination) = ordering::best(&graph, offered(), weight)?;
        let tree = Tree::new(&graph, &elimination);
        Some(Self { form, order, work: tree.work(triangles), matching, tree })
    }
}
