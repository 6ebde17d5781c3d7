//! A method and its check in one program: what `Checker` does on the host, as routines on a device.

use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::Norms;
use crate::backend::gpu::GpuEngine;
use crate::backend::{Coefficient, Engine, Measure, Op, Program, Routine, Slot, Vector};
use crate::error::Result;
use crate::method::{Equation, Projector, product};
use crate::operator::Operator;
use crate::report::Precision;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::refine::check::{Check, FreeNorms};
use crate::solver::refine::checker::Checker;
use crate::solver::setup::{Runner, Setup};
use crate::system::System;
use std::sync::Arc;

/// The kernel that finds a peak puts about the largest number of its precision for one that is not finite.
const NOT_FINITE_IN_F32: f64 = 3.3e38;
const NOT_FINITE_IN_F64: f64 = 1.78e308;

/// A vector whose norms the host reads.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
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

/// Each quantity has two: its peak, and its sum of squares after division by that, which cannot overflow.
const NORM_SLOTS: usize = 2 * (Quantity::Step as usize + 1);

#[derive(Clone, Copy)]
pub struct Vectors {
    pub b: Vector,
    pub x: Vector,
    /// The best x, while later ones are tried.
    pub saved: Vector,
    r: Vector,
    scratch: Vector,
}

#[derive(Clone, Copy)]
pub struct Routines {
    /// Checks the x that is zero but in the fixed rows, which it leaves in `saved`.
    pub check_zero_guess: Routine,
    pub forget_guess: Routine,
    /// Takes the null vectors out of the guess, and sets its fixed rows.
    pub take_guess: Routine,
    pub check: Routine,
    /// Hands the method the residual.
    pub feed: Routine,
    pub save: Routine,
    /// Adds the method's answer to x.
    pub correct: Routine,
}

pub struct Measured {
    pub check: Check,
    pub b: Norms,
    /// In the method's scale.
    pub step: Norms,
}

pub struct Resident<T> {
    pub runner: Runner<T>,
    pub(super) vectors: Vectors,
    pub(super) routines: Routines,
    precision: Precision,
    /// The residual's weight, and then the correction's.
    factors: Slot,
    norms: Slot,
    /// The others would only repeat one of these.
    measured: Vec<Quantity>,
}

impl<T: Scalar> Resident<T> {
    pub async fn new(
        system: &System<T>,
        setup: &Setup<T>,
        checker: &Checker<T>,
        options: &Options,
    ) -> Result<Self> {
        let mut program = Program::new(1);
        let method = Equation::new(&mut program, setup.system.size());
        let schedule = setup.write_method(&mut program, method, options);
        let mut writer = Writer::new(&mut program, system, setup, checker, method);
        let routines = writer.routines();
        let Writer { vectors, factors, norms, measured, .. } = writer;
        Ok(Self {
            runner: Runner::new(program, method, schedule, &setup.placement, setup.spares.clone())
                .await?,
            precision: setup.placement.precision(),
            vectors,
            routines,
            factors,
            norms,
            measured,
        })
    }

    pub fn engine(&mut self) -> &mut Engine<T> {
        self.runner.engine().expect("it was compiled in the system's own numbers")
    }

    pub(super) fn gpu(&mut self) -> &mut GpuEngine<T> {
        self.engine().as_gpu().expect("a device solver is placed on a GPU")
    }

    pub(super) fn set_factors(&mut self, of_residual: f64, of_correction: f64) -> Result<()> {
        let first = self.factors;
        self.engine().set_scalars(first, &[of_residual.into(), of_correction.into()])
    }

    /// Runs `routines`, and reads what they have measured.
    pub(super) async fn measure(&mut self, routines: &[Routine]) -> Result<Measured> {
        let first = self.norms;
        self.engine().run(routines)?;
        let slots = self.engine().scalars(first, NORM_SLOTS).await?;
        let not_finite =
            if self.precision == Precision::F32 { NOT_FINITE_IN_F32 } else { NOT_FINITE_IN_F64 };
        let read = |quantity: Quantity| {
            let peak = slots[2 * quantity as usize].re;
            let squares = slots[2 * quantity as usize + 1].re;
            let max = if peak < not_finite { peak } else { f64::NAN };
            self.measured.contains(&quantity).then_some(Norms { two: max * squares.sqrt(), max })
        };
        let or_zero = |quantity| read(quantity).unwrap_or_default();
        let in_range = read(Quantity::InRange).unwrap_or(or_zero(Quantity::Residual));
        let free = read(Quantity::Free).unwrap_or(in_range);
        let check = Check {
            solution: or_zero(Quantity::Solution),
            residual: or_zero(Quantity::Residual),
            out_of_range: or_zero(Quantity::OutOfRange).two,
            in_range,
            free: FreeNorms { plain: free.two, weighted: or_zero(Quantity::Weighted).two },
            balanced: read(Quantity::Weighted).unwrap_or(free),
            prepared: read(Quantity::Prepared).unwrap_or(free).two,
            is_careful: false,
        };
        Ok(Measured { check, b: or_zero(Quantity::B), step: or_zero(Quantity::Step) })
    }
}

/// Writes the routines around a method.
struct Writer<'a, T> {
    program: &'a mut Program<T>,
    a: &'a Operator<T>,
    setup: &'a Setup<T>,
    /// Its two vectors are free whenever something is measured.
    method: Equation,
    vectors: Vectors,
    factors: Slot,
    norms: Slot,
    measured: Vec<Quantity>,
    row_weights: Option<Arc<Sparse<T>>>,
    /// The inverse of the fixed rows' diagonal.
    fixed_inverse: Arc<Sparse<T>>,
    /// Its product clears the fixed rows.
    fixed_blank: Arc<Sparse<T>>,
    way_in: Option<Operator<T>>,
    way_out: Option<Operator<T>>,
    left_null_space: Projector<T>,
    right_null_space: Projector<T>,
}

impl<'a, T: Scalar> Writer<'a, T> {
    fn new(
        program: &'a mut Program<T>,
        system: &'a System<T>,
        setup: &'a Setup<T>,
        checker: &Checker<T>,
        method: Equation,
    ) -> Self {
        let size = system.size();
        let change = &setup.system.change;
        let [b, x, saved, r] = [(); 4].map(|()| program.vector(size));
        let scratch = if change.ways().is_some() { program.vector(size) } else { method.x };
        Self {
            vectors: Vectors { b, x, saved, r, scratch },
            factors: program.slots(2),
            norms: program.slots(NORM_SLOTS),
            measured: Vec::new(),
            row_weights: (checker.row_weights.as_ref()).map(|weights| {
                Arc::new(Sparse::from_diagonal(weights.iter().map(|&weight| T::from(weight))))
            }),
            fixed_inverse: Arc::new(change.fixed.inverse(size)),
            fixed_blank: Arc::new(Sparse::blank_rows(size, &change.fixed.rows)),
            way_in: change.ways().map(|ways| ways.way_in.to_sparse().into()),
            way_out: change.ways().map(|ways| ways.way_out.to_sparse().into()),
            left_null_space: Projector::new(program, &setup.null_space.left, size),
            right_null_space: Projector::new(program, &setup.null_space.right, size),
            a: &system.a,
            program,
            setup,
            method,
        }
    }

    fn routines(&mut self) -> Routines {
        let Vectors { b, x, saved, .. } = self.vectors;
        let mut check_zero_guess = self.measure(Quantity::B, b);
        check_zero_guess.push(Op::clear(saved));
        check_zero_guess.push(Op::product(saved, None, 1.0, &self.fixed_inverse, b));
        check_zero_guess.extend(self.check(saved));

        let mut take_guess = self.right_null_space.project_out(x);
        take_guess.push(self.clear_fixed_rows(x));
        take_guess.push(Op::add(x, Coefficient::ONE, saved));

        let (check, feed, correct) = (self.check(x), self.feed(), self.correct());
        Routines {
            check_zero_guess: self.program.routine(check_zero_guess),
            forget_guess: self.program.routine([Op::clear(x)]),
            take_guess: self.program.routine(take_guess),
            check: self.program.routine(check),
            feed: self.program.routine(feed),
            save: self.program.routine([Op::copy(saved, x)]),
            correct: self.program.routine(correct),
        }
    }

    /// Leaves in `r` the part of the residual of `x` that the method can remove.
    fn check(&mut self, x: Vector) -> Vec<Op<T>> {
        let Vectors { b, r, scratch, .. } = self.vectors;
        let change = &self.setup.system.change;
        let mut ops = product(self.program, r, Some(b), -1.0, self.a, x);
        if change.fixed.feel_others {
            ops.push(Op::product(x, Some(x), 1.0, &self.fixed_inverse, r));
            ops.extend(product(self.program, r, Some(b), -1.0, self.a, x));
        }
        ops.extend(self.measure(Quantity::Solution, x));
        ops.extend(self.measure(Quantity::Residual, r));
        if !self.setup.null_space.left.is_trivial() {
            ops.extend(self.left_null_space.project_out(r));
            ops.extend(self.measure(Quantity::OutOfRange, self.left_null_space.amounts));
            ops.extend(self.measure(Quantity::InRange, r));
        }
        if !change.fixed.rows.is_empty() {
            ops.push(self.clear_fixed_rows(r));
            ops.extend(self.measure(Quantity::Free, r));
        }
        if let Some(weights) = &self.row_weights {
            ops.push(Op::product(scratch, None, 1.0, weights, r));
            ops.extend(self.measure(Quantity::Weighted, scratch));
        }
        if let Some(way_in) = self.way_in.as_ref().filter(|_| change.is_scaled()) {
            ops.extend(product(self.program, self.method.x, None, 1.0, way_in, r));
            ops.extend(self.measure(Quantity::Prepared, self.method.x));
        }
        ops
    }

    fn feed(&mut self) -> Vec<Op<T>> {
        let weight = Coefficient::ratio(1.0, self.factors, Slot::ONE);
        let Some(way_in) = &self.way_in else {
            return vec![Op::assign(self.method.b, weight, self.vectors.r)];
        };
        let mut ops = product(self.program, self.method.x, None, 1.0, way_in, self.vectors.r);
        ops.push(Op::assign(self.method.b, weight, self.method.x));
        ops
    }

    fn correct(&mut self) -> Vec<Op<T>> {
        // Where the prepared system is the user's, `scratch` is the method's own x.
        let step = self.vectors.scratch;
        let mut ops = match &self.way_out {
            Some(way_out) => product(self.program, step, None, 1.0, way_out, self.method.x),
            None => Vec::new(),
        };
        ops.extend(self.right_null_space.project_out(step));
        ops.extend(self.measure(Quantity::Step, step));
        let weight = Coefficient::ratio(1.0, self.factors.after(1), Slot::ONE);
        ops.push(Op::add(self.vectors.x, weight, step));
        ops
    }

    fn clear_fixed_rows(&self, vector: Vector) -> Op<T> {
        Op::product(vector, None, 1.0, &self.fixed_blank, self.vectors.b)
    }

    fn measure(&mut self, quantity: Quantity, of: Vector) -> Vec<Op<T>> {
        self.measured.push(quantity);
        let peak = self.norms.after(2 * quantity as usize);
        let over_peak = Coefficient::ratio(1.0, Slot::ONE, peak);
        vec![
            Op::Peak { x: of },
            Op::total(peak),
            Op::assign(self.method.b.part(0..of.len), over_peak, of).measuring(Measure::Result),
            Op::total(peak.after(1)),
        ]
    }
}
