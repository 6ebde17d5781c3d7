//! The Sherman-Morrison-Woodbury iteration, which this library is built round.
//!
//! It is from D. Mitsotakis, "On iterative methods based on Sherman-Morrison-Woodbury splitting",
//! arXiv:2305.10968. Let A = M − N, where M = F·D·F⁻¹ is circulant. Then A·x = b is solved by
//!
//! ```text
//! x ← F·D⁻¹·F⁻¹·(N·x + b)
//! ```
//!
//! which converges if ρ(M⁻¹N) < 1. The extrapolated form, eSMW, goes ω times as far in each step.
//!
//! | Part of a step | Its operation | On a GPU, in `shaders` | On the CPU |
//! |---|---|---|---|
//! | N·x + b | [`Op::Product`] | `product.wgsl` with `rows.wgsl` | `algebra::format::sparse` |
//! | F⁻¹, D⁻¹ and F | [`Op::Filter`] | `fft.wgsl` | `transform::host`, with rustfft |
//! | eSMW's ω | [`Op::Combine`] | `combine.wgsl` | `backend::cpu` |
//! | The stop test | [`Op::Judge`] | `judge.wgsl` | `backend::judge` |
//!
//! Where M⁻¹ dies away, that transform is one pass over memory: `overlap_save.wgsl` feeds it short blocks. For any
//! other M, `fft_pass.wgsl` makes it a pass of the whole transform, of which n = 2²⁰ usually takes three.
//! `Filter::plan` chooses between the two. `backend::gpu::compile` turns each operation into dispatches, and
//! `backend::gpu::shader` lists the files of each kernel.
//!
//! `method::stationary` adds the stop test, which ends one run of the iteration. Whether x is an answer is decided
//! afterwards, in `solver::refine`, from a residual that is computed anew from A and b.

use super::apply::{product, solve_m};
use super::map::Equation;
use crate::backend::{Coefficient, Measure, Op, Program, Vector};
use crate::operator::Splitting;
use crate::report::Stop;
use crate::scalar::Scalar;
use num_complex::Complex64;

/// The operations of a stationary iteration. Its step measures what the stop rule looks at.
pub struct Iteration<T> {
    pub start: Vec<Op<T>>,
    pub step: Vec<Op<T>>,
}

/// SMW is the case ω = 1.
pub fn iteration<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    omega: Complex64,
    stop: Stop,
    equation: Equation,
) -> Iteration<T> {
    if stop == Stop::Step {
        measuring_the_step(program, splitting, omega, equation)
    } else if omega == Complex64::ONE && splitting.n.as_sparse().is_some() {
        plain(program, splitting, equation)
    } else {
        extrapolated(program, splitting, omega, equation)
    }
}

/// The formula as it stands, for a sparse N.
fn plain<T: Scalar>(
    program: &mut Program<T>,
    Splitting { m, n }: &Splitting<T>,
    Equation { b, x }: Equation,
) -> Iteration<T> {
    let rhs = program.vector(n.size());
    // x ← F·D⁻¹·F⁻¹·rhs.
    let mut step = solve_m(m, m.scale(), rhs, x);
    // rhs ← N·x + b, in N's few rows. The old rhs is M·x, so it changes by the residual b − A·x.
    step.push(Op::product(rhs, Some(b), m.scale(), &n.sparse, x).measuring(Measure::Gap));
    Iteration { start: vec![Op::clear(x), Op::copy(rhs, b)], step }
}

/// Relaxing z = M·x in place of x gives the same iterates, and the residual N·x + b − z for free.
fn extrapolated<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    omega: Complex64,
    Equation { b, x }: Equation,
) -> Iteration<T> {
    let rhs = program.vector(splitting.size());
    let z = program.vector(splitting.size());
    let start =
        vec![Op::clear(x), Op::copy(rhs, b), Op::assign(z, Coefficient::constant(omega), b)];
    // x ← F·D⁻¹·F⁻¹·z.
    let mut step = solve_m(&splitting.m, splitting.m.scale(), z, x);
    // z ← z + ω·(N·x + b − z).
    step.extend(right_hand_side(program, splitting, rhs, Equation { b, x }));
    step.push(relax(z, rhs, omega));
    Iteration { start, step }
}

/// For the paper's own stop rule. It measures the step before ω lengthens it.
fn measuring_the_step<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    omega: Complex64,
    Equation { b, x }: Equation,
) -> Iteration<T> {
    let rhs = program.vector(splitting.size());
    let next = program.vector(splitting.size());
    // next ← F·D⁻¹·F⁻¹·(N·x + b).
    let mut step = right_hand_side(program, splitting, rhs, Equation { b, x });
    step.extend(solve_m(&splitting.m, splitting.m.scale(), rhs, next));
    // x ← x + ω·(next − x).
    step.push(relax(x, next, omega));
    Iteration { start: vec![Op::clear(x), Op::copy(rhs, b)], step }
}

/// `rhs ← N·x + b`, where `rhs` already holds b in the rows that a sparse N leaves empty.
pub(super) fn right_hand_side<T: Scalar>(
    program: &mut Program<T>,
    Splitting { m, n }: &Splitting<T>,
    rhs: Vector,
    Equation { b, x }: Equation,
) -> Vec<Op<T>> {
    match n.as_sparse() {
        Some(n) => vec![Op::product(rhs, Some(b), m.scale(), n, x)],
        None => product(program, rhs, Some(b), m.scale(), n, x),
    }
}

/// `y ← y + ω·(target − y)`, measuring `target − y`.
pub(super) fn relax<T>(y: Vector, target: Vector, omega: Complex64) -> Op<T> {
    Op::blend(y, Coefficient::constant(1.0 - omega), Coefficient::constant(omega), target)
        .measuring(Measure::Gap)
}
