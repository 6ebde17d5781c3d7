//! The determinant of A: exact where a factorisation or a transform is affordable, and otherwise estimated.

mod exact;
mod lanczos;
mod root;

use super::host::Solver;
use crate::algebra::determinant::Determinant;
use crate::error::{Error, Result};
use crate::parallel;
use crate::preconditioner::machine::{LONG_WAIT_SECONDS, PATIENCE_SECONDS};
use crate::preconditioner::{Machine, cost};
use crate::prepare::Prepared;
use crate::report::Preconditioner;
use crate::scalar::Scalar;
use std::sync::Arc;

/// An exact value is worth so many times the price of an estimate.
const WORTH_OF_EXACTNESS: f64 = 3.0;

/// det A = `sign` · exp(`log_abs`).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LogDeterminant<T> {
    /// Of modulus one, or zero if A is singular.
    pub sign: T,
    /// The natural logarithm of |det A|.
    pub log_abs: f64,
    /// The standard error of `log_abs`. It is zero where that is exact but for rounding.
    pub error: f64,
}

impl<T: Scalar> Solver<T> {
    /// The sign and the logarithm of A's determinant, as a Gaussian process's likelihood needs.
    ///
    /// It is exact if A is solved by a transform or can be factored in reasonable time. For any other Hermitian
    /// definite A it is estimated by Lanczos quadrature, with the same random numbers each time. It runs on the CPU.
    ///
    /// ```
    /// use nearcirc::{Solver, gallery};
    ///
    /// // That of tridiag(−1, 2, −1) is n + 1.
    /// let found = Solver::builder(&gallery::poisson(&[999])?).build()?.log_determinant()?;
    /// assert!((found.log_abs - 1000f64.ln()).abs() < 1e-9);
    /// assert_eq!((found.sign, found.error), (1.0, 0.0));
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] if A is too large to factor, and is not Hermitian and definite.
    #[inline(never)]
    pub fn log_determinant(&self) -> Result<LogDeterminant<T>> {
        let setup = &self.session.setup;
        let system = self.prepared_for_determinant();
        let free = system.size() - system.fixed_rows().len();
        // A factorisation would take an empty row for a fixed one.
        let has_empty_row = system.a.as_sparse().is_some_and(|a| a.listed_rows() < free);
        if has_empty_row || setup.null_space.dimension() > 0 {
            return Ok(LogDeterminant { sign: T::ZERO, log_abs: f64::NEG_INFINITY, error: 0.0 });
        }
        let is_asked_to_factor = self.options.method.is_direct();
        let longest_wait = if is_asked_to_factor { f64::INFINITY } else { LONG_WAIT_SECONDS };
        let (of_prepared, error) = parallel::in_pool(|| {
            let in_use =
                Arc::ptr_eq(&system, &setup.system).then(|| exact::of_setup(setup)).flatten();
            in_use.map_or_else(|| by_any_means(&system, longest_wait), |found| Ok((found, 0.0)))
        })?;
        let whole = of_prepared
            * Determinant::of_multiple(system.scale.recip(), free)
            * system.change.determinant();
        let sign = whole.sign();
        let is_real = !T::IS_COMPLEX || (system.is_hermitian() && system.fixed_rows().is_empty());
        let sign =
            if is_real && sign.re != 0.0 { T::from(sign.re.signum()) } else { T::narrow(sign) };
        Ok(LogDeterminant { sign, log_abs: whole.log_of_modulus(), error })
    }

    /// The set-up's own preparation of A, where that leaves nothing out.
    fn prepared_for_determinant(&self) -> Arc<Prepared<T>> {
        let setup = &self.session.setup;
        let is_bare = setup.algorithm.chosen().is_none()
            || self.options.preconditioner == Preconditioner::Identity;
        let system = if is_bare { self.system().prepared() } else { &setup.system };
        // What a penalty adds to the other rows is left out of Â, and would be missing here.
        if system.change.fixed.feel_others {
            Arc::new(self.system().untouched())
        } else {
            system.clone()
        }
    }
}

/// That of Â times its scale, with the error of its logarithm.
fn by_any_means<T: Scalar>(
    system: &Arc<Prepared<T>>,
    longest_wait: f64,
) -> Result<(Determinant, f64)> {
    let mut factorisations = exact::Factorisations::new(system)?;
    let mut refusal = "it is not Hermitian";
    if system.is_hermitian() {
        let estimate = Machine::this_host()
            .seconds(lanczos::USUAL_PRODUCTS * cost::krylov_step(system.multiplier()));
        if let Some(found) =
            factorisations.within((WORTH_OF_EXACTNESS * estimate).max(PATIENCE_SECONDS))
        {
            return Ok((found, 0.0));
        }
        match lanczos::estimate(system) {
            Ok(estimate) => return Ok(estimate),
            Err(why) => refusal = why,
        }
    }
    let found = factorisations.within(longest_wait).ok_or_else(|| {
        Error::Unsupported(format!(
            "A's determinant cannot be estimated, since {refusal}, and no factorisation of it is both quick and \
             accurate; for a sparse A that fits in memory, name the method sparse-lu"
        ))
    })?;
    Ok((found, 0.0))
}
