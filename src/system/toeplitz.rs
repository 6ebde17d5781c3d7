//! The ways to give a Toeplitz matrix.

use crate::algebra::vector::finite_norms;
use crate::error::{Error, Result};
use crate::grid::Grid;
use crate::index::MAX_UNKNOWNS;
use crate::operator::ToeplitzKernel;
use crate::scalar::Scalar;

/// A matrix whose entries depend only on the row minus the column, along each of up to three axes.
/// It may be dense, and is never formed.
///
/// ```
/// use nearcirc::{System, Toeplitz};
///
/// let a = System::from_toeplitz(Toeplitz::new(&[4.0, 1.0, 0.5], &[4.0, 2.0, 3.0])?);
/// assert_eq!(a.multiply(&[0.0, 0.0, 1.0])?, [3.0, 2.0, 4.0]);
/// # Ok::<(), nearcirc::Error>(())
/// ```
#[derive(Clone)]
pub struct Toeplitz<T>(pub(super) ToeplitzKernel<T>);

impl<T: Scalar> Toeplitz<T> {
    /// From the first column and the first row, which start with the same entry.
    pub fn new(column: &[T], row: &[T]) -> Result<Self> {
        Error::check_size("the first row", column.len(), row.len())?;
        finite_norms("the first column", column)?;
        finite_norms("the first row", row)?;
        if column.first() != row.first() {
            let [down, across] = [column[0], row[0]].map(|entry| {
                if T::IS_COMPLEX { entry.widen().to_string() } else { entry.widen().re.to_string() }
            });
            return Err(Error::invalid(format!(
                "the first column starts with {down} and the first row with {across}; both are the diagonal, so they must be equal"
            )));
        }
        Self::on_grid(
            &[column.len()],
            &Vec::from_iter(row.iter().skip(1).rev().chain(column).copied()),
        )
    }

    /// From the first column of a symmetric or Hermitian matrix.
    pub fn hermitian(column: &[T]) -> Result<Self> {
        Self::new(column, &Vec::from_iter(column.iter().map(|entry| entry.conjugate())))
    }

    /// The convolution with `kernel` on a grid of this `shape`, with zeros outside the grid.
    ///
    /// The kernel has 2m − 1 weights along each axis of m points, the last axis fastest. The weight of
    /// offset zero is in the middle, and the one d places after it is for the point d steps back.
    pub fn on_grid(shape: &[usize], kernel: &[T]) -> Result<Self> {
        Self::of_blocks(shape, 1, kernel)
    }

    /// The same with so many interleaved `components` at each point, up to 16. Each weight is a square block, stored
    /// by rows. On a line of m points, block m − 1 + i − j of the `kernel` is block (i, j) of the matrix.
    pub fn of_blocks(shape: &[usize], components: usize, kernel: &[T]) -> Result<Self> {
        let grid = Grid::plain(shape)?.with_components(components)?;
        let mut sides: Vec<usize> = shape.iter().map(|points| 2 * points - 1).collect();
        if components > 1 {
            sides.extend([components; 2]);
        }
        let names = Vec::from_iter(sides.iter().map(usize::to_string)).join("x");
        Error::check_size(
            &format!("the kernel, whose shape must be {names},"),
            sides.iter().fold(1, |count, &side| side.saturating_mul(count)),
            kernel.len(),
        )?;
        // The embedding is rounded up to a convenient size.
        if kernel.len() > MAX_UNKNOWNS / 2 {
            return Err(Error::invalid(format!(
                "a kernel holds up to {} weights",
                MAX_UNKNOWNS / 2
            )));
        }
        if !(finite_norms("the kernel", kernel)?.max * kernel.len() as f64).is_finite() {
            return Err(Error::invalid(
                "the sum of the kernel's weights may overflow; scale the system down",
            ));
        }
        Ok(Self(ToeplitzKernel { grid, weights: kernel.to_vec() }))
    }
}

impl<T> std::fmt::Debug for Toeplitz<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Toeplitz").field(&self.0.grid.shape()).finish()
    }
}
