//! The symbolic step: a matching, an order, a tree of fronts, and how the cores will share a substitution.

use super::graph::Graph;
use super::matching::Matching;
use super::ordering::{self, FillOrder};
use super::tree::{FactorCounts, Tree};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::PARALLEL_WORK;
use crate::scalar::Scalar;
use std::ops::Range;

/// A substitution is cut no finer than this. It is enough to even out the loads of 64 cores.
const MOST_PARTS: usize = 512;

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
    pub(super) whole: Part,
}

/// Some consecutive fronts, as a substitution takes them.
pub struct Part {
    pub fronts: Range<usize>,
    pub places: Range<usize>,
    /// Where their panels lie in the factors.
    pub values: Range<usize>,
    /// Two parts that need nothing of each other, and the rest. They do not depend on the number of cores, and so
    /// neither does x.
    pub division: Option<Box<[Part; 3]>>,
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
        let weight = form.triangles() * if T::IS_COMPLEX { 4.0 } else { 1.0 };
        let (order, elimination) = ordering::best(&graph, offered(), weight)?;
        let tree = Tree::new(&graph, &elimination);
        let whole = Divider::new(&tree, form).part(0..tree.fronts.len());
        Some(Self { form, order, work: tree.work(form), matching, tree, whole })
    }
}

impl Form {
    /// Those that a factorisation forms.
    pub fn triangles(self) -> f64 {
        if self == Self::General { 2.0 } else { 1.0 }
    }
}

/// Cuts a tree into [`Part`]s.
struct Divider {
    /// The first front of each one's subtree.
    subtree_starts: Vec<usize>,
    /// Of each front, and the end of the last.
    first_places: Vec<usize>,
    first_values: Vec<usize>,
    fewest_values: usize,
}

impl Divider {
    fn new(tree: &Tree, form: Form) -> Self {
        let mut subtree_starts = Vec::from_iter(0..tree.fronts.len());
        let mut first_places = vec![0];
        let mut first_values = vec![0];
        for (index, front) in tree.fronts.iter().enumerate() {
            let own = subtree_starts[index];
            if let Some(of_parent) = subtree_starts.get_mut(front.parent as usize) {
                *of_parent = own.min(*of_parent);
            }
            first_places.push(front.pivots.end);
            first_values.push(first_values[index] + form.entries(front));
        }
        let fewest_values = (first_values[tree.fronts.len()] / MOST_PARTS).max(PARALLEL_WORK);
        Self { subtree_starts, first_places, first_values, fewest_values }
    }

    /// A subtree needs nothing of the fronts before it. So it takes the one that can run beside them for longest.
    fn part(&self, fronts: Range<usize>) -> Part {
        let values =
            |fronts: Range<usize>| self.first_values[fronts.start]..self.first_values[fronts.end];
        let overlap = |subtree: &Range<usize>| {
            values(fronts.start..subtree.start).len().min(values(subtree.clone()).len())
        };
        let subtrees = fronts.clone().map(|root| self.subtree_starts[root]..root + 1);
        let best =
            subtrees.max_by_key(overlap).filter(|subtree| overlap(subtree) >= self.fewest_values);
        let divide = |subtree: Range<usize>| {
            Box::new(
                [fronts.start..subtree.start, subtree.clone(), subtree.end..fronts.end]
                    .map(|each| self.part(each)),
            )
        };
        Part {
            places: self.first_places[fronts.start]..self.first_places[fronts.end],
            values: values(fronts.clone()),
            division: best.map(divide),
            fronts,
        }
    }
}
