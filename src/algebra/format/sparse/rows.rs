//! Reading and building a sparse matrix one row at a time.

use super::{Run, Sparse};
use crate::algebra::vector::{PARALLEL_WORK, with_capacity};
use crate::parallel;
use crate::scalar::Scalar;

/// An index that finds any row in constant time.
pub struct Rows<'a, T> {
    matrix: &'a Sparse<T>,
    /// Past the last run for an empty row.
    run_of: Vec<u32>,
}

impl<'a, T: Scalar> Rows<'a, T> {
    #[inline]
    fn run(&self, row: usize) -> Option<&'a Run> {
        self.matrix.runs.get(self.run_of[row] as usize)
    }

    /// The columns and the values of a row.
    #[inline]
    pub fn get(&self, row: usize) -> impl Iterator<Item = (usize, T)> + Clone + use<'a, T> {
        let entries = self.matrix.entries_in(self.run(row).map_or(0..0, |run| run.entries()));
        entries.map(move |(offset, value)| (row.wrapping_add_signed(offset), value))
    }

    /// The entry of a row at `offset` from the diagonal.
    #[inline]
    pub fn at_offset(&self, row: usize, offset: isize) -> T {
        self.run(row).map_or(T::ZERO, |run| self.matrix.entry_of(run, offset))
    }

    /// The same, where it probably stands at this `place` from the row's end, as on any regular grid.
    #[inline]
    pub fn mirror_image(&self, row: usize, offset: isize, place: usize) -> T {
        let guess = self.run(row).and_then(|run| run.entries().nth_back(place));
        match guess.filter(|&at| self.matrix.offsets[at] as isize == offset) {
            Some(at) => self.matrix.values[at],
            None => self.at_offset(row, offset),
        }
    }

    /// The sum of the moduli of a row.
    #[inline]
    pub fn size(&self, row: usize) -> f64 {
        self.run(row).map_or(0.0, |run| run.size)
    }

    /// The next row that may differ from this one.
    #[inline]
    pub fn end_of_run(&self, row: usize) -> usize {
        self.run(row).map_or(row + 1, |run| run.rows().end)
    }
}

impl<T: Scalar> Sparse<T> {
    pub fn rows(&self) -> Rows<'_, T> {
        let mut run_of = with_capacity(self.height);
        for (index, run) in (0..).zip(&self.runs) {
            run_of.resize(run.rows().start, u32::MAX);
            run_of.resize(run.rows().end, index);
        }
        run_of.resize(self.height, u32::MAX);
        Rows { matrix: self, run_of }
    }

    /// Builds a matrix of about `nonzeros` entries on all cores. `fill` is given a row and an empty
    /// list, where it puts the row's columns and values in order.
    pub fn from_rows(
        height: usize,
        width: usize,
        nonzeros: usize,
        fill: impl Fn(usize, &mut Vec<(usize, T)>) + Sync,
    ) -> Self {
        let Ok(matrix) = Self::in_parts(height, width, nonzeros, |rows, part| {
            let mut entries = Vec::new();
            for row in rows {
                fill(row, &mut entries);
                let relative = |(column, value)| (column as isize - row as isize, value);
                part.push(row..row + 1, entries.drain(..).map(relative));
            }
            Ok::<_, std::convert::Infallible>(())
        });
        matrix
    }

    /// Has each core `fill` one range of the rows, and joins them.
    pub(super) fn in_parts<E: Send>(
        height: usize,
        width: usize,
        nonzeros: usize,
        fill: impl Fn(std::ops::Range<usize>, &mut Self) -> Result<(), E> + Sync,
    ) -> Result<Self, E> {
        let count = if nonzeros < PARALLEL_WORK { 1 } else { rayon::current_num_threads() };
        let part = |index: usize| {
            // The first part has room for the others.
            let room = if index == 0 { nonzeros } else { 2 * nonzeros / count };
            let mut part = Self::with_capacity(height, width, room);
            fill(height * index / count..height * (index + 1) / count, &mut part).map(|()| part)
        };
        parallel::map(0..count, part)
            .into_iter()
            .reduce(|above, below| Ok(above?.followed_by(below?)))
            .unwrap_or(Ok(Self::zero(height, width)))
    }

    fn followed_by(mut self, below: Self) -> Self {
        let stored = self.values.len();
        let moved = |run: &Run| run.clone().moved(stored);
        parallel::join(
            || {
                self.runs.extend(below.runs.iter().map(moved));
                self.offsets.extend_from_slice(&below.offsets);
            },
            || self.values.extend_from_slice(&below.values),
        );
        self.nonzeros += below.nonzeros;
        self.listed_rows += below.listed_rows;
        self
    }
}
