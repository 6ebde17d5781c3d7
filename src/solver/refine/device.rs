//! The workspace for vectors in GPU buffers. The method and the check are routines of one program.

use super::check::{
    Check, CheckSlots, CheckWriter, Correction, FreeNorms, Start, Summation, ratio,
};
use super::checker::Checker;
use super::column::{Column, Inspector};
use super::driver::Workspace;
use super::grounds::Grounds;
use crate::algebra::vector::Norms;
use crate::backend::gpu::GpuEngine;
use crate::backend::{
    Coefficient, Engine, Goal, Op, Program, Routine, Slot, Vector, Verdict, Watcher,
};
use crate::error::{Error, Result};
use crate::method::Equation;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::setup::{Runner, Setup};
use wgpu::BufferSlice;

pub struct Resident<T> {
    pub runner: Runner<T>,
    /// The user's own b and x.
    user: Equation,
    /// The best x, while later ones are tried.
    saved: Vector,
    routines: Routines,
    slots: Slots,
}

struct Routines {
    /// Checks the x that is zero but in the fixed rows, which it leaves in `saved`.
    check_zero_guess: Routine,
    forget_guess: Routine,
    /// Takes the null vectors out of the guess, and sets its fixed rows.
    tidy_guess: Routine,
    check: Routine,
    /// Hands the method the residual.
    feed: Routine,
    save: Routine,
    /// Adds the method's answer to x.
    correct: Routine,
}

#[derive(Clone, Copy)]
struct Slots {
    /// The residual's weight, and then the correction's.
    factors: Slot,
    b: Slot,
    /// In the method's scale.
    step: Slot,
    check: CheckSlots,
    /// Those from the first up to here are read.
    count: usize,
}

impl<T: Scalar> Resident<T> {
    pub async fn new(setup: &Setup<T>, checker: &Checker<T>, options: &Options) -> Result<Self> {
        let size = checker.size();
        let mut program = Program::new(1);
        let user @ Equation { b, x } = Equation::new(&mut program, size);
        let [saved, r] = [(); 2].map(|()| program.vector(size));
        let writer =
            CheckWriter::new(&mut program, &checker.a, setup, checker.row_weights.as_ref());
        let slots = Slots {
            factors: program.slots(2),
            b: program.slots(1),
            step: program.slots(1),
            check: writer.slots,
            count: program.slot_count(),
        };
        let method = Equation::new(&mut program, size);
        let schedule = setup.write_method(&mut program, method, options);

        let mut check_of = |x| {
            [
                writer.residual(&mut program, Equation { b, x }, r, Summation::Plain),
                writer.reduce(x, r),
            ]
            .concat()
        };
        let zero_guess = vec![
            Op::norms(b, slots.b),
            Op::clear(saved),
            Op::product(saved, None, 1.0, &writer.fixed_inverse, b),
        ];
        let check_zero_guess = [zero_guess, check_of(saved)].concat();
        let check = check_of(x);

        let mut tidy_guess = Vec::from_iter(Op::project_out(&setup.null_space.right, x));
        tidy_guess.push(Op::product(x, None, 1.0, &writer.fixed_blank, b));
        tidy_guess.push(Op::add(x, Coefficient::ONE, saved));

        // The residual is free while the method's answer is added, and the method's x while it is fed.
        let mut feed = Vec::new();
        let mut correct = Vec::new();
        let mut entered = r;
        let mut step = method.x;
        if let Some(ways) = setup.system.change.ways() {
            (entered, step) = (method.x, r);
            feed.push(Op::product(entered, None, 1.0, &ways.way_in, r));
            correct.push(Op::product(step, None, 1.0, &ways.way_out, method.x));
        }
        feed.push(Op::assign(method.b, Coefficient::ratio(1.0, slots.factors, Slot::ONE), entered));
        correct.extend(Op::project_out(&setup.null_space.right, step));
        correct.push(Op::norms(step, slots.step));
        correct.push(Op::add(x, Coefficient::ratio(1.0, slots.factors.after(1), Slot::ONE), step));

        let routines = Routines {
            check_zero_guess: program.routine(check_zero_guess),
            forget_guess: program.routine([Op::clear(x)]),
            tidy_guess: program.routine(tidy_guess),
            check: program.routine(check),
            feed: program.routine(feed),
            save: program.routine([Op::copy(saved, x)]),
            correct: program.routine(correct),
        };
        let runner =
            Runner::new(program, method, schedule, &setup.placement, setup.spares.clone()).await?;
        Ok(Self { runner, user, saved, routines, slots })
    }

    pub fn engine(&mut self) -> &mut Engine<T> {
        self.runner.engine().expect("it was compiled in the system's own numbers")
    }

    fn gpu(&mut self) -> &mut GpuEngine<T> {
        self.engine().as_gpu().expect("a device solver is placed on a GPU")
    }

    /// Runs `routines` that end in a check. Returns that, and the norms in another slot.
    async fn measure(&mut self, routines: &[Routine], other: Slot) -> Result<(Check, Norms)> {
        let slots = self.slots;
        self.engine().run(routines).await?;
        let norms = self.engine().norms(Slot::ONE, slots.count).await?;
        Ok((slots.check.read(&norms, 0, false), norms[other.index()]))
    }
}

pub struct OnDevice<'a, T> {
    resident: &'a mut Resident<T>,
    b: BufferSlice<'a>,
    x: BufferSlice<'a>,
    latest: ByNorms,
}

impl<'a, T> OnDevice<'a, T> {
    pub fn new(resident: &'a mut Resident<T>, b: BufferSlice<'a>, x: BufferSlice<'a>) -> Self {
        Self { resident, b, x, latest: ByNorms::default() }
    }
}

impl<T: Scalar> Workspace for OnDevice<'_, T> {
    async fn start(&mut self, on: Grounds<'_>) -> Result<Vec<Start>> {
        let resident = &mut *self.resident;
        let Routines { check_zero_guess, forget_guess, tidy_guess, check, .. } = resident.routines;
        let user = resident.user;
        resident.gpu().import(user.b, self.b)?;
        resident.gpu().import(user.x, self.x)?;
        let (zero_guess, b) = resident.measure(&[check_zero_guess], resident.slots.b).await?;
        if zero_guess.free.plain == 0.0 {
            resident.engine().run(&[forget_guess]).await?;
        }
        let (guess, _) = resident.measure(&[tidy_guess, check], resident.slots.b).await?;
        if !(b.two.is_finite() && guess.solution.two.is_finite()) {
            return Err(Error::invalid(
                "b or the starting guess holds NaN or infinity, or is out of the range of the buffers' \
                 precision; every entry must be finite, and the largest a normal number",
            ));
        }
        self.latest = ByNorms { matrix_norm: on.facts.rows.largest, b, check: guess };
        let guess_peaks = vec![guess.solution.max];
        Ok(vec![Start { b, zero_guess, guess, guess_peaks, worst_component_share: 0.0 }])
    }

    async fn run(
        &mut self,
        columns: &[Column],
        on: Grounds<'_>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let column = &columns[0];
        let Routines { feed, save, .. } = self.resident.routines;
        let factors = self.resident.slots.factors;
        let engine = self.resident.engine();
        engine
            .set_scalars(factors, &[column.weight().into(), column.correction_factor(on).into()])?;
        engine.run(&if column.latest_is_best { vec![feed, save] } else { vec![feed] }).await?;
        self.resident.runner.solve(goal, watch).await
    }

    async fn correct(&mut self, columns: &[Column], on: Grounds<'_>) -> Result<Vec<Correction>> {
        let Routines { correct, check, .. } = self.resident.routines;
        let (check, Norms { two, max }) =
            self.resident.measure(&[correct, check], self.resident.slots.step).await?;
        self.latest.check = check;
        let factor = columns[0].correction_factor(on);
        let step = Norms { two: two * factor, max: max * factor };
        let solution_peaks = vec![check.solution.max];
        Ok(vec![Correction {
            step,
            step_peaks: vec![step.max],
            solution_peaks,
            check,
            remainder: None,
        }])
    }

    fn inspector(&self, _: usize) -> impl Inspector {
        self.latest
    }

    /// It is not measured here, so no large residual is put down to rounding.
    async fn sensitivity(&mut self, _: usize, _: Grounds<'_>) -> Result<f64> {
        Ok(f64::INFINITY)
    }

    fn finish(&mut self, _: usize, column: &Column) -> Result<()> {
        let best = if column.latest_is_best { self.resident.user.x } else { self.resident.saved };
        self.resident.gpu().export(best, self.x)
    }
}

/// No pass over A is spent on doubtful cases here, so norms stand in for the rows.
#[derive(Clone, Copy, Default)]
struct ByNorms {
    matrix_norm: f64,
    b: Norms,
    check: Check,
}

impl Inspector for ByNorms {
    fn terms(&self) -> FreeNorms {
        let x = self.check.solution.two;
        // A weighted row has a size below two.
        FreeNorms { plain: self.matrix_norm * x, weighted: 2.0 * x }
    }

    fn componentwise_error(&self) -> f64 {
        ratio(self.check.in_range.max, self.matrix_norm * self.check.solution.max + self.b.max)
    }
}
