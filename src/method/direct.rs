//! An exact preconditioner under iterative refinement, which is what a direct solve is.

use super::{Equation, LinearMap, Maps, Schedule};
use crate::backend::{Coefficient, Op, Pace, Program};
use crate::scalar::Scalar;

/// x ← A⁻¹b. The solver's own rounds are then the refinement.
pub fn once<T: Scalar>(
    program: &mut Program<T>,
    inverse: &dyn LinearMap<T>,
    Equation { b, x }: Equation,
) -> Schedule {
    let ops = inverse.apply(program, b, x);
    Schedule::Once(program.routine(ops))
}

/// x ← x + A⁻¹(b − Ax) for as long as the residual halves, so that no vector leaves the device.
pub fn resident<T: Scalar>(
    program: &mut Program<T>,
    Maps { a, preconditioner }: Maps<T>,
    Equation { b, x }: Equation,
) -> Schedule {
    let [r, e] = [(); 2].map(|()| program.vector(b.len / program.columns));
    let step = [
        preconditioner.apply(program, r, e),
        vec![Op::add(x, Coefficient::ONE, e)],
        a.residual(program, b, x, r),
        vec![Op::Dot { x: r, y: r }, Op::Judge],
    ];
    Schedule::Loop {
        start: program.routine([Op::clear(x), Op::copy(r, b)]),
        step: program.routine(step.concat()),
        pace: Pace { window: 1, patience: 1, gain: 0.5, watches_growth: false },
        factor: 1.0,
    }
}
