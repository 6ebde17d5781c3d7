//! Solving from one GPU buffer into another, with the check on the device too.

mod routines;

use super::choice::Choices;
use super::journal::Journal;
use super::options::{Callback, Options};
use super::placement::native_precision;
use super::refinement::{Refinement, Round, Rules};
use super::strategy::Strategy;
use crate::backend::gpu::{Gpu, GpuEngine};
use crate::backend::{Engine, Placement, Program};
use crate::error::{Error, Result};
use crate::method::{Recipe, Unknowns};
use crate::report::{Method, Precision, Report};
use crate::scalar::Scalar;
use crate::system::System;
use routines::{Figures, Routines};
use std::time::Instant;
use wgpu::{BufferSlice, BufferUsages};

/// A solver whose vectors stay on the GPU, for use inside your own wgpu program. Only a few scalars
/// cross to the host, and for Woodbury's correction a vector of the length of its rank.
///
/// The buffers hold n numbers of [`Self::precision`], or n pairs for a complex system. With
/// [`Method::Auto`] it uses the first method that [`Solver`](crate::Solver) would try, and no other.
///
/// The residual is checked in the buffers' precision, so in f32 the default tolerance is 1e-5. Merely
/// rounding x to f32 can leave more than that: 6e-3 for a smooth solution on a 1024×1024 grid. Such a
/// solve ends as [`Status::RoundingLimit`](crate::Status::RoundingLimit) if its backward error is at
/// most 5.4e-6, its relative residual at most 0.1, and refinement no longer changes x. A pressure
/// equation can end that way too, once b is known to be in its range.
///
/// ```no_run
/// use nearcirc::wgpu::{BufferDescriptor, BufferUsages};
/// use nearcirc::{Gpu, Precision, Solver, gallery};
///
/// let gpu = Gpu::new()?;
/// let system = gallery::poisson(&[256, 256])?;
/// let mut solver = Solver::builder(&system).build_on_device(&gpu, Precision::F32)?;
/// let [b, x] = [(); 2].map(|()| {
///     gpu.device().create_buffer(&BufferDescriptor {
///         label: None,
///         size: solver.vector_bytes(),
///         usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
///         mapped_at_creation: false,
///     })
/// });
/// // Your kernels fill b here.
/// let report = solver.solve_into(b.slice(..), x.slice(..))?;
/// # Ok::<(), nearcirc::Error>(())
/// ```
pub struct DeviceSolver<T> {
    strategy: Strategy<T>,
    placement: Placement,
    rules: Rules,
    engine: Engine<T>,
    recipe: Recipe,
    routines: Routines,
    callback: Option<Callback>,
    setup_seconds: f64,
}

impl<T: Scalar> DeviceSolver<T> {
    pub(super) async fn new(
        system: System<T>,
        gpu: &Gpu,
        options: Options,
        callback: Option<Callback>,
    ) -> Result<Self> {
        let started = Instant::now();
        let precision = native_precision(gpu, options.precision)?;
        let placement = Placement::Gpu(gpu.clone(), precision);
        let strategy = Strategy::new(Choices::new(&system, &options).first()?, &options);
        strategy.can_start(&placement, started.elapsed().as_secs_f64())?;
        if strategy.method == Method::DenseLu || strategy.needs_complex() {
            let message =
                "dense-lu, and a complex ω on a real system, need vectors on the host; use `build`";
            return Err(Error::Unsupported(message.into()));
        }
        let mut program = Program::new(1);
        let unknowns = Unknowns::new(&mut program, system.size());
        let recipe = strategy.plan(&mut program, unknowns, &options, false, precision);
        let routines = Routines::new(&mut program, &system.a, &strategy, unknowns);
        Ok(Self {
            rules: strategy.rules(&options, &placement, precision, system.checked_norm()?),
            engine: Engine::new(program, &placement).await?,
            setup_seconds: system.assembly_seconds + started.elapsed().as_secs_f64(),
            strategy,
            placement,
            recipe,
            routines,
            callback,
        })
    }

    /// The type of the numbers in the buffers.
    pub fn precision(&self) -> Precision {
        self.placement.precision()
    }

    /// The bytes of one vector. A longer slice is used from its start.
    pub fn vector_bytes(&self) -> u64 {
        (self.strategy.splitting.size()
            * self.precision().bytes()
            * if T::IS_COMPLEX { 2 } else { 1 }) as u64
    }

    /// Solves from the guess in `x`, after all work that is already in the queue.
    ///
    /// `b` needs the usage `COPY_SRC`, and `x` needs `COPY_SRC` and `COPY_DST`. They may be the same
    /// slice. If the solve fails with [`Error::Unsolved`], `x` holds the best iterate.
    pub fn solve_into(&mut self, b: BufferSlice<'_>, x: BufferSlice<'_>) -> Result<Report> {
        pollster::block_on(self.solve_into_async(b, x))
    }

    /// [`Self::solve_into`] without blocking the thread while the GPU works, on any executor.
    pub async fn solve_into_async(
        &mut self,
        b: BufferSlice<'_>,
        x: BufferSlice<'_>,
    ) -> Result<Report> {
        let started = Instant::now();
        self.check_buffer("b", b, BufferUsages::COPY_SRC)?;
        self.check_buffer("x", x, BufferUsages::COPY_SRC | BufferUsages::COPY_DST)?;
        let (routines, rules) = (self.routines, self.rules);
        self.engine.take_traffic();
        self.gpu().import(routines.b, b)?;
        self.gpu().import(routines.x, x)?;

        let mut figures =
            routines.measure(&mut self.engine, &[routines.start, routines.check]).await?;
        if !(figures.b.two.is_finite() && figures.check.solution.two.is_finite()) {
            return Err(Error::invalid(
                "b or the starting guess holds NaN or infinity, or is out of the range of the buffers' \
                 precision; every entry must be finite, and the largest a normal number",
            ));
        }
        if figures.open_b.plain == 0.0 {
            figures = routines
                .measure(&mut self.engine, &[routines.forget_guess, routines.start, routines.check])
                .await?;
        }
        let term_size = || rules.matrix_norm * figures.check.solution.two;
        let mut column =
            [Refinement::new(figures.b, figures.open_b, figures.check, &rules, term_size)];
        let history = self.refine(&mut column).await?;
        self.gpu().export(if column[0].latest_is_best { routines.x } else { routines.best }, x)?;

        let report = Report {
            check_precision: rules.check_precision,
            setup_seconds: self.setup_seconds,
            solve_seconds: started.elapsed().as_secs_f64(),
            gpu: self.engine.take_traffic(),
            ..self.strategy.report(&self.placement, &column, history)
        };
        if report.status.is_solved() {
            return Ok(report);
        }
        let message = self.strategy.explain(
            &report,
            self.strategy.singularity.as_deref(),
            Refinement::proven_out_of_range(&column),
        );
        Err(Error::unsolved(message, report, None))
    }

    /// Runs rounds until there is a status, and returns the history.
    async fn refine(&mut self, column: &mut [Refinement; 1]) -> Result<Vec<f64>> {
        let Self { engine, routines, rules, .. } = self;
        let mut journal = Journal::new(&mut self.callback);
        while column[0].status.is_none() {
            let (weight, factor) = (column[0].weight(), column[0].correction_factor(rules));
            engine.set_scalars(routines.factors, &[weight.into(), factor.into()])?;
            let keep_best = column[0].latest_is_best.then_some(routines.keep_best);
            engine.run(&Vec::from_iter(keep_best.into_iter().chain([routines.feed]))).await?;
            journal.run_round(&self.recipe, engine, column, rules).await?;
            let Figures { b, check, step, .. } =
                routines.measure(engine, &[routines.correct, routines.check]).await?;
            let round = Round {
                step: step * factor,
                ..journal.close_round(check.residual.two / b.two, rules)
            };
            column[0].assess(&check, &round, rules, || rules.matrix_norm * check.solution.two);
        }
        Ok(journal.history)
    }

    fn gpu(&mut self) -> &mut GpuEngine<T> {
        self.engine.as_gpu().expect("a device solver is placed on a GPU")
    }

    fn check_buffer(&self, name: &str, slice: BufferSlice, usage: BufferUsages) -> Result<()> {
        let (has, needs, offset) = (slice.size(), self.vector_bytes(), slice.offset());
        let fault = if !slice.buffer().usage().contains(usage) {
            let more = if usage.contains(BufferUsages::COPY_DST) { " and COPY_DST" } else { "" };
            format!("needs the usage COPY_SRC{more}")
        } else if has < needs {
            format!("has {has} bytes, and a vector in {} takes {needs}", self.precision())
        } else if !offset.is_multiple_of(wgpu::COPY_BUFFER_ALIGNMENT) {
            format!("starts at byte {offset}, which must be a multiple of 4")
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("the buffer {name} {fault}")))
    }
}

impl<T> std::fmt::Debug for DeviceSolver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DeviceSolver").field("placement", &self.placement).finish_non_exhaustive()
    }
}
