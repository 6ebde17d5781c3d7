//! The stencil's weights, from a sample of the interior rows, and its symmetries.

use super::place::StencilPlace;
use super::typical::{Typical, typical};
use crate::algebra::format::sparse::Sparse;
use crate::analyse::sample::sampler;
use crate::grid::{Axis, Grid};
use crate::index::to_i32;
use crate::operator::NOISE;
use crate::parallel;
use crate::scalar::{Scalar, normalizer};
use crate::transform::Tap;
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::ops::Range;

/// Reading this many entries takes about a millisecond, and gives a varying coefficient's mean to 2%.
const SAMPLED_ENTRIES: usize = 1 << 14;
/// However wide the stencil is, a majority needs this many points.
const FEWEST_SAMPLED_POINTS: usize = 64;
/// Rows beside an obstacle are left out of the sample, as long as one row in so many is clear of it.
const FEWEST_CLEAR_ROWS: usize = 16;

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
    let total: usize = ranges.iter().map(Range::len).product();
    let mut rng = sampler();
    let point = |draw| {
        let mut index = if total > wanted { rng.usize(..total) } else { draw };
        let mut coordinates = [0; 3];
        for (coordinate, range) in coordinates.iter_mut().zip(ranges) {
            *coordinate = range.start + index % range.len();
            index /= range.len();
        }
        grid.point(coordinates)
    };
    (0..total.min(wanted)).map(point).collect()
}

pub struct StencilWeights {
    pub taps: Vec<Tap>,
    /// Whether most rows hold just these.
    pub is_constant: bool,
}

/// A row's entry in each place of the stencil.
struct StencilRow<T> {
    entries: Vec<Option<T>>,
    /// Whether it has all that are due, which next to an obstacle it has not.
    is_whole: bool,
}

impl<T: Scalar> StencilRow<T> {
    fn read(a: &Sparse<T>, grid: &Grid, places: &[StencilPlace], row: usize) -> Self {
        let point = grid.coordinates(row / grid.components);
        let mut entries = vec![None; places.len()];
        for (column, value) in a.row(row) {
            if let Ok(index) =
                places.binary_search(&StencilPlace::from_point(grid, point, row, column))
            {
                entries[index] = Some(value);
            }
        }
        let is_due = |place: &StencilPlace| {
            place.row == row % grid.components && place.stays_inside(grid, point)
        };
        let is_whole =
            places.iter().zip(&entries).all(|(place, entry)| entry.is_some() || !is_due(place));
        Self { entries, is_whole }
    }

    /// The entry at the centre `index` that would keep this row's sum, if its others were the `usual` ones.
    fn centre(&self, index: usize, places: &[StencilPlace], usual: &[Typical<T>]) -> Option<T> {
        let mut excess = T::ZERO;
        for (other, place) in places.iter().enumerate() {
            let is_same_block =
                (place.row, place.column) == (places[index].row, places[index].column);
            if other != index
                && is_same_block
                && let Some(entry) = self.entries[other]
            {
                excess += entry - usual[other].value;
            }
        }
        Some(self.entries[index]? + excess)
    }
}

/// Each weight off the centre is the typical entry in its place. The centre is set so that the row
/// sum is kept, because averaging it on its own can make M indefinite. The `places` are sorted.
pub fn fit<T: Scalar>(a: &Sparse<T>, grid: &Grid, places: Vec<StencilPlace>) -> StencilWeights {
    let rows = sample_rows(a, grid, &places);
    let column = |index: usize| rows.iter().filter_map(|row| row.entries[index]).collect();
    let usual: Vec<Typical<T>> = (0..places.len()).map(|index| typical(column(index))).collect();
    if usual.iter().all(|each| each.value == T::ZERO) {
        // With no stencil to speak of, a multiple of the identity is as good an M as any.
        let value = normalizer(a.norm()).recip().into();
        let tap = |row| Tap { offset: [0; 3], row, column: row, value };
        return StencilWeights { taps: (0..grid.components).map(tap).collect(), is_constant: true };
    }
    let tap = |(index, place): (usize, &StencilPlace)| {
        let mut value = usual[index].value;
        if place.offset == [0; 3] {
            let centres = rows.iter().filter_map(|row| row.centre(index, &places, &usual));
            value = typical(centres.collect()).value;
        }
        place.tap(value.widen())
    };
    StencilWeights {
        taps: places.iter().enumerate().map(tap).collect(),
        is_constant: usual.iter().all(|each| each.spread <= NOISE * each.value.modulus()),
    }
}

fn sample_rows<T: Scalar>(
    a: &Sparse<T>,
    grid: &Grid,
    places: &[StencilPlace],
) -> Vec<StencilRow<T>> {
    if places.is_empty() {
        return Vec::new();
    }
    let interior = |(index, axis)| interior(axis, reach(places.iter().map(|at| at.offset), index));
    let ranges: Vec<_> = grid.axes.iter().enumerate().map(interior).collect();
    let wanted = (SAMPLED_ENTRIES / places.len()).max(FEWEST_SAMPLED_POINTS);
    let points = sample_points(grid, &ranges, wanted).into_iter();
    let unknowns = points.flat_map(|point| point * grid.components..(point + 1) * grid.components);
    let mut rows = parallel::map(unknowns, |row| StencilRow::read(a, grid, places, row));
    if rows.iter().filter(|row| row.is_whole).count() >= rows.len().div_ceil(FEWEST_CLEAR_ROWS) {
        rows.retain(|row| row.is_whole);
    }
    rows
}

/// Half way round a periodic axis, two taps meet in one entry of A. [`fit`] gives each of them the
/// whole entry, since it knows no boundary conditions yet; this gives each its half.
pub fn shared_round_periodic_axes(taps: &[Tap], grid: &Grid) -> Vec<Tap> {
    let share = |tap: &Tap| {
        let meets = |(axis, step): &(&Axis, isize)| {
            axis.is_periodic() && 2 * step.unsigned_abs() == axis.points
        };
        let halvings = grid.axes.iter().zip(tap.offset).filter(meets).count();
        Tap { value: tap.value * 0.5f64.powi(to_i32(halvings)), ..*tap }
    };
    taps.iter().map(share).collect()
}

/// The mean of the stencil and its image under `reflect`.
fn symmetric_part(taps: &[Tap], reflect: impl Fn(Tap) -> Tap) -> Vec<Tap> {
    let mut sums: BTreeMap<StencilPlace, Complex64> = BTreeMap::new();
    for tap in taps.iter().flat_map(|&tap| [tap, reflect(tap)]) {
        *sums.entry(StencilPlace::of_tap(&tap)).or_default() += tap.value * 0.5;
    }
    sums.into_iter().map(|(place, value)| place.tap(value)).collect()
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
    let even: BTreeMap<StencilPlace, Complex64> =
        even_part(taps, axis).iter().map(|tap| (StencilPlace::of_tap(tap), tap.value)).collect();
    let odd: f64 =
        taps.iter().map(|tap| (tap.value - even[&StencilPlace::of_tap(tap)]).norm()).sum();
    odd / taps.iter().map(|tap| tap.value.norm()).sum::<f64>()
}
