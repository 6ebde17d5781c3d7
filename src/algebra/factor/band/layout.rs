//! Where the lines of a grid lie in a vector, and how to get them into vector lanes.

use crate::algebra::shared_array::SharedArray;
use crate::algebra::vector::map_pieces;
use crate::parallel;
use crate::scalar::Scalar;
use std::ops::Range;

/// The lines whose entries are interleaved. They are a *group*.
pub const LANES: usize = 16;
/// The groups that a thread takes at a time. Adjacent ones share pages and cache lines.
pub const GROUPS_AT_ONCE: usize = 4;

pub type Lanes<T> = [T; LANES];

#[derive(Clone, Copy, Debug)]
pub struct LineLayout {
    /// The unknowns of each line.
    pub rows: usize,
    /// From one point of a line to the next, in points.
    pub inner: usize,
    pub components: usize,
    /// Whether the rows take the points from both ends in turn, which makes a band of a periodic line.
    pub is_folded: bool,
}

/// Some neighbouring lines.
pub struct Tile<'a, T> {
    /// Those of each vector are counted from zero.
    pub lines: Range<usize>,
    /// By group and row. Spare lanes hold zeros.
    pub values: &'a mut [Lanes<T>],
}

/// Rewrites a tile. It is lent room that it may keep from tile to tile.
type TileSolver<'a, T> = dyn Fn(Tile<T>, &mut Vec<Lanes<T>>) + Sync + 'a;

impl LineLayout {
    /// Vectors of so many `rows`, one after another.
    pub fn of_vectors(rows: usize) -> Self {
        Self { rows, inner: 1, components: 1, is_folded: false }
    }

    /// The first element of a line.
    #[inline]
    pub fn line_start(&self, line: usize) -> usize {
        line / self.inner * self.rows * self.inner + line % self.inner * self.components
    }

    /// How far from that the unknown of a row is.
    pub fn offset(&self, row: usize) -> usize {
        let turn = row / self.components;
        let points = self.rows / self.components;
        let point = match (self.is_folded, turn % 2) {
            (false, _) => turn,
            (true, 0) => turn / 2,
            (true, _) => points - 1 - turn / 2,
        };
        point * self.inner * self.components + row % self.components
    }

    /// The row of a point, where each has one component.
    #[inline(always)]
    pub fn row_of(&self, point: usize) -> usize {
        if self.is_folded { (2 * point).min(2 * (self.rows - point) - 1) } else { point }
    }

    /// Lets `solve` rewrite the `source` in tiles of so many `groups`, into the `target`, on all cores. Without a source it
    /// runs in place. Each vector has so many `lines`.
    pub fn in_lanes<T: Scalar>(
        &self,
        lines: usize,
        groups: usize,
        source: Option<&[T]>,
        target: &mut [T],
        solve: &TileSolver<T>,
    ) {
        let work = target.len();
        let tiles = lines.div_ceil(groups * LANES);
        let all_tiles = target.len() / (lines * self.rows) * tiles;
        // SAFETY: each line is in one tile, which takes one stretch at a time, and no two lines share a point.
        #[allow(unsafe_code)]
        let array = &unsafe {
            SharedArray::new(source.map(bytemuck::cast_slice), bytemuck::cast_slice_mut(target))
        };
        let offsets = &Vec::from_iter((0..self.rows).map(|row| self.offset(row)));
        let at_once = GROUPS_AT_ONCE
            .div_ceil(groups)
            .max(all_tiles / (parallel::SHARES_FOR_EACH_CORE * parallel::cores()));
        map_pieces(&mut vec![(); all_tiles], at_once, work, |first, piece| {
            let mut values = bytemuck::zeroed_vec(groups * self.rows);
            let mut room = Vec::new();
            for index in first..first + piece.len() {
                let own =
                    index % tiles * groups * LANES..lines.min((index % tiles + 1) * groups * LANES);
                let starts = Vec::from_iter(
                    own.clone().map(|line| self.line_start(index / tiles * lines + line)),
                );
                let values = &mut values[..own.len().div_ceil(LANES) * self.rows];
                gather(array, &starts, offsets, values);
                solve(Tile { lines: own, values }, &mut room);
                scatter(array, &starts, offsets, values);
            }
        });
    }
}

#[inline(always)]
fn are_adjacent(starts: &[usize]) -> bool {
    starts.get(LANES - 1) == Some(&(starts[0] + LANES - 1))
}

/// Adjacent lines are read row by row, and others line by line.
fn gather<T: Scalar>(
    array: &SharedArray,
    starts: &[usize],
    offsets: &[usize],
    values: &mut [Lanes<T>],
) {
    let reals = size_of::<T>() / size_of::<f64>();
    let rows = offsets.len();
    parallel::vectorized(
        #[inline(always)]
        || {
            for (row, offset) in offsets.iter().enumerate() {
                for (group, starts) in
                    starts.chunks(LANES).enumerate().filter(|group| are_adjacent(group.1))
                {
                    let lanes = &mut values[group * rows + row];
                    array.with_source(reals * (starts[0] + offset), LANES, |from| {
                        lanes.copy_from_slice(from)
                    });
                }
            }
            for (starts, values) in starts
                .chunks(LANES)
                .zip(values.chunks_mut(rows))
                .filter(|group| !are_adjacent(group.0))
            {
                if starts.len() < LANES {
                    values.fill([T::ZERO; LANES]);
                }
                for (lane, start) in (0..LANES).zip(starts) {
                    for (lanes, offset) in values.iter_mut().zip(offsets) {
                        lanes[lane] = array.read(start + offset);
                    }
                }
            }
        },
    );
}

fn scatter<T: Scalar>(
    array: &SharedArray,
    starts: &[usize],
    offsets: &[usize],
    values: &[Lanes<T>],
) {
    let reals = size_of::<T>() / size_of::<f64>();
    let rows = offsets.len();
    parallel::vectorized(
        #[inline(always)]
        || {
            for (row, offset) in offsets.iter().enumerate() {
                for (group, starts) in
                    starts.chunks(LANES).enumerate().filter(|group| are_adjacent(group.1))
                {
                    let lanes = &values[group * rows + row];
                    array.with_target(reals * (starts[0] + offset), LANES, |to| {
                        to.copy_from_slice(lanes)
                    });
                }
            }
            for (starts, values) in
                starts.chunks(LANES).zip(values.chunks(rows)).filter(|group| !are_adjacent(group.0))
            {
                for (lane, start) in (0..LANES).zip(starts) {
                    for (lanes, offset) in values.iter().zip(offsets) {
                        array.write(start + offset, lanes[lane]);
                    }
                }
            }
        },
    );
}

#[inline(always)]
pub fn subtract<T: Scalar>(from: &mut Lanes<T>, a: &Lanes<T>, b: &Lanes<T>) {
    for lane in 0..LANES {
        from[lane] -= a[lane] * b[lane];
    }
}

#[inline(always)]
pub fn times<T: Scalar>(a: &Lanes<T>, b: &Lanes<T>) -> Lanes<T> {
    let mut product = *a;
    for lane in 0..LANES {
        product[lane] *= b[lane];
    }
    product
}
