//! Plans once, solves many times, and checks every answer.

mod attempt;
mod choice;
mod device;
mod inspect;
mod journal;
mod options;
mod outcome;
mod placement;
#[cfg(feature = "cli")]
pub mod probe;
mod refinement;
mod strategy;
#[cfg(test)]
mod tests;

pub use device::DeviceSolver;
pub use inspect::Inspection;
pub use options::{Backend, Preconditioner, SolverBuilder};

use crate::algebra::vector::{Norms, finite_norms};
use crate::backend::Placement;
use crate::error::{Error, Result};
use crate::report::{Method, Precision, Report, Solution, Status};
use crate::scalar::{Scalar, Values};
use crate::system::{HostOperator, System};
use attempt::{Attempt, Batch, Checker};
use choice::{Choice, Choices};
use journal::Journal;
use options::{Callback, Options};
use refinement::{Refinement, Rules};
use std::sync::Arc;
use std::time::Instant;
use strategy::Strategy;

/// The iterations that a method gets when a dense LU can still follow.
const ITERATIONS_BEFORE_DENSE_LU: usize = 200;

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
    choices: Choices<T>,
    /// Those that have been set up, in the order in which they are tried.
    attempts: Vec<Attempt<T>>,
    /// The one that last succeeded.
    first_attempt: usize,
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
    pub fn solve(&mut self, b: &[T]) -> Result<Solution<T>> {
        pollster::block_on(self.solve_async(b))
    }

    /// Solves from the guess in `x`, and reuses every buffer. If that fails, `x` holds the best iterate.
    pub fn solve_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        pollster::block_on(self.solve_into_async(b, x))
    }

    /// Solves for several right-hand sides that lie one after another in `b`, in batches.
    pub fn solve_many(&mut self, b: &[T]) -> Result<Solution<T>> {
        pollster::block_on(self.solve_from_zero(b))
    }

    /// [`Self::solve_many`] from the guesses in `x`.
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

    async fn new(system: System<T>, options: Options, callback: Option<Callback>) -> Result<Self> {
        let started = Instant::now();
        let mut choices = Choices::new(&system, &options);
        let first = choices.first()?;
        let mut solver = Self {
            size: system.size(),
            matrix_norm: system.checked_norm()?,
            checker: Checker::new(HostOperator::new(&system.a)),
            attempts: Vec::new(),
            first_attempt: 0,
            setup_seconds: 0.0,
            options,
            callback,
            choices,
        };
        solver.add_attempt(first).await?;
        let Attempt { strategy, placement, .. } = &solver.attempts[0];
        strategy.can_start(placement, system.assembly_seconds + started.elapsed().as_secs_f64())?;
        solver.prepare(0, solver.options.right_hand_sides).await?;
        solver.setup_seconds = system.assembly_seconds + started.elapsed().as_secs_f64();
        Ok(solver)
    }

    async fn solve_from_zero(&mut self, b: &[T]) -> Result<Solution<T>> {
        let started = Instant::now();
        let mut x = bytemuck::zeroed_vec(b.len());
        let report = self.run(b, &mut x, true, started).await?;
        Ok(Solution { x, report })
    }

    async fn solve_from_guess(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        let started = Instant::now();
        Error::check_size("the starting guess", b.len(), x.len())?;
        let is_zero = finite_norms("the starting guess", x)?.max == 0.0;
        self.run(b, x, is_zero, started).await
    }

    /// Tries one attempt after another, each from the best x so far.
    async fn run(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut is_zero: bool,
        started: Instant,
    ) -> Result<Report> {
        let b_norms = self.check_right_hand_sides(b)?;
        let (setup_before, mut index) = (self.setup_seconds, self.first_attempt);
        let (mut singularity, mut earlier) = (None, String::new());
        let (mut report, out_of_range) = loop {
            let strategy = self.attempts[index].strategy.clone();
            // A dense LU knows best.
            singularity = strategy
                .singularity
                .clone()
                .or(singularity.filter(|_| strategy.method != Method::DenseLu));
            let whole = Batch { b, b_norms: &b_norms, x, starts_at_zero: is_zero };
            let (mut report, out_of_range) =
                self.run_attempt(index, whole, singularity.is_some()).await?;
            report.reason.insert_str(0, &earlier);
            let is_final = match report.status {
                Status::Singular => out_of_range > 0.0,
                // No other method can do better than rounding.
                Status::Stalled if singularity.is_some() => true,
                Status::MaxIterations => {
                    !self.choices.ends_in_dense_lu() && index + 1 == self.attempts.len()
                }
                status => status.is_solved() || status == Status::Cancelled,
            };
            if is_final || !self.has_attempt_after(index, report.status).await? {
                break (report, out_of_range);
            }
            earlier +=
                &format!("{} in {} ended as {}; ", report.method, report.precision, report.status);
            index += 1;
            // On a singular system a failed iterate may be huge, and a dense LU needs no guess.
            is_zero = self.attempts[index].strategy.method == Method::DenseLu;
            if is_zero {
                x.fill(T::ZERO);
            }
        };
        report.setup_seconds = self.setup_seconds;
        report.solve_seconds =
            started.elapsed().as_secs_f64() - (self.setup_seconds - setup_before);
        if report.status.is_solved() {
            self.first_attempt = index;
            return Ok(report);
        }
        let message =
            self.attempts[index].strategy.explain(&report, singularity.as_deref(), out_of_range);
        Err(Error::unsolved(message, report, Some(Values::new(x.to_vec()))))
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

    /// Returns the report, and the largest share of a right-hand side that is known to be out of range.
    async fn run_attempt(
        &mut self,
        index: usize,
        whole: Batch<'_, T>,
        is_singular: bool,
    ) -> Result<(Report, f64)> {
        let started = Instant::now();
        let (width, was_planned) = self.prepare(index, whole.b_norms.len()).await?;
        if was_planned {
            self.setup_seconds += started.elapsed().as_secs_f64();
        }
        let attempt = &mut self.attempts[index];
        let mut rules = attempt.strategy.rules(
            &self.options,
            &attempt.placement,
            Precision::F64,
            self.matrix_norm,
        );
        rules.is_singular = is_singular;
        if attempt.strategy.method != Method::DenseLu
            && self.options.method == Method::Auto
            && self.size <= choice::DENSE_LIMIT
        {
            rules.max_iterations = rules.max_iterations.min(ITERATIONS_BEFORE_DENSE_LU);
        }
        attempt.take_traffic();

        let (mut columns, mut history) = (Vec::<Refinement>::new(), Vec::new());
        let vectors = whole.b.chunks(width * self.size).zip(whole.x.chunks_mut(width * self.size));
        for ((b, x), b_norms) in vectors.zip(whole.b_norms.chunks(width)) {
            // After a cancellation the other columns are only checked.
            let is_cancelled =
                columns.iter().any(|column| column.status == Some(Status::Cancelled));
            let rules = Rules {
                max_iterations: if is_cancelled { 0 } else { rules.max_iterations },
                ..rules
            };
            let (batch, mut journal) =
                (Batch { b, b_norms, x, ..whole }, Journal::new(&mut self.callback));
            columns.extend(
                attempt.refine(width, batch, &mut self.checker, &rules, &mut journal).await?,
            );
            history = std::cmp::max_by_key(history, journal.history, Vec::len);
        }
        let gpu = attempt.take_traffic();
        let report =
            Report { gpu, ..attempt.strategy.report(&attempt.placement, &columns, history) };
        Ok((report, Refinement::proven_out_of_range(&columns)))
    }

    /// Plans an attempt for `count` right-hand sides, on the CPU if the device cannot and need not.
    async fn prepare(&mut self, index: usize, count: usize) -> Result<(usize, bool)> {
        let attempt = &mut self.attempts[index];
        let planned = attempt.prepare(count, &self.options).await;
        match (planned, placement::after_device_error(&attempt.placement, &self.options)) {
            (Err(_), Some(cpu)) => {
                *attempt = Attempt::new(attempt.strategy.clone(), cpu);
                attempt.prepare(count, &self.options).await
            }
            (planned, _) => planned,
        }
    }

    /// Sets up the attempt after `index`, if there is one and that is not yet done.
    async fn has_attempt_after(&mut self, index: usize, status: Status) -> Result<bool> {
        if index + 1 == self.attempts.len() {
            let (started, failed) = (Instant::now(), &self.attempts[index]);
            let in_f64 = placement::after_f32_stall(&failed.placement, &self.options)
                .filter(|_| status != Status::MaxIterations);
            if let Some(placement) = in_f64 {
                self.attempts.push(Attempt::new(failed.strategy.clone(), placement));
            } else if let Some(choice) = self.choices.next() {
                self.add_attempt(choice).await?;
            }
            self.setup_seconds += started.elapsed().as_secs_f64();
        }
        Ok(index + 1 < self.attempts.len())
    }

    async fn add_attempt(&mut self, choice: Choice<T>) -> Result<()> {
        let placement = match self.attempts.last().map(|last| &last.placement) {
            // One device is enough, and one failure in f32.
            Some(gpu @ Placement::Gpu(..)) if choice.method != Method::DenseLu => gpu.clone(),
            _ => placement::place(choice.method, &choice.splitting, &self.options).await?,
        };
        self.attempts.push(Attempt::new(Arc::new(Strategy::new(choice, &self.options)), placement));
        Ok(())
    }
}

impl<T> std::fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("size", &self.size).finish_non_exhaustive()
    }
}
