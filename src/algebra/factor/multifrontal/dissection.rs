//! Nested dissection of any graph, on all cores. Each separator is found on a coarsened graph, and refined on the way back
//! (Karypis and Kumar, 1998).

use super::graph::Graph;
use super::ordering::minimum_degree;
use crate::parallel;
use feral_metis::internals::coarsen::coarsen;
use feral_metis::internals::fm_refine::{refine_bisection, refine_separator_fm};
use feral_metis::internals::graph::Graph as WeightedGraph;
use feral_metis::internals::initial_partition::{
    PART_A, PART_B, initial_bisect_bfs, initial_bisect_ggp,
};
use feral_metis::internals::rng::SplitMix;
use feral_metis::internals::separator::construct_separator;
use feral_metis::{CscPattern, MetisOptions};

/// A graph is cut into about so many leaves, which minimum degree then orders. The work lies in the first
/// few separators, and each further level of them takes as long to find.
const LEAVES: usize = 32;
/// Minimum degree orders a graph of this size as well as a dissection does.
const SMALL_LEAF: usize = 500;
/// The passes that refine a cut. More gain nothing.
const REFINEMENTS: u32 = 4;

/// An order for the vertices that are `included`.
pub fn nested_dissection(graph: &Graph, included: impl Fn(u32) -> bool) -> Option<Vec<u32>> {
    let parts = graph.parts(included);
    let largest = parts.iter().map(Vec::len).max().unwrap_or(0);
    order_parts(graph, parts, SMALL_LEAF.max(largest / LEAVES))
}

/// No edge joins two of the `parts`.
fn order_parts(graph: &Graph, parts: Vec<Vec<u32>>, largest_leaf: usize) -> Option<Vec<u32>> {
    let (large, small): (Vec<_>, Vec<_>) =
        parts.into_iter().partition(|part| part.len() > largest_leaf);
    // There may be very many, so they are ordered as one graph.
    let mut leaves = small.concat();
    leaves.sort_unstable();
    let jobs = large.into_iter().map(|part| (part, true)).chain([(leaves, false)]);
    let orders = parallel::map(jobs.filter(|job| !job.0.is_empty()), |(vertices, is_large)| {
        let part = graph.induced(&vertices);
        let order = match is_large.then(|| separator(&part)).flatten() {
            Some(separates) => separated(&part, &separates, largest_leaf)?,
            None => minimum_degree(&part)?,
        };
        Some(Vec::from_iter(order.into_iter().map(|at| vertices[at as usize])))
    });
    Some(orders.into_iter().collect::<Option<Vec<_>>>()?.concat())
}

fn separated(graph: &Graph, separates: &[bool], largest_leaf: usize) -> Option<Vec<u32>> {
    let parts = graph.parts(|vertex| !separates[vertex as usize]);
    let mut order = order_parts(graph, parts, largest_leaf)?;
    order.extend((0..).zip(separates).filter_map(|(vertex, &is_last)| is_last.then_some(vertex)));
    Some(order)
}

/// Whether each vertex of a connected graph is in it. `None` if it would leave only one side.
fn separator(graph: &Graph) -> Option<Vec<bool>> {
    let [starts, neighbours] =
        [&graph.starts, &graph.columns].map(|list| bytemuck::cast_slice(list));
    let pattern = CscPattern::new(graph.height(), starts, neighbours)?;
    let finest = WeightedGraph::from_csc_pattern(&pattern).ok()?;
    let options = MetisOptions::default();
    let mut rng = SplitMix::new(options.seed);
    let mut levels = coarsen(&finest, &options, &mut rng, &mut Default::default());

    let coarsest = levels.last().map_or(&finest, |level| &level.graph);
    // More first cuts find no better order.
    let cuts = [initial_bisect_ggp, initial_bisect_bfs, initial_bisect_ggp].map(|grow| {
        let mut sides = grow(coarsest, &mut rng, i64::from(finest.nvtxs) / 2);
        (refine_bisection(coarsest, &mut sides, options.max_imbalance, REFINEMENTS), sides)
    });
    let (_, mut sides) = cuts.into_iter().min_by_key(|(weight, _)| *weight)?;
    construct_separator(coarsest, &mut sides);
    loop {
        let current = levels.last().map_or(&finest, |level| &level.graph);
        refine_separator_fm(current, &mut sides, options.max_imbalance, REFINEMENTS);
        let Some(level) = levels.pop() else { break };
        sides = level.cmap.iter().map(|&merged| sides[merged as usize]).collect();
    }
    let has_two_sides = sides.contains(&PART_A) && sides.contains(&PART_B);
    has_two_sides.then(|| sides.iter().map(|side| ![PART_A, PART_B].contains(side)).collect())
}
