//! The paper's M: a plain circulant, read off the wrapped diagonals of A or of each diagonal block.

use super::typical::typical;
use crate::algebra::format::sparse::Sparse;
use crate::grid::Grid;
use crate::index::to_u32;
use crate::operator::{BlockDiagonal, Convolution, Splitting, Square};
use crate::scalar::Scalar;
use crate::transform::Tap;
use std::collections::HashMap;
use std::sync::Arc;

pub fn by_wrapped_diagonals<T: Scalar>(a: &Arc<Sparse<T>>, block_sizes: &[usize]) -> Splitting<T> {
    let mut start = 0;
    let blocks = block_sizes.iter().map(|&size| {
        let rows = start..start + size;
        start += size;
        let taps = if size == a.height {
            read_taps(a, 0, size)
        } else {
            read_taps(&a.window(rows.clone(), rows.clone()), rows.start, size)
        };
        Square::Convolution(Arc::new(Convolution::from_taps(Grid::periodic_line(size), taps)))
    });
    Splitting::new(&a.clone().into(), BlockDiagonal::new(blocks))
}

/// The weights of the block of `size` rows from `start`, which is all that `block` holds.
fn read_taps<T: Scalar>(block: &Sparse<T>, start: usize, size: usize) -> Vec<Tap> {
    let diagonal_of = |offset: isize| offset.rem_euclid(size as isize) as usize;
    let entries =
        || block.runs().flat_map(|run| run.entries().map(move |entry| (entry, run.rows().len())));
    let mut stored = vec![0u32; size];
    entries().for_each(|((offset, _), rows)| stored[diagonal_of(offset)] += to_u32(rows));

    // A diagonal that is more than half empty has zero for its majority.
    let mut diagonals: HashMap<usize, Vec<(T, usize)>> = HashMap::new();
    for ((offset, value), rows) in
        entries().filter(|((offset, _), _)| 2 * stored[diagonal_of(*offset)] as usize >= size)
    {
        diagonals.entry(diagonal_of(offset)).or_default().push((value, rows));
    }
    let middle = start + size / 2;
    let in_middle: HashMap<_, _> = block
        .row(middle)
        .map(|(column, value)| (diagonal_of(column as isize - middle as isize), value))
        .collect();
    let weight = |(&diagonal, values): (&usize, &Vec<(T, usize)>)| {
        // The ends are where boundaries are, so the middle row settles a tie.
        let candidates = [
            in_middle.get(&diagonal).copied().unwrap_or_default(),
            majority_candidate(values),
            T::ZERO,
        ];
        let count = |candidate: T| match candidate == T::ZERO {
            true => size - stored[diagonal] as usize,
            false => {
                values.iter().filter(|(value, _)| *value == candidate).map(|(_, rows)| rows).sum()
            }
        };
        let value = candidates
            .into_iter()
            .find(|&candidate| 2 * count(candidate) >= size)
            .unwrap_or_else(|| typical(values.iter().map(|(value, _)| *value).collect()).value);
        let offset =
            if 2 * diagonal > size { diagonal as isize - size as isize } else { diagonal as isize };
        Tap { offset: [offset, 0, 0], row: 0, column: 0, value: value.widen() }
    };
    let mut taps: Vec<Tap> = diagonals.iter().map(weight).collect();
    taps.sort_by_key(Tap::place);
    taps
}

/// The only value that can have a majority, by Boyer and Moore's vote.
fn majority_candidate<T: Scalar>(values: &[(T, usize)]) -> T {
    let mut leader = T::ZERO;
    let mut lead = 0;
    for &(value, votes) in values {
        if value == leader {
            lead += votes;
        } else if votes > lead {
            leader = value;
            lead = votes - lead;
        } else {
            lead -= votes;
        }
    }
    leader
}
