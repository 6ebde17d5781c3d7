//! From options to a solver.

use super::device::DeviceSolver;
use super::host::Solver;
use super::inspect::Inspection;
use super::options::{Backend, Callback, Options};

use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::platform::block_on;
use crate::report::{Method, Precision, Preconditioner, Progress, Solution, Stop};
use crate::scalar::Scalar;
use crate::system::System;
use num_complex::Complex64;
use std::ops::ControlFlow;

/// Solves A·x = b with every default, to a relative residual of 1e-10.
///
/// # Errors
///
/// [`Error::Unsolved`] if there is no checked answer. It carries the report and the best iterate.
pub fn solve<T: Scalar>(system: &System<T>, b: &[T]) -> Result<Solution<T>> {
    Error::check_size("b", system.size(), b.len())?;
    Solver::builder(system).build()?.solve(b)
}

impl<T: Scalar> Solver<T> {
    /// Starts from every default.
    pub fn builder(system: &System<T>) -> SolverBuilder<T> {
        SolverBuilder { system: system.clone(), options: Options::default(), callback: None }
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

    /// The default is 10,000. Each attempt has this many.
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
    /// a length beyond 8 GiB or 4,000 vectors is cut to fit.
    pub fn restart(mut self, restart: usize) -> Self {
        self.options.restart = Some(restart);
        self
    }

    /// Whether to drop the part of b that a singular A's known null vectors show to be out of range,
    /// however large it is. Without this, a part above 1e-6 of b is an error.
    pub fn least_squares(mut self, least_squares: bool) -> Self {
        self.options.least_squares = least_squares;
        self
    }

    /// Plans for this many right-hand sides, together or one by one, which can make a more expensive set-up pay.
    /// Other counts work too. After [`Solver::update`] it expects no more than the last A has had.
    pub fn right_hand_sides(mut self, count: usize) -> Self {
        self.options.right_hand_sides = count.max(1);
        self
    }

    /// Is called after each iteration, and on a GPU for several at once. While the accuracy of x is being shown,
    /// it is called with the last figures again. If it returns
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
    /// Among others, [`Error::Unsolved`] if the method needs M⁻¹ and M is
    /// singular, or if no ω converges.
    #[inline(never)]
    pub fn build(self) -> Result<Solver<T>> {
        block_on(self.build_async())
    }

    /// [`Self::build`] without blocking the thread while the GPU works, on any executor. Work for the CPU is
    /// done while the future is polled. In a browser, only this form can use a GPU.
    pub async fn build_async(self) -> Result<Solver<T>> {
        Solver::new(self.system, self.options.checked()?, self.callback).await
    }

    /// Does the set-up for vectors that stay in buffers on `gpu`, as numbers of `precision`. These two
    /// take the place of [`Self::backend`] and [`Self::precision`].
    ///
    /// # Errors
    ///
    /// As for [`Self::build`]. [`Precision::Auto`] is refused: your kernels must know what they read.
    #[inline(never)]
    pub fn build_on_device(mut self, gpu: &Gpu, precision: Precision) -> Result<DeviceSolver<T>> {
        if precision == Precision::Auto {
            return Err(Error::invalid("the precision of the buffers is auto; say f32 or f64"));
        }
        self.options.backend = Backend::Gpu(gpu.clone());
        self.options.precision = precision;
        block_on(DeviceSolver::new(self.system, gpu, self.options.checked()?, self.callback))
    }

    /// Says what [`Method::Auto`] would do and how [`Method::Smw`] would fare, whichever method is set.
    #[inline(never)]
    pub fn inspect(&self) -> Result<Inspection> {
        Inspection::new(&self.system, &self.options.clone().checked()?)
    }
}

impl<T: Scalar> std::fmt::Debug for SolverBuilder<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SolverBuilder").field("system", &self.system).finish_non_exhaustive()
    }
}
