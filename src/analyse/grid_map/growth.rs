//! Grows a grid outwards from one point, as a crystal grows.
//!
//! A node must lie next to each of its neighbours that has a place, and next to no other node. Nearly always
//! that leaves it one place. If it leaves none, the graph is no grid, and the search ends there. If it leaves
//! several, as at the tip of a spur, the node waits, and in the end its number decides.

use super::pattern::{Pattern, Seed, Steps, index_of, members, shift_of};
use crate::algebra::format::sparse::{Rows, Sparse};
use crate::algebra::format::stencil::{NO_SHIFT, Shift, opposite};
use crate::algebra::vector::zeros;
use crate::analyse::sample;
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;
use std::collections::VecDeque;

/// An entry below this share of its row is the rounding of a zero, as assembly leaves on the diagonals
/// of right triangles.
const ROUNDING: f64 = 1e-13;
/// So many of the fullest sampled rows are tried as seeds. Most rows of a porous grid lie near a wall.
const SEEDS: usize = 24;

/// The three flags of a node stand above the 27 bits of its steps.
const IS_PLACED: u32 = 1 << 27;
const IS_QUEUED: u32 = 1 << 28;
/// A neighbour of the node waits to see which places round it are taken.
const IS_WATCHED: u32 = 1 << 29;

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct GridPoint {
    point: Shift,
    /// The steps to the neighbours that have places, and the flags.
    state: u32,
}

pub struct Grown {
    pub pattern: Pattern,
    /// Each within its own island. A node with no entries has none.
    pub points: Vec<Option<Shift>>,
    /// The nodes of each connected part.
    pub islands: Vec<Vec<u32>>,
    /// How much a node's number rises with a step along each axis, where that was last seen.
    pub rises: [isize; 3],
}

pub struct Growth<'a, T> {
    rows: Rows<'a, T>,
    components: usize,
    nodes: Vec<GridPoint>,
    /// [`Pattern::steps_next_to`] for each point within two steps.
    next_to: Vec<Steps>,
    /// For each step, the latest difference between the numbers of two nodes that it joins.
    rises: [isize; 27],
    queue: VecDeque<u32>,
    waiting: VecDeque<u32>,
    island: Vec<u32>,
    /// Of the node at hand.
    neighbours: Vec<usize>,
}

/// The places that are open to a node, as steps from a neighbour that has one.
struct Choice {
    anchor: usize,
    steps: Steps,
}

fn code_within_two([layer, line, along]: Shift) -> usize {
    (25 * layer + 5 * line + along + 62) as usize
}

/// The other nodes that a node's first row has entries for.
#[inline]
fn list_neighbours<T: Scalar>(
    entries: impl Iterator<Item = (usize, T)> + Clone,
    node: usize,
    components: usize,
    list: &mut Vec<usize>,
) {
    list.clear();
    let least = ROUNDING * entries.clone().map(|(_, value)| value.modulus()).sum::<f64>();
    for (column, value) in entries {
        let other = if components == 1 { column } else { column / components };
        if other != node && value.modulus() > least && list.last() != Some(&other) {
            list.push(other);
        }
    }
}

fn find_seed<T: Scalar>(a: &Sparse<T>, components: usize) -> Option<Seed> {
    let neighbours_of = |node: usize| {
        let mut list = Vec::new();
        list_neighbours(a.row(node * components), node, components, &mut list);
        list
    };
    let rows = sample::rows(a, sample::USUAL_ROWS);
    let mut nodes = Vec::from_iter(rows.into_iter().map(|row| row / components));
    nodes.sort_by_cached_key(|&node| std::cmp::Reverse(neighbours_of(node).len()));
    let fullest = neighbours_of(*nodes.first()?).len();
    nodes.retain(|&node| neighbours_of(node).len() == fullest);
    nodes.into_iter().take(SEEDS).find_map(|node| Seed::at(node, &neighbours_of))
}

impl<'a, T: Scalar> Growth<'a, T> {
    /// `None` if the graph is no grid.
    pub fn run(a: &'a Sparse<T>, components: usize) -> Option<Grown> {
        let Seed { pattern, centre, neighbours } = find_seed(a, components)?;
        let within_two = |code: usize| [25, 5, 1].map(|digit| to_i32(code / digit % 5) - 2);
        let mut this = Self {
            rows: a.rows(),
            components,
            nodes: zeros(a.height / components),
            next_to: (0..125).map(|code| pattern.steps_next_to(within_two(code))).collect(),
            rises: [0; 27],
            queue: VecDeque::new(),
            waiting: VecDeque::new(),
            island: Vec::new(),
            neighbours: Vec::new(),
        };
        for (node, point) in [(centre, NO_SHIFT)].into_iter().chain(neighbours) {
            this.visit(node);
            this.place(node, point)?;
        }
        let mut islands = vec![this.grow()?];
        for node in 0..this.nodes.len() {
            if !this.is_placed(node) && this.rows.get(node * components).next().is_some() {
                this.visit(node);
                this.place(node, NO_SHIFT)?;
                islands.push(this.grow()?);
            }
        }
        let point = |node: &GridPoint| (node.state & IS_PLACED != 0).then_some(node.point);
        let rises = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(|step| this.rises[index_of(step)]);
        Some(Grown { pattern, points: this.nodes.iter().map(point).collect(), islands, rises })
    }

    /// Places all that is connected to the queue, and returns it.
    fn grow(&mut self) -> Option<Vec<u32>> {
        loop {
            let must_guess = self.queue.is_empty();
            let Some(node) = self.queue.pop_front().or_else(|| self.waiting.pop_front()) else {
                return Some(std::mem::take(&mut self.island));
            };
            let node = node as usize;
            self.nodes[node].state &= !IS_QUEUED;
            if self.is_placed(node) {
                continue;
            }
            self.visit(node);
            let Choice { anchor, steps } = self.choice()?;
            let rise = node as isize - anchor as isize;
            let step = match steps.count_ones() {
                0 => return None,
                1 => {
                    let step = steps.trailing_zeros() as usize;
                    (self.rises[step], self.rises[26 - step]) = (rise, -rise);
                    step
                }
                _ if must_guess => self.likeliest(steps, rise)?,
                _ => {
                    self.nodes[anchor].state |= IS_WATCHED;
                    self.waiting.push_back(to_u32(node));
                    continue;
                }
            };
            let from = self.nodes[anchor].point;
            let step = shift_of(step);
            self.place(node, std::array::from_fn(|axis| from[axis] + step[axis]))?;
        }
    }

    fn is_placed(&self, node: usize) -> bool {
        self.nodes[node].state & IS_PLACED != 0
    }

    fn visit(&mut self, node: usize) {
        let entries = self.rows.get(node * self.components);
        list_neighbours(entries, node, self.components, &mut self.neighbours);
    }

    /// For the node at hand. `None` if its neighbours lie too far apart.
    fn choice(&self) -> Option<Choice> {
        let mut placed = self.neighbours.iter().copied().filter(|&other| self.is_placed(other));
        let anchor = placed.next()?;
        let GridPoint { point: origin, state: taken } = self.nodes[anchor];
        let mut steps = self.next_to[code_within_two(NO_SHIFT)] & !taken;
        let mut strangers = taken;
        for other in placed {
            let point = self.nodes[other].point;
            let apart: Shift = std::array::from_fn(|axis| point[axis] - origin[axis]);
            match apart[0].abs().max(apart[1].abs()).max(apart[2].abs()) {
                ..=1 => strangers &= !(1 << index_of(apart)),
                2 => {}
                _ => return None,
            }
            steps &= self.next_to[code_within_two(apart)];
        }
        if steps.count_ones() > 1 {
            for step in members(steps) {
                if self.next_to[code_within_two(shift_of(step))] & strangers != 0 {
                    steps &= !(1 << step);
                }
            }
        }
        Some(Choice { anchor, steps })
    }

    /// The step that changes a node's number by most nearly this `rise`.
    fn likeliest(&self, steps: Steps, rise: isize) -> Option<usize> {
        let misfit =
            |step: usize| ((self.rises[step] as f64).asinh() - (rise as f64).asinh()).abs();
        members(steps).min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))
    }

    /// Puts the node at hand at a `point`. `None` if that is not next to all its neighbours.
    fn place(&mut self, node: usize, point: Shift) -> Option<()> {
        let mut state = IS_PLACED;
        for index in 0..self.neighbours.len() {
            let other = self.neighbours[index];
            if !self.is_placed(other) {
                self.enqueue(other);
                continue;
            }
            let theirs = &mut self.nodes[other];
            let step: Shift = std::array::from_fn(|axis| theirs.point[axis] - point[axis]);
            if step.iter().any(|step| step.abs() > 1) {
                return None;
            }
            state |= 1 << index_of(step);
            theirs.state |= 1 << index_of(opposite(step));
            if theirs.state & IS_WATCHED != 0 {
                self.wake_neighbours(other);
            }
        }
        self.nodes[node] = GridPoint { point, state };
        self.island.push(to_u32(node));
        Some(())
    }

    fn wake_neighbours(&mut self, node: usize) {
        self.nodes[node].state &= !IS_WATCHED;
        let of_the_node_at_hand = std::mem::take(&mut self.neighbours);
        self.visit(node);
        let woken = std::mem::replace(&mut self.neighbours, of_the_node_at_hand);
        for other in woken {
            self.enqueue(other);
        }
    }

    fn enqueue(&mut self, node: usize) {
        if self.nodes[node].state & (IS_PLACED | IS_QUEUED) == 0 {
            self.nodes[node].state |= IS_QUEUED;
            self.queue.push_back(to_u32(node));
        }
    }
}
