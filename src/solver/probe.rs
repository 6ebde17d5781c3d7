//! The parts of a solve, run on their own for the benchmarks. This is no part of the public API.

use super::host::Solver;
use crate::algebra::vector::random;
use crate::backend::gpu::Gpu;
use crate::backend::{Engine, Goal, Op, Pace, Placement, Program, Routine, Slot, Span};
use crate::error::{Error, Result};
use crate::method::Schedule;
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::transform::Filter;
use num_complex::Complex64;
use std::ops::ControlFlow;

/// One kernel on resident complex data.
pub struct Kernel {
    engine: Engine<Complex64>,
    routine: Routine,
}

impl Kernel {
    /// A forward FFT of `n` points on the solver's passes, which leaves the bins in their order.
    pub async fn fft(n: usize, gpu: Option<(&Gpu, Precision)>) -> Result<Self> {
        Self::new(n, gpu, |from, to| Op::Filter { filter: Filter::Fft(n), from, to }).await
    }

    /// A copy of `n` numbers.
    pub async fn copy(n: usize, gpu: Option<(&Gpu, Precision)>) -> Result<Self> {
        Self::new(n, gpu, |from, to| Op::copy(to, from)).await
    }

    async fn new(
        n: usize,
        gpu: Option<(&Gpu, Precision)>,
        op: impl FnOnce(Span, Span) -> Op<Complex64>,
    ) -> Result<Self> {
        let mut program = Program::new(1);
        let [from, to] = [(); 2].map(|()| program.vector(n));
        let routine = program.routine([op(from.into(), to.into())]);
        let placement =
            gpu.map_or(Placement::Cpu, |(gpu, precision)| Placement::Gpu(gpu.clone(), precision));
        let mut engine = Engine::new(program, &placement).await?;
        engine.write(from, |data| data.copy_from_slice(&random(n, 1)))?;
        Ok(Self { engine, routine })
    }

    /// Runs it `times` times and waits.
    pub async fn run(&mut self, times: usize) -> Result<()> {
        self.engine.run(&vec![self.routine; times]).await?;
        self.engine.scalars(Slot::ONE, 1).await.map(drop)
    }
}

/// Runs `count` iterations on the right-hand side of the last solve, with no transfer and no check.
pub async fn iterate<T: Scalar>(solver: &mut Solver<T>, count: usize) -> Result<()> {
    // No norm is negative, so every iteration runs.
    let goal = Goal { norm: -1.0, relative: -1.0, iterations: count };
    with_loop(solver, async |engine, Loop { start, step, pace }| {
        let pace = Pace { patience: count + 1, ..pace };
        engine.run(&[start]).await?;
        engine
            .iterate(&|_| vec![step], goal, pace, &mut |_| ControlFlow::Continue(()))
            .await
            .map(drop)
    })
    .await
}

/// The bytes that each dispatch of one iteration reads and writes; empty on the CPU.
pub async fn dispatch_bytes<T: Scalar>(solver: &mut Solver<T>) -> Result<Vec<usize>> {
    with_loop(solver, async |engine, Loop { step, .. }| {
        Ok(engine.as_gpu().map_or(Vec::new(), |gpu| gpu.dispatch_bytes(step)))
    })
    .await
}

struct Loop {
    start: Routine,
    step: Routine,
    pace: Pace,
}

async fn with_loop<T: Scalar, R>(
    solver: &mut Solver<T>,
    work: impl AsyncFnOnce(&mut Engine<T>, Loop) -> Result<R>,
) -> Result<R> {
    let setup = &mut solver.session.setup;
    let mut runner = setup.take_runner(1, &solver.options).await?;
    let mut outcome = Err(Error::invalid("this method has no resident iteration"));
    if let Schedule::Loop { start, step, pace, .. } = runner.schedule
        && let Some(engine) = runner.engine()
    {
        outcome = work(engine, Loop { start, step, pace }).await;
    }
    setup.return_runner(runner);
    outcome
}
