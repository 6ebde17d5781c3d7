//! The workspace for vectors in the host's memory.

use super::check::{Correction, FreeNorms, Start};
use super::checker::{Checker, Summation};
use super::column::{Column, Inspector};
use super::driver::Workspace;
use super::rules::Rules;
use crate::algebra::vector::{Norms, clear, copy, norms, update, zeros};
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use crate::prepare::Fields;
use crate::scalar::{Scalar, normalizer};
use crate::solver::setup::{Runner, Setup};
use std::mem::take;
use std::ops::{ControlFlow, Range};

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
    pub(super) setup: &'a Setup<T>,
    pub(super) runner: &'a mut Runner<T>,
    pub(super) checker: &'a mut Checker<T>,
    batch: Batch<'a, T>,
    /// Between the method's run and the next check, these hold the corrections.
    residuals: Vec<T>,
    saved: Vec<T>,
    has_saved: Vec<bool>,
    /// The rounds so far.
    rounds: usize,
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
        let is_fresh =
            batch.starts_at_zero && checker.check_by_norms(setup, Norms::default()).is_some();
        Self {
            residuals: borrow(&mut checker.residuals),
            saved: borrow(&mut checker.saved),
            has_saved: vec![false; batch.count()],
            rounds: 0,
            is_fresh: vec![is_fresh; batch.count()],
            setup,
            runner,
            checker,
            batch,
        }
    }

    /// The latest x of one column.
    pub fn solution(&self, index: usize) -> &[T] {
        &self.batch.x[self.batch.rows(index)]
    }

    fn start_column(&mut self, index: usize, rules: &Rules) -> Start {
        let Self { setup, checker, batch, .. } = self;
        let rows = batch.rows(index);
        let b_norms = batch.b_norms[index];
        let b = &batch.b[rows.clone()];
        let x = &mut batch.x[rows.clone()];
        let r = &mut self.residuals[rows.clone()];
        // b is judged without the guess, whose rounding would count as out of range.
        let (zero_guess, worst_component_share) = match checker.check_by_norms(setup, b_norms) {
            Some(check) => (check, 0.0),
            None if batch.starts_at_zero => checker.check_zero_guess(setup, b, x, r),
            None => checker.check_zero_guess(setup, b, &mut self.saved[rows], r),
        };
        let mut start = Start {
            b: b_norms,
            zero_guess,
            guess: zero_guess,
            guess_peaks: vec![zero_guess.solution.max],
            worst_component_share,
        };
        if !batch.starts_at_zero {
            if zero_guess.free.plain == 0.0 {
                clear(x);
            }
            checker.tidy_guess(setup, b, x);
            let summation =
                if rules.promises_accuracy { Summation::Careful } else { Summation::Plain };
            start.guess = checker.check(setup, b, x, r, summation);
            start.guess_peaks = peaks(x, start.guess.solution, rules);
        }
        start
    }

    /// A careful sum costs about two plain ones, which a direct solve with evidence can mostly spare.
    fn summation(&self, rules: &Rules) -> Summation {
        let may_finish_at_once = rules.is_direct && rules.has_strong_evidence() && self.rounds == 1;
        if rules.promises_accuracy && !may_finish_at_once {
            Summation::Careful
        } else {
            Summation::Plain
        }
    }
}

/// The largest entry in each field of a vector whose `norms` are known.
fn peaks<T: Scalar>(vector: &[T], norms: Norms, rules: &Rules) -> Vec<f64> {
    if rules.fields == Fields::One { vec![norms.max] } else { rules.fields.peaks(vector) }
}

struct HostInspector<'a, T> {
    setup: &'a Setup<T>,
    checker: &'a mut Checker<T>,
    b: &'a [T],
    x: &'a [T],
    r: &'a [T],
}

impl<T: Scalar> Inspector for HostInspector<'_, T> {
    fn terms(&mut self) -> FreeNorms {
        self.checker.terms(self.setup, self.x)
    }

    fn componentwise_error(&mut self) -> f64 {
        self.checker.componentwise_error(self.setup.fields, self.b, self.x, self.r)
    }
}

impl<T> Drop for OnHost<'_, T> {
    fn drop(&mut self) {
        self.checker.residuals = take(&mut self.residuals);
        self.checker.saved = take(&mut self.saved);
    }
}

impl<T: Scalar> Workspace for OnHost<'_, T> {
    async fn start(&mut self, rules: &Rules) -> Result<Vec<Start>> {
        Ok((0..self.batch.count()).map(|index| self.start_column(index, rules)).collect())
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

        self.rounds += 1;
        self.runner.feed(change, if is_fresh { self.batch.b } else { residuals }, &weights_in)?;
        let verdict = self.runner.solve(goal, watch).await?;
        let corrections = if is_fresh { &mut *self.batch.x } else { residuals };
        self.runner.fetch(change, corrections, &weights_out).await?;
        Ok(verdict)
    }

    async fn correct(
        &mut self,
        index: usize,
        column: &Column,
        rules: &Rules,
    ) -> Result<Correction> {
        let summation = self.summation(rules);
        let rows = self.batch.rows(index);
        let b = &self.batch.b[rows.clone()];
        let x = &mut self.batch.x[rows.clone()];
        let r = &mut self.residuals[rows.clone()];
        // Without its null vectors, the correction is the one of minimum norm.
        let null_space = &self.setup.null_space.right;
        if take(&mut self.is_fresh[index]) {
            null_space.project_out(x);
            let check = self.checker.check(self.setup, b, x, r, summation);
            let solution_peaks = peaks(x, check.solution, rules);
            let step_peaks = solution_peaks.clone();
            let step = check.solution;
            return Ok(Correction { step, step_peaks, solution_peaks, check, remainder: None });
        }
        if column.latest_is_best {
            copy(&mut self.saved[rows], x);
            self.has_saved[index] = true;
        }
        null_space.project_out(r);
        let remainder =
            column.accuracy.has_aimed_deep.then(|| self.checker.remainder(self.setup, b, x, r));
        let step = norms(r);
        let step_peaks = peaks(r, step, rules);
        update(x, r, |x, correction| x + correction);
        let check = self.checker.check(self.setup, b, x, r, summation);
        let solution_peaks = peaks(x, check.solution, rules);
        Ok(Correction { step, step_peaks, solution_peaks, check, remainder })
    }

    fn inspector(&mut self, index: usize) -> impl Inspector {
        let rows = self.batch.rows(index);
        HostInspector {
            setup: self.setup,
            checker: self.checker,
            b: &self.batch.b[rows.clone()],
            x: &self.batch.x[rows.clone()],
            r: &self.residuals[rows],
        }
    }

    /// Each row changes by its rounding, with the sign of its own unknown. That is the worst way for a
    /// Hermitian A whose x is nearly a null vector.
    async fn sensitivity(&mut self, index: usize, rules: &Rules) -> Result<f64> {
        let x = &self.batch.x[self.batch.rows(index)];
        let change = &self.setup.system.change;
        let mut load = self.checker.term_sizes(self.setup, x);
        update(
            &mut load,
            x,
            |size, x| if x == T::ZERO { size } else { size * (x * x.modulus().recip()) },
        );
        let weight = normalizer(norms(&load).two);
        self.runner.feed(change, &load, &[Some(weight)])?;
        self.runner.solve(rules.goal(f64::INFINITY, 1), &mut |_| ControlFlow::Continue(())).await?;
        self.runner.fetch(change, &mut load, &[Some(f64::EPSILON * rules.scale / weight)]).await?;
        Ok(norms(&load).max / norms(x).max)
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
