//! The ways to give A without `sprs`: as slices, or as a function.

use super::{Circulant, System};
use crate::algebra::format::sparse::{Compressed, Sparse};
use crate::error::{Error, Result};
use crate::operator::{Invertible, Operator, Splitting, Square};
use crate::platform::memory::check_address_space;
use crate::scalar::{Index, Scalar};
use std::sync::Arc;
use std::time::Instant;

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

    /// An A that is only a function, with a circulant `m` near it. `multiply` is given x, and writes
    /// A·x. It runs on the CPU.
    ///
    /// ```
    /// use nearcirc::{Circulant, System};
    ///
    /// let multiply = |x: &[f64], ax: &mut [f64]| {
    ///     for i in 0..100 {
    ///         ax[i] = (3.0 + i as f64 / 100.0) * x[i] - x[(i + 1) % 100];
    ///     }
    /// };
    /// let system = System::from_function(multiply, Circulant::from_stencil(100, &[0.0, 3.5, -1.0])?);
    /// assert!(nearcirc::solve(&system, &[1.0; 100])?.report.relative_residual <= 1e-10);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    pub fn from_function(
        multiply: impl Fn(&[T], &mut [T]) + Send + Sync + 'static,
        m: Circulant<T>,
    ) -> Self {
        let started = Instant::now();
        let a = Operator::from(&Square::Custom(Arc::new(Function {
            size: m.grid().unknowns(),
            multiply,
        })));
        let splitting = Splitting::new(&a, (&m.convolution).into());
        Self::given(a, splitting, m.seconds + started.elapsed().as_secs_f64())
    }
}

struct Function<F> {
    size: usize,
    multiply: F,
}

impl<T: Scalar, F: Fn(&[T], &mut [T]) + Send + Sync> Invertible<T> for Function<F> {
    fn size(&self) -> usize {
        self.size
    }

    fn multiply(&self, x: &mut [T]) {
        let input = x.to_vec();
        x.fill(T::ZERO);
        (self.multiply)(&input, x);
    }

    fn solve(&self, _: &mut [T]) {
        unreachable!("a function is a term of A and of N, and only M is inverted")
    }
}
