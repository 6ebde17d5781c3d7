//! An order of the rows that makes the product of the diagonal as large as it can be, and the scaling
//! that then makes each diagonal entry the largest of its row and its column (Duff and Koster, 2001).
//!
//! It is an assignment problem with the costs −log|aᵢⱼ|, solved by shortest augmenting paths.

use super::tree::NONE;
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sparse::Sparse;
use crate::index::{indices, to_u32};
use crate::scalar::{Scalar, normalizer};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The rows stay in their order if each diagonal entry has this share of its row's largest. It is the usual
/// threshold for a pivot.
const ACCEPTABLE_DIAGONAL: f64 = 0.1;
/// Costs are whole numbers in units of this logarithm, so that entries within a few percent tie. Ties end a
/// search early.
const COST_UNIT: f64 = 1.0 / 16.0;
/// A column is scaled by no more than this power of e, which leaves room in f64 for any entry.
const LARGEST_SCALING: f64 = 200.0;

pub struct Matching {
    /// The row that is put on the diagonal in each column.
    pub rows: Vec<u32>,
    /// Powers of two. `None` if the rows stay in their order.
    pub column_scales: Option<Vec<f64>>,
}

impl Matching {
    pub fn new<T: Scalar>(matrix: &Sparse<T>) -> Self {
        let has_large_diagonal = matrix.runs().all(|run| {
            let least = run.diagonal().modulus() / ACCEPTABLE_DIAGONAL;
            run.entries().all(|(_, value)| value.modulus() <= least)
        });
        if has_large_diagonal {
            return Self { rows: indices(matrix.height).collect(), column_scales: None };
        }
        let mut assignment = Assignment::new(matrix);
        let unmatched = assignment.match_greedily();
        let mut search = Search::new(matrix.height);
        let mut left_over = Vec::new();
        for row in unmatched {
            if !assignment.augment(row, &mut search) {
                left_over.push(row);
            }
        }
        // A singular pattern leaves some rows and as many columns.
        let Assignment { mut row_of, column_duals, .. } = assignment;
        row_of
            .iter_mut()
            .filter(|row| **row == NONE)
            .zip(left_over)
            .for_each(|(to, row)| *to = row);
        let scale = |&dual: &i64| {
            normalizer((-dual as f64 * COST_UNIT).clamp(-LARGEST_SCALING, LARGEST_SCALING).exp())
        };
        Self { rows: row_of, column_scales: Some(column_duals.iter().map(scale).collect()) }
    }
}

/// No cost is below the sum of the duals of its row and its column, and that of a matched entry equals it.
struct Assignment {
    costs: Csr<i32>,
    row_duals: Vec<i64>,
    column_duals: Vec<i64>,
    row_of: Vec<u32>,
    column_of: Vec<u32>,
}

/// Dijkstra's search over the columns.
struct Search {
    distances: Vec<i64>,
    /// The row that each column was reached from.
    sources: Vec<u32>,
    reached: Vec<u32>,
    settled: Vec<u32>,
    /// By distance, and then by the order in which they were reached.
    queue: BinaryHeap<Reverse<(i64, u32, u32)>>,
    /// Columns that a search in vain has reached. No later path can end beyond them.
    is_dead_end: Vec<bool>,
}

impl Search {
    fn new(size: usize) -> Self {
        Self {
            distances: vec![i64::MAX; size],
            sources: vec![NONE; size],
            reached: Vec::new(),
            settled: Vec::new(),
            queue: BinaryHeap::new(),
            is_dead_end: vec![false; size],
        }
    }

    fn reset(&mut self) {
        self.reached.drain(..).for_each(|column| self.distances[column as usize] = i64::MAX);
        self.settled.clear();
        self.queue.clear();
    }
}

impl Assignment {
    fn new<T: Scalar>(matrix: &Sparse<T>) -> Self {
        let size = matrix.height;
        let index = matrix.rows();
        let mut costs = Csr::with_capacity(size, matrix.nonzeros() + size);
        let mut row_duals = Vec::with_capacity(size);
        let mut column_duals = vec![i64::MAX; size];
        for row in 0..size {
            let cost = |value: T| (-value.modulus().ln() / COST_UNIT).round() as i32;
            if index.get(row).next().is_none() {
                costs.push(row, 0);
            }
            costs.push_row(index.get(row).map(|(column, value)| (column, cost(value))));
            let lowest = costs.row(row).map(|entry| i64::from(entry.1)).min().unwrap_or(0);
            for (column, cost) in costs.row(row) {
                column_duals[column] = column_duals[column].min(i64::from(cost) - lowest);
            }
            row_duals.push(lowest);
        }
        column_duals.iter_mut().filter(|dual| **dual == i64::MAX).for_each(|dual| *dual = 0);
        let [row_of, column_of] = [(); 2].map(|()| vec![NONE; size]);
        Self { costs, row_duals, column_duals, row_of, column_of }
    }

    /// Each column of a row, with how far its cost is above the duals.
    fn slacks(&self, row: u32) -> impl Iterator<Item = (u32, i64)> {
        let row = row as usize;
        self.costs.row(row).map(move |(column, cost)| {
            (to_u32(column), i64::from(cost) - self.row_duals[row] - self.column_duals[column])
        })
    }

    /// Takes entries with no slack, those on the diagonal first. Returns the rows that got none.
    fn match_greedily(&mut self) -> Vec<u32> {
        let mut unmatched = Vec::from_iter(indices(self.row_of.len()));
        for wants_diagonal in [true, false] {
            unmatched.retain(|&row| {
                let is_free = |&(column, slack): &(u32, i64)| {
                    slack == 0
                        && self.row_of[column as usize] == NONE
                        && (column == row || !wants_diagonal)
                };
                let Some((column, _)) = self.slacks(row).find(is_free) else { return true };
                self.row_of[column as usize] = row;
                self.column_of[row as usize] = column;
                false
            });
        }
        unmatched
    }

    /// Matches one more row along the cheapest path to a free column. Returns whether there is one.
    fn augment(&mut self, first_row: u32, search: &mut Search) -> bool {
        search.reset();
        let Some((last_column, length)) = self.shortest_path(first_row, search) else {
            search.reached.iter().for_each(|&column| search.is_dead_end[column as usize] = true);
            return false;
        };
        self.row_duals[first_row as usize] += length;
        for &column in &search.settled {
            let gain = length - search.distances[column as usize];
            self.column_duals[column as usize] -= gain;
            self.row_duals[self.row_of[column as usize] as usize] += gain;
        }
        let mut column = last_column;
        while column != NONE {
            let row = search.sources[column as usize];
            self.row_of[column as usize] = row;
            // The row's old column is the next to be given away.
            std::mem::swap(&mut self.column_of[row as usize], &mut column);
        }
        true
    }

    /// The free column at its end, and its length.
    fn shortest_path(&self, first_row: u32, search: &mut Search) -> Option<(u32, i64)> {
        let mut row = first_row;
        let mut distance = 0;
        let mut end = None;
        let mut length = i64::MAX;
        loop {
            for (column, slack) in self.slacks(row) {
                let at = column as usize;
                let further = distance + slack;
                if further >= length.min(search.distances[at]) || search.is_dead_end[at] {
                    continue;
                }
                search.distances[at] = further;
                search.sources[at] = row;
                search.reached.push(column);
                if self.row_of[at] == NONE {
                    (end, length) = (Some(column), further);
                } else {
                    search.queue.push(Reverse((further, to_u32(search.reached.len()), column)));
                }
            }
            let nearest = std::iter::from_fn(|| search.queue.pop())
                .find(|Reverse((queued, _, column))| *queued == search.distances[*column as usize]);
            match nearest {
                Some(Reverse((nearest, _, column))) if nearest < length => {
                    search.settled.push(column);
                    (row, distance) = (self.row_of[column as usize], nearest);
                }
                _ => return end.map(|column| (column, length)),
            }
        }
    }
}
