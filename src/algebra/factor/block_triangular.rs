//! A matrix that is block triangular in some order, solved by substitution with only its diagonal blocks
//! factored. An empty row counts as a row of the identity.

use super::Factorization;
use super::multifrontal::{Analysis, FactorCounts, Form, Matching};
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::zeros;
use crate::index::{indices, to_u32};
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::Arc;

const UNSEEN: u32 = u32::MAX;

/// An order in which each row needs only the unknowns of its own block and of earlier ones.
pub struct BlockOrder {
    /// At each place.
    rows: Vec<u32>,
    unknowns: Vec<u32>,
    /// The places of the blocks with more than one unknown.
    pub blocks: Vec<Range<usize>>,
}

impl BlockOrder {
    /// The blocks are the strongly connected components, by Tarjan's algorithm (1972).
    pub fn new<T: Scalar>(matrix: &Sparse<T>) -> Self {
        let size = matrix.height;
        let has_whole_diagonal = matrix.runs().all(|run| run.diagonal() != T::ZERO);
        let row_of =
            if has_whole_diagonal { indices(size).collect() } else { Matching::new(matrix).rows };
        let index = matrix.rows();
        let needs = |unknown: usize| index.get(row_of[unknown] as usize).map(|entry| entry.0);

        let mut unknowns = Vec::with_capacity(size);
        let mut blocks = Vec::new();
        // For an unknown on the `open` stack, the lowest position there that it reaches.
        let mut lowest = vec![UNSEEN; size];
        let mut open = Vec::new();
        let mut path = Vec::new();
        for first in 0..size {
            let mut entering = (lowest[first] == UNSEEN).then_some(first);
            loop {
                if let Some(unknown) = entering.take() {
                    lowest[unknown] = to_u32(open.len());
                    path.push((unknown, open.len(), needs(unknown)));
                    open.push(to_u32(unknown));
                }
                let Some((unknown, position, rest)) = path.last_mut() else { break };
                let (unknown, position) = (*unknown, *position);
                entering = rest.find(|&needed| lowest[needed] == UNSEEN);
                if entering.is_some() {
                    continue;
                }
                path.pop();
                lowest[unknown] =
                    needs(unknown).map(|needed| lowest[needed]).fold(lowest[unknown], u32::min);
                if lowest[unknown] as usize == position {
                    if open.len() - position > 1 {
                        blocks.push(unknowns.len()..unknowns.len() + open.len() - position);
                    }
                    open[position..].sort_unstable();
                    open[position..].iter().for_each(|&done| lowest[done as usize] = UNSEEN - 1);
                    unknowns.extend(open.drain(position..));
                }
            }
        }
        Self { rows: unknowns.iter().map(|&at| row_of[at as usize]).collect(), unknowns, blocks }
    }
}

pub struct BlockTriangular<T> {
    order: BlockOrder,
    /// The entries that lie before each row's block, with rows and columns numbered by their places.
    before: Csr<T>,
    /// Of the places that are in no block. It is zero for an empty row.
    diagonal: Vec<T>,
    blocks: Vec<(Sparse<T>, Arc<Analysis>)>,
}

impl<T: Scalar> BlockTriangular<T> {
    /// For `scale · matrix`.
    pub fn new(matrix: &Sparse<T>, scale: f64, order: BlockOrder) -> Option<Self> {
        let size = matrix.height;
        let index = matrix.rows();
        let mut places = vec![0; size];
        (0..).zip(&order.unknowns).for_each(|(place, &unknown)| places[unknown as usize] = place);
        let mut before = Csr::with_capacity(size, matrix.nonzeros());
        let mut diagonal = zeros(size);
        let mut own_entries = vec![Vec::new(); order.blocks.len()];
        let mut next_block = 0;
        for (place, &row) in order.rows.iter().enumerate() {
            if order.blocks.get(next_block).is_some_and(|block| block.end == place) {
                next_block += 1;
            }
            let block = order.blocks.get(next_block).filter(|block| block.contains(&place));
            for (column, value) in index.get(row as usize) {
                let other = places[column] as usize;
                let value = value * scale;
                match block {
                    Some(Range { start, .. }) if other >= *start => {
                        own_entries[next_block].push((place - start, other - start, value))
                    }
                    None if other == place => diagonal[place] = value,
                    _ => before.push(other, value),
                }
            }
            before.end_row();
        }
        let analyse = |(block, own): (&Range<usize>, _)| {
            let matrix = Sparse::from_triplets(block.len(), block.len(), own);
            Analysis::new(&matrix, Form::General, || None).map(|found| (matrix, Arc::new(found)))
        };
        let blocks = parallel::map(order.blocks.iter().zip(own_entries), analyse)
            .into_iter()
            .collect::<Option<_>>()?;
        Some(Self { order, before, diagonal, blocks })
    }

    /// That of each block.
    pub fn work(&self) -> impl ExactSizeIterator<Item = FactorCounts> {
        self.blocks.iter().map(|(_, analysis)| analysis.work)
    }

    /// Whether some row that is not empty has no entry left for its diagonal.
    pub fn lacks_a_pivot(&self) -> bool {
        self.stretches()
            .into_iter()
            .filter(|(_, block)| block.is_none())
            .flat_map(|(places, _)| places)
            .any(|place| self.diagonal[place] == T::ZERO && !self.before.span(place).is_empty())
    }

    /// All places in stretches: a block with its number, or some that are in none.
    fn stretches(&self) -> Vec<(Range<usize>, Option<usize>)> {
        let mut all = Vec::new();
        let mut next = 0;
        for (number, block) in self.order.blocks.iter().enumerate() {
            all.extend([(next..block.start, None), (block.clone(), Some(number))]);
            next = block.end;
        }
        all.push((next..self.diagonal.len(), None));
        all
    }

    /// Returns the smallest last pivot of any block too.
    pub fn factor(mut self) -> Option<(Arc<dyn Factorization<T>>, f64)> {
        let factor = |(matrix, analysis): (Sparse<T>, Arc<Analysis>)| analysis.factor(&matrix, 1.0);
        let blocks: Vec<_> = parallel::map(std::mem::take(&mut self.blocks), factor)
            .into_iter()
            .collect::<Option<_>>()?;
        let smallest = blocks.iter().map(|block| block.smallest_last_pivot).fold(1.0, f64::min);
        let blocks = blocks.into_iter().map(|block| block.factors).collect();
        Some((
            Arc::new(Substitution { stretches: self.stretches(), matrix: self, blocks }),
            smallest,
        ))
    }
}

struct Substitution<T> {
    matrix: BlockTriangular<T>,
    stretches: Vec<(Range<usize>, Option<usize>)>,
    blocks: Vec<Arc<dyn Factorization<T>>>,
}

fn divide<T: Scalar>(value: T, pivot: T) -> T {
    if pivot == T::ZERO { T::ZERO } else { value / pivot }
}

impl<T: Scalar> Factorization<T> for Substitution<T> {
    fn solve(&self, x: &mut [T]) {
        let BlockTriangular { order, before, diagonal, .. } = &self.matrix;
        for x in x.chunks_mut(diagonal.len()) {
            let mut y = Vec::from_iter(order.rows.iter().map(|&row| x[row as usize]));
            for (places, block) in &self.stretches {
                for place in places.clone() {
                    let terms = before.row(place);
                    let rest = terms.fold(y[place], |rest, (at, value)| rest - value * y[at]);
                    y[place] = if block.is_some() { rest } else { divide(rest, diagonal[place]) };
                }
                if let &Some(block) = block {
                    self.blocks[block].solve(&mut y[places.clone()]);
                }
            }
            order.unknowns.iter().zip(y).for_each(|(&unknown, value)| x[unknown as usize] = value);
        }
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        let BlockTriangular { order, before, diagonal, .. } = &self.matrix;
        for x in x.chunks_mut(diagonal.len()) {
            let mut y = Vec::from_iter(order.unknowns.iter().map(|&unknown| x[unknown as usize]));
            for (places, block) in self.stretches.iter().rev() {
                if let &Some(block) = block {
                    self.blocks[block].solve_adjoint(&mut y[places.clone()]);
                }
                for place in places.clone().rev() {
                    let known = if block.is_some() {
                        y[place]
                    } else {
                        divide(y[place], diagonal[place].conjugate())
                    };
                    y[place] = known;
                    for (at, value) in before.row(place) {
                        y[at] -= value.conjugate() * known;
                    }
                }
            }
            order.rows.iter().zip(y).for_each(|(&row, value)| x[row as usize] = value);
        }
    }
}
