//! The ways to give A as slices, without `sprs`.

use super::System;
use crate::algebra::format::sparse::{Compressed, Sparse};
use crate::error::{Error, Result};
use crate::platform::Instant;
use crate::platform::memory::check_address_space;
use crate::scalar::{Index, Scalar};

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
        Self::from_compressed(starts, columns, values, false)
    }

    /// The same in compressed columns.
    pub fn from_csc<I: Index>(starts: &[I], rows: &[I], values: &[T]) -> Result<Self> {
        Self::from_compressed(starts, rows, values, true)
    }

    fn from_compressed<I: Index>(
        starts: &[I],
        indices: &[I],
        values: &[T],
        is_transposed: bool,
    ) -> Result<Self> {
        let started = Instant::now();
        let width = starts.len().saturating_sub(1);
        if width == 0 {
            return Err(Error::invalid("A is empty; it needs a row at least, and so two starts"));
        }
        let a = Sparse::import("A", &Compressed { starts, indices, values, width, is_transposed })?;
        Ok(Self::of(a.into(), None, started.elapsed().as_secs_f64()))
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
