//! What a user can ask for, and the builder that collects it.

use super::{DeviceSolver, Inspection, Solver};
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::report::{Method, Precision, Progress, Stop};
use crate::scalar::Scalar;
use crate::system::System;
use num_complex::Complex64;
use std::ops::ControlFlow;

/// Where to solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Backend {
    /// Whichever is expected to be faster, so never a software adapter. It opens no device for a
    /// problem that the CPU solves sooner, and finishes on the CPU what the device cannot.
    #[default]
    Auto,
    /// rustfft on all cores.
    Cpu,
    /// This GPU.
    Gpu(Gpu),
}

/// What preconditions [`Method::Cg`] and [`Method::Gmres`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// M, with Woodbury's correction if N has low rank.
    #[default]
    Auto,
    /// M alone.
    Plain,
    /// Nothing.
    Identity,
}

pub(super) type Callback = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send>;

#[derive(Clone)]
pub(super) struct Options {
    pub method: Method,
    pub backend: Backend,
    pub precision: Precision,
    pub stop: Stop,
    pub tolerance: Option<f64>,
    pub max_iterations: usize,
    pub omega: Option<Complex64>,
    pub preconditioner: Preconditioner,
    pub restart: Option<usize>,
    pub right_hand_sides: usize,
}

impl Options {
    /// For a residual that is checked in `precision`.
    pub fn tolerance(&self, precision: Precision) -> f64 {
        self.tolerance.unwrap_or(if precision == Precision::F32 { 1e-5 } else { 1e-10 })
    }

    fn checked(self) -> Result<Self> {
        let refuse = |message: String| Err(Error::invalid(message));
        match (self.tolerance, self.omega) {
            (Some(tolerance), _) if !(tolerance >= 0.0 && tolerance.is_finite()) => {
                refuse(format!("the tolerance is {tolerance}; it must be finite and not negative"))
            }
            (_, Some(omega)) if !omega.is_finite() || omega == Complex64::ZERO => {
                refuse(format!("ω is {omega}; it must be finite and not zero"))
            }
            (_, Some(_)) if self.method != Method::Esmw => {
                refuse(format!("ω belongs to the method esmw, and the method is {}", self.method))
            }
            _ if self.restart == Some(0) => {
                refuse("the restart length is 0; it must be at least 1".into())
            }
            _ => Ok(self),
        }
    }
}

/// Collects the options of a [`Solver`]. Start with [`Solver::builder`].
#[must_use]
pub struct SolverBuilder<T> {
    system: System<T>,
    options: Options,
    callback: Option<Callback>,
}

impl<T: Scalar> SolverBuilder<T> {
    pub(super) fn new(system: &System<T>) -> Self {
        let options = Options {
            method: Method::Auto,
            backend: Backend::Auto,
            precision: Precision::Auto,
            stop: Stop::Residual,
            tolerance: None,
            max_iterations: 10_000,
            omega: None,
            preconditioner: Preconditioner::Auto,
            restart: None,
            right_hand_sides: 1,
        };
        Self { system: system.clone(), options, callback: None }
    }

    /// The default is [`Method::Auto`].
    pub fn method(mut self, method: Method) -> Self {
        self.options.method = method;
        self
    }

    /// The default is [`Backend::Auto`].
    pub fn backend(mut self, backend: Backend) -> Self {
        self.options.backend = backend;
        self
    }

    /// The arithmetic on a GPU. The default is [`Precision::Auto`].
    pub fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = precision;
        self
    }

    /// The default is [`Stop::Residual`].
    pub fn stop(mut self, stop: Stop) -> Self {
        self.options.stop = stop;
        self
    }

    /// The default is 1e-10, or 1e-5 for a [`DeviceSolver`] in f32.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = Some(tolerance);
        self
    }

    /// The default is 10,000. Each method that [`Method::Auto`] tries has this many.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.options.max_iterations = max_iterations;
        self
    }

    /// The real or complex ω of [`Method::Esmw`]. The default is the best one for the spectrum.
    pub fn omega(mut self, omega: impl Into<Complex64>) -> Self {
        self.options.omega = Some(omega.into());
        self
    }

    /// The default is [`Preconditioner::Auto`].
    pub fn preconditioner(mut self, preconditioner: Preconditioner) -> Self {
        self.options.preconditioner = preconditioner;
        self
    }

    /// The vectors in the basis of [`Method::Gmres`]. The default is up to 50 within 1 GiB, and
    /// a length beyond 8 GiB is cut to fit.
    pub fn restart(mut self, restart: usize) -> Self {
        self.options.restart = Some(restart);
        self
    }

    /// Plans for this many right-hand sides in each [`Solver::solve_many`]. Other counts work too,
    /// and are planned when they first come.
    pub fn right_hand_sides(mut self, count: usize) -> Self {
        self.options.right_hand_sides = count.max(1);
        self
    }

    /// Is called after each iteration, and on a GPU for several at once. If it returns
    /// [`ControlFlow::Break`], the solve ends as [`Status::Cancelled`](crate::Status::Cancelled)
    /// with its best iterate.
    pub fn on_progress(
        mut self,
        callback: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static,
    ) -> Self {
        self.callback = Some(Box::new(callback));
        self
    }

    /// Does the set-up: splitting, plans, factorisations and shader compilation.
    ///
    /// # Errors
    ///
    /// Among others, [`Error::Unsolved`] if the method needs M⁻¹ and M is singular, or if no ω converges.
    pub fn build(self) -> Result<Solver<T>> {
        pollster::block_on(Solver::new(self.system, self.options.checked()?, self.callback))
    }

    /// Does the set-up for vectors that stay in buffers on `gpu`, whatever the back end is set to.
    pub fn build_on_device(mut self, gpu: &Gpu) -> Result<DeviceSolver<T>> {
        self.options.backend = Backend::Gpu(gpu.clone());
        pollster::block_on(DeviceSolver::new(
            self.system,
            gpu,
            self.options.checked()?,
            self.callback,
        ))
    }

    /// Says how the system would be split and solved, without solving it.
    pub fn inspect(&self) -> Result<Inspection> {
        Inspection::new(&self.system, &self.options.clone().checked()?)
    }
}

impl<T: Scalar> std::fmt::Debug for SolverBuilder<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SolverBuilder").field("system", &self.system).finish_non_exhaustive()
    }
}
