//! Fields that are stored one after another, and are better seen as components of one grid.

use super::change::Renumbering;
use super::fields::Fields;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::{GridHint, MAX_FOUND_COMPONENTS, sample};
use crate::index::to_u32;
use crate::scalar::Scalar;

/// Interleaving must bring the entries this many times closer to the diagonal. Stacked fields gain a
/// factor of about the grid's side, and other matrices one of two at most.
const LEAST_GAIN: usize = 4;
/// With no more points than this in a field, any matrix looks stacked.
const FEWEST_POINTS: usize = 4;

/// The order that puts each point's unknowns side by side, if A looks like several fields of equal
/// size that are coupled point by point.
pub fn interleaving<T: Scalar>(a: &Sparse<T>) -> Option<Renumbering> {
    let fields = count_fields(a)?;
    let points = a.height / fields;
    let place = |unknown: usize| to_u32(unknown % points * fields + unknown / points);
    Some(Renumbering {
        places: (0..a.height).map(place).collect(),
        hint: GridHint::new().components(fields),
        fields: Fields::Stacked(fields),
        description: format!("A holds {fields} fields one after another"),
    })
}

fn count_fields<T: Scalar>(a: &Sparse<T>) -> Option<usize> {
    let rows = sample::rows(a, sample::USUAL_ROWS);
    // The total distance of the sampled entries from the diagonal, once so many fields are interleaved.
    let distance = |fields: usize| {
        let points = a.height / fields;
        let mut total = 0;
        for &row in &rows {
            for (column, _) in a.row(row) {
                total += fields * (row % points).abs_diff(column % points);
            }
        }
        total
    };
    let best = (2..=MAX_FOUND_COMPONENTS)
        .filter(|&fields| a.height.is_multiple_of(fields) && a.height / fields > FEWEST_POINTS)
        .min_by_key(|&fields| distance(fields))?;
    let is_aligned = || {
        let verdicts =
            Vec::from_iter(rows.iter().filter_map(|&row| lines_up(a, row, a.height / best)));
        2 * verdicts.iter().filter(|&&lines_up| lines_up).count() >= verdicts.len()
    };
    (LEAST_GAIN * distance(best) < distance(1) && is_aligned()).then_some(best)
}

/// Whether a row's entries in other fields lie at its own point or evenly round it. They drift away from it
/// if the fields differ in size, as those of a staggered grid do. `None` if it has no such entries.
fn lines_up<T: Scalar>(a: &Sparse<T>, row: usize, points: usize) -> Option<bool> {
    let in_other_fields = a.row(row).filter(|(column, _)| column / points != row / points);
    let mut steps =
        in_other_fields.map(|(column, _)| (column % points) as isize - (row % points) as isize);
    steps.clone().next()?;
    Some(steps.clone().sum::<isize>() == 0 || steps.any(|step| step == 0))
}
