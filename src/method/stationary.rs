//! The paper's iterations: x ← x + ω(M⁻¹(Nx + b) − x), with M whole or swept block by block.

use super::apply::{add_terms, product, rows_of, solve_block, solve_m};
use super::{Equation, Schedule};

use crate::backend::{Coefficient, Measure, Op, Pace, Program, Vector, WINDOW};
use crate::operator::{BlockDiagonal, Operator, Splitting};
use crate::report::{Method, Precision, Stop};
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::sync::Arc;

/// One of these methods with its splitting, which it needs in place of two maps.
#[derive(Clone)]
pub struct Stationary<T> {
    pub method: Method,
    /// M is not singular.
    pub splitting: Arc<Splitting<T>>,
    pub omega: Option<Complex64>,
}

impl<T: Scalar> Stationary<T> {
    /// The same in complex numbers, if a real system has a complex ω.
    pub fn widened(&self) -> Option<Stationary<Complex64>> {
        let Self { method, omega, .. } = *self;
        if T::IS_COMPLEX || omega?.im == 0.0 {
            return None;
        }
        Some(Stationary { method, splitting: Arc::new(self.splitting.cast()), omega })
    }

    pub fn plan(
        &self,
        program: &mut Program<T>,
        equation: Equation,
        stop: Stop,
        precision: Precision,
    ) -> Schedule {
        let iteration = Iteration { m: &self.splitting.m, n: &self.splitting.n, stop, precision };
        match self.method {
            Method::BlockGaussSeidel => iteration.sweeping(program, equation),
            _ => iteration.simultaneous(program, equation, self.omega.unwrap_or(Complex64::ONE)),
        }
    }
}

struct Iteration<'a, T> {
    m: &'a BlockDiagonal<T>,
    n: &'a Operator<T>,
    stop: Stop,
    precision: Precision,
}

impl<T: Scalar> Iteration<'_, T> {
    /// SMW and eSMW. With a block-diagonal M this is block Jacobi.
    fn simultaneous(
        &self,
        program: &mut Program<T>,
        Equation { b, x }: Equation,
        omega: Complex64,
    ) -> Schedule {
        let rhs = program.vector(self.n.size());
        let mut start = vec![Op::clear(x), Op::copy(rhs, b)];
        let step = if self.stop == Stop::Step {
            let next = program.vector(self.n.size());
            [
                self.update_rhs(program, rhs, b, x),
                solve_m(self.m, self.m.scale(), rhs, next),
                vec![relax(x, next, omega)],
            ]
            .concat()
        } else if let (Some(n), Complex64::ONE) = (self.n.as_sparse(), omega) {
            // The residual is how much Nx + b changes, and only N's few rows do.
            let change = Op::Product {
                matrix: n.clone(),
                scale: self.m.scale(),
                x,
                base: Some(b),
                out: rhs,
                measure: Measure::Gap,
            };
            [solve_m(self.m, self.m.scale(), rhs, x), vec![change]].concat()
        } else {
            // Relaxing z = Mx in place of x gives the same iterates, and the residual Nx + b − z for free.
            let z = program.vector(self.n.size());
            start.push(Op::assign(z, Coefficient::constant(omega), b));
            [
                solve_m(self.m, self.m.scale(), z, x),
                self.update_rhs(program, rhs, b, x),
                vec![relax(z, rhs, omega)],
            ]
            .concat()
        };
        self.schedule(
            program,
            start,
            step,
            if self.stop == Stop::Step { omega.norm() } else { 1.0 },
        )
    }

    /// Block Gauss-Seidel, of which the paper's Algorithm 1 is the case with a block for each grid line.
    fn sweeping(&self, program: &mut Program<T>, Equation { b, x }: Equation) -> Schedule {
        let (size, scale) = (self.n.size(), self.m.scale());
        let (used, other) = (program.vector(size), program.vector(size));
        let mut step = Vec::new();
        for block in self.m.blocks() {
            let n = self.n.rows(block.rows());
            let part = |vector| rows_of(vector, block.rows(), size);
            if !n.terms.is_empty() {
                step.push(Op::copy(part(used), part(b)));
            }
            step.push(Op::product(used, Some(b), scale, &n.sparse, x));
            step.extend(add_terms(program, used, scale, &n, x));
            step.extend(solve_block(block.square, scale, part(used), part(x)));
        }
        let mut start = vec![Op::clear(x), Op::copy(used, b)];
        if self.stop == Stop::Step {
            start.push(Op::clear(other));
            step.push(relax(other, x, Complex64::ONE));
        } else {
            // The residual is the new Nx + b minus the one that the sweep used.
            start.push(Op::copy(other, b));
            step.extend(self.update_rhs(program, other, b, x));
            step.push(relax(used, other, Complex64::ONE));
        }
        self.schedule(program, start, step, 1.0)
    }

    /// `rhs ← Nx + b`, where `rhs` already holds b in the rows that a sparse N leaves empty.
    fn update_rhs(
        &self,
        program: &mut Program<T>,
        rhs: Vector,
        b: Vector,
        x: Vector,
    ) -> Vec<Op<T>> {
        match self.n.as_sparse() {
            Some(n) => vec![Op::product(rhs, Some(b), self.m.scale(), n, x)],
            None => product(program, rhs, Some(b), self.m.scale(), self.n, x),
        }
    }

    fn schedule(
        &self,
        program: &mut Program<T>,
        start: Vec<Op<T>>,
        step: Vec<Op<T>>,
        factor: f64,
    ) -> Schedule {
        // In f32 a stall usually means the floor of the arithmetic, and the next round goes on from there.
        let patience = if self.precision == Precision::F32 { 6 } else { 32 };
        Schedule::Loop {
            start: program.routine(start),
            step: program.routine(step.into_iter().chain([Op::Judge])),
            pace: Pace { window: WINDOW, patience, gain: 1.0, watches_growth: true },
            factor,
        }
    }
}

/// `y ← y + ω(target − y)`, measuring `target − y`.
fn relax<T>(y: Vector, target: Vector, omega: Complex64) -> Op<T> {
    Op::blend(y, Coefficient::constant(1.0 - omega), Coefficient::constant(omega), target)
        .measuring(Measure::Gap)
}
