//! The solver's keyword options.

use nearcirc::{
    Backend, Complex64, Error, Gpu, Method, Precision, Preconditioner, Result, Scalar, Solver,
    SolverBuilder, System,
};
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
    let parsed = match option {
        "method" => word.parse::<Method>().map(drop),
        "preconditioner" => word.parse::<Preconditioner>().map(drop),
        "precision" => word.parse::<Precision>().map(drop),
        _ if word == "gpu" => Ok(()),
        _ => backend(word).map(drop),
    };
    parsed.map_err(|error| crate::outcome::exception(py, error))
}

fn backend(word: &str) -> Result<Backend> {
    match word {
        "auto" => Ok(Backend::Auto),
        "cpu" => Ok(Backend::Cpu),
        "gpu" => Gpu::of_the_process().map(Backend::Gpu),
        other => Err(Error::InvalidInput(format!(
            "`{other}` is not a back end; use one of auto, gpu, cpu"
        ))),
    }
}

impl Options {
    /// Whether a small system is sure to be solved in an instant.
    pub fn is_quick(&self) -> bool {
        self.method == "auto" && self.backend != "gpu"
    }

    pub fn builder<T: Scalar>(&self, system: &System<T>) -> Result<SolverBuilder<T>> {
        let mut builder = Solver::builder(system)
            .method(self.method.parse()?)
            .backend(backend(&self.backend)?)
            .precision(self.precision.parse()?)
            .stop(self.stop.parse()?)
            .preconditioner(self.preconditioner.parse()?)
            .tolerance(self.tol)
            .max_iterations(self.max_iterations)
            .least_squares(self.least_squares)
            .right_hand_sides(self.right_hand_sides);
        if let Some((re, im)) = self.omega {
            builder = builder.omega(Complex64::new(re, im));
        }
        Ok(self.restart.into_iter().fold(builder, SolverBuilder::restart))
    }
}
