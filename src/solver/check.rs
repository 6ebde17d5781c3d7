//! The residual of an iterate, recomputed on the host in f64, and the way between the user's system
//! and the prepared one.

use super::setup::Setup;
use super::stopping::{Check, FreeNorms, ROW_SLACK};
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{clear, copy, norms, zeros};
use crate::operator::HostOperator;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// What brings the rows to size one, if small ones could hide behind large ones in a norm.
pub fn row_weights<T: Scalar>(
    system: &System<T>,
    prepared: &Prepared<T>,
) -> Option<Arc<Sparse<T>>> {
    let unchanged = if prepared.change.is_some() { system.prepared() } else { prepared };
    unchanged.a.row_scales(ROW_SLACK).map(Arc::new)
}

pub struct Checker<T> {
    a: HostOperator<T>,
    row_weights: Option<Arc<Sparse<T>>>,
    scratch: Vec<T>,
}

impl<T: Scalar> Checker<T> {
    pub fn new(system: &System<T>, prepared: &Prepared<T>) -> Self {
        Self {
            a: HostOperator::new(&system.a),
            row_weights: row_weights(system, prepared),
            scratch: zeros(system.size()),
        }
    }

    /// Whether b itself is the residual of x = 0 that the method is given, and its norms say all.
    pub fn takes_b_as_it_is(&self, Setup { system, null_space, .. }: &Setup<T>) -> bool {
        system.fixed.rows.is_empty()
            && system.change.is_none()
            && null_space.left.is_trivial()
            && self.row_weights.is_none()
    }

    /// Checks the x that is zero but in the fixed rows, and leaves it in `x`.
    pub fn check_bare(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T]) -> Check {
        clear(x);
        setup.system.fixed.correct(b, x);
        self.check(setup, b, x, r)
    }

    /// Checks a guess, once it has lost its null vectors and its fixed rows are right.
    pub fn check_guess(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T]) -> Check {
        setup.null_space.right.project_out(x);
        setup.system.fixed.clear(x);
        setup.system.fixed.correct(b, x);
        self.check(setup, b, x, r)
    }

    /// Recomputes b − Ax, and leaves in `r` the right-hand side of the prepared system.
    pub fn check(&mut self, setup: &Setup<T>, b: &[T], x: &mut [T], r: &mut [T]) -> Check {
        let (fixed, range) = (&setup.system.fixed, &setup.null_space.left);
        self.a.residual(b, x, r);
        if fixed.has_penalties {
            fixed.correct(r, x);
            self.a.residual(b, x, r);
        }
        let residual = norms(r);
        let out_of_range = range.project_out(r);
        let in_range = if range.is_trivial() { residual } else { norms(r) };
        fixed.clear(r);
        let plain = if fixed.rows.is_empty() { in_range.two } else { norms(r).two };
        let free =
            FreeNorms { plain, weighted: weighted_norm(&self.row_weights, r, &mut self.scratch) };
        let prepared = setup.system.change.as_ref().map_or(plain, |change| {
            self.transform(&change.way_in, r);
            norms(r).two
        });
        Check { solution: norms(x), residual, out_of_range, in_range, free, prepared }
    }

    /// Turns a solution of the prepared system into a correction of minimum norm.
    pub fn undo(&mut self, setup: &Setup<T>, correction: &mut [T]) {
        setup.system.change.iter().for_each(|change| self.transform(&change.way_out, correction));
        setup.system.fixed.clear(correction);
        setup.null_space.right.project_out(correction);
    }

    fn transform(&mut self, matrix: &Sparse<T>, vector: &mut [T]) {
        matrix.assign_product(vector, &mut self.scratch);
        copy(vector, &self.scratch);
    }

    pub fn terms(&self, setup: &Setup<T>, x: &[T]) -> FreeNorms {
        let mut sizes = self.a.term_sizes(x);
        setup.system.fixed.clear(&mut sizes);
        FreeNorms {
            plain: norms(&sizes).two,
            weighted: weighted_norm(&self.row_weights, &sizes, &mut zeros(x.len())),
        }
    }
}

fn weighted_norm<T: Scalar>(
    weights: &Option<Arc<Sparse<T>>>,
    vector: &[T],
    scratch: &mut [T],
) -> f64 {
    weights.as_ref().map_or(0.0, |weights| {
        weights.assign_product(vector, scratch);
        norms(scratch).two
    })
}
