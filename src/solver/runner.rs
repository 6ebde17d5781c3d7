//! A set-up compiled for its back end, and the way of the host's vectors in and out.

use super::options::Options;
use super::setup::Setup;
use super::stopping::{Column, Rules};
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{clear, update};
use crate::backend::{Engine, Goal, Placement, Program, Verdict, Watcher};
use crate::error::Result;
use crate::method::{Equation, Recipe, Stationary};
use crate::report::{Precision, Traffic};
use crate::scalar::{Scalar, cast};
use num_complex::Complex64;
use std::sync::Arc;

/// A batch grows until its vectors fill the device, or overflow a CPU's cache.
const BATCH_ELEMENTS: usize = 1 << 21;
const MAX_BATCH: usize = 64;

/// A method that is ready to run on a batch of a fixed width.
pub struct Compiled<U> {
    pub engine: Engine<U>,
    pub recipe: Recipe,
    pub equation: Equation,
}

impl<U: Scalar> Compiled<U> {
    pub async fn new(
        size: usize,
        width: usize,
        placement: &Placement,
        write: impl FnOnce(&mut Program<U>, Equation) -> Recipe,
    ) -> Result<Self> {
        let mut program = Program::new(width);
        let equation = Equation::new(&mut program, size);
        let recipe = write(&mut program, equation);
        Ok(Self { engine: Engine::new(program, placement).await?, recipe, equation })
    }

    async fn run<T: Scalar>(
        &mut self,
        Exchange { b, x, columns, rules }: Exchange<'_, T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let size = x.len() / columns.len();
        self.engine.write(self.equation.b, |to| {
            for (index, to) in to.chunks_mut(size).enumerate() {
                match columns.get(index).filter(|column| column.is_open()).map(Column::weight) {
                    Some(weight) => {
                        update(to, &b.unwrap_or(x)[index * size..], |_, r| cast::<T, U>(r) * weight)
                    }
                    None => clear(to),
                }
            }
        })?;
        let verdict = self.recipe.solve(&mut self.engine, goal, watch).await?;
        let take = |from: &[U]| {
            let vectors = x.chunks_mut(size).zip(from.chunks(size)).zip(columns);
            for ((to, from), column) in vectors.filter(|(_, column)| column.is_open()) {
                let factor = column.correction_factor(rules);
                update(to, from, |_, value| cast::<U, T>(value) * factor);
            }
        };
        self.engine.read(self.equation.x, take).await?;
        Ok(verdict)
    }
}

/// The prepared residuals of a batch, and where the open columns' corrections go.
pub struct Exchange<'a, T> {
    /// `None` if they are in `x`.
    pub b: Option<&'a [T]>,
    pub x: &'a mut [T],
    pub columns: &'a [Column],
    pub rules: &'a Rules,
}

/// A real system with a complex ω iterates in complex numbers, and keeps the real part.
pub enum Runner<T> {
    Native(Compiled<T>),
    Complex(Compiled<Complex64>),
}

impl<T: Scalar> Runner<T> {
    /// How many of `count` right-hand sides go in a batch.
    pub fn width(setup: &Setup<T>, count: usize) -> usize {
        let widest = if setup.can_batch() {
            (BATCH_ELEMENTS / setup.system.size()).clamp(1, MAX_BATCH)
        } else {
            1
        };
        count.div_ceil(count.div_ceil(widest))
    }

    pub async fn new(setup: &Setup<T>, width: usize, options: &Options) -> Result<Self> {
        let (size, placement) = (setup.system.size(), &setup.placement);
        if let Some(widened) = setup.stationary.as_ref().and_then(Stationary::widened) {
            let write = |program: &mut _, equation| {
                widened.plan(program, equation, options.stop, placement.precision())
            };
            return Ok(Self::Complex(Compiled::new(size, width, placement, write).await?));
        }
        // In f64 the device can refine on its own, and spare the transfers.
        let is_resident = matches!(placement, Placement::Gpu(_, Precision::F64));
        let write =
            |program: &mut _, equation| setup.write(program, equation, options, is_resident);
        Ok(Self::Native(Compiled::new(size, width, placement, write).await?))
    }

    pub async fn run(
        &mut self,
        exchange: Exchange<'_, T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        match self {
            Self::Native(compiled) => compiled.run(exchange, goal, watch).await,
            Self::Complex(compiled) => compiled.run(exchange, goal, watch).await,
        }
    }

    /// Returns whether its engine can.
    pub fn swap_matrix(&mut self, old: &Arc<Sparse<T>>, new: &Arc<Sparse<T>>) -> bool {
        let Self::Native(Compiled { engine: Engine::Cpu(cpu), .. }) = self else { return false };
        cpu.swap_matrix(old, new);
        true
    }

    pub fn take_traffic(&mut self) -> Option<Traffic> {
        match self {
            Self::Native(compiled) => compiled.engine.take_traffic(),
            Self::Complex(compiled) => compiled.engine.take_traffic(),
        }
    }
}
