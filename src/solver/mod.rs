//! Plans once, solves many times, and checks every answer.
//!
//! In the order of a solve: `plan` ranks what could be tried, `setup` builds the best of it,
//! `placement` picks its back end, and `runner` compiles it. `driver` then refines in a workspace,
//! `host` or `device`, until `stopping` has a status. If that is a failure, `attempts` moves on.
//! `moving` takes the work to a GPU when that pays, and `update` carries it over to a new A.

mod attempts;
mod builder;
mod check;
mod device;
mod driver;
mod explain;
mod host;
mod inspect;
mod moving;
mod options;
mod placement;
mod plan;
mod precondition;
#[cfg(feature = "cli")]
pub mod probe;
mod runner;
mod running;
mod setup;
mod stopping;
#[cfg(test)]
mod tests;
mod update;

pub use builder::SolverBuilder;
pub use device::DeviceSolver;
pub use inspect::{Estimate, Inspection};
pub use options::Backend;

use crate::algebra::vector::{Norms, finite_norms, paged_in, zeros};
use crate::error::{Error, Result};
use crate::report::{Report, Solution};
use crate::scalar::Scalar;
use crate::system::System;
use check::Checker;
use host::Buffers;
use moving::{Past, Residence};
use options::{Callback, Options};
use plan::Plan;
use precondition::Preconditioning;
use running::Running;
use setup::Setup;
use std::time::Instant;

/// Solves A·x = b with every default, to a relative residual of 1e-10.
///
/// # Errors
///
/// [`Error::Unsolved`] if there is no checked answer. It carries the report and the best iterate.
pub fn solve<T: Scalar>(system: &System<T>, b: &[T]) -> Result<Solution<T>> {
    Error::check_size("b", system.size(), b.len())?;
    Solver::builder(system).build()?.solve(b)
}

/// A system that is set up once and solved for any number of right-hand sides. It is [`Send`].
///
/// ```
/// use nearcirc::{Method, Solver, gallery};
///
/// let system = gallery::linear_elements(10_000, 1.0)?;
/// let mut solver = Solver::builder(&system).method(Method::Smw).tolerance(1e-12).build()?;
///
/// let b = vec![1.0; 10_000];
/// let mut x = solver.solve(&b)?.x;
/// // Starting from the answer leaves nothing to do.
/// assert_eq!(solver.solve_into(&b, &mut x)?.iterations, 0);
/// # Ok::<(), nearcirc::Error>(())
/// ```
pub struct Solver<T> {
    size: usize,
    matrix_norm: f64,
    options: Options,
    callback: Option<Callback>,
    checker: Checker<T>,
    buffers: Buffers<T>,
    /// What last succeeded, or else the first choice.
    running: Running<T>,
    /// What is left to try.
    plan: Plan<T>,
    preconditioning: Option<Preconditioning<T>>,
    past: Past,
    residence: Residence,
    setup_seconds: f64,
}

impl<T: Scalar> Solver<T> {
    /// Starts from every default.
    pub fn builder(system: &System<T>) -> SolverBuilder<T> {
        SolverBuilder::new(system)
    }

    /// Solves from x = 0.
    ///
    /// # Errors
    ///
    /// [`Error::Unsolved`] if there is no checked answer. It carries the report and the best iterate.
    #[inline(never)]
    pub fn solve(&mut self, b: &[T]) -> Result<Solution<T>> {
        pollster::block_on(self.solve_async(b))
    }

    /// Solves from the guess in `x`, and reuses every buffer. If that fails, `x` holds the best iterate.
    #[inline(never)]
    pub fn solve_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        pollster::block_on(self.solve_into_async(b, x))
    }

    /// Solves for several right-hand sides that lie one after another in `b`, in batches.
    #[inline(never)]
    pub fn solve_many(&mut self, b: &[T]) -> Result<Solution<T>> {
        pollster::block_on(self.solve_from_zero(b))
    }

    /// [`Self::solve_many`] from the guesses in `x`.
    #[inline(never)]
    pub fn solve_many_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        pollster::block_on(self.solve_from_guess(b, x))
    }

    /// [`Self::solve`] without blocking the thread while the GPU works, on any executor. Work for the
    /// CPU, such as the final check, is done while the future is polled.
    pub async fn solve_async(&mut self, b: &[T]) -> Result<Solution<T>> {
        Error::check_size("b", self.size, b.len())?;
        self.solve_from_zero(b).await
    }

    /// [`Self::solve_into`] without blocking the thread while the GPU works.
    pub async fn solve_into_async(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        Error::check_size("b", self.size, b.len())?;
        self.solve_from_guess(b, x).await
    }

    /// Takes a new A of the same size, as in a time loop or in Newton's method. Later answers are
    /// checked against it.
    ///
    /// A dear preconditioner is kept until the steps that it wastes would have paid for a new one. The
    /// pattern of A may change too. [`Report::setup_seconds`] counts from here.
    ///
    /// ```
    /// use nearcirc::{Solver, gallery};
    ///
    /// let mut solver = Solver::builder(&gallery::helmholtz(&[50, 60], 0.0)?).build()?;
    /// solver.update(&gallery::helmholtz(&[50, 60], 0.05)?)?;
    /// assert!(solver.solve(&[1.0; 3000])?.report.relative_residual <= 1e-10);
    /// # Ok::<(), nearcirc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`SolverBuilder::build`]. The solver is then as it was.
    #[inline(never)]
    pub fn update(&mut self, system: &System<T>) -> Result<()> {
        let started = Instant::now();
        let seconds = || system.assembly_seconds + started.elapsed().as_secs_f64();
        let matrix_norm = system.checked_norm()?;
        let (plan, mut setup) =
            update::next(system, &self.running.setup, &self.plan, &self.options)?;
        setup.placement = pollster::block_on(placement::place(
            &setup,
            Some(&self.running.setup.placement),
            &self.options,
        ))?;
        setup.start(&self.options, seconds())?;
        if !self.running.carry_on(&setup) {
            let mut running = Running::new(setup);
            pollster::block_on(running.compile(self.options.right_hand_sides, &self.options))?;
            self.running = running;
        }
        (self.checker, self.matrix_norm) = (Checker::new(system, &plan.system), matrix_norm);
        (self.plan, self.preconditioning, self.setup_seconds) = (plan, None, seconds());
        Ok(())
    }

    /// Writes into `z` about A⁻¹·`r`, for an iteration of your own. Nothing is checked.
    ///
    /// It is one fixed linear map from its first use until [`Self::update`]: the preconditioner or the
    /// factorisation that the solver holds. For a Hermitian definite A it is Hermitian and definite
    /// if the solver's own method is direct or [`Method::Cg`](crate::Method::Cg).
    #[inline(never)]
    pub fn precondition(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        Error::check_size("r", self.size, r.len())?;
        Error::check_size("z", self.size, z.len())?;
        finite_norms("r", r)?;
        pollster::block_on(async {
            let preconditioning = match &mut self.preconditioning {
                Some(ready) => ready,
                none => none.insert(Preconditioning::new(&self.running.setup).await?),
            };
            preconditioning.apply(r, z).await
        })
    }

    async fn new(system: System<T>, options: Options, callback: Option<Callback>) -> Result<Self> {
        let started = Instant::now();
        let seconds = || system.assembly_seconds + started.elapsed().as_secs_f64();
        let matrix_norm = system.checked_norm()?;
        let mut plan = setup::plan(&system, &options)?;
        let mut setup = Setup::first(&mut plan, &options)?;
        setup.placement = placement::place(&setup, None, &options).await?;
        setup.start(&options, seconds())?;
        let mut running = Running::new(setup);
        running.compile(options.right_hand_sides, &options).await?;
        Ok(Self {
            size: system.size(),
            checker: Checker::new(&system, &plan.system),
            buffers: Buffers { residuals: paged_in(system.size()), best: Vec::new() },
            preconditioning: None,
            past: Past::default(),
            residence: Residence::default(),
            setup_seconds: seconds(),
            matrix_norm,
            options,
            callback,
            running,
            plan,
        })
    }

    async fn solve_from_zero(&mut self, b: &[T]) -> Result<Solution<T>> {
        let started = Instant::now();
        let mut x = zeros(b.len());
        let report = self.run(b, &mut x, true, started).await?;
        Ok(Solution { x, report })
    }

    async fn solve_from_guess(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        let started = Instant::now();
        Error::check_size("the starting guess", b.len(), x.len())?;
        let is_zero = finite_norms("the starting guess", x)?.max == 0.0;
        self.run(b, x, is_zero, started).await
    }

    fn check_right_hand_sides(&self, b: &[T]) -> Result<Vec<Norms>> {
        if b.is_empty() || !b.len().is_multiple_of(self.size) {
            let (len, size) = (b.len(), self.size);
            return Err(Error::invalid(format!(
                "b has {len} entries, which is no whole number of vectors of {size}"
            )));
        }
        let column_norms = |(index, column)| {
            let what =
                if b.len() > self.size { format!("column {index} of b") } else { "b".into() };
            let norms = finite_norms(&what, column)?;
            // ‖x‖∞ is at least ‖b‖∞ / ‖A‖∞.
            if norms.two.is_infinite()
                || self.matrix_norm > 0.0 && (norms.max / self.matrix_norm).is_infinite()
            {
                return Err(Error::invalid(format!(
                    "{what} is so large that its norm or x overflows f64; scale it down"
                )));
            }
            Ok(norms)
        };
        b.chunks(self.size).enumerate().map(column_norms).collect()
    }
}

impl<T> std::fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("size", &self.size).finish_non_exhaustive()
    }
}
