//! How well one stencil on a given grid explains a sample of A's rows.

use super::place::StencilPlace;
use super::typical::typical;
use crate::algebra::format::sparse::Sparse;
use crate::grid::Grid;
use crate::operator::NOISE;
use crate::scalar::Scalar;
use std::collections::BTreeMap;

/// A place that fewer than one in so many rows fill is no part of the stencil, whatever the boundaries
/// would excuse.
const RARE: usize = 16;
/// More components always fit a little better, so they must leave this many times fewer errors.
const GAIN_IN_ERRORS: usize = 4;
/// Where the values vary, more components must misplace this many times fewer entries.
const GAIN_IN_PATTERN: usize = 8;
/// This many errors in a sample can be chance.
const CHANCE_ERRORS: usize = 8;

pub struct Score {
    pub grid: Grid,
    /// Those of the stencil.
    pub places: Vec<StencilPlace>,
    /// Sampled entries that are missing from the stencil or from A.
    misplaced: usize,
    /// Sampled entries of the interior that differ from the stencil's value.
    uneven: usize,
    /// The total distance of the sampled entries from their rows.
    distance: usize,
}

/// An entry of the sample's row number `index`.
struct ScoredEntry<T> {
    index: usize,
    value: T,
}

impl Score {
    pub fn new<T: Scalar>(a: &Sparse<T>, rows: &[usize], grid: Grid) -> Self {
        let components = grid.components;
        let points: Vec<_> = rows.iter().map(|row| grid.coordinates(row / components)).collect();
        let mut by_place: BTreeMap<StencilPlace, Vec<ScoredEntry<T>>> = BTreeMap::new();
        let mut by_component = vec![Vec::new(); components];
        for (index, &row) in rows.iter().enumerate() {
            by_component[row % components].push(index);
            for (column, value) in a.row(row) {
                let place = StencilPlace::from_point(&grid, points[index], row, column);
                by_place.entry(place).or_default().push(ScoredEntry { index, value });
            }
        }

        let mut misplaced = 0;
        let mut distance = 0;
        let mut stencil = Vec::new();
        for (place, entries) in by_place {
            let length: usize = place.offset.iter().map(|step| step.unsigned_abs()).sum();
            distance += entries.len() * length;
            if RARE * components * entries.len() < rows.len() {
                misplaced += entries.len();
                continue;
            }
            // A place belongs to the stencil if fewer rows lack it than have it.
            let is_inside = |index: usize| place.stays_inside(&grid, points[index]);
            let due = by_component[place.row].iter().filter(|&&index| is_inside(index)).count();
            let missing = due - entries.iter().filter(|entry| is_inside(entry.index)).count();
            misplaced += missing.min(entries.len());
            if missing < entries.len() {
                stencil.push((place, entries));
            }
        }

        // A row is interior if it fills every place of its component.
        let mut is_interior = vec![true; rows.len()];
        for (place, entries) in &stencil {
            let mut fills = vec![false; rows.len()];
            entries.iter().for_each(|entry| fills[entry.index] = true);
            by_component[place.row].iter().for_each(|&index| is_interior[index] &= fills[index]);
        }
        let uneven = stencil.iter().map(|(_, entries)| count_uneven(entries, &is_interior)).sum();
        let places = stencil.into_iter().map(|(place, _)| place).collect();
        Self { grid, places, misplaced, uneven, distance }
    }

    pub fn errors(&self) -> usize {
        self.misplaced + self.uneven
    }

    /// Among grids of equally many components, the lowest is the best. Any stencil can be sheared to fit
    /// an axis of two points, so such an axis loses ties.
    pub fn rank(&self) -> impl Ord + Send + use<> {
        (self.misplaced, self.grid.shape().contains(&2), self.distance)
    }

    /// Whether this is clearly better than a grid with fewer components.
    pub fn beats(&self, simpler: &Self) -> bool {
        let has_fewer_errors =
            simpler.errors() > CHANCE_ERRORS && GAIN_IN_ERRORS * self.errors() < simpler.errors();
        has_fewer_errors || GAIN_IN_PATTERN * (self.misplaced + CHANCE_ERRORS) < simpler.misplaced
    }
}

fn count_uneven<T: Scalar>(entries: &[ScoredEntry<T>], is_interior: &[bool]) -> usize {
    let values = entries.iter().filter(|entry| is_interior[entry.index]).map(|entry| entry.value);
    let usual = typical(values.clone().collect()).value;
    values.filter(|&value| (value - usual).modulus() > NOISE * usual.modulus()).count()
}
