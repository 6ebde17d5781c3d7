//! An M that the user applies and inverts.

use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// An M of your own that is easy to invert, for [`System::from_invertible`](crate::System::from_invertible).
/// It runs on the host. With a GPU for the back end, each call moves a vector there and back.
///
/// ```
/// use nearcirc::{Invertible, System};
///
/// struct Diagonal(Vec<f64>);
///
/// impl Invertible<f64> for Diagonal {
///     fn size(&self) -> usize {
///         self.0.len()
///     }
///     fn multiply(&self, x: &mut [f64]) {
///         x.iter_mut().zip(&self.0).for_each(|(x, d)| *x *= d);
///     }
///     fn solve(&self, x: &mut [f64]) {
///         x.iter_mut().zip(&self.0).for_each(|(x, d)| *x /= d);
///     }
/// }
///
/// let system = System::from_invertible(Diagonal(vec![2.0, 4.0]))?;
/// assert_eq!(nearcirc::solve(&system, &[1.0, 1.0])?.x, [0.5, 0.25]);
/// # Ok::<(), nearcirc::Error>(())
/// ```
pub trait Invertible<T>: Send + Sync {
    /// The number of rows.
    fn size(&self) -> usize;
    /// Replaces x with M·x. The answer is checked with this, so it must not rely on `solve`.
    fn multiply(&self, x: &mut [T]);
    /// Replaces x with M⁻¹·x.
    fn solve(&self, x: &mut [T]);
    /// The conjugate transpose of M. Only transposed and adjoint solves need it.
    fn conjugate_transpose(&self) -> Option<Box<dyn Invertible<T>>> {
        None
    }
}

/// Lets a user's M act on vectors of the other scalar type.
pub struct ByParts<T>(pub Arc<dyn Invertible<T>>);

impl<T: Scalar> ByParts<T> {
    fn each_part<U: Scalar>(&self, x: &mut [U], apply: impl Fn(&mut [T])) {
        let [real, imaginary] = [|z: Complex64| z.re, |z: Complex64| z.im].map(|part| {
            let mut part: Vec<T> = x.iter().map(|value| T::ONE * part(value.widen())).collect();
            apply(&mut part);
            part
        });
        for (value, (re, im)) in x.iter_mut().zip(real.into_iter().zip(imaginary)) {
            *value = cast(re.widen() + Complex64::I * im.widen());
        }
    }
}

impl<T: Scalar, U: Scalar> Invertible<U> for ByParts<T> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn multiply(&self, x: &mut [U]) {
        self.each_part(x, |part| self.0.multiply(part));
    }

    fn solve(&self, x: &mut [U]) {
        self.each_part(x, |part| self.0.solve(part));
    }
}
