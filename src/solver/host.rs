//! The solver for vectors in the host's memory.

use super::attempt::{Session, watch};
use super::options::{Callback, Options};
use super::place::Placer;
use super::precondition::Preconditioning;
use super::refine::Batch;
use crate::algebra::vector::{Norms, finite_norms, zeros};
use crate::backend::gpu::Gpu;
use crate::error::{Error, Result};
use crate::platform::{Instant, block_on};
use crate::report::{Report, Solution};
use crate::scalar::Scalar;
use crate::system::System;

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
    pub(super) options: Options,
    callback: Option<Callback>,
    pub(super) session: Session<T>,
    system: System<T>,
    /// These are made when they are first needed.
    adjoint: Option<Session<T>>,
    preconditioning: Option<Preconditioning<T>>,
    placer: Placer,
}

/// Which matrix is solved with.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Plain,
    Adjoint,
}

impl<T: Scalar> Solver<T> {
    /// Solves from x = 0.
    ///
    /// # Errors
    ///
    /// [`Error::Unsolved`] if there is no checked answer. It carries the report and the best iterate.
    #[inline(never)]
    pub fn solve(&mut self, b: &[T]) -> Result<Solution<T>> {
        block_on(self.solve_async(b))
    }

    /// Solves from the guess in `x`, and reuses every buffer. If that fails, `x` holds the best iterate.
    #[inline(never)]
    pub fn solve_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        block_on(self.solve_into_async(b, x))
    }

    /// Solves for several right-hand sides that lie one after another in `b`, in batches.
    #[inline(never)]
    pub fn solve_many(&mut self, b: &[T]) -> Result<Solution<T>> {
        block_on(self.solve_many_async(b))
    }

    /// [`Self::solve_many`] from the guesses in `x`.
    #[inline(never)]
    pub fn solve_many_into(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        block_on(self.solve_from_guess(b, x, Side::Plain))
    }

    /// [`Self::solve`] without blocking the thread while the GPU works, on any executor. Work for the
    /// CPU, such as the final check, is done while the future is polled.
    pub async fn solve_async(&mut self, b: &[T]) -> Result<Solution<T>> {
        Error::check_size("b", self.size, b.len())?;
        self.solve_from_zero(b, Side::Plain).await
    }

    /// [`Self::solve_many`] without blocking the thread while the GPU works.
    pub async fn solve_many_async(&mut self, b: &[T]) -> Result<Solution<T>> {
        self.solve_from_zero(b, Side::Plain).await
    }

    /// [`Self::solve_into`] without blocking the thread while the GPU works.
    pub async fn solve_into_async(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        Error::check_size("b", self.size, b.len())?;
        self.solve_from_guess(b, x, Side::Plain).await
    }

    /// Takes a new A of the same size, as in a time loop or in Newton's method. Later answers are
    /// checked against it.
    ///
    /// An expensive preconditioner is kept until the steps that it wastes would have paid for a new one. The
    /// pattern of A may change too, and with another mask its size. [`Report::setup_seconds`] counts from here.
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
    /// As for [`SolverBuilder::build`](crate::SolverBuilder::build). The solver is then as it was.
    #[inline(never)]
    pub fn update(&mut self, system: &System<T>) -> Result<()> {
        let Self { session, placer, options, .. } = self;
        *session = if system.has_the_mask_of(&self.system) {
            Error::check_size("a row of the new A", self.size, system.size())?;
            block_on(session.successor(system, placer, options))?
        } else {
            block_on(Session::new(system, placer, options))?
        };
        self.size = system.size();
        self.system = system.clone();
        self.adjoint = None;
        self.preconditioning = None;
        Ok(())
    }

    /// The A that it solves with.
    pub fn system(&self) -> &System<T> {
        &self.system
    }

    /// Writes into `z` about A⁻¹·`r`, for an iteration of your own. Nothing is checked.
    ///
    /// It is one fixed linear map from its first use until [`Self::update`]: the preconditioner or the
    /// factorisation that the solver holds. For a Hermitian definite A it is Hermitian and definite
    /// if the solver's own method is direct or [`Method::Cg`](crate::Method::Cg).
    #[inline(never)]
    pub fn precondition(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        block_on(self.precondition_on(Side::Plain, r, z))
    }

    /// The adjoint of [`Self::precondition`].
    #[inline(never)]
    pub fn precondition_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        block_on(self.precondition_on(Side::Adjoint, r, z))
    }

    async fn precondition_on(&mut self, side: Side, r: &[T], z: &mut [T]) -> Result<()> {
        Error::check_size("r", self.size, r.len())?;
        Error::check_size("z", self.size, z.len())?;
        finite_norms("r", r)?;
        let preconditioning =
            self.preconditioning.get_or_insert_with(|| Preconditioning::new(&self.session.setup));
        match side {
            Side::Plain => preconditioning.apply(r, z).await,
            Side::Adjoint => preconditioning.apply_adjoint(r, z).await,
        }
    }

    pub(super) async fn new(
        system: System<T>,
        options: Options,
        callback: Option<Callback>,
    ) -> Result<Self> {
        let mut placer = Placer::new(|| Box::pin(Gpu::hardware()));
        let session = Session::new(&system, &mut placer, &options).await?;
        Ok(Self {
            size: system.size(),
            adjoint: None,
            preconditioning: None,
            system,
            placer,
            session,
            options,
            callback,
        })
    }

    pub(super) async fn solve_from_zero(&mut self, b: &[T], side: Side) -> Result<Solution<T>> {
        let started = Instant::now();
        let mut x = zeros(b.len());
        let b_norms = &self.check_right_hand_sides(b)?;
        let batch = Batch { b, b_norms, x: &mut x, starts_at_zero: true };
        let report = self.run_on(side, batch, started).await?;
        Ok(Solution { x, report })
    }

    pub(super) async fn solve_from_guess(
        &mut self,
        b: &[T],
        x: &mut [T],
        side: Side,
    ) -> Result<Report> {
        let started = Instant::now();
        Error::check_size("the starting guess", b.len(), x.len())?;
        let starts_at_zero = finite_norms("the starting guess", x)?.max == 0.0;
        let b_norms = &self.check_right_hand_sides(b)?;
        self.run_on(side, Batch { b, b_norms, x, starts_at_zero }, started).await
    }

    async fn run_on(
        &mut self,
        side: Side,
        batch: Batch<'_, T>,
        mut started: Instant,
    ) -> Result<Report> {
        let Self { options, callback, session, system, adjoint, placer, .. } = self;
        let session = match (side, adjoint) {
            (Side::Plain, _) => session,
            (Side::Adjoint, Some(adjoint)) => adjoint,
            (Side::Adjoint, adjoint) => {
                let turned = session.adjoint(system, placer, options).await?;
                started = Instant::now();
                adjoint.insert(turned)
            }
        };
        session
            .solve(batch, started, &mut |seen, plan| watch(callback, seen, plan), placer, options)
            .await
    }

    fn check_right_hand_sides(&self, b: &[T]) -> Result<Vec<Norms>> {
        if b.is_empty() || !b.len().is_multiple_of(self.size) {
            let len = b.len();
            let size = self.size;
            return Err(Error::invalid(format!(
                "b has {len} entries, which is no whole number of vectors of {size}"
            )));
        }
        let column_norms = |(index, column)| {
            let what =
                if b.len() > self.size { format!("column {index} of b") } else { "b".into() };
            let norms = finite_norms(&what, column)?;
            // ‖x‖∞ is at least ‖b‖∞ / ‖A‖∞.
            let matrix_norm = self.session.referee.checker.rows.largest;
            let x_overflows = matrix_norm > 0.0 && (norms.max / matrix_norm).is_infinite();
            if norms.two.is_infinite() || x_overflows {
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
