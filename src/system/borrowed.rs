//! The ways to give A as slices, without `sprs`.

use super::System;
use crate::algebra::format::sparse::{Compressed, Sparse};
use crate::error::{Error, Result};
use crate::platform::Instant;
use crate::platform::memory::check_address_space;
use crate::scalar::{FromOne, Index, Scalar};
use bytemuck::TransparentWrapper;

impl<T: Scalar> System<T> {
    /// A square sparse A in compressed rows: row i has the entries `starts[i]..starts[i + 1]`. Indices
    /// count from 0. They may come in any order, and repeated ones add up.
    ///
    /// ```
    /// let a = nearcirc::System::from_csr(&[0, 2, 3], &[1, 0, 1], &[1.0, 2.0, 4.0])?;
    /// assert_eq!(nearcirc::solve(&a, &[3.0, 4.0])?.x, [1.0, 1.0]);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    pub fn from_csr<I: Index>(starts: &[I], columns: &[I], values: &[T]) -> Result<Self> {
        Ok(Self::from_compressed(starts, columns, values, false)?.0)
    }

    /// The same in compressed columns.
    pub fn from_csc<I: Index>(starts: &[I], rows: &[I], values: &[T]) -> Result<Self> {
        Ok(Self::from_compressed(starts, rows, values, true)?.0)
    }

    /// [`Self::from_csr`] with indices that count from `starts[0]`, which is 0 or 1. It also tells whether
    /// [`Self::to_matrix`] has just these entries in this order, so that a caller need not keep the pattern.
    #[doc(hidden)]
    pub fn from_foreign_csr<I: Index>(
        starts: &[I],
        columns: &[I],
        values: &[T],
    ) -> Result<(Self, bool)> {
        if starts.first().is_some_and(|first| first.position() == 1) {
            let [starts, columns] = [starts, columns].map(FromOne::wrap_slice);
            Self::from_compressed(starts, columns, values, false)
        } else {
            Self::from_compressed(starts, columns, values, false)
        }
    }

    fn from_compressed<I: Index>(
        starts: &[I],
        indices: &[I],
        values: &[T],
        is_transposed: bool,
    ) -> Result<(Self, bool)> {
        let started = Instant::now();
        let width = starts.len().saturating_sub(1);
        if width == 0 {
            return Err(Error::invalid("A is empty; it needs a row at least, and so two starts"));
        }
        let given = Compressed { starts, indices, values, width, is_transposed };
        let (a, are_sorted) = Sparse::import_noting_order("A", &given)?;
        let is_as_given = are_sorted && a.nonzeros() == values.len();
        Ok((Self::of(a.into(), None, started.elapsed().as_secs_f64()), is_as_given))
    }

    /// A dense A from its n² entries, row after row.
    #[inline(never)]
    pub fn from_dense(entries: &[T]) -> Result<Self> {
        let started = Instant::now();
        let size = entries.len().isqrt();
        if size == 0 || size * size != entries.len() || u32::try_from(entries.len()).is_err() {
            return Err(Error::invalid(format!(
                "a dense A has n² entries for an n from 1 to 65,535, and {} is no such number",
                entries.len()
            )));
        }
        check_address_space("a copy of A", size_of_val(entries) as f64)?;
        let a = Sparse::from_dense(size, entries);
        a.check_finite("A", ["row", "column"])?;
        Ok(Self::of(a.into(), None, started.elapsed().as_secs_f64()))
    }
}
