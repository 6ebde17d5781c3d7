//! Recognises a Toeplitz matrix of up to three levels that came as its entries.

use super::sample::sampler;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::norms;
use crate::grid::Grid;
use crate::operator::{Lag, Operator, ToeplitzKernel};
use crate::scalar::Scalar;
use std::sync::atomic::{AtomicUsize, Ordering};

/// With fewer entries in a row, a product is faster without the FFT.
pub const WIDE_ROW: usize = 128;
/// What rounding may leave in an entry, as a share of the largest.
const ROUNDING: f64 = 1e-12;
const SAMPLED_ENTRIES: usize = 512;
/// So many sampled entries may lie in a few changed rows.
const CHANCE_MISFITS: usize = 16;
/// A sampled entry fits within this share of itself, which the tiny entries of a decaying kernel need.
const SAMPLE_TOLERANCE: f64 = 1e-6;
/// The shapes that fit the sample and are compared with all of A. A kernel of few levels fits several.
const COMPARED_SHAPES: usize = 3;
/// The entries for each row that may differ from the kernel, as noise on the diagonal does.
const EXCEPTIONS: usize = 8;

fn lag(grid: &Grid, row: usize, column: usize) -> Lag {
    let (to, from) = (grid.coordinates(row), grid.coordinates(column));
    std::array::from_fn(|axis| to[axis] as isize - from[axis] as isize)
}

/// The entry with this lag that is nearest to the middle, since changed rows are mostly at the ends.
fn central_entry<T: Scalar>(a: &Sparse<T>, grid: &Grid, lag: Lag) -> T {
    let place = |sign: isize| {
        grid.point(std::array::from_fn(|axis| {
            (grid.axes.get(axis).map_or(0, |own| own.points as isize - 1 + sign * lag[axis]) / 2)
                as usize
        }))
    };
    a.at(place(1), place(-1))
}

/// A as a Toeplitz matrix plus a sparse one, but for rounding.
pub fn as_toeplitz<T: Scalar>(a: &Sparse<T>) -> Option<Operator<T>> {
    let size = a.height;
    if a.nonzeros() < WIDE_ROW * size {
        return None;
    }
    let mut rng = sampler();
    let draw = |_| {
        let row = rng.usize(..size);
        let (column, value) = a.row(row).nth(rng.usize(..a.row(row).len().max(1)))?;
        (row != column).then_some((row, column, value))
    };
    let sample: Vec<_> = (0..SAMPLED_ENTRIES).filter_map(draw).collect();
    let fits = |grid: &Grid| {
        let differs = |&&(row, column, value): &&(usize, usize, T)| {
            (central_entry(a, grid, lag(grid, row, column)) - value).modulus()
                > SAMPLE_TOLERANCE * value.modulus()
        };
        sample.iter().filter(differs).nth(CHANCE_MISFITS).is_none()
    };
    let grids = shapes(size).into_iter().filter_map(|shape| Grid::plain(&shape).ok());
    grids.filter(fits).take(COMPARED_SHAPES).find_map(|grid| {
        let kernel = ToeplitzKernel::from_fn(grid.clone(), |lag| central_entry(a, &grid, lag));
        let rest = remainder(a, &kernel)?;
        Some(Operator { sparse: rest.into(), ..kernel.into_operator() })
    })
}

/// Every grid of so many points, those of fewer axes first.
fn shapes(size: usize) -> Vec<Vec<usize>> {
    let divisors: Vec<usize> = (2..size).filter(|&divisor| size.is_multiple_of(divisor)).collect();
    let mut shapes = vec![vec![size]];
    shapes.extend(divisors.iter().map(|&line| vec![size / line, line]));
    for &plane in &divisors {
        for &line in divisors.iter().filter(|&&line| line < plane && plane.is_multiple_of(line)) {
            shapes.push(vec![size / plane, plane / line, line]);
        }
    }
    shapes
}

/// A minus the kernel's matrix, if that has few entries.
fn remainder<T: Scalar>(a: &Sparse<T>, kernel: &ToeplitzKernel<T>) -> Option<Sparse<T>> {
    let grid = &kernel.grid;
    let allowed = ROUNDING * norms(&kernel.weights).max;
    // The index of a weight is linear in the coordinates of its row and of its column.
    let place = |point: usize| {
        grid.axes
            .iter()
            .zip(grid.coordinates(point))
            .fold(0, |place, (axis, at)| place * (2 * axis.points - 1) + at)
    };
    let places: Vec<usize> = (0..a.height).map(place).collect();
    let middle = kernel.weights.len() / 2;
    let weight = |row: usize, column: usize| kernel.weights[middle + places[row] - places[column]];
    let is_significant = |value: T| value.modulus() > allowed;
    let reach = kernel
        .entries()
        .filter(|entry| is_significant(entry.2))
        .map(|(lag, _, _)| grid.point(lag.map(isize::unsigned_abs)))
        .max()
        .unwrap_or(0);
    let rows = a.rows();
    // The exceptions that all threads have found. Past the limit they stop looking.
    let count = AtomicUsize::new(0);
    let is_within_limit = || count.load(Ordering::Relaxed) <= EXCEPTIONS * a.height;
    let rest = Sparse::from_rows(a.height, a.height, a.nonzeros(), |row, entries| {
        if !is_within_limit() {
            return;
        }
        let mut next = row.saturating_sub(reach);
        for (column, value) in rows.get(row).chain([(a.height, T::ZERO)]) {
            let absent =
                (next..column.min(row + reach + 1)).map(|column| (column, -weight(row, column)));
            let present = (column < a.height).then(|| (column, value - weight(row, column)));
            entries.extend(absent.chain(present).filter(|entry| is_significant(entry.1)));
            next = next.max(column + 1);
        }
        count.fetch_add(entries.len(), Ordering::Relaxed);
    });
    is_within_limit().then_some(rest)
}
