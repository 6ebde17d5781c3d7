//! From an order of elimination to a tree of fronts.
//!
//! Below, a *place* is a position in that order.

use super::analysis::Form;
use super::graph::Graph;
use crate::index::{indices, to_u32};
use std::ops::Range;

pub const NONE: u32 = u32::MAX;

/// What a front of its own costs in calls and allocations. This and the next two prices count
/// multiplications in a large dense product, and were taken from profiles on plane meshes.
const FRONT_PRICE: f64 = 6000.0;
/// Of an entry that a front hands to its parent.
const HANDING_PRICE: f64 = 40.0;
/// Of an entry of the factors, which takes fresh memory and is read in each solve.
const ENTRY_PRICE: f64 = 120.0;
/// So many of the largest updates are held at once where the top of the tree is factored.
const UPDATES_HELD: f64 = 4.0;

/// An order in which each subtree of the elimination tree is one stretch.
pub struct Elimination {
    /// The vertex at each place.
    pub order: Vec<u32>,
    /// By place, as are the next.
    parents: Vec<u32>,
    /// The entries of each column of L below its diagonal.
    counts: Vec<u32>,
    pub products: f64,
}

fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    (0..).zip(order).for_each(|(place, &vertex)| places[vertex as usize] = place);
    places
}

impl Elimination {
    /// It takes time in proportion to the graph, however much fill there is.
    pub fn new(graph: &Graph, order: &[u32]) -> Self {
        let tree = elimination_tree(graph, order);
        let (moved, sizes) = postorder(&tree);
        let [mut new_order, mut parents, mut firsts] = [(); 3].map(|()| vec![NONE; order.len()]);
        for (old, &new) in moved.iter().enumerate() {
            new_order[new as usize] = order[old];
            parents[new as usize] = moved.get(tree[old] as usize).copied().unwrap_or(NONE);
            firsts[new as usize] = new + 1 - sizes[old];
        }
        let counts = column_counts(graph, &new_order, &parents, &firsts);
        let products = counts.iter().map(|&count| f64::from(count).powi(2) / 2.0).sum();
        Self { order: new_order, parents, counts, products }
    }

    /// The size of the dense triangle that L ends in.
    pub fn last_separator(&self) -> usize {
        self.counts.iter().rev().zip(0..).take_while(|&(&count, later)| count == later).count()
    }
}

/// Liu's algorithm (1986).
fn elimination_tree(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let places = inverse(order);
    let (mut parents, mut ancestors) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for (place, &vertex) in (0..).zip(order) {
        for &neighbour in graph.around(vertex) {
            let mut at = places[neighbour as usize];
            while at < place {
                let next = ancestors[at as usize];
                ancestors[at as usize] = place;
                if next == NONE {
                    parents[at as usize] = place;
                }
                at = next;
            }
        }
    }
    parents
}

/// The new place of each node, and the size of its subtree.
fn postorder(parents: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let mut sizes = vec![1; parents.len()];
    for (node, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        sizes[parent as usize] += sizes[node];
    }
    // Each node hands out the places before its own, from the end.
    let (mut moved, mut free_ends) = (vec![0; parents.len()], vec![0; parents.len()]);
    let mut free_end_of_roots = to_u32(parents.len());
    for node in (0..parents.len()).rev() {
        let end = free_ends.get_mut(parents[node] as usize).unwrap_or(&mut free_end_of_roots);
        moved[node] = *end - 1;
        *end -= sizes[node];
        free_ends[node] = moved[node];
    }
    (moved, sizes)
}

/// By Gilbert, Ng and Peyton (1994). A row of L is a subtree; each of its leaves adds one to all columns
/// above it, and the common ancestor of two leaves in a row takes one away again.
fn column_counts(graph: &Graph, order: &[u32], parents: &[u32], firsts: &[u32]) -> Vec<u32> {
    let size = order.len();
    let places = inverse(order);
    let mut counts =
        Vec::from_iter((0..).zip(firsts).map(|(place, &first)| i32::from(first == place)));
    let mut last_leaves = vec![NONE; size];
    let mut ancestors = Vec::from_iter(indices(size));
    for (column, &vertex) in order.iter().enumerate() {
        for &neighbour in graph.around(vertex) {
            let row = places[neighbour as usize] as usize;
            let last_leaf = last_leaves[row];
            if row < column || (last_leaf != NONE && last_leaf >= firsts[column]) {
                continue;
            }
            counts[column] += 1;
            last_leaves[row] = to_u32(column);
            if last_leaf != NONE {
                counts[root(&mut ancestors, last_leaf)] -= 1;
            }
        }
        if parents[column] != NONE {
            counts[parents[column] as usize] -= 1;
            ancestors[column] = parents[column];
        }
    }
    for (column, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        counts[parent as usize] += counts[column];
    }
    counts.into_iter().map(|count| to_u32(count - 1)).collect()
}

fn root(ancestors: &mut [u32], from: u32) -> usize {
    let mut at = from as usize;
    while ancestors[at] as usize != at {
        ancestors[at] = ancestors[ancestors[at] as usize];
        at = ancestors[at] as usize;
    }
    at
}

pub struct Front {
    /// The places that it eliminates.
    pub pivots: Range<usize>,
    /// Where the later places that it touches stand in [`Tree::borders`].
    border: Range<usize>,
    pub parent: u32,
    pub children: u32,
}

impl Front {
    pub fn border_len(&self) -> usize {
        self.border.len()
    }

    #[inline]
    pub fn height(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    pub fn products(&self) -> f64 {
        products(self.pivots.len() as f64, self.border.len() as f64)
    }
}

/// Of a symmetric front.
fn products(pivots: f64, border: f64) -> f64 {
    ((pivots + border).powi(3) - border.powi(3)) / 6.0
}

fn price(pivots: f64, border: f64) -> f64 {
    FRONT_PRICE
        + products(pivots, border)
        + ENTRY_PRICE * pivots * (pivots / 2.0 + border)
        + HANDING_PRICE * border * border / 2.0
}

pub struct Tree {
    /// The vertex at each place, and the place of each vertex.
    pub order: Vec<u32>,
    pub places: Vec<u32>,
    /// Each subtree is one stretch, and ends in its root.
    pub fronts: Vec<Front>,
    borders: Vec<u32>,
}

impl Tree {
    pub fn new(graph: &Graph, elimination: &Elimination) -> Self {
        let size = graph.height();
        let (pivots, is_merged) = amalgamate(elimination);
        let mut fronts = Vec::new();
        let mut front_of = vec![NONE; size];
        let mut start = 0;
        for column in (0..size).filter(|&column| !is_merged[column]) {
            front_of[column] = to_u32(fronts.len());
            // The pivots are filled in from the end.
            start += pivots[column] as usize;
            fronts.push(Front { pivots: start..start, border: 0..0, parent: NONE, children: 0 });
        }
        let mut order = vec![0; size];
        for column in (0..size).rev() {
            let above = front_of.get(elimination.parents[column] as usize).copied().unwrap_or(NONE);
            if is_merged[column] {
                front_of[column] = above;
            } else if above != NONE {
                fronts[front_of[column] as usize].parent = above;
                fronts[above as usize].children += 1;
            }
            let pivots = &mut fronts[front_of[column] as usize].pivots;
            pivots.start -= 1;
            order[pivots.start] = elimination.order[column];
        }
        let mut this = Self { places: inverse(&order), order, fronts, borders: Vec::new() };
        this.find_borders(graph);
        this
    }

    /// A front touches what its own columns do, and what its children do beyond it.
    fn find_borders(&mut self, graph: &Graph) {
        let mut last_seen_in = vec![NONE; graph.height()];
        let mut waiting = Vec::<Range<usize>>::new();
        let mut border = Vec::new();
        for (index, front) in (0..).zip(&mut self.fronts) {
            let own =
                self.order[front.pivots.clone()].iter().flat_map(|&vertex| graph.around(vertex));
            let inherited = waiting.drain(waiting.len() - front.children as usize..);
            let inherited = inherited.flat_map(|range| &self.borders[range]);
            inherited.copied().chain(own.map(|&vertex| self.places[vertex as usize])).for_each(
                |place| {
                    if place as usize >= front.pivots.end && last_seen_in[place as usize] != index {
                        last_seen_in[place as usize] = index;
                        border.push(place);
                    }
                },
            );
            border.sort();
            front.border = self.borders.len()..self.borders.len() + border.len();
            self.borders.append(&mut border);
            if front.parent != NONE {
                waiting.push(front.border.clone());
            }
        }
    }

    /// The later places that a front touches, sorted.
    #[inline]
    pub fn border(&self, front: &Front) -> &[u32] {
        &self.borders[front.border.clone()]
    }

    pub fn work(&self, form: Form) -> FactorCounts {
        let triangles = form.triangles();
        let mut work = FactorCounts { fronts: self.fronts.len() as f64, ..FactorCounts::default() };
        for front in &self.fronts {
            let border = front.border.len() as f64;
            let update = triangles * border * border / 2.0;
            work.entries += form.entries(front) as f64;
            work.products += triangles * front.products();
            work.handed_on += update;
            work.most_held = work.most_held.max(UPDATES_HELD * update);
        }
        work
    }
}

/// Merges each column's front into its parent's where the zeros that this stores cost less than a front
/// does. Returns the pivots of the front that ends in each column, and whether that was merged.
fn amalgamate(elimination: &Elimination) -> (Vec<u32>, Vec<bool>) {
    let Elimination { parents, counts, .. } = elimination;
    let (mut pivots, mut is_merged) = (vec![1; parents.len()], vec![false; parents.len()]);
    for (column, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        let parent = parent as usize;
        let of = |pivots: u32, column: usize| price(pivots.into(), counts[column].into());
        let apart = of(pivots[column], column) + of(pivots[parent], parent);
        if of(pivots[column] + pivots[parent], parent) <= apart {
            pivots[parent] += pivots[column];
            is_merged[column] = true;
        }
    }
    (pivots, is_merged)
}

/// What the numeric step will take.
#[derive(Clone, Copy, Debug, Default)]
pub struct FactorCounts {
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

impl FactorCounts {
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
