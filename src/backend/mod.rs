//! Runs a [`Program`] on the CPU or on a GPU. Nothing here knows which method a program is.

mod cpu;
pub mod gpu;
mod hessenberg;
mod judge;
mod program;
#[cfg(test)]
mod tests;

pub use cpu::{CpuEngine, Loan};
pub use gpu::SpareBuffers;
pub use hessenberg::Action;
pub use judge::{Goal, Pace, Verdict, WINDOW};
pub use program::{
    Coefficient, Measure, Op, Program, Routine, Script, Slot, Span, Vector, Watcher,
};

use crate::algebra::format::Format;
use crate::algebra::vector::Norms;
use crate::error::Result;
use crate::report::{Precision, Traffic};
use crate::scalar::Scalar;
use gpu::{Gpu, GpuEngine};
use num_complex::Complex64;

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

    /// Whether any program at all could run there.
    pub fn is_usable(&self) -> bool {
        let Self::Gpu(gpu, _) = self else { return true };
        gpu.check_usable().is_ok()
    }

    /// The most numbers that one buffer holds.
    pub fn capacity<T: Scalar>(&self) -> usize {
        let Self::Gpu(gpu, precision) = self else { return usize::MAX };
        gpu.buffer_limit().1 as usize / (precision.bytes() * size_of::<T>() / size_of::<f64>())
    }

    pub fn adapter(&self) -> Option<String> {
        if let Self::Gpu(gpu, _) = self { Some(gpu.name().into()) } else { None }
    }
}

/// A program with its vectors, ready to run. What can wait for a GPU is `async`.
pub enum Engine<T> {
    Cpu(Box<CpuEngine<T>>),
    Gpu(Box<GpuEngine<T>>),
}

impl<T: Scalar> Engine<T> {
    pub async fn new(program: Program<T>, placement: &Placement) -> Result<Self> {
        Self::reusing(program, placement, SpareBuffers::default()).await
    }

    /// The same in the buffers of an earlier engine, wherever they fit.
    pub async fn reusing(
        program: Program<T>,
        placement: &Placement,
        spares: SpareBuffers,
    ) -> Result<Self> {
        Ok(match placement {
            Placement::Cpu => Self::Cpu(Box::new(CpuEngine::new(program))),
            Placement::Gpu(gpu, precision) => {
                Self::Gpu(Box::new(GpuEngine::new(program, gpu, *precision, spares).await?))
            }
        })
    }

    /// Its buffers on a device. It must not run again once another engine has taken them.
    pub fn spares(&self) -> SpareBuffers {
        match self {
            Self::Cpu(_) => SpareBuffers::default(),
            Self::Gpu(gpu) => gpu.spares(),
        }
    }

    /// Puts a `new` matrix that lists the same rows in the place of the `old` one. Returns whether it
    /// fits there; if not, the engine must not run again.
    pub fn swap_matrix(&mut self, old: &Format<T>, new: &Format<T>) -> bool {
        match self {
            Self::Cpu(cpu) => {
                cpu.swap_matrix(old, new);
                true
            }
            Self::Gpu(gpu) => gpu.swap_matrix(old, new).is_ok_and(|fits| fits),
        }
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
            Self::Cpu(cpu) => cpu.scalars(first, values.len()).copy_from_slice(values),
            Self::Gpu(gpu) => gpu.set_scalars(first, values)?,
        }
        Ok(())
    }

    pub async fn scalars(&mut self, first: Slot, count: usize) -> Result<Vec<Complex64>> {
        match self {
            Self::Cpu(cpu) => Ok(cpu.scalars(first, count).to_vec()),
            Self::Gpu(gpu) => gpu.scalars(first, count).await,
        }
    }

    /// Reads what [`Op::Norms`] and its like have left in so many slots.
    pub async fn norms(&mut self, first: Slot, count: usize) -> Result<Vec<Norms>> {
        match self {
            Self::Cpu(cpu) => Ok(cpu.norms(first, count)),
            Self::Gpu(gpu) => gpu.norms(first, count).await,
        }
    }

    pub async fn run(&mut self, routines: &[Routine]) -> Result<()> {
        match self {
            Self::Cpu(cpu) => cpu.run(routines, Vec::new()),
            Self::Gpu(gpu) => gpu.run(routines).await?,
        }
        Ok(())
    }

    /// Follows a script until there is a verdict.
    pub async fn iterate(
        &mut self,
        script: Script<'_>,
        goal: Goal,
        pace: Pace,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let judge = judge::Judge::new(goal, pace);
        match self {
            Self::Cpu(cpu) => Ok(cpu.iterate(script, judge, watch)),
            Self::Gpu(gpu) => gpu.iterate(script, judge, watch).await,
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
