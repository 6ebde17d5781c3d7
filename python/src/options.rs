//! The solver's keyword options.

use nearcirc::settings::{BackendName, Omega, Settings};
use nearcirc::{Complex64, Result, Scalar, SolverBuilder, System};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub struct Options {
    method: String,
    backend: String,
    precision: String,
    stop: String,
    preconditioner: String,
    tol: f64,
    max_iterations: usize,
    omega: Option<(f64, f64)>,
    restart: Option<usize>,
    least_squares: bool,
    right_hand_sides: usize,
}

/// Raises if the `word` is not one of those that the `option` takes.
#[pyfunction]
pub fn check_name(py: Python<'_>, option: &str, word: &str) -> PyResult<()> {
    Settings::default().set(option, word).map_err(|error| crate::outcome::exception(py, error))
}

impl Options {
    /// Whether a small system is sure to be solved in an instant.
    pub fn is_quick(&self) -> bool {
        self.method == "auto"
            && self.backend.parse().is_ok_and(|name: BackendName| name != BackendName::Gpu)
    }

    pub fn builder<T: Scalar>(&self, system: &System<T>) -> Result<SolverBuilder<T>> {
        let settings = Settings {
            method: self.method.parse()?,
            backend: self.backend.parse()?,
            precision: self.precision.parse()?,
            stop: self.stop.parse()?,
            preconditioner: self.preconditioner.parse()?,
            tol: Some(self.tol),
            max_iterations: Some(self.max_iterations),
            omega: Omega(self.omega.map(|(re, im)| Complex64::new(re, im))),
            restart: self.restart,
            least_squares: self.least_squares,
            right_hand_sides: self.right_hand_sides,
        };
        Ok(settings.builder(system, settings.backend()?))
    }
}
