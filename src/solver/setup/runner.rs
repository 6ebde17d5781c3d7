//! A method compiled for its back end, for a batch of a fixed width.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::clear;
use crate::backend::{Engine, Goal, Placement, Program, SpareBuffers, Verdict, Watcher};
use crate::error::Result;
use crate::method::{Equation, Schedule};
use crate::prepare::Change;
use crate::report::Traffic;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::sync::Arc;

pub struct Runner<T> {
    /// The right-hand sides that it solves for together.
    pub width: usize,
    pub schedule: Schedule,
    equation: Equation,
    engine: AnyEngine<T>,
}

/// A real system with a complex ω iterates in complex numbers, and keeps the real part.
enum AnyEngine<T> {
    Native(Engine<T>),
    Complex(Engine<Complex64>),
}

/// Evaluates `$body` with `$engine` bound to whichever engine there is.
macro_rules! with_engine {
    ($any:expr, $engine:ident => $body:expr) => {
        match $any {
            AnyEngine::Native($engine) => $body,
            AnyEngine::Complex($engine) => $body,
        }
    };
}

/// What each column of a batch is multiplied by. A column with none takes no part.
pub type Weights<'a> = &'a [Option<f64>];

impl<T: Scalar> Runner<T> {
    pub async fn new(
        program: Program<T>,
        equation: Equation,
        schedule: Schedule,
        placement: &Placement,
        spares: SpareBuffers,
    ) -> Result<Self> {
        let width = program.columns;
        let engine = AnyEngine::Native(Engine::reusing(program, placement, spares).await?);
        Ok(Self { width, schedule, equation, engine })
    }

    pub async fn in_complex_numbers(
        program: Program<Complex64>,
        equation: Equation,
        schedule: Schedule,
        placement: &Placement,
    ) -> Result<Self> {
        let width = program.columns;
        let engine = AnyEngine::Complex(Engine::new(program, placement).await?);
        Ok(Self { width, schedule, equation, engine })
    }

    /// Takes `residuals` of the user's system into the prepared one, as the method's right-hand sides.
    pub fn feed(&mut self, change: &Change<T>, residuals: &[T], weights: Weights) -> Result<()> {
        let mut residuals = residuals.chunks(residuals.len() / weights.len()).zip(weights);
        let size = self.equation.b.len / self.width;
        with_engine!(&mut self.engine, engine => engine.write(self.equation.b, |b| {
            for to in b.chunks_mut(size) {
                match residuals.next() {
                    Some((residual, &Some(weight))) => change.enter(weight, residual, to),
                    _ => clear(to),
                }
            }
        }))
    }

    /// Runs the method from a zero initial guess.
    pub async fn solve(&mut self, goal: Goal, watch: Watcher<'_>) -> Result<Verdict> {
        with_engine!(&mut self.engine, engine => self.schedule.solve(engine, goal, watch).await)
    }

    /// Takes the method's answers back to the user's system.
    pub async fn fetch(
        &mut self,
        change: &Change<T>,
        corrections: &mut [T],
        weights: Weights<'_>,
    ) -> Result<()> {
        let corrections = corrections.chunks_mut(corrections.len() / weights.len()).zip(weights);
        let size = self.equation.x.len / self.width;
        with_engine!(&mut self.engine, engine => engine.read(self.equation.x, |x| {
            for (from, (correction, weight)) in x.chunks(size).zip(corrections) {
                if let &Some(weight) = weight {
                    change.leave(weight, from, correction);
                }
            }
        }).await)
    }

    /// `None` if it runs in other numbers than the system's.
    pub fn engine(&mut self) -> Option<&mut Engine<T>> {
        match &mut self.engine {
            AnyEngine::Native(engine) => Some(engine),
            AnyEngine::Complex(_) => None,
        }
    }

    /// Puts a `new` matrix in the place of the `old` one. Returns whether its engine can.
    pub fn swap_matrix(&mut self, old: &Arc<Sparse<T>>, new: &Arc<Sparse<T>>) -> bool {
        self.engine().is_some_and(|engine| engine.swap_matrix(old, new))
    }

    pub fn spares(&self) -> SpareBuffers {
        with_engine!(&self.engine, engine => engine.spares())
    }

    /// The traffic since the last call.
    pub fn take_traffic(&mut self) -> Option<Traffic> {
        with_engine!(&mut self.engine, engine => engine.take_traffic())
    }
}
