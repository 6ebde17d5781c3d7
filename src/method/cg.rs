//! Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), with every scalar on the device.
//!
//! The step lengths are ratios of two forms with the same sign, so a negative definite A needs no
//! special case.

use super::{Equation, Maps, Schedule};
use crate::algebra::format::stencil::Base;
use crate::algebra::subspace::Subspace;
use crate::backend::{Coefficient, Measure, Op, Pace, Program, Vector, WINDOW};
use crate::scalar::Scalar;
use std::sync::Arc;

/// The residual can stay flat for all of the n steps that end the iteration in exact arithmetic, and
/// rounding delays that end. Only after this many times as long has CG stalled.
const PATIENCE: usize = 10;
/// In windows.
const LEAST_PATIENCE: usize = 40;

pub fn plan<T: Scalar>(
    program: &mut Program<T>,
    Maps { a, preconditioner }: Maps<T>,
    null_space: &Arc<Subspace<T>>,
    Equation { b, x }: Equation,
) -> Schedule {
    let size = b.len / program.columns;
    let [r, z, p] = [(); 3].map(|()| program.vector(size));
    // z is dead once p is updated.
    let ap = z;
    let [rho, last_rho, curvature] = [(); 3].map(|()| program.slots(1));
    let alpha = |sign| Coefficient::ratio(sign, rho, curvature);
    let beta = Coefficient::ratio(1.0, rho, last_rho);

    // With rho zero, the first beta is zero too.
    let start =
        [Op::clear(x), Op::copy(r, b), Op::clear(p), Op::Dot { x: p, y: p }, Op::total(rho)];
    let step = [
        // Rounding leaves a trace of the null vectors in r. No step removes it, and CG diverges trying.
        Vec::from_iter(Op::project_out(null_space, r)),
        preconditioner.apply(program, r, z),
        vec![Op::Dot { x: r, y: z }, Op::Total { slot: rho, previous: Some(last_rho) }],
        vec![Op::blend(p, beta, Coefficient::ONE, z)],
        with_inner_product(a.apply(program, p, ap), p, ap),
        vec![Op::total(curvature)],
        vec![
            Op::add(x, alpha(1.0), p),
            Op::add(r, alpha(-1.0), ap).measuring(Measure::Result),
            Op::Judge,
        ],
    ];
    let patience = (size / WINDOW * PATIENCE).max(LEAST_PATIENCE);
    Schedule::Loop {
        start: program.routine(start),
        step: program.routine(step.concat()),
        pace: Pace { window: WINDOW, patience, gain: 0.5, watches_growth: false },
        factor: 1.0,
    }
}

/// Has `ops`, which take x to y, measure xᴴy too: on the way, if they end in the one sparse product.
fn with_inner_product<T>(mut ops: Vec<Op<T>>, x: Vector, y: Vector) -> Vec<Op<T>> {
    match ops.last_mut() {
        Some(Op::Product { x: input, base: Base::Zero, measure, .. }) if *input == x => {
            *measure = Measure::Against(x)
        }
        _ => ops.push(Op::Dot { x, y }),
    }
    ops
}
