//! The paper's iterations for an M of several circulant blocks along the diagonal.

use super::apply::{add_terms, rows_of, solve_block};
use super::map::Equation;
use super::smw::{self, Iteration, relax, right_hand_side};
use crate::backend::{Op, Program};
use crate::operator::Splitting;
use crate::report::Stop;
use crate::scalar::Scalar;
use num_complex::Complex64;

/// All blocks at once, which is SMW with this M.
pub fn jacobi<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    stop: Stop,
    equation: Equation,
) -> Iteration<T> {
    smw::iteration(program, splitting, Complex64::ONE, stop, equation)
}

/// One block after another. The paper's Algorithm 1 is the case with a block for each line of a grid.
pub fn gauss_seidel<T: Scalar>(
    program: &mut Program<T>,
    splitting: &Splitting<T>,
    stop: Stop,
    Equation { b, x }: Equation,
) -> Iteration<T> {
    let size = splitting.size();
    let scale = splitting.m.scale();
    // The N·x + b that each block was solved for.
    let used = program.vector(size);
    let mut start = vec![Op::clear(x), Op::copy(used, b)];
    let mut step = Vec::new();
    for block in splitting.m.blocks() {
        let n = splitting.n.rows(block.rows());
        let part = |vector| rows_of(vector, block.rows(), size);
        if !n.terms.is_empty() {
            step.push(Op::copy(part(used), part(b)));
        }
        step.push(Op::product(used, Some(b), scale, &n.sparse, x));
        step.extend(add_terms(program, used, scale, &n, x));
        step.extend(solve_block(block.square, scale, part(used), part(x)));
    }
    if stop == Stop::Step {
        let last_x = program.vector(size);
        start.push(Op::clear(last_x));
        step.push(relax(last_x, x, Complex64::ONE));
    } else {
        // The residual is the new N·x + b minus the one that the sweep used.
        let rhs = program.vector(size);
        start.push(Op::copy(rhs, b));
        step.extend(right_hand_side(program, splitting, rhs, Equation { b, x }));
        step.push(relax(used, rhs, Complex64::ONE));
    }
    Iteration { start, step }
}
