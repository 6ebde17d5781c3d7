//! A direct solve, by Woodbury's formula or a dense LU, and its iterative refinement.

use super::{Approximation, Recipe, Unknowns, product};
use crate::backend::{Coefficient, Op, Pace, Program};
use crate::scalar::Scalar;
use crate::system::Splitting;

/// x ← A⁻¹b. The solver's own check then drives the refinement.
pub fn once<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    inverse: &Approximation<T>,
    Unknowns { b, x }: Unknowns,
) -> Recipe {
    let ops = inverse.apply(program, splitting, b, x);
    Recipe::Once(program.routine(ops))
}

/// x ← x + A⁻¹(b − Ax) for as long as the residual halves, so that no vector leaves the device.
pub fn refined<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    inverse: &Approximation<T>,
    Unknowns { b, x }: Unknowns,
) -> Recipe {
    let [r, e] = [(); 2].map(|()| program.vector(splitting.size()));
    let step = [
        inverse.apply(program, splitting, r, e),
        vec![Op::add(x, Coefficient::ONE, e)],
        product(program, r, Some(b), -splitting.m.scale(), &splitting.a, x),
        vec![Op::Dot { x: r, y: r }, Op::Judge],
    ];
    Recipe::Loop {
        start: program.routine([Op::clear(x), Op::copy(r, b)]),
        step: program.routine(step.concat()),
        pace: Pace { window: 1, patience: 1, gain: 0.5, watches_growth: false },
        factor: 1.0,
    }
}
