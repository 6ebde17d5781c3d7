//! Finds out whether a matrix couples its unknowns along the lines of one axis only.

use super::sample;
use crate::algebra::factor::band::LineShape;
use crate::algebra::factor::band::layout::{LANES, LineLayout};
use crate::algebra::format::sparse::{Sparse, Strip};
use crate::index::greatest_common_divisor;
use crate::scalar::Scalar;

/// With fewer, most lanes would be idle.
const FEWEST_LINES: usize = LANES / 2;
/// With more diagonals on each side, a tile of lines leaves the cache.
const LONGEST_REACH: usize = 8;
const SAMPLED_ROWS: usize = 16;

pub fn find_lines<T: Scalar>(a: &Sparse<T>) -> Option<LineShape> {
    let sampled =
        Vec::from_iter(sample::rows(a, SAMPLED_ROWS).into_iter().map(|row| a.run_of(row).offsets));
    let distance = |offset: &i32| offset.unsigned_abs() as usize;
    let inner = sampled.iter().copied().flatten().map(distance).fold(0, greatest_common_divisor);
    // The others may be the ends of periodic lines.
    let short_rows = sampled
        .iter()
        .filter(|offsets| offsets.iter().all(|offset| distance(offset) <= LONGEST_REACH * inner));
    if inner == 0 || !a.height.is_multiple_of(inner) || 2 * short_rows.count() < sampled.len() {
        return None;
    }
    let points = a.height / inner;
    let small = (1..=points.isqrt()).filter(|&length| points.is_multiple_of(length));
    let lengths = small.clone().chain(small.rev().map(|count| points / count));
    let keeps_to = |rows: usize| a.strips().all(|strip| stays_within(strip, rows * inner));
    let rows =
        lengths.take_while(|rows| a.height / rows >= FEWEST_LINES).find(|&rows| keeps_to(rows))?;

    let mut plain = [0; 2];
    let mut cyclic = 0;
    let mut seen: &[i32] = &[];
    for strip in a.strips() {
        for offset in strip.offsets.iter().filter(|offset| !seen.contains(offset)) {
            let steps = distance(offset).is_multiple_of(inner).then(|| distance(offset) / inner)?;
            let side = &mut plain[usize::from(*offset > 0)];
            *side = steps.max(*side);
            cyclic = steps.min(rows - steps).max(cyclic);
        }
        if strip.offsets.len() >= seen.len() {
            seen = strip.offsets;
        }
    }
    let is_folded = 4 * cyclic < plain[0] + plain[1];
    let reach = if is_folded { [2 * cyclic; 2] } else { plain };
    let layout = LineLayout { rows, inner, components: 1, is_folded };
    (reach[0] + reach[1] <= 2 * LONGEST_REACH).then_some(LineShape {
        layout,
        count: a.height / rows,
        reach,
    })
}

/// Whether its rows and its columns lie in one diagonal `block` of this size.
fn stays_within<T: Scalar>(strip: Strip<T>, block: usize) -> bool {
    let behind = strip.offsets.first().map_or(0, |&offset| offset.min(0).unsigned_abs() as usize);
    let ahead = strip.offsets.last().map_or(0, |&offset| offset.max(0) as usize);
    let first = strip.rows().start - behind;
    behind + ahead == 0 || first % block + behind + strip.rows().len() + ahead <= block
}
