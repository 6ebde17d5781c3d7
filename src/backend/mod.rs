//! Runs a [`Program`] on the CPU or on a GPU. Nothing here knows which method a program is.

mod cpu;
pub mod gpu;
mod judge;
mod program;
#[cfg(test)]
mod tests;

pub use judge::{Goal, Pace, Verdict, WINDOW};
pub use program::{Coefficient, Measure, Op, Program, Routine, Slot, Span, Vector};

use crate::error::Result;
use crate::report::{Precision, Traffic};
use crate::scalar::Scalar;
use cpu::CpuEngine;
use gpu::{Gpu, GpuEngine};
use num_complex::Complex64;
use std::ops::ControlFlow;

/// Is shown the norm that each iteration measured, and may cancel.
pub type Watcher<'a> = &'a mut (dyn FnMut(f64) -> ControlFlow<()> + Send);

/// Where a program runs.
#[derive(Clone, Debug)]
pub enum Placement {
    Cpu,
    /// The precision is never `Auto`.
    Gpu(Gpu, Precision),
}

impl Placement {
    pub fn precision(&self) -> Precision {
        if let Self::Gpu(_, precision) = self { *precision } else { Precision::F64 }
    }

    pub fn adapter(&self) -> Option<String> {
        if let Self::Gpu(gpu, _) = self { Some(gpu.name().into()) } else { None }
    }
}

/// A program with its vectors, ready to run. What can wait for a GPU is `async`.
pub enum Engine<T> {
    Cpu(CpuEngine<T>),
    Gpu(Box<GpuEngine<T>>),
}

impl<T: Scalar> Engine<T> {
    pub async fn new(program: Program<T>, placement: &Placement) -> Result<Self> {
        Ok(match placement {
            Placement::Cpu => Self::Cpu(CpuEngine::new(program)),
            Placement::Gpu(gpu, precision) => {
                Self::Gpu(Box::new(GpuEngine::new(program, gpu, *precision).await?))
            }
        })
    }

    /// Lets `fill` write all of a vector.
    pub fn write(&mut self, vector: Vector, fill: impl FnOnce(&mut [T])) -> Result<()> {
        match self {
            Self::Cpu(cpu) => fill(cpu.vector(vector)),
            Self::Gpu(gpu) => gpu.write(vector, fill)?,
        }
        Ok(())
    }

    pub async fn read<R>(&mut self, vector: Vector, take: impl FnOnce(&[T]) -> R) -> Result<R> {
        Ok(match self {
            Self::Cpu(cpu) => take(cpu.vector(vector)),
            Self::Gpu(gpu) => take(gpu.read(vector).await?),
        })
    }

    pub fn set_scalars(&mut self, first: Slot, values: &[Complex64]) -> Result<()> {
        match self {
            Self::Cpu(cpu) => cpu.scalars[first.0..][..values.len()].copy_from_slice(values),
            Self::Gpu(gpu) => gpu.set_scalars(first, values)?,
        }
        Ok(())
    }

    pub async fn scalars(&mut self, first: Slot, count: usize) -> Result<Vec<Complex64>> {
        match self {
            Self::Cpu(cpu) => Ok(cpu.scalars[first.0..][..count].to_vec()),
            Self::Gpu(gpu) => gpu.scalars(first, count).await,
        }
    }

    pub async fn run(&mut self, routines: &[Routine]) -> Result<()> {
        match self {
            Self::Cpu(cpu) => routines.iter().for_each(|&routine| cpu.run(routine)),
            Self::Gpu(gpu) => gpu.run(routines).await?,
        }
        Ok(())
    }

    /// Repeats a routine that ends in [`Op::Judge`] until there is a verdict.
    pub async fn iterate(
        &mut self,
        step: Routine,
        goal: Goal,
        pace: Pace,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let judge = judge::Judge::new(goal, pace);
        match self {
            Self::Cpu(cpu) => Ok(cpu.iterate(step, judge, watch)),
            Self::Gpu(gpu) => gpu.iterate(step, judge, watch).await,
        }
    }

    /// The traffic since the last call.
    pub fn take_traffic(&mut self) -> Option<Traffic> {
        self.as_gpu().map(GpuEngine::take_traffic)
    }

    pub fn as_gpu(&mut self) -> Option<&mut GpuEngine<T>> {
        if let Self::Gpu(gpu) = self { Some(gpu) } else { None }
    }
}
