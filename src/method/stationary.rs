//! What the paper's iterations, in `smw` and `blocks`, have in common: a splitting and a stop test.

use super::smw::{self, Iteration};
use super::{Equation, Schedule, blocks};
use crate::backend::{Op, Pace, Program, WINDOW};
use crate::operator::Splitting;
use crate::report::{Method, Precision, Stop};
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::sync::Arc;

/// The windows without a gain after which an iteration has stalled. In f32 that usually means the floor of
/// the arithmetic, and the next round goes on from there.
const PATIENCE: usize = 32;
const PATIENCE_IN_F32: usize = 6;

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
        let omega = self.omega.unwrap_or(Complex64::ONE);
        let Iteration { start, mut step } = match self.method {
            Method::BlockJacobi => blocks::jacobi(program, &self.splitting, stop, equation),
            Method::BlockGaussSeidel => {
                blocks::gauss_seidel(program, &self.splitting, stop, equation)
            }
            _ => smw::iteration(program, &self.splitting, omega, stop, equation),
        };
        step.push(Op::Judge);
        let patience = if precision == Precision::F32 { PATIENCE_IN_F32 } else { PATIENCE };
        Schedule::Loop {
            start: program.routine(start),
            step: program.routine(step),
            pace: Pace { window: WINDOW, patience, gain: 1.0, watches_growth: true },
            factor: if stop == Stop::Step { omega.norm() } else { 1.0 },
        }
    }
}
