//! The functions that solve.

use crate::handle::{AnySolver, Solver, doubles};
use crate::outcome::{Failure, NEARCIRC_DOUBTFUL, bad_input, guarded};
use crate::pointers::{check, slice};
use nearcirc::present::accuracy_warning;
use nearcirc::{Error, Report, Result, Scalar};
use rayon::prelude::*;
use std::borrow::Cow;
use std::ffi::c_int;
use std::mem::MaybeUninit;

/// A flag of `nearcirc_solve_many`: start from what x holds, and not from zero.
pub const NEARCIRC_FROM_GUESS: c_int = 1;
/// A flag of `nearcirc_solve_many`: solve with the transpose of A.
pub const NEARCIRC_TRANSPOSE: c_int = 2;
/// A flag of `nearcirc_solve_many`: solve with the conjugate transpose of A.
pub const NEARCIRC_ADJOINT: c_int = 4;

/// A thread clears so many doubles at a time.
const CLEARED_AT_ONCE: usize = 1 << 16;

/// Solves A·x = b. Each has n numbers, and they may be the same array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_solve(solver: *mut Solver, b: *const f64, x: *mut f64) -> c_int {
    unsafe { nearcirc_solve_many(solver, 1, 0, b, x) }
}

/// Solves for `count` right-hand sides that lie one after another. `flags` is 0, or a sum of the flags above.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_solve_many(
    solver: *mut Solver,
    count: usize,
    flags: c_int,
    b: *const f64,
    x: *mut f64,
) -> c_int {
    guarded(|| {
        // SAFETY: here and below, the caller gives a solver and the arrays that the comment names.
        let mut state = unsafe { Solver::lock(solver) }?;
        state.report = None;
        let side = flags & !NEARCIRC_FROM_GUESS;
        if ![0, NEARCIRC_TRANSPOSE, NEARCIRC_ADJOINT].contains(&side) {
            return Err(bad_input(format!(
                "`flags` is {flags}; add NEARCIRC_FROM_GUESS to at most one of NEARCIRC_TRANSPOSE and NEARCIRC_ADJOINT"
            )));
        }
        let len = doubles(count.saturating_mul(state.solver.size()), state.solver.is_complex());
        check("x", x, len)?;
        let mut b = Cow::from(unsafe { slice("b", b, len) }?);
        if b.as_ptr().addr().abs_diff(x.addr()) < size_of_val(&*b) {
            b.to_mut();
        }
        if flags & NEARCIRC_FROM_GUESS == 0 {
            let unset =
                unsafe { std::slice::from_raw_parts_mut(x.cast::<MaybeUninit<f64>>(), len) };
            unset
                .par_chunks_mut(CLEARED_AT_ONCE)
                .for_each(|piece| piece.fill(MaybeUninit::new(0.0)));
        }
        let x = unsafe { std::slice::from_raw_parts_mut(x, len) };
        let outcome = match &mut state.solver {
            AnySolver::Real(solver) => solve(solver, side, &b, x),
            AnySolver::Complex(solver) => solve(solver, side, &b, x),
        };
        state.report = outcome.as_ref().map_or_else(Error::report, Some).cloned();
        match accuracy_warning(&outcome?) {
            Some(message) => Err(Failure { code: NEARCIRC_DOUBTFUL, message }),
            None => Ok(()),
        }
    })
}

fn solve<T: Scalar>(
    solver: &mut nearcirc::Solver<T>,
    side: c_int,
    b: &[f64],
    x: &mut [f64],
) -> Result<Report> {
    let (b, x) = (bytemuck::cast_slice(b), bytemuck::cast_slice_mut(x));
    match side {
        NEARCIRC_TRANSPOSE => solver.solve_transposed_into(b, x),
        NEARCIRC_ADJOINT => solver.solve_adjoint_into(b, x),
        _ => solver.solve_many_into(b, x),
    }
}
