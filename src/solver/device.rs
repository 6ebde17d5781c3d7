//! Solving from one GPU buffer into another, with the check on the device too.

use super::attempt::{Directive, Motive, first_setup, next_setup_for, tell};
use super::options::{Callback, Options};
use super::place::native_precision;
use super::plan::{Forecast, Plan};
use super::refine::{
    Arithmetic, Checker, Evidence, Facts, Fallback, Grounds, OnDevice, Probe, Refinement, Resident,
    Target,
};
use super::report::{self, Diagnosis};
use super::setup::{Algorithm, Setup};
use crate::backend::gpu::Gpu;
use crate::backend::{Placement, Slot};
use crate::error::{Error, Result};
use crate::platform::{Instant, block_on};
use crate::prepare::Fields;
use crate::report::{Method, Precision, Report};
use crate::scalar::Scalar;
use crate::system::System;
use std::ops::ControlFlow;
use wgpu::{BufferSlice, BufferUsages};

/// A solver whose vectors stay on the GPU, for use inside your own wgpu program. Only a few scalars
/// cross to the host.
///
/// The buffers hold n numbers of [`Self::precision`], or n pairs for a complex system. With
/// [`Method::Auto`] it uses the first way that [`Solver`](crate::Solver) would
/// try on this GPU, and no other.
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
    size: usize,
    setup: Setup<T>,
    plan: Plan<T>,
    options: Options,
    target: Target,
    facts: Facts,
    evidence: Evidence,
    resident: Resident<T>,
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
        let placement = Placement::Gpu(gpu.clone(), native_precision(gpu, options.precision)?);
        let (plan, setup) = first_setup(&system, &options)?;
        let setup = setup.moved_to(placement);
        Ok(Self { callback, ..Self::compile(&system, plan, setup, options, started).await? })
    }

    async fn compile(
        system: &System<T>,
        plan: Plan<T>,
        mut setup: Setup<T>,
        options: Options,
        started: Instant,
    ) -> Result<Self> {
        if setup.algorithm.needs_host() {
            return Err(needs_host(setup.algorithm.method()));
        }
        if matches!(&setup.algorithm, Algorithm::Stationary(stationary) if stationary.widened().is_some())
        {
            return Err(needs_host("a complex ω on a real system"));
        }
        // Vectors on a device are judged by their norms alone.
        setup.fields = Fields::One;
        let mut checker = Checker::new(system, &setup.system);
        let mut resident = Resident::new(&setup, &checker, &options).await?;
        setup.spares = Default::default();
        let facts =
            Facts::new(&setup, checker.rows, Arithmetic::Plain(setup.placement.precision()));
        let target = Target::asked(&options, facts.precision(), Fallback::None);
        let mut evidence = checker.first_evidence();
        evidence.begin_attempt(&setup);
        // A probe sends vectors to and from the host, which no solve should do.
        let on = Grounds { target: &target, facts: &facts, evidence: &evidence };
        if target.promises_accuracy() && !on.has_ample_evidence() {
            let iterations = (setup.workload.steps as usize).min(target.max_iterations);
            let probe = Probe {
                setup: &setup,
                runner: &mut resident.runner,
                checker: &mut checker,
                iterations,
            };
            evidence.note_probe(&setup, probe.run(&mut |_| ControlFlow::Continue(())).await?);
        }
        evidence.end_search();
        Ok(Self {
            size: system.size(),
            target,
            facts,
            evidence,
            resident,
            setup_seconds: system.assembly_seconds + started.elapsed().as_secs_f64(),
            setup,
            plan,
            options,
            callback: None,
        })
    }

    /// Takes a new A of the same size, as [`Solver::update`](crate::Solver::update) does.
    #[inline(never)]
    pub fn update(&mut self, system: &System<T>) -> Result<()> {
        let started = Instant::now();
        Error::check_size("a row of the new A", self.size, system.size())?;
        let (plan, setup) = next_setup_for(system, &self.setup, &self.plan, &self.options)?;
        let mut setup = setup.moved_to(self.setup.placement.clone());
        // A failure must leave the old buffers as they were. The same program cannot fail on a sound device.
        let program_of = |setup: &Setup<T>| {
            let kind = setup.algorithm.chosen().map(|chosen| chosen.candidate.kind);
            (kind, setup.algorithm.method(), setup.system.a.sparse.nonzeros())
        };
        if program_of(&self.setup) == program_of(&setup) {
            setup.spares = self.resident.runner.spares();
        }
        let next = block_on(Self::compile(system, plan, setup, self.options.clone(), started))?;
        *self = Self { callback: self.callback.take(), ..next };
        Ok(())
    }

    /// The type of the numbers in the buffers.
    pub fn precision(&self) -> Precision {
        self.setup.placement.precision()
    }

    /// The bytes of one vector. A longer slice is used from its start.
    pub fn vector_bytes(&self) -> u64 {
        let reals = self.size * size_of::<T>() / size_of::<f64>();
        (reals * self.precision().bytes()) as u64
    }

    /// Solves from the guess in `x`, after all work that is already in the queue.
    ///
    /// `b` needs the usage `COPY_SRC`, and `x` needs `COPY_SRC` and `COPY_DST`. They may be the same
    /// slice. If the solve fails with [`Error::Unsolved`], `x` holds the best iterate.
    #[inline(never)]
    pub fn solve_into(&mut self, b: BufferSlice<'_>, x: BufferSlice<'_>) -> Result<Report> {
        block_on(self.solve_into_async(b, x))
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
        let Self { setup, target, facts, evidence, options, callback, resident, .. } = self;
        let on = Grounds { target, facts, evidence };
        let mut directive = Directive::Continue;
        let mut observe = |history: &[f64]| {
            if tell(callback, history).is_break() {
                directive = Directive::Cancel;
            } else if options.method == Method::Auto && is_hopeless(setup, target, history) {
                directive = Directive::Switch(Motive::Hopeless);
            }
            directive.flow()
        };
        resident.runner.take_traffic();
        let mut workspace = OnDevice::new(resident, b, x);
        let mut outcome = Refinement::start(&mut workspace, on).await?;
        outcome.run(&mut workspace, on, &mut observe).await?;
        // Any read proves that all work before it has run, and so that x was handed out.
        resident.engine().scalars(Slot::ONE, 1).await?;

        let mut diagnosis = Diagnosis::default();
        diagnosis.note(setup, on, &outcome.columns);
        let mut report = Report {
            check_precision: facts.precision(),
            setup_seconds: self.setup_seconds,
            solve_seconds: started.elapsed().as_secs_f64(),
            gpu: resident.runner.take_traffic(),
            ..report::of_attempt(setup, target, outcome, directive.status_of_unfinished())
        };
        report.attempts[0].seconds = report.solve_seconds;
        setup.note_solve(report.iterations);
        if report.status.is_solved() {
            return Ok(report);
        }
        let message = diagnosis.explain(&report, setup, &self.plan, options);
        Err(Error::unsolved(message, report, None))
    }

    fn check_buffer(&self, name: &str, slice: BufferSlice, usage: BufferUsages) -> Result<()> {
        let has = slice.size();
        let needs = self.vector_bytes();
        let offset = slice.offset();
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

fn is_hopeless<T: Scalar>(setup: &Setup<T>, target: &Target, history: &[f64]) -> bool {
    let forecast = Forecast::new(history, target.residual());
    forecast.is_some_and(|each| each.is_hopeless(setup.algorithm.method(), target.max_iterations))
}

fn needs_host(what: impl std::fmt::Display) -> Error {
    Error::Unsupported(format!("{what} needs vectors on the host; use `build`"))
}

impl<T> std::fmt::Debug for DeviceSolver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DeviceSolver")
            .field("placement", &self.setup.placement)
            .finish_non_exhaustive()
    }
}
