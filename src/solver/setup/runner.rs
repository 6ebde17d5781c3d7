//! A method compiled for its back end, for a batch of a fixed width.

use crate::algebra::format::Format;
use crate::algebra::vector::{clear, rescale};
use crate::backend::{Engine, Goal, Loan, Placement, Program, SpareBuffers, Verdict, Watcher};
use crate::error::Result;
use crate::method::{Equation, Schedule};
use crate::prepare::Change;
use crate::report::Traffic;
use crate::scalar::Scalar;
use num_complex::Complex64;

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

/// What a column is multiplied by on its way into the method, and on its way out.
#[derive(Clone, Copy)]
pub struct Scaling {
    pub inward: f64,
    pub outward: f64,
}

/// Some columns of the user's system, and where their answers go. A column with no scaling takes no part,
/// and its answer is zero. The input is zero in the fixed rows.
pub struct Columns<'a, T> {
    pub input: &'a [T],
    pub output: &'a mut [T],
    pub scalings: &'a [Option<Scaling>],
}

impl Scaling {
    /// Whether the column can be solved for as it is, in f64.
    pub fn is_moderate(&self) -> bool {
        const MOST: f64 = 1e100;
        (MOST.recip()..MOST).contains(&self.inward)
    }
}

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

    /// Runs the method on what is in its own vectors, from a zero initial guess.
    pub async fn solve(&mut self, goal: Goal, watch: Watcher<'_>) -> Result<Verdict> {
        with_engine!(&mut self.engine, engine => self.schedule.solve(engine, goal, watch).await)
    }

    /// The same for some `columns`, which go through the `change` into the prepared system and back.
    pub async fn solve_for(
        &mut self,
        mut columns: Columns<'_, T>,
        change: &Change<T>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let size = self.equation.b.len / self.width;
        if change.keeps_the_rows() && self.solve_where_they_are(&mut columns) {
            columns.output.chunks_mut(size).for_each(|x| change.fixed.clear(x));
            return Ok(Verdict::Reached);
        }
        let Columns { input, output, scalings } = columns;
        let mut inputs = input.chunks(size).zip(scalings);
        with_engine!(&mut self.engine, engine => engine.write(self.equation.b, |b| {
            for to in b.chunks_mut(size) {
                match inputs.next() {
                    Some((from, Some(scaling))) => change.enter(scaling.inward, from, to),
                    _ => clear(to),
                }
            }
        }))?;
        let verdict = self.solve(goal, watch).await?;
        let outputs = output.chunks_mut(size).zip(scalings);
        with_engine!(&mut self.engine, engine => engine.read(self.equation.x, |x| {
            for (from, (to, scaling)) in x.chunks(size).zip(outputs) {
                match scaling {
                    Some(scaling) => change.leave(scaling.outward, from, to),
                    None => clear(to),
                }
            }
        }).await)?;
        Ok(verdict)
    }

    /// A direct solve on the CPU reads and writes the caller's own vectors, since copying them would take
    /// as long as the quickest solves do. Returns whether it could.
    fn solve_where_they_are(&mut self, columns: &mut Columns<T>) -> bool {
        let (Schedule::Once(routine), AnyEngine::Native(Engine::Cpu(cpu))) =
            (&self.schedule, &mut self.engine)
        else {
            return false;
        };

        if columns.scalings.iter().flatten().filter(|scaling| scaling.is_moderate()).count()
            < self.width
        {
            return false;
        }
        let Equation { b, x } = self.equation;
        cpu.run(&[*routine], vec![Loan::Input(b, columns.input), Loan::Output(x, columns.output)]);
        for (output, scaling) in
            columns.output.chunks_mut(x.len / self.width).zip(columns.scalings.iter().flatten())
        {
            rescale(output, scaling.inward * scaling.outward);
        }
        true
    }

    /// `None` if it runs in other numbers than the system's.
    pub fn engine(&mut self) -> Option<&mut Engine<T>> {
        match &mut self.engine {
            AnyEngine::Native(engine) => Some(engine),
            AnyEngine::Complex(_) => None,
        }
    }

    /// Puts a `new` matrix in the place of the `old` one. Returns whether its engine can.
    pub fn swap_matrix(&mut self, old: &Format<T>, new: &Format<T>) -> bool {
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
