//! Reading the rows of a sparse matrix in any order.

use super::{Run, Sparse};
use crate::algebra::vector::{map_chunks, zeros};
use crate::index::to_u32;
use crate::scalar::Scalar;

/// The index names a strip for one row in so many. The strip of any other is a few steps on from there.
const ROWS_FOR_AN_ENTRY: usize = 4;

/// An index that finds any row in constant time.
pub struct Rows<'a, T> {
    matrix: &'a Sparse<T>,
    /// Empty if each row is a strip.
    first_strips: Vec<u32>,
}

impl<'a, T: Scalar> Rows<'a, T> {
    /// The one that holds a `row`, or an empty one.
    #[inline(always)]
    pub fn run_of(&self, row: usize) -> Run<'a, T> {
        let strips = &self.matrix.strips;
        let mut index =
            self.first_strips.get(row / ROWS_FOR_AN_ENTRY).map_or(row, |&at| at as usize);
        while let Some(stored) = strips.get(index).filter(|stored| stored.first as usize <= row) {
            if row < stored.end as usize {
                return self.matrix.view(stored).run_of(row);
            }
            index += 1;
        }
        Run::empty(row..row + 1)
    }

    /// The columns and the values of a row.
    #[inline(always)]
    pub fn get(
        &self,
        row: usize,
    ) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + use<'a, T> {
        self.run_of(row).row(row)
    }

    /// The entry of a row at `offset` from the diagonal.
    #[inline]
    pub fn at_offset(&self, row: usize, offset: isize) -> T {
        self.run_of(row).at(offset)
    }
}

impl<T: Scalar> Sparse<T> {
    pub fn rows(&self) -> Rows<'_, T> {
        if self.strips.len() == self.height {
            return Rows { matrix: self, first_strips: Vec::new() };
        }
        let mut first_strips = zeros(self.height.div_ceil(ROWS_FOR_AN_ENTRY));
        map_chunks(&mut first_strips, |places, first_strips| {
            let first_row = places.start * ROWS_FOR_AN_ENTRY;
            let mut index = self.strips.len() - self.strips_from(first_row).len();
            for (row, entry) in (first_row..).step_by(ROWS_FOR_AN_ENTRY).zip(first_strips) {
                while self.strips.get(index).is_some_and(|stored| stored.end as usize <= row) {
                    index += 1;
                }
                *entry = to_u32(index);
            }
        });
        Rows { matrix: self, first_strips }
    }
}
