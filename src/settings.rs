//! A solver's options as words. The command line and every binding share this, and it is no part of the API.

#![allow(missing_docs)]

use crate::error::{Error, Result};
use crate::{
    Backend, Complex64, Gpu, Method, Precision, Preconditioner, Scalar, Solver, SolverBuilder,
    Stop, System,
};
use std::str::FromStr;

const NAMES: &str = "method, backend, precision, stop, tol, max-iterations, omega, preconditioner, restart, \
                     least-squares, right-hand-sides";

/// `None` leaves the solver's default.
#[derive(Clone, Default)]
pub struct Settings {
    pub method: Method,
    pub backend: BackendName,
    pub precision: Precision,
    pub stop: Stop,
    pub preconditioner: Preconditioner,
    pub tol: Option<f64>,
    pub max_iterations: Option<usize>,
    pub omega: Omega,
    pub restart: Option<usize>,
    pub least_squares: bool,
    pub right_hand_sides: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum BackendName {
    #[default]
    Auto,
    Gpu,
    Cpu,
}

/// `None` for the best one.
#[derive(Clone, Copy, Default)]
pub struct Omega(pub Option<Complex64>);

impl FromStr for Omega {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text == "auto" {
            return Ok(Self(None));
        }
        let refusal = |_| Error::invalid("ω is auto, or a number such as 1.2 or 0.9+0.1i");
        Ok(Self(Some(text.parse().map_err(refusal)?)))
    }
}

impl Settings {
    /// The words of a `name` may be joined by hyphens or by underscores.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let count = || parse(name, value, "a whole number from 0");
        match name.replace('_', "-").as_str() {
            "method" => self.method = value.parse()?,
            "backend" => self.backend = value.parse()?,
            "precision" => self.precision = value.parse()?,
            "stop" => self.stop = value.parse()?,
            "preconditioner" => self.preconditioner = value.parse()?,
            "omega" => self.omega = value.parse()?,
            "tol" => self.tol = Some(parse(name, value, "a number such as 1e-12")?),
            "max-iterations" => self.max_iterations = Some(count()?),
            "restart" => self.restart = Some(count()?),
            "right-hand-sides" => self.right_hand_sides = count()?,
            "least-squares" => self.least_squares = parse(name, value, "true or false")?,
            _ => {
                return Err(Error::invalid(format!(
                    "`{name}` is not an option; use one of {NAMES}"
                )));
            }
        }
        Ok(())
    }

    /// Opens the device of the process, if a GPU is asked for.
    pub fn backend(&self) -> Result<Backend> {
        Ok(match self.backend {
            BackendName::Auto => Backend::Auto,
            BackendName::Cpu => Backend::Cpu,
            BackendName::Gpu => Backend::Gpu(Gpu::of_the_process()?),
        })
    }

    pub fn builder<T: Scalar>(&self, system: &System<T>, backend: Backend) -> SolverBuilder<T> {
        let mut builder = Solver::builder(system)
            .method(self.method)
            .backend(backend)
            .precision(self.precision)
            .stop(self.stop)
            .preconditioner(self.preconditioner)
            .least_squares(self.least_squares)
            .right_hand_sides(self.right_hand_sides);
        if let Some(tolerance) = self.tol {
            builder = builder.tolerance(tolerance);
        }
        if let Some(limit) = self.max_iterations {
            builder = builder.max_iterations(limit);
        }
        if let Omega(Some(omega)) = self.omega {
            builder = builder.omega(omega);
        }
        if let Some(restart) = self.restart {
            builder = builder.restart(restart);
        }
        builder
    }
}

fn parse<V: FromStr>(name: &str, value: &str, expected: &str) -> Result<V> {
    value
        .parse()
        .map_err(|_| Error::invalid(format!("`{name}` is `{value}`; it must be {expected}")))
}
