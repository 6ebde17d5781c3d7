//! Fields that are stored one after another, and are better seen as components of one grid.

use crate::algebra::sparse::Sparse;
use crate::analyse::{MAX_FOUND_COMPONENTS, sample};
use crate::scalar::Scalar;

const SAMPLED_ROWS: usize = 128;
/// Interleaving must bring the entries this many times closer to the diagonal.
const WORTHWHILE: usize = 4;

/// The number of fields, if A looks like several of equal size that are coupled point by point.
pub fn count_fields<T: Scalar>(a: &Sparse<T>) -> Option<usize> {
    let rows = sample::rows(a, SAMPLED_ROWS);
    let distance = |fields: usize| {
        let points = a.height / fields;
        let entries = rows.iter().flat_map(|&row| a.row(row).map(move |entry| (row, entry.0)));
        entries
            .map(|(row, column)| fields * (row % points).abs_diff(column % points))
            .sum::<usize>()
    };
    let counts = (2..=MAX_FOUND_COMPONENTS)
        .filter(|&fields| a.height.is_multiple_of(fields) && a.height > 4 * fields);
    counts
        .min_by_key(|&fields| distance(fields))
        .filter(|&fields| WORTHWHILE * distance(fields) < distance(1))
}

/// Where each unknown goes.
pub fn interleaving(size: usize, fields: usize) -> Vec<usize> {
    let points = size / fields;
    (0..fields).flat_map(|field| (0..points).map(move |point| point * fields + field)).collect()
}
