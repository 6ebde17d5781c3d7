//! The residual of an iterate, recomputed on the host in f64 from the user's own A and b.

use super::check::{Check, FreeNorms};
use super::rules::ROW_SLACK;
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{clear, norms, zeros};
use crate::operator::HostOperator;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use crate::solver::setup::Setup;
use crate::system::System;
use std::sync::Arc;

/// What brings the rows to size one, if small ones could hide behind large ones in a norm.
pub fn row_weights<T: Scalar>(
    system: &System<T>,
    prepared: &Prepared<T>,
) -> Option<Arc<Sparse<T>>> {
    let in_own_units = if prepared.change.ways().is_some() { system.prepared() } else { prepared };
    in_own_units.a.row_scales(ROW_SLACK).map(Arc::new)
}

pub struct Checker<T> {
    /// ‖A‖∞.
    pub matrix_norm: f64,
    a: HostOperator<T>,
    row_weights: Option<Arc<Sparse<T>>>,
    scratch: Vec<T>,
    /// The residuals of a batch. Like `saved`, it is kept so that later solves need no new memory.
    pub(super) residuals: Vec<T>,
    /// The best iterates of a batch, while later ones are tried.
    pub(super) saved: Vec<T>,
}

impl<T: Scalar> Checker<T> {
    pub fn new(system: &System<T>, prepared: &Prepared<T>) -> Self {
        Self {
            matrix_norm: system.a.norm(),
            a: HostOperator::new(&system.a),
            row_weights: row_weights(system, prepared),
            scratch: zeros(system.size()),
            residuals: zeros(system.size()),
            saved: Vec::new(),
        }
    }

    /// Whether the method is given b itself for a zero initial guess, so that the norms of b say all.
    pub fn takes_b_as_it_is(&self, setup: &Setup<T>) -> bool {
        setup.system.change.ways().is_none()
            && setup.null_space.left.is_trivial()
            && self.row_weights.is_none()
    }

    /// Checks the x that is zero but in the fixed rows, and leaves it in `x`.
    pub fn check_zero_guess(
        &mut self,
        setup: &Setup<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Check {
        clear(x);
        setup.system.change.fixed.correct(b, x);
        self.check(setup, b, x, r)
    }

    /// Checks a guess, once it has lost its null vectors and its fixed rows are right.
    pub fn check_guess(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T]) -> Check {
        let fixed = &setup.system.change.fixed;
        setup.null_space.right.project_out(x);
        fixed.clear(x);
        fixed.correct(b, x);
        self.check(setup, b, x, r)
    }

    /// Recomputes b − Ax, and leaves in `r` the part of it that the method can remove.
    pub fn check(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T]) -> Check {
        let change = &setup.system.change;
        self.a.residual(b, x, r);
        if change.fixed.has_penalties {
            change.fixed.correct(r, x);
            self.a.residual(b, x, r);
        }
        let residual = norms(r);
        let left_null_space = &setup.null_space.left;
        let out_of_range = left_null_space.project_out(r);
        let in_range = if left_null_space.is_trivial() { residual } else { norms(r) };
        change.fixed.clear(r);
        let plain = if change.fixed.rows.is_empty() { in_range.two } else { norms(r).two };
        let free = FreeNorms { plain, weighted: self.weighted_norm(r) };
        let mut prepared = plain;
        if change.is_scaled() {
            change.enter(1.0, r, &mut self.scratch);
            prepared = norms(&self.scratch).two;
        }
        Check { solution: norms(x), residual, out_of_range, in_range, free, prepared }
    }

    /// The norms of |A|·|x|.
    pub fn terms(&mut self, setup: &Setup<T>, x: &[T]) -> FreeNorms {
        let mut sizes = self.a.term_sizes(x);
        setup.system.change.fixed.clear(&mut sizes);
        FreeNorms { plain: norms(&sizes).two, weighted: self.weighted_norm(&sizes) }
    }

    fn weighted_norm(&mut self, vector: &[T]) -> f64 {
        let Some(weights) = &self.row_weights else { return 0.0 };
        weights.assign_product(vector, &mut self.scratch);
        norms(&self.scratch).two
    }
}
