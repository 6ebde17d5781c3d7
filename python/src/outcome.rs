//! What a call gives back to Python: a report, or an exception.

use nearcirc::present::{accuracy_warning, json};
use nearcirc::{Complex64, Error, Report};
use numpy::PyArray1;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// As JSON, and in words.
pub type Shown = (String, String);

/// Writing a report out takes longer than a small solve does.
#[pyclass(frozen)]
pub struct RawReport(pub Report);

#[pymethods]
impl RawReport {
    #[getter]
    fn error_estimate(&self) -> Option<f64> {
        self.0.error_estimate
    }

    #[getter]
    fn warning(&self) -> Option<String> {
        accuracy_warning(&self.0)
    }

    fn shown(&self) -> Shown {
        (json::report(&self.0, None).to_string(), self.0.to_string())
    }
}

pub fn lack_of_memory(py: Python<'_>, message: String) -> PyErr {
    let made = py
        .import("nearcirc._reports")
        .and_then(|module| module.call_method1("LackOfMemory", (message,)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}

pub fn exception(py: Python<'_>, error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        _ if error.is_lack_of_memory() => lack_of_memory(py, message),
        Error::Unsolved(unsolved) => {
            let best = unsolved
                .best_iterate::<f64>()
                .or(unsolved.best_iterate::<Complex64>().map(bytemuck::cast_slice));
            let arguments = (
                message,
                RawReport(unsolved.report().clone()),
                best.map(|x| PyArray1::from_slice(py, x)),
            );
            let made = py
                .import("nearcirc._reports")
                .and_then(|module| module.call_method1("not_solved", arguments));
            made.map_or_else(|failure| failure, PyErr::from_value)
        }
        Error::SizeMismatch { .. }
        | Error::NotFinite { .. }
        | Error::InvalidInput(_)
        | Error::Unsupported(_) => PyValueError::new_err(message),
        Error::OutOfMemory | Error::TooLarge { .. } => PyMemoryError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}
