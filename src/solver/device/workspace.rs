//! The driver's workspace for vectors in GPU buffers: what `check` does on the host, as routines.

use crate::algebra::sparse::Sparse;
use crate::algebra::vector::Norms;
use crate::backend::gpu::GpuEngine;
use crate::backend::{
    Coefficient, Engine, Goal, Measure, Op, Program, Routine, Slot, Vector, Verdict, Watcher,
};
use crate::error::{Error, Result};
use crate::method::{Equation, Projector, Recipe, product};
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::solver::check::row_weights;
use crate::solver::driver::Workspace;
use crate::solver::options::Options;
use crate::solver::setup::Setup;
use crate::solver::stopping::{Check, Column, FreeNorms, Rules, Start};
use crate::system::System;
use std::sync::Arc;
use wgpu::BufferSlice;

/// A vector whose norms the host reads. Each has two slots: its peak, and its sum of squares after
/// division by that, which cannot overflow.
#[derive(Clone, Copy)]
enum Figure {
    B,
    Solution,
    Residual,
    OutOfRange,
    InRange,
    Free,
    Weighted,
    Prepared,
    Step,
}

const SLOTS: usize = 2 * (Figure::Step as usize + 1);

/// A method and its check in one program.
pub struct Resident<T> {
    pub engine: Engine<T>,
    recipe: Recipe,
    precision: Precision,
    b: Vector,
    x: Vector,
    best: Vector,
    /// Checks the x that is zero but in the fixed rows, which it leaves in `best`.
    check_bare: Routine,
    forget_guess: Routine,
    /// Takes the null vectors out of the guess, and sets its fixed rows.
    take_guess: Routine,
    check: Routine,
    /// Hands the method the prepared residual times the first of `factors`.
    feed: Routine,
    keep_best: Routine,
    /// Adds the method's answer times the second of `factors` to x.
    correct: Routine,
    factors: Slot,
    figures: Slot,
    /// For each figure, whether it is measured. If not, it is as in [`Resident::measure`].
    is_measured: [bool; SLOTS / 2],
}

impl<T: Scalar> Resident<T> {
    pub async fn new(system: &System<T>, setup: &Setup<T>, options: &Options) -> Result<Self> {
        let (size, fixed, change) = (system.size(), &setup.system.fixed, &setup.system.change);
        let program = &mut Program::new(1);
        // The method's two vectors are free whenever something is measured.
        let method = Equation::new(program, size);
        let recipe = setup.write(program, method, options, false);
        let [b, x, r, best] = [(); 4].map(|()| program.vector(size));
        let (factors, figures) = (program.slots(2), program.slots(SLOTS));
        let factor = |index| Coefficient::ratio(1.0, factors.after(index), Slot::ONE);
        let mut is_measured = [false; SLOTS / 2];
        let mut measure = |figure: Figure, of: Vector| {
            is_measured[figure as usize] = true;
            let [peak, squares] = [0, 1].map(|part| figures.after(2 * figure as usize + part));
            let scaled =
                Op::assign(method.b.part(0..of.len), Coefficient::ratio(1.0, Slot::ONE, peak), of);
            vec![
                Op::Peak { x: of },
                Op::total(peak),
                scaled.measuring(Measure::Result),
                Op::total(squares),
            ]
        };
        let [left, right] = [&setup.null_space.left, &setup.null_space.right]
            .map(|side| Projector::new(program, side, size));
        let [inverse, blank] =
            [fixed.inverse(size), Sparse::blank_rows(size, &fixed.rows)].map(Arc::new);
        let clear_fixed = |vector| vec![Op::product(vector, None, 1.0, &blank, b)];
        let through = |matrix, to, from| vec![Op::product(to, None, 1.0, matrix, from)];
        let weights = row_weights(system, &setup.system);

        let [check_bare, check] = [best, x].map(|x| {
            let mut ops = product(program, r, Some(b), -1.0, &system.a, x);
            if fixed.has_penalties {
                ops.push(Op::product(x, Some(x), 1.0, &inverse, r));
                ops.extend(product(program, r, Some(b), -1.0, &system.a, x));
            }
            ops.extend([measure(Figure::Solution, x), measure(Figure::Residual, r)].concat());
            if !setup.null_space.left.is_trivial() {
                ops.extend(
                    [
                        left.project_out(r),
                        measure(Figure::OutOfRange, left.amounts),
                        measure(Figure::InRange, r),
                    ]
                    .concat(),
                );
            }
            if !fixed.rows.is_empty() {
                ops.extend([clear_fixed(r), measure(Figure::Free, r)].concat());
            }
            if let Some(weights) = &weights {
                ops.extend(
                    [through(weights, method.x, r), measure(Figure::Weighted, method.x)].concat(),
                );
            }
            if let Some(change) = change {
                ops.extend(
                    [
                        through(&change.way_in, method.x, r),
                        vec![Op::copy(r, method.x)],
                        measure(Figure::Prepared, r),
                    ]
                    .concat(),
                );
            }
            ops
        });
        let check_bare =
            [measure(Figure::B, b), vec![Op::clear(best)], through(&inverse, best, b), check_bare]
                .concat();
        let take_guess =
            [right.project_out(x), clear_fixed(x), vec![Op::add(x, Coefficient::ONE, best)]]
                .concat();
        let (step, undo) = change
            .as_ref()
            .map_or((method.x, Vec::new()), |change| (r, through(&change.way_out, r, method.x)));
        let correct = [
            undo,
            clear_fixed(step),
            right.project_out(step),
            measure(Figure::Step, step),
            vec![Op::add(x, factor(1), step)],
        ];
        Ok(Self {
            check_bare: program.routine(check_bare),
            forget_guess: program.routine([Op::clear(x)]),
            take_guess: program.routine(take_guess),
            check: program.routine(check),
            feed: program.routine([Op::assign(method.b, factor(0), r)]),
            keep_best: program.routine([Op::copy(best, x)]),
            correct: program.routine(correct.concat()),
            engine: Engine::new(std::mem::replace(program, Program::new(1)), &setup.placement)
                .await?,
            recipe,
            precision: setup.placement.precision(),
            b,
            x,
            best,
            factors,
            figures,
            is_measured,
        })
    }

    /// Runs `routines`, and reads what they measured: the check, b and the step in the method's scale.
    async fn measure(&mut self, routines: &[Routine]) -> Result<(Check, Norms, f64)> {
        self.engine.run(routines).await?;
        let slots = self.engine.scalars(self.figures, SLOTS).await?;
        // The kernel puts its largest number for one that is not finite.
        let largest = if self.precision == Precision::F32 { 3.3e38 } else { 1.78e308 };
        let norms = |figure: Figure, otherwise: Norms| {
            let [peak, squares] = [0, 1].map(|part| slots[2 * figure as usize + part].re);
            let peak = if peak < largest { peak } else { f64::NAN };
            if self.is_measured[figure as usize] {
                Norms { two: peak * squares.sqrt(), max: peak }
            } else {
                otherwise
            }
        };
        let own = |figure| norms(figure, Norms::default());
        let in_range = norms(Figure::InRange, own(Figure::Residual));
        let free = norms(Figure::Free, in_range);
        let check = Check {
            solution: own(Figure::Solution),
            residual: own(Figure::Residual),
            out_of_range: own(Figure::OutOfRange).two,
            in_range,
            free: FreeNorms { plain: free.two, weighted: own(Figure::Weighted).two },
            prepared: norms(Figure::Prepared, free).two,
        };
        Ok((check, own(Figure::B), own(Figure::Step).two))
    }

    fn gpu(&mut self) -> &mut GpuEngine<T> {
        self.engine.as_gpu().expect("a device solver is placed on a GPU")
    }
}

pub struct OnDevice<'a, T> {
    resident: &'a mut Resident<T>,
    b: BufferSlice<'a>,
    x: BufferSlice<'a>,
    matrix_norm: f64,
    solution_norm: f64,
    correction_factor: f64,
}

impl<'a, T> OnDevice<'a, T> {
    pub fn new(
        resident: &'a mut Resident<T>,
        b: BufferSlice<'a>,
        x: BufferSlice<'a>,
        matrix_norm: f64,
    ) -> Self {
        Self { resident, b, x, matrix_norm, solution_norm: 0.0, correction_factor: 0.0 }
    }
}

impl<T: Scalar> Workspace for OnDevice<'_, T> {
    async fn start(&mut self) -> Result<Vec<Start>> {
        let Resident { b, x, check_bare, forget_guess, take_guess, check, .. } = *self.resident;
        self.resident.gpu().import(b, self.b)?;
        self.resident.gpu().import(x, self.x)?;
        let (bare, b, _) = self.resident.measure(&[check_bare]).await?;
        let routines = [forget_guess, take_guess, check];
        let (guess, ..) =
            self.resident.measure(&routines[usize::from(bare.free.plain != 0.0)..]).await?;
        if !(b.two.is_finite() && guess.solution.two.is_finite()) {
            return Err(Error::invalid(
                "b or the starting guess holds NaN or infinity, or is out of the range of the buffers' \
                 precision; every entry must be finite, and the largest a normal number",
            ));
        }
        self.solution_norm = guess.solution.two;
        Ok(vec![Start { b, bare, guess }])
    }

    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let (Resident { engine, recipe, factors, keep_best, feed, .. }, column) =
            (&mut *self.resident, &columns[0]);
        self.correction_factor = column.correction_factor(rules);
        engine.set_scalars(*factors, &[column.weight().into(), self.correction_factor.into()])?;
        engine.run(&[*keep_best, *feed][usize::from(!column.latest_is_best)..]).await?;
        recipe.solve(engine, goal, watch).await
    }

    async fn correct(&mut self, _: usize, _: &Column) -> Result<(Check, f64)> {
        let (check, _, step) =
            self.resident.measure(&[self.resident.correct, self.resident.check]).await?;
        self.solution_norm = check.solution.two;
        Ok((check, step * self.correction_factor))
    }

    fn terms(&self, _: usize) -> FreeNorms {
        // A weighted row has a size below two.
        FreeNorms {
            plain: self.matrix_norm * self.solution_norm,
            weighted: 2.0 * self.solution_norm,
        }
    }

    fn finish(&mut self, _: usize, column: &Column) -> Result<()> {
        let from = if column.latest_is_best { self.resident.x } else { self.resident.best };
        self.resident.gpu().export(from, self.x)
    }
}
