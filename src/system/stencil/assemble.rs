//! Copies a stencil's weights into a matrix, one stretch of a grid's line at a time.

use super::Placed;
use super::neighbour::Neighbour;
use crate::algebra::format::sparse::Sparse;
use crate::error::{Error, Result};
use crate::index::to_i32;
use crate::parallel;
use crate::parallel::unrolled;
use crate::platform::memory::check_address_space;
use crate::scalar::Scalar;
use std::ops::Range;

/// The weights of so many rows are interleaved at a time, which keeps them in the first-level cache.
const ROWS_AT_ONCE: usize = 256;

/// Consecutive points of a line whose neighbours lie at the same distances.
#[derive(Default)]
struct Stretch<T> {
    offsets: Vec<i32>,
    /// For each neighbour that counts, its distance and its index. They are sorted.
    neighbours: Vec<(i32, usize)>,
    values: Vec<T>,
}

impl<T: Scalar> Placed<'_, T> {
    pub fn assemble(&self) -> Result<Sparse<T>> {
        let size: usize = self.shape.iter().product();
        let varies = self.neighbours.iter().any(Neighbour::varies_along_a_line);
        let interior = self.interior();
        let rows_of_a_line =
            if varies { self.shape[2] } else { self.shape[2] - interior.len() + 1 };
        let stored = (size / self.shape[2] * rows_of_a_line) as f64 * self.neighbours.len() as f64;
        if stored > f64::from(u32::MAX) {
            return Err(Error::invalid(format!(
                "the stencil has over {} weights in rows that differ; use a coarser grid",
                u32::MAX
            )));
        }
        check_address_space("the stencil", stored * size_of::<T>() as f64)?;

        let a = Sparse::in_parts(size, size, stored as usize, |rows, part| {
            let mut stretch = Stretch::default();
            let mut row = rows.start;
            while row < rows.end {
                let [_, lines, points] = self.shape;
                let point = [row / points / lines, row / points % lines, row % points];
                let alike = if interior.contains(&point[2]) { interior.end - point[2] } else { 1 };
                let count = alike.min(rows.end - row);
                self.find_neighbours(point, row, &mut stretch);
                if varies {
                    self.push_varying(point, row..row + count, &mut stretch, part);
                } else {
                    self.interleave(point, 1, stretch.offsets.len(), &mut stretch);
                    let offsets = stretch.offsets.iter().map(|&offset| offset as isize);
                    part.push(row..row + count, offsets.zip(stretch.values.iter().copied()));
                }
                row += count;
            }
        });
        // The weight of a neighbour beyond a constant boundary is never read, and may be anything.
        if !a.extremes().are_finite {
            self.neighbours.iter().try_for_each(Neighbour::check_finite)?;
        }
        Ok(a)
    }

    /// The points of a line that have all their neighbours before its ends.
    fn interior(&self) -> Range<usize> {
        let steps = || self.neighbours.iter().map(|neighbour| neighbour.offset[2]);
        let behind = steps().fold(0, isize::min).unsigned_abs();
        let ahead = steps().fold(0, isize::max).unsigned_abs();
        behind..self.shape[2].saturating_sub(ahead).max(behind)
    }

    fn find_neighbours(&self, point: [usize; 3], row: usize, stretch: &mut Stretch<T>) {
        let column = |neighbour: &Neighbour<T>| {
            (0..3).try_fold(0, |column, axis| {
                let position = point[axis] as isize + neighbour.offset[axis];
                let at = self.boundaries[axis].source(position, self.shape[axis])?;
                Some(column * self.shape[axis] + at)
            })
        };
        stretch.neighbours.clear();
        for (index, neighbour) in self.neighbours.iter().enumerate() {
            if let Some(column) = column(neighbour) {
                stretch.neighbours.push((to_i32(column) - to_i32(row), index));
            }
        }
        stretch.neighbours.sort_unstable();
        stretch.offsets.clear();
        stretch.offsets.extend(stretch.neighbours.iter().map(|neighbour| neighbour.0));
        stretch.offsets.dedup();
    }

    fn push_varying(
        &self,
        [plane, line, along]: [usize; 3],
        rows: Range<usize>,
        stretch: &mut Stretch<T>,
        part: &mut Sparse<T>,
    ) {
        parallel::vectorized(
            #[inline(always)]
            || {
                for done in (0..rows.len()).step_by(ROWS_AT_ONCE) {
                    let count = ROWS_AT_ONCE.min(rows.len() - done);
                    let width = stretch.offsets.len();
                    unrolled!(width in [3, 5, 7] => self.interleave([plane, line, along + done], count, width, stretch));
                    part.push_alike(rows.start + done, &stretch.offsets, &stretch.values);
                }
            },
        );
    }

    /// Writes the values of `count` rows of this `width` from this `point` on, row after row.
    #[inline(always)]
    fn interleave(&self, point: [usize; 3], count: usize, width: usize, stretch: &mut Stretch<T>) {
        let Stretch { neighbours, values, .. } = stretch;
        values.clear();
        values.resize(count * width, T::ZERO);
        for (place, same) in neighbours.chunk_by(|a, b| a.0 == b.0).enumerate() {
            for &(_, index) in same {
                let neighbour = &self.neighbours[index];
                let weights = neighbour.weights_from(point);
                let rows = values.chunks_exact_mut(width);
                if neighbour.varies_along_a_line() {
                    for (row, &weight) in rows.zip(weights) {
                        row[place] += weight;
                    }
                } else {
                    for row in rows {
                        row[place] += weights[0];
                    }
                }
            }
        }
    }
}
