//! The driver's workspace for vectors in the host's memory.

use super::check::Checker;
use super::driver::Workspace;
use super::runner::{Exchange, Runner};
use super::setup::Setup;
use super::stopping::{Check, Column, FreeNorms, Rules, Start};
use crate::algebra::vector::{Norms, clear, copy, norms, update, zeros};
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use crate::scalar::Scalar;

/// Some right-hand sides with their norms and their starting guesses, one after another.
pub struct Batch<'a, T> {
    pub b: &'a [T],
    pub b_norms: &'a [Norms],
    pub x: &'a mut [T],
    pub starts_at_zero: bool,
}

/// The room for a batch, which is kept from one solve to the next.
pub struct Buffers<T> {
    pub residuals: Vec<T>,
    /// The best iterates, while later ones are tried.
    pub best: Vec<T>,
}

pub struct OnHost<'a, T> {
    setup: &'a Setup<T>,
    runner: &'a mut Runner<T>,
    checker: &'a mut Checker<T>,
    batch: Batch<'a, T>,
    residuals: &'a mut [T],
    best: &'a mut [T],
    /// For each column, whether x is still zero and b the residual, so that the correction is x.
    is_fresh: Vec<bool>,
    has_saved: Vec<bool>,
}

impl<'a, T: Scalar> OnHost<'a, T> {
    pub fn new(
        setup: &'a Setup<T>,
        runner: &'a mut Runner<T>,
        checker: &'a mut Checker<T>,
        buffers: &'a mut Buffers<T>,
        batch: Batch<'a, T>,
    ) -> Self {
        let (len, count) = (batch.b.len(), batch.b_norms.len());
        let [residuals, best] = [&mut buffers.residuals, &mut buffers.best].map(|buffer| {
            if buffer.len() < len {
                *buffer = zeros(len);
            }
            &mut buffer[..len]
        });
        let is_fresh = vec![batch.starts_at_zero && checker.takes_b_as_it_is(setup); count];
        Self {
            setup,
            runner,
            checker,
            batch,
            residuals,
            best,
            is_fresh,
            has_saved: vec![false; count],
        }
    }

    fn rows(&self, index: usize) -> std::ops::Range<usize> {
        index * self.setup.system.size()..(index + 1) * self.setup.system.size()
    }

    fn start_column(&mut self, index: usize) -> Start {
        let (rows, norms, setup) = (self.rows(index), self.batch.b_norms[index], self.setup);
        let (b, x, r) = (
            &self.batch.b[rows.clone()],
            &mut self.batch.x[rows.clone()],
            &mut self.residuals[rows.clone()],
        );
        // b is judged without the guess, whose rounding would count as out of range.
        let bare = if self.checker.takes_b_as_it_is(setup) {
            let free = FreeNorms { plain: norms.two, weighted: 0.0 };
            Check {
                residual: norms,
                in_range: norms,
                free,
                prepared: norms.two,
                ..Check::default()
            }
        } else {
            self.checker.check_bare(
                setup,
                b,
                if self.batch.starts_at_zero { x } else { &mut self.best[rows] },
                r,
            )
        };
        if self.batch.starts_at_zero {
            return Start { b: norms, bare, guess: bare };
        }
        if bare.free.plain == 0.0 {
            clear(x);
        }
        Start { b: norms, bare, guess: self.checker.check_guess(setup, b, x, r) }
    }
}

impl<T: Scalar> Workspace for OnHost<'_, T> {
    async fn start(&mut self) -> Result<Vec<Start>> {
        Ok((0..self.is_fresh.len()).map(|index| self.start_column(index)).collect())
    }

    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let is_fresh = columns
            .iter()
            .zip(&self.is_fresh)
            .any(|(column, &is_fresh)| column.is_open() && is_fresh);
        let (b, x) = if is_fresh {
            (Some(self.batch.b), &mut *self.batch.x)
        } else {
            (None, &mut *self.residuals)
        };
        self.runner.run(Exchange { b, x, columns, rules }, goal, watch).await
    }

    async fn correct(&mut self, index: usize, column: &Column) -> Result<(Check, f64)> {
        let rows = self.rows(index);
        let (x, r) = (&mut self.batch.x[rows.clone()], &mut self.residuals[rows.clone()]);
        let mut step = None;
        if std::mem::take(&mut self.is_fresh[index]) {
            self.checker.undo(self.setup, x);
        } else {
            if column.latest_is_best {
                copy(&mut self.best[rows.clone()], x);
                self.has_saved[index] = true;
            }
            self.checker.undo(self.setup, r);
            step = Some(norms(r).two);
            update(x, r, |x, correction| x + correction);
        }
        let check = self.checker.check(self.setup, &self.batch.b[rows], x, r);
        Ok((check, step.unwrap_or(check.solution.two)))
    }

    fn terms(&self, index: usize) -> FreeNorms {
        self.checker.terms(self.setup, &self.batch.x[self.rows(index)])
    }

    fn finish(&mut self, index: usize, column: &Column) -> Result<()> {
        let rows = self.rows(index);
        match (column.latest_is_best, self.has_saved[index]) {
            (true, _) => {}
            (false, true) => copy(&mut self.batch.x[rows.clone()], &self.best[rows]),
            (false, false) => clear(&mut self.batch.x[rows]),
        }
        Ok(())
    }
}
