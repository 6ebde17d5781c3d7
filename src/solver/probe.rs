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
    pub fn fft(n: usize, gpu: Option<(&Gpu, Precision)>) -> Result<Self> {
        Self::new(n, gpu, |from, to| Op::Filter { filter: Filter::Fft(n), from, to })
    }

    /// A copy of `n` numbers.
    pub fn copy(n: usize, gpu: Option<(&Gpu, Precision)>) -> Result<Self> {
        Self::new(n, gpu, |from, to| Op::copy(to, from))
    }

    fn new(
        n: usize,
        gpu: Option<(&Gpu, Precision)>,
        op: impl FnOnce(Span, Span) -> Op<Complex64>,
    ) -> Result<Self> {
        let mut program = Program::new(1);
        let [from, to] = [(); 2].map(|()| program.vector(n));
        let routine = program.routine([op(from.into(), to.into())]);
        let placement =
            gpu.map_or(Placement::Cpu, |(gpu, precision)| Placement::Gpu(gpu.clone(), precision));
        let mut engine = pollster::block_on(Engine::new(program, &placement))?;
        engine.write(from, |data| data.copy_from_slice(&random(n, 1)))?;
        Ok(Self { engine, routine })
    }

    /// Runs it `times` times and waits.
    pub fn run(&mut self, times: usize) -> Result<()> {
        pollster::block_on(async {
            self.engine.run(&vec![self.routine; times]).await?;
            self.engine.scalars(Slot::ONE, 1).await.map(drop)
        })
    }
}

/// Runs `count` iterations on the right-hand side of the last solve, with no transfer and no check.
pub fn iterate<T: Scalar>(solver: &mut Solver<T>, count: usize) -> Result<()> {
    // No norm is negative, so every iteration runs.
    let goal = Goal { norm: -1.0, relative: -1.0, iterations: count };
    with_loop(solver, |engine, Loop { start, step, pace }| {
        let pace = Pace { patience: count + 1, ..pace };
        pollster::block_on(async {
            engine.run(&[start]).await?;
            engine
                .iterate(&|_| vec![step], goal, pace, &mut |_| ControlFlow::Continue(()))
                .await
                .map(drop)
        })
    })
}

/// The bytes that each dispatch of one iteration reads and writes; empty on the CPU.
pub fn dispatch_bytes<T: Scalar>(solver: &mut Solver<T>) -> Result<Vec<usize>> {
    with_loop(solver, |engine, Loop { step, .. }| {
        Ok(engine.as_gpu().map_or(Vec::new(), |gpu| gpu.dispatch_bytes(step)))
    })
}

struct Loop {
    start: Routine,
    step: Routine,
    pace: Pace,
}

fn with_loop<T: Scalar, R>(
    solver: &mut Solver<T>,
    work: impl FnOnce(&mut Engine<T>, Loop) -> Result<R>,
) -> Result<R> {
    let setup = &mut solver.session.setup;
    let mut runner = pollster::block_on(setup.take_runner(1, &solver.options))?;
    let mut outcome = Err(Error::invalid("this method has no resident iteration"));
    if let Schedule::Loop { start, step, pace, .. } = runner.schedule
        && let Some(engine) = runner.engine()
    {
        outcome = work(engine, Loop { start, step, pace });
    }
    setup.return_runner(runner);
    outcome
}
