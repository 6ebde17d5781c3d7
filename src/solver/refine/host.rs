//! The workspace for vectors in the host's memory.

use super::Workspace;
use super::check::{Check, Correction, FreeNorms, Start};
use super::checker::Checker;
use super::column::Column;
use super::rules::Rules;
use crate::algebra::vector::{Norms, clear, copy, norms, update, zeros};
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use crate::scalar::Scalar;
use crate::solver::setup::{Runner, Setup};
use std::mem::take;
use std::ops::Range;

/// Some right-hand sides with their norms and their initial guesses, one after another.
pub struct Batch<'a, T> {
    pub b: &'a [T],
    pub b_norms: &'a [Norms],
    pub x: &'a mut [T],
    pub starts_at_zero: bool,
}

impl<T> Batch<'_, T> {
    pub fn count(&self) -> usize {
        self.b_norms.len()
    }

    pub fn reborrow(&mut self) -> Batch<'_, T> {
        Batch { x: self.x, ..*self }
    }

    /// Into batches of at most `width` right-hand sides.
    pub fn split(&mut self, width: usize) -> Vec<Batch<'_, T>> {
        let len = self.b.len() / self.count() * width;
        let starts_at_zero = self.starts_at_zero;
        let parts = self.b.chunks(len).zip(self.x.chunks_mut(len)).zip(self.b_norms.chunks(width));
        parts.map(|((b, x), b_norms)| Batch { b, b_norms, x, starts_at_zero }).collect()
    }

    fn rows(&self, index: usize) -> Range<usize> {
        let size = self.b.len() / self.count();
        index * size..(index + 1) * size
    }
}

pub struct OnHost<'a, T> {
    setup: &'a Setup<T>,
    runner: &'a mut Runner<T>,
    checker: &'a mut Checker<T>,
    batch: Batch<'a, T>,
    /// Between the method's run and the next check, these hold the corrections.
    residuals: Vec<T>,
    saved: Vec<T>,
    has_saved: Vec<bool>,
    /// For each column, whether x is still zero and b is its residual. The method then reads b and
    /// writes x, which saves two passes.
    is_fresh: Vec<bool>,
}

impl<'a, T: Scalar> OnHost<'a, T> {
    pub fn new(
        setup: &'a Setup<T>,
        runner: &'a mut Runner<T>,
        checker: &'a mut Checker<T>,
        batch: Batch<'a, T>,
    ) -> Self {
        let len = batch.b.len();
        let borrow = |kept: &mut Vec<T>| if kept.len() < len { zeros(len) } else { take(kept) };
        let is_fresh = batch.starts_at_zero && checker.takes_b_as_it_is(setup);
        Self {
            residuals: borrow(&mut checker.residuals),
            saved: borrow(&mut checker.saved),
            has_saved: vec![false; batch.count()],
            is_fresh: vec![is_fresh; batch.count()],
            setup,
            runner,
            checker,
            batch,
        }
    }

    fn start_column(&mut self, index: usize) -> Start {
        let rows = self.batch.rows(index);
        let b_norms = self.batch.b_norms[index];
        let b = &self.batch.b[rows.clone()];
        let x = &mut self.batch.x[rows.clone()];
        let r = &mut self.residuals[rows.clone()];
        // b is judged without the guess, whose rounding would count as out of range.
        let zero_guess = if self.checker.takes_b_as_it_is(self.setup) {
            Check {
                residual: b_norms,
                in_range: b_norms,
                free: FreeNorms { plain: b_norms.two, weighted: 0.0 },
                prepared: b_norms.two,
                ..Check::default()
            }
        } else if self.batch.starts_at_zero {
            self.checker.check_zero_guess(self.setup, b, x, r)
        } else {
            self.checker.check_zero_guess(self.setup, b, &mut self.saved[rows], r)
        };
        if self.batch.starts_at_zero {
            return Start { b: b_norms, zero_guess, guess: zero_guess };
        }
        if zero_guess.free.plain == 0.0 {
            clear(x);
        }
        Start { b: b_norms, zero_guess, guess: self.checker.check_guess(self.setup, b, x, r) }
    }
}

impl<T> Drop for OnHost<'_, T> {
    fn drop(&mut self) {
        self.checker.residuals = take(&mut self.residuals);
        self.checker.saved = take(&mut self.saved);
    }
}

impl<T: Scalar> Workspace for OnHost<'_, T> {
    async fn start(&mut self) -> Result<Vec<Start>> {
        Ok((0..self.batch.count()).map(|index| self.start_column(index)).collect())
    }

    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let of_open = |figure: &dyn Fn(&Column) -> f64| -> Vec<Option<f64>> {
            columns.iter().map(|column| column.is_open().then(|| figure(column))).collect()
        };
        let weights_in = of_open(&Column::weight);
        let weights_out = of_open(&|column| column.correction_factor(rules));
        let is_fresh =
            columns.iter().zip(&self.is_fresh).any(|(column, &fresh)| column.is_open() && fresh);
        let change = &self.setup.system.change;
        let residuals = &mut self.residuals[..self.batch.b.len()];

        self.runner.feed(change, if is_fresh { self.batch.b } else { residuals }, &weights_in)?;
        let verdict = self.runner.solve(goal, watch).await?;
        let corrections = if is_fresh { &mut *self.batch.x } else { residuals };
        self.runner.fetch(change, corrections, &weights_out).await?;
        Ok(verdict)
    }

    async fn correct(&mut self, index: usize, column: &Column) -> Result<Correction> {
        let rows = self.batch.rows(index);
        let b = &self.batch.b[rows.clone()];
        let x = &mut self.batch.x[rows.clone()];
        let r = &mut self.residuals[rows.clone()];
        // Without its null vectors, the correction is the one of minimum norm.
        let null_space = &self.setup.null_space.right;
        if take(&mut self.is_fresh[index]) {
            null_space.project_out(x);
            let check = self.checker.check(self.setup, b, x, r);
            return Ok(Correction { step: check.solution.two, check });
        }
        if column.latest_is_best {
            copy(&mut self.saved[rows], x);
            self.has_saved[index] = true;
        }
        null_space.project_out(r);
        let step = norms(r).two;
        update(x, r, |x, correction| x + correction);
        Ok(Correction { step, check: self.checker.check(self.setup, b, x, r) })
    }

    fn terms(&mut self, index: usize) -> FreeNorms {
        self.checker.terms(self.setup, &self.batch.x[self.batch.rows(index)])
    }

    fn finish(&mut self, index: usize, column: &Column) -> Result<()> {
        let rows = self.batch.rows(index);
        if column.latest_is_best {
            return Ok(());
        }
        if self.has_saved[index] {
            copy(&mut self.batch.x[rows.clone()], &self.saved[rows]);
        } else {
            clear(&mut self.batch.x[rows]);
        }
        Ok(())
    }
}
