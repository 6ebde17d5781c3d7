//! The check: the residual and its norms, recomputed from the user's own A and b. Only these decide whether a
//! system is solved.
//!
//! It is written once, as operations of a [`Program`]. The CPU runs them on the caller's slices, and a GPU on
//! the buffers of a `DeviceSolver`. For most systems they are a single pass over A, x and b. A first direct solve
//! on the CPU gets the same norms from a `glance`, which stores no residual.

use crate::algebra::format::Format;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::Norms;
use crate::backend::{Coefficient, Measure, Op, Program, Slot, Vector};
use crate::method::{Equation, product};
use crate::operator::Operator;
use crate::scalar::Scalar;
use crate::solver::setup::Setup;
use std::sync::Arc;

/// The 2-norms of a vector without its fixed rows.
#[derive(Clone, Copy, Default)]
pub struct FreeNorms {
    pub plain: f64,
    /// With each row of the system brought to size one. Zero if the rows are about alike anyway.
    pub weighted: f64,
}

/// The norms of one x and of its residual.
#[derive(Clone, Copy, Default)]
pub struct Check {
    pub solution: Norms,
    pub residual: Norms,
    /// The 2-norm of the residual's part that no x can remove.
    pub out_of_range: f64,
    /// Of the residual without that part, as the two fields below are too.
    pub in_range: Norms,
    pub free: FreeNorms,
    /// Of the free rows, each brought to size one if they differ.
    pub balanced: Norms,
    /// The 2-norm that the prepared system sees.
    pub prepared: f64,
    /// Whether the residual is free of the noise of its own sum.
    pub is_careful: bool,
}

impl Check {
    /// For a system that has no fixed rows, null vectors or weights.
    pub fn of_plain_system(solution: Norms, residual: Norms) -> Self {
        Self {
            solution,
            residual,
            in_range: residual,
            free: FreeNorms { plain: residual.two, weighted: 0.0 },
            balanced: residual,
            prepared: residual.two,
            ..Self::default()
        }
    }
}

/// A right-hand side before the first round.
pub struct Start {
    pub b: Norms,
    /// Of the x that is zero but in the fixed rows. Its residual is the b of all other rows.
    pub zero_guess: Check,
    /// Of the user's initial guess.
    pub guess: Check,
    /// The largest entry of that guess in each field.
    pub guess_peaks: Vec<f64>,
    /// The largest share of any floating component's own load that is out of range.
    pub worst_component_share: f64,
}

/// What a round has done to one x.
pub struct Correction {
    /// Of the change.
    pub step: Norms,
    /// The largest entry of the change in each field.
    pub step_peaks: Vec<f64>,
    /// The largest entry of the new x in each field.
    pub solution_peaks: Vec<f64>,
    pub check: Check,
    /// Of the change as a solution for the old residual. What it leaves is the residual of the new x before
    /// that was rounded, which can be far below the residual of any x in f64.
    pub remainder: Option<Check>,
}

/// How the terms of a residual are added up.
#[derive(Clone, Copy, PartialEq)]
pub enum Summation {
    Plain,
    /// In twice the precision, if A is sparse.
    Careful,
}

/// The slots that a check leaves its norms in. A residual that would only repeat the one before it has none.
#[derive(Clone, Copy)]
pub struct CheckSlots {
    solution: Slot,
    residual: Slot,
    /// The part out of range, and the rest.
    projected: Option<[Slot; 2]>,
    free: Option<Slot>,
    weighted: Option<Slot>,
    prepared: Option<Slot>,
}

impl CheckSlots {
    /// Of one `column`, from the `norms` in all of a program's slots.
    pub fn read(&self, norms: &[Norms], column: usize, is_careful: bool) -> Check {
        let at = |slot: Slot| norms[slot.after(column).index()];
        let residual = at(self.residual);
        let [out_of_range, in_range] =
            self.projected.map_or([Norms::default(), residual], |slots| slots.map(at));
        let free = self.free.map_or(in_range, at);
        let weighted = self.weighted.map(at);
        Check {
            solution: at(self.solution),
            residual,
            out_of_range: out_of_range.two,
            in_range,
            free: FreeNorms { plain: free.two, weighted: weighted.unwrap_or_default().two },
            balanced: weighted.unwrap_or(free),
            prepared: self.prepared.map_or(free, at).two,
            is_careful,
        }
    }
}

/// Writes the check into a program. It is [`Self::residual`] followed by [`Self::reduce`].
pub struct CheckWriter<'a, T> {
    a: &'a Operator<T>,
    setup: &'a Setup<T>,
    row_weights: Option<&'a Arc<Vec<f64>>>,
    /// The inverse of the fixed rows' diagonal.
    pub fixed_inverse: Arc<Sparse<T>>,
    /// Its product clears the fixed rows.
    pub fixed_blank: Arc<Sparse<T>>,
    pub slots: CheckSlots,
}

impl<'a, T: Scalar> CheckWriter<'a, T> {
    pub fn new(
        program: &mut Program<T>,
        a: &'a Operator<T>,
        setup: &'a Setup<T>,
        row_weights: Option<&'a Arc<Vec<f64>>>,
    ) -> Self {
        let change = &setup.system.change;
        let mut slot = || program.slots(program.columns);
        let slots = CheckSlots {
            solution: slot(),
            residual: slot(),
            projected: (!setup.null_space.left.is_trivial()).then(|| [slot(), slot()]),
            free: (!change.fixed.rows.is_empty()).then(&mut slot),
            weighted: row_weights.is_some().then(&mut slot),
            prepared: change.is_scaled().then(&mut slot),
        };
        let fixed_inverse = Arc::new(change.fixed.inverse(a.size()));
        let fixed_blank = Arc::new(Sparse::blank_rows(a.size(), &change.fixed.rows));
        Self { a, setup, row_weights, fixed_inverse, fixed_blank, slots }
    }

    /// `r ← b − A·x`, with the norms of x and r. `b` may be `r`, if the sum is plain.
    pub fn residual(
        &self,
        program: &mut Program<T>,
        equation: Equation,
        r: Vector,
        summation: Summation,
    ) -> Vec<Op<T>> {
        let Equation { b, x } = equation;
        let mut ops = self.subtract(program, equation, r, summation);
        if !self.setup.system.change.fixed.feel_others {
            return ops;
        }
        // Such rows are met only once the other unknowns are known.
        if b == r {
            let change = program.vector(self.a.size());
            ops.push(Op::product(change, None, 1.0, &self.fixed_inverse, r));
            ops.push(Op::add(x, Coefficient::ONE, change));
            ops.extend(product(program, r, Some(r), -1.0, self.a, change));
            ops.push(Op::norms(r, self.slots.residual));
        } else {
            ops.push(Op::product(x, Some(x), 1.0, &self.fixed_inverse, r));
            ops.extend(self.subtract(program, equation, r, summation));
        }
        ops
    }

    fn subtract(
        &self,
        program: &mut Program<T>,
        Equation { b, x }: Equation,
        r: Vector,
        summation: Summation,
    ) -> Vec<Op<T>> {
        let CheckSlots { solution, residual, .. } = self.slots;
        let format = match (self.a.as_sparse(), summation) {
            (Some(a), Summation::Careful) => Format::CarefulRows(a.clone()),
            (Some(a), Summation::Plain) if a.listed_rows() == a.height => Format::Rows(a.clone()),
            _ => {
                let mut ops = product(program, r, Some(b), -1.0, self.a, x);
                ops.extend([Op::norms(x, solution), Op::norms(r, residual)]);
                return ops;
            }
        };
        vec![
            Op::product(r, Some(b), -1.0, format, x)
                .measuring(Measure::Norms { input: solution, output: residual }),
        ]
    }

    /// Leaves in `r` the part of the residual of `x` that the method can remove, with its norms. That is all of
    /// it, unless A is singular or has fixed rows.
    pub fn reduce(&self, x: Vector, r: Vector) -> Vec<Op<T>> {
        let mut ops = Vec::new();
        if let Some([out_of_range, in_range]) = self.slots.projected {
            let subspace = self.setup.null_space.left.clone();
            ops.push(Op::ProjectOut { subspace, x: r, removed: Some(out_of_range) });
            ops.push(Op::norms(r, in_range));
        }
        if let Some(free) = self.slots.free {
            ops.push(Op::product(r, None, 1.0, &self.fixed_blank, x));
            ops.push(Op::norms(r, free));
        }
        if let Some(slot) = self.slots.weighted {
            ops.push(Op::Norms { x: r, weights: self.row_weights.cloned(), slot });
        }
        if let Some(slot) = self.slots.prepared {
            ops.push(Op::Norms { x: r, weights: self.setup.system.change.row_factors(), slot });
        }
        ops
    }
}

/// The larger of two errors. Unlike `max`, this keeps a NaN.
pub fn worse(first: f64, second: f64) -> f64 {
    if second > first || second.is_nan() { second } else { first }
}

/// With 0 / 0 taken as 0.
pub fn ratio(numerator: f64, denominator: f64) -> f64 {
    if numerator == 0.0 { 0.0 } else { numerator / denominator }
}
