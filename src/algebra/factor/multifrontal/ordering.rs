//! The order of elimination with the least work: minimum degree, or nested dissection of a grid or of the graph.

use super::dissection::nested_dissection;
use super::graph::{Graph, dense_degree};
use super::tree::Elimination;
use crate::index::indices;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::amd;
use std::fmt;

/// Dissecting a graph takes as long as this many real multiplications in a factorisation, for each vertex
/// and for each end of an edge. Both were timed on meshes in two and three dimensions.
const DISSECTION_FOR_A_VERTEX: f64 = 6e4;
const DISSECTION_FOR_AN_EDGE: f64 = 4e3;
/// Nested dissection saves about half of the work, so that must be this many times its own.
const WORTH_DISSECTING: f64 = 2.0;
/// An order that beats minimum degree by this factor has found the separators that the graph has.
const GAIN_OF_A_DISSECTION: f64 = 1.5;
/// Minimum degree takes about this share of the time of a dissection.
const MINIMUM_DEGREE_SHARE: f64 = 0.1;
/// The dissection of a true grid does fewer products than this times the cube of its last separator: ten
/// times it in a plane. Long strips and wrong guesses do far more.
const PRODUCTS_OF_A_GRID: f64 = 40.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FillOrder {
    MinimumDegree,
    GridDissection,
    GraphDissection,
}

impl fmt::Display for FillOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::MinimumDegree => "minimum degree",
            Self::GridDissection => "nested dissection of its grid",
            Self::GraphDissection => "nested dissection of its graph",
        })
    }
}

/// The time to dissect a graph, in real multiplications.
fn dissection_products(vertices: usize, entries: usize) -> f64 {
    DISSECTION_FOR_A_VERTEX * vertices as f64 + DISSECTION_FOR_AN_EDGE * entries as f64
}

/// Each product of a symmetric factorisation stands for `weight` real ones in the factorisation to come.
/// An order is tried only if what it could save would pay for it.
pub fn best(
    graph: &Graph,
    offered: Option<Vec<u32>>,
    weight: f64,
) -> Option<(FillOrder, Elimination)> {
    let connected = indices(graph.height()).filter(|&vertex| !graph.around(vertex).is_empty());
    let dissection = dissection_products(connected.count(), graph.entries()) / weight;
    let dense = dense_degree(graph.height());
    let is_dense = |&vertex: &u32| graph.around(vertex).len() > dense;
    let with_dense_last = |mut order: Vec<u32>| {
        order.sort_by_key(is_dense);
        Elimination::new(graph, &order)
    };
    let mut best = offered.map(|order| (FillOrder::GridDissection, with_dense_last(order)));
    if let Some((_, found)) = &best
        && (found.products < MINIMUM_DEGREE_SHARE * dissection
            || (found.products < dissection && is_of_a_grid(found)))
    {
        return best;
    }
    let mut consider = |order, found: Elimination| {
        if best.as_ref().is_none_or(|(_, known)| found.products < known.products) {
            best = Some((order, found));
        }
        best.as_ref().map_or(0.0, |(_, known)| known.products)
    };
    let found = Elimination::new(graph, &minimum_degree(graph)?);
    let of_minimum_degree = found.products;
    let products = consider(FillOrder::MinimumDegree, found);
    let is_dissected_already = GAIN_OF_A_DISSECTION * products < of_minimum_degree;
    if products > WORTH_DISSECTING * dissection && !is_dissected_already {
        let mut order = nested_dissection(graph, |vertex| !is_dense(&vertex))?;
        order.extend(indices(graph.height()).filter(is_dense));
        consider(FillOrder::GraphDissection, Elimination::new(graph, &order));
    }
    best
}

/// Whether an offered order has cut the graph as it would cut the grid that it was made for.
fn is_of_a_grid(found: &Elimination) -> bool {
    let separator = found.last_separator() as f64;
    2.0 * separator < found.order.len() as f64 / 4.0
        && found.products < PRODUCTS_OF_A_GRID * separator.powi(3)
}

/// It puts dense vertices last by itself.
pub fn minimum_degree(graph: &Graph) -> Option<Vec<u32>> {
    let size = graph.height();
    let pattern = graph.as_columns();
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, graph.entries())).ok()?;
    let (mut order, mut places) = (vec![0; size], vec![0; size]);
    amd::order(&mut order, &mut places, pattern, Default::default(), MemStack::new(&mut memory))
        .ok()?;
    Some(order)
}
