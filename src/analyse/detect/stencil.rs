//! The stencil's weights, from a sample of the interior rows, and its symmetries.

use super::layout::{Place, place_of, stays_inside};
use super::typical;
use crate::algebra::sparse::Sparse;
use crate::analyse::sample::sampler;
use crate::grid::{Axis, Grid};
use crate::operator::NOISE;
use crate::scalar::{Scalar, normalizer};
use crate::transform::Tap;
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::ops::Range;

const SAMPLED_ENTRIES: usize = 1 << 14;

/// How far the stencil reaches along an axis.
pub fn reach(offsets: impl Iterator<Item = [isize; 3]>, axis: usize) -> usize {
    offsets.map(|offset| offset[axis].unsigned_abs()).max().unwrap_or(0)
}

/// The free points at least `reach` from both ends, or all of them if there are none.
pub fn interior(axis: &Axis, reach: usize) -> Range<usize> {
    let free = axis.free_points();
    if free.len() > 2 * reach { free.start + reach..free.end - reach } else { free }
}

/// All points of a box of coordinates, or `wanted` random ones if it has more.
pub fn sample_points(grid: &Grid, ranges: &[Range<usize>], wanted: usize) -> Vec<usize> {
    let (total, mut rng) = (ranges.iter().map(Range::len).product::<usize>(), sampler());
    let point = |draw| {
        let (mut index, mut coordinates) =
            (if total > wanted { rng.usize(..total) } else { draw }, [0; 3]);
        for (coordinate, range) in coordinates.iter_mut().zip(ranges) {
            (index, *coordinate) = (index / range.len(), range.start + index % range.len());
        }
        grid.point(coordinates)
    };
    (0..total.min(wanted)).map(point).collect()
}

/// The weights, and whether most rows hold just these.
///
/// Each weight off the centre is the typical entry in its place. The centre is set so that the row
/// sum is kept, because averaging it on its own can make M indefinite.
pub fn fit<T: Scalar>(a: &Sparse<T>, grid: &Grid, mut places: Vec<Place>) -> (Vec<Tap>, bool) {
    let size = grid.components;
    // With no stencil to speak of, a multiple of the identity is as good an M as any.
    let identity = || {
        let value = normalizer(a.norm()).recip().into();
        ((0..size).map(|row| Tap { offset: [0; 3], row, column: row, value }).collect(), true)
    };
    if places.is_empty() {
        return identity();
    }
    places.sort_unstable();
    let reach_along = |axis| reach(places.iter().map(|place| place.0), axis);
    let ranges: Vec<_> = grid
        .axes
        .iter()
        .enumerate()
        .map(|(index, axis)| interior(axis, reach_along(index)))
        .collect();
    let points = sample_points(grid, &ranges, (SAMPLED_ENTRIES / places.len()).max(64));

    // Each row's entry in each place, and whether it has them all: next to an obstacle it has not.
    let read = |row: usize| {
        let mut entries = vec![None; places.len()];
        for (column, value) in a.row(row) {
            places
                .binary_search(&place_of(grid, row, column))
                .into_iter()
                .for_each(|index| entries[index] = Some(value));
        }
        let point = grid.coordinates(row / size);
        let is_due = |place: &Place| place.1 == row % size && stays_inside(grid, point, place.0);
        let is_whole =
            places.iter().zip(&entries).all(|(place, entry)| entry.is_some() || !is_due(place));
        (entries, is_whole)
    };
    let mut rows: Vec<_> =
        points.iter().flat_map(|point| point * size..(point + 1) * size).map(read).collect();
    if rows.iter().filter(|row| row.1).count() >= rows.len().div_ceil(16) {
        rows.retain(|row| row.1);
    }

    let typical_at =
        |index: usize| typical(&mut rows.iter().filter_map(|row| row.0[index]).collect::<Vec<T>>());
    let (weights, spreads): (Vec<T>, Vec<f64>) = (0..places.len()).map(typical_at).unzip();
    if weights.iter().all(|&weight| weight == T::ZERO) {
        return identity();
    }
    let tap = |(index, &(offset, row, column)): (usize, &Place)| {
        let is_neighbour = |other: &usize| {
            *other != index && (places[*other].1, places[*other].2) == (row, column)
        };
        let centre = |entries: &[Option<T>]| {
            let excess = (0..places.len())
                .filter(is_neighbour)
                .filter_map(|other| Some(entries[other]? - weights[other]));
            Some(entries[index]? + excess.sum())
        };
        let centres = || rows.iter().filter_map(|row| centre(&row.0)).collect::<Vec<T>>();
        let value = if offset == [0; 3] { typical(&mut centres()).0 } else { weights[index] };
        Tap { offset, row, column, value: value.widen() }
    };
    let is_regular =
        weights.iter().zip(spreads).all(|(weight, spread)| spread <= NOISE * weight.modulus());
    (places.iter().enumerate().map(tap).collect(), is_regular)
}

/// Half way round a periodic axis, two taps meet in one entry of A. [`fit`] gives each of them the
/// whole entry, since it knows no walls yet; this gives each its half.
pub fn shared_round_rings(taps: &[Tap], grid: &Grid) -> Vec<Tap> {
    let share = |tap: &Tap| {
        let meets = |(axis, step): &(&Axis, isize)| {
            axis.is_periodic() && 2 * step.unsigned_abs() == axis.points
        };
        let halvings = grid.axes.iter().zip(tap.offset).filter(meets).count();
        Tap { value: tap.value * 0.5f64.powi(halvings as i32), ..*tap }
    };
    taps.iter().map(share).collect()
}

/// The mean of the stencil and its image under `reflect`.
fn symmetric_part(taps: &[Tap], reflect: impl Fn(Tap) -> Tap) -> Vec<Tap> {
    let mut sums: BTreeMap<Place, Complex64> = BTreeMap::new();
    for tap in taps.iter().flat_map(|&tap| [tap, reflect(tap)]) {
        *sums.entry(tap.place()).or_default() += tap.value * 0.5;
    }
    sums.into_iter()
        .map(|((offset, row, column), value)| Tap { offset, row, column, value })
        .collect()
}

pub fn even_part(taps: &[Tap], axis: usize) -> Vec<Tap> {
    symmetric_part(taps, |tap| tap.moved(axis, -tap.offset[axis]))
}

pub fn hermitian_part(taps: &[Tap]) -> Vec<Tap> {
    symmetric_part(taps, |Tap { offset, row, column, value }| Tap {
        offset: offset.map(|step| -step),
        row: column,
        column: row,
        value: value.conj(),
    })
}

/// The share of the stencil that is odd along an axis.
pub fn asymmetry(taps: &[Tap], axis: usize) -> f64 {
    let even: BTreeMap<Place, Complex64> =
        even_part(taps, axis).iter().map(|tap| (tap.place(), tap.value)).collect();
    let odd: f64 = taps.iter().map(|tap| (tap.value - even[&tap.place()]).norm()).sum();
    odd / taps.iter().map(|tap| tap.value.norm()).sum::<f64>()
}
