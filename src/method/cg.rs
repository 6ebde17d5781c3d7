//! Preconditioned conjugate gradients, with every scalar on the device.
//!
//! The step lengths are ratios of two forms with the same sign, so a negative definite A needs no
//! special case.

use super::{Approximation, Recipe, Unknowns, product, project_out};
use crate::backend::{Coefficient, Measure, Op, Pace, Program, WINDOW};
use crate::scalar::Scalar;
use crate::system::Splitting;

/// Any slower and ten digits would take more than ten thousand iterations.
const PACE: Pace = Pace { window: WINDOW, patience: 40, gain: 0.5, watches_growth: false };

pub fn plan<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    inverse: &Approximation<T>,
    null_vectors: &[Vec<T>],
    Unknowns { b, x }: Unknowns,
) -> Recipe {
    let [r, z, p] = [(); 3].map(|()| program.vector(splitting.size()));
    // z is dead once p is updated.
    let ap = z;
    let [rho, last_rho, curvature] = [(); 3].map(|()| program.slots(1));
    let (alpha, beta) =
        (|sign| Coefficient::ratio(sign, rho, curvature), Coefficient::ratio(1.0, rho, last_rho));

    // With rho zero, the first beta is zero too.
    let start =
        [Op::clear(x), Op::copy(r, b), Op::clear(p), Op::Dot { x: p, y: p }, Op::total(rho)];
    let step = [
        // Rounding leaves a trace of the null vectors in r. No step removes it, and CG diverges trying.
        project_out(program, null_vectors, r).0,
        inverse.apply(program, splitting, r, z),
        vec![Op::Dot { x: r, y: z }, Op::Total { slot: rho, previous: Some(last_rho) }],
        vec![Op::blend(p, beta, Coefficient::ONE, z)],
        product(program, ap, None, splitting.m.scale(), &splitting.a, p),
        vec![Op::Dot { x: p, y: ap }, Op::total(curvature)],
        vec![
            Op::add(x, alpha(1.0), p),
            Op::add(r, alpha(-1.0), ap).measuring(Measure::Result),
            Op::Judge,
        ],
    ];
    Recipe::Loop {
        start: program.routine(start),
        step: program.routine(step.concat()),
        pace: PACE,
        factor: 1.0,
    }
}
