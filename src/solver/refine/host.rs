//! The workspace for vectors in the host's memory.

use super::check::{Check, Correction, FreeNorms, Start, Summation};
use super::checker::{Checker, worst_component_share};
use super::column::{Column, Inspector};
use super::driver::Workspace;
use super::facts::{Arithmetic, Corrector};
use super::glance::Glance;
use super::grounds::Grounds;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{Norms, PARALLEL_WORK, clear, copy, norms, update, zeros};
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use crate::parallel;
use crate::prepare::Fields;
use crate::scalar::{Scalar, normalizer};
use crate::solver::setup::{Columns, Runner, Scaling, Setup};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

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

/// The vectors beside b and x. They are kept so that later solves need no new memory, and each is allocated
/// when it is first needed.
#[derive(Default)]
pub struct Scratch<T> {
    residuals: Vec<T>,
    corrections: Vec<T>,
    /// The best iterates, while later ones are tried.
    saved: Vec<T>,
}

fn with_length<T: Scalar>(vector: &mut Vec<T>, len: usize) -> &mut [T] {
    if vector.len() < len {
        *vector = zeros(len);
    }
    &mut vector[..len]
}

pub struct OnHost<'a, T> {
    pub(super) setup: &'a Setup<T>,
    pub(super) runner: &'a mut Runner<T>,
    pub(super) checker: &'a mut Checker<T>,
    scratch: &'a mut Scratch<T>,
    batch: Batch<'a, T>,
    has_saved: Vec<bool>,
    /// Those that have ended.
    rounds: usize,
    residuals: Residuals,
}

/// Where those of the latest x are.
enum Residuals {
    /// x is zero, so they are b.
    AreB,
    Stored,
    /// Only these checks of them are known.
    Measured(Vec<Check>),
}

impl<'a, T: Scalar> OnHost<'a, T> {
    pub fn new(
        setup: &'a Setup<T>,
        runner: &'a mut Runner<T>,
        checker: &'a mut Checker<T>,
        scratch: &'a mut Scratch<T>,
        batch: Batch<'a, T>,
    ) -> Self {
        let are_b = batch.starts_at_zero && checker.is_plain(setup);
        Self {
            has_saved: vec![false; batch.count()],
            rounds: 0,
            residuals: if are_b { Residuals::AreB } else { Residuals::Stored },
            setup,
            runner,
            checker,
            scratch,
            batch,
        }
    }

    /// The latest x of one column.
    pub fn solution(&self, index: usize) -> &[T] {
        &self.batch.x[self.batch.rows(index)]
    }

    /// For each column, the check of the x that is zero but in the fixed rows, and the largest share of any
    /// floating component's load that is out of range. Without a guess, that x is left in the batch.
    fn check_zero_guesses(&mut self) -> Vec<(Check, f64)> {
        let Self { setup, checker, scratch, batch, .. } = self;
        if checker.is_plain(setup) {
            let of_b =
                |&b| Check { is_careful: true, ..Check::of_plain_system(Norms::default(), b) };
            return batch.b_norms.iter().map(|b| (of_b(b), 0.0)).collect();
        }
        let len = batch.b.len();
        let size = checker.size();
        let count = batch.count();
        let x =
            if batch.starts_at_zero { &mut *batch.x } else { with_length(&mut scratch.saved, len) };
        clear(x);
        for (b, x) in batch.b.chunks(size).zip(x.chunks_mut(size)) {
            setup.system.change.fixed.correct(b, x);
        }
        let row_weights = checker.row_weights.clone();
        let mut shares = Vec::new();
        let look =
            |loads: &[T]| {
                shares.extend(loads.chunks(size).map(|load| {
                    worst_component_share(&setup.null_space, row_weights.as_ref(), load)
                }));
            };
        let r = with_length(&mut scratch.residuals, len);
        let checks = checker.program(setup, count).check_zero_guess(batch.b, x, r, look);
        checks.into_iter().zip(shares).collect()
    }

    /// Takes the null vectors out of a guess, and sets its fixed rows.
    fn tidy_guess(&mut self, index: usize, zero_guess: &Check) {
        let rows = self.batch.rows(index);
        let x = &mut self.batch.x[rows.clone()];
        if zero_guess.free.plain == 0.0 {
            clear(x);
        }
        let fixed = &self.setup.system.change.fixed;
        self.setup.null_space.right.project_out(x);
        fixed.clear(x);
        fixed.correct(&self.batch.b[rows], x);
    }

    /// For the check after so many `rounds`. A careful sum costs about two plain ones, and a first check is
    /// spared it if its noise should do no harm.
    fn summation(rounds: usize, on: Grounds) -> Summation {
        let should_suffice = rounds == 1 && on.has_ample_evidence();
        if on.target.promises_accuracy() && !should_suffice {
            Summation::Careful
        } else {
            Summation::Plain
        }
    }

    /// Whether x is zero but in the fixed rows. The method then writes x itself.
    fn is_fresh(&self) -> bool {
        self.batch.starts_at_zero && self.rounds == 0
    }

    /// A, if a glance will do for the check of the round that is running.
    fn matrix_to_glance_at(&self, on: Grounds) -> Option<Arc<Sparse<T>>> {
        let will_do = matches!(self.residuals, Residuals::AreB)
            && on.facts.is_direct()
            && Self::summation(1, on) == Summation::Plain;
        self.checker
            .a
            .as_sparse()
            .filter(|a| will_do && !a.is_dense_for(self.batch.count()))
            .cloned()
    }

    /// Solves and checks in one pass, if the method goes by tiles. Returns whether it has.
    fn solve_by_tiles(&mut self, scaling: Scaling, on: Grounds) -> bool {
        let inverse = self.setup.algorithm.inverse();
        let (Some(a), Some(factors)) = (self.matrix_to_glance_at(on), inverse.as_factors()) else {
            return false;
        };
        let Batch { b, x, .. } = &mut self.batch;
        let glance = Glance::new(&a, b);
        let look = &|first, part: &[T]| glance.look_at_part(first, part);
        let solve = || factors.solve_by_tiles(on.facts.scale, b, x, look);
        if !scaling.is_moderate() || !parallel::in_pool(solve) {
            return false;
        }
        if let Some([solution, residual]) = glance.norms(x) {
            self.residuals = Residuals::Measured(vec![Check::of_plain_system(solution, residual)]);
        }
        true
    }

    fn glance(&mut self, on: Grounds) -> Option<Vec<Check>> {
        let a = self.matrix_to_glance_at(on)?;
        let of_column = |(b, x): (&[T], &[T])| {
            let glance = Glance::new(&a, b);
            glance.look_at_all(x);
            glance.norms(x).map(|[solution, residual]| Check::of_plain_system(solution, residual))
        };
        let columns = self.batch.b.chunks(a.height).zip(self.batch.x.chunks(a.height));
        let is_long = self.batch.b.len() >= PARALLEL_WORK;
        parallel::map_if(is_long, columns, of_column).into_iter().collect()
    }

    fn check(&mut self, on: Grounds) -> Vec<Check> {
        let summation = Self::summation(self.rounds, on);
        self.residuals = Residuals::Stored;
        let r = with_length(&mut self.scratch.residuals, self.batch.b.len());
        self.checker.program(self.setup, self.batch.count()).check(
            self.batch.b,
            self.batch.x,
            r,
            summation,
        )
    }

    /// Adds the corrections to x. Returns each one's norms, its peaks and what it leaves of its residual.
    fn add_corrections(
        &mut self,
        columns: &[Column],
        on: Grounds,
    ) -> Vec<(Norms, Vec<f64>, Option<Check>)> {
        let Self { setup, checker, scratch, batch, has_saved, .. } = self;
        let len = batch.b.len();
        let size = checker.size();
        let corrections = &mut scratch.corrections[..len];
        for (index, correction) in corrections.chunks_mut(size).enumerate() {
            // Without its null vectors, the correction is the one of minimum norm.
            setup.null_space.right.project_out(correction);
            if columns[index].is_open() && columns[index].latest_is_best {
                let rows = batch.rows(index);
                copy(&mut with_length(&mut scratch.saved, len)[rows.clone()], &batch.x[rows]);
                has_saved[index] = true;
            }
        }
        let is_remainder_of_use = on.facts.arithmetic == Arithmetic::Careful
            && on.facts.corrector != Corrector::Factorisation
            && columns.iter().any(|column| column.is_open() && column.has_noiseless_residual());
        let remainders = is_remainder_of_use.then(|| {
            checker
                .program(setup, batch.count())
                .remainder(corrections, &mut scratch.residuals[..len])
        });
        update(batch.x, corrections, |x, correction| x + correction);
        let describe = |(index, correction): (usize, &[T])| {
            let step = norms(correction);
            (step, peaks(correction, step, on), remainders.as_ref().map(|all| all[index]))
        };
        corrections.chunks(size).enumerate().map(describe).collect()
    }
}

/// The largest entry in each field of a vector whose `norms` are known.
fn peaks<T: Scalar>(vector: &[T], norms: Norms, on: Grounds) -> Vec<f64> {
    match on.facts.fields {
        Fields::One => vec![norms.max],
        fields => fields.peaks(vector),
    }
}

struct HostInspector<'a, T> {
    setup: &'a Setup<T>,
    checker: &'a Checker<T>,
    b: &'a [T],
    x: &'a [T],
    r: Option<&'a [T]>,
}

impl<T: Scalar> Inspector for HostInspector<'_, T> {
    fn terms(&self) -> FreeNorms {
        self.checker.terms(self.setup, self.x)
    }

    fn componentwise_error(&self) -> f64 {
        self.checker.componentwise_error(self.setup.fields, self.b, self.x, self.r)
    }
}

impl<T: Scalar> Workspace for OnHost<'_, T> {
    async fn start(&mut self, on: Grounds<'_>) -> Result<Vec<Start>> {
        // b is judged without the guess, whose rounding would count as out of range.
        let mut starts = Vec::new();
        for ((zero_guess, worst_component_share), &b) in
            self.check_zero_guesses().into_iter().zip(self.batch.b_norms)
        {
            let guess_peaks = vec![zero_guess.solution.max];
            starts.push(Start {
                b,
                zero_guess,
                guess: zero_guess,
                guess_peaks,
                worst_component_share,
            });
        }
        if self.batch.starts_at_zero {
            return Ok(starts);
        }
        for (index, start) in starts.iter().enumerate() {
            self.tidy_guess(index, &start.zero_guess);
        }
        for (index, guess) in self.check(on).into_iter().enumerate() {
            starts[index].guess = guess;
            starts[index].guess_peaks = peaks(self.solution(index), guess.solution, on);
        }
        Ok(starts)
    }

    async fn run(
        &mut self,
        columns: &[Column],
        on: Grounds<'_>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict> {
        let scaling = |column: &Column| {
            column
                .is_open()
                .then(|| Scaling { inward: column.weight(), outward: column.correction_factor(on) })
        };
        let scalings = &Vec::from_iter(columns.iter().map(scaling));
        if let [Some(scaling)] = scalings[..]
            && self.solve_by_tiles(scaling, on)
        {
            return Ok(Verdict::Reached);
        }
        if matches!(self.residuals, Residuals::Measured(_)) {
            self.check(on);
        }
        let len = self.batch.b.len();
        let is_fresh = self.is_fresh();
        let Scratch { residuals, corrections, .. } = &mut *self.scratch;
        let input = if matches!(self.residuals, Residuals::AreB) {
            self.batch.b
        } else {
            &residuals[..len]
        };
        let change = &self.setup.system.change;
        if !is_fresh {
            let columns = Columns { input, output: with_length(corrections, len), scalings };
            return self.runner.solve_for(columns, change, goal, watch).await;
        }
        let size = self.checker.size();
        let fixed_values =
            Vec::from_iter(self.batch.x.chunks(size).map(|x| change.fixed.values(x)));
        let columns = Columns { input, output: self.batch.x, scalings };
        let verdict = self.runner.solve_for(columns, change, goal, watch).await?;
        for (x, values) in self.batch.x.chunks_mut(size).zip(fixed_values) {
            self.setup.null_space.right.project_out(x);
            change.fixed.rows.iter().zip(values).for_each(|(&row, value)| x[row] += value);
        }
        Ok(verdict)
    }

    async fn correct(&mut self, columns: &[Column], on: Grounds<'_>) -> Result<Vec<Correction>> {
        let steps = if self.is_fresh() { Vec::new() } else { self.add_corrections(columns, on) };
        self.rounds += 1;
        if let Some(checks) = self.glance(on) {
            self.residuals = Residuals::Measured(checks);
        }
        let checks = match &self.residuals {
            Residuals::Measured(checks) => checks.clone(),
            Residuals::AreB | Residuals::Stored => self.check(on),
        };
        let solutions = self.batch.x.chunks(self.checker.size()).zip(&checks);
        let all_peaks =
            parallel::map_if(self.batch.x.len() >= PARALLEL_WORK, solutions, |(x, check)| {
                peaks(x, check.solution, on)
            });
        let mut steps = steps.into_iter();
        let mut corrections = Vec::with_capacity(checks.len());
        for (check, solution_peaks) in checks.into_iter().zip(all_peaks) {
            // A first correction is all of x.
            let (step, step_peaks, remainder) =
                steps.next().unwrap_or_else(|| (check.solution, solution_peaks.clone(), None));
            corrections.push(Correction { step, step_peaks, solution_peaks, check, remainder });
        }
        Ok(corrections)
    }

    fn inspector(&self, index: usize) -> impl Inspector {
        let rows = self.batch.rows(index);
        let b = &self.batch.b[rows.clone()];
        let r = match self.residuals {
            Residuals::AreB => Some(b),
            Residuals::Stored => Some(&self.scratch.residuals[rows]),
            Residuals::Measured(_) => None,
        };
        HostInspector { setup: self.setup, checker: self.checker, b, x: self.solution(index), r }
    }

    /// Each row changes by its rounding, with the sign of its own unknown. That is the worst way for a
    /// Hermitian A whose x is nearly a null vector.
    async fn sensitivity(&mut self, index: usize, on: Grounds<'_>) -> Result<f64> {
        let x = &self.batch.x[self.batch.rows(index)];
        let mut load = self.checker.term_sizes(self.setup, x);
        update(
            &mut load,
            x,
            |size, x| if x == T::ZERO { size } else { size * (x * x.modulus().recip()) },
        );
        let inward = normalizer(norms(&load).two);
        let scalings = &[Some(Scaling { inward, outward: f64::EPSILON * on.facts.scale / inward })];
        let mut change = zeros(load.len());
        let columns = Columns { input: &load, output: &mut change, scalings };
        self.runner
            .solve_for(columns, &self.setup.system.change, Goal::ONCE, &mut |_| {
                ControlFlow::Continue(())
            })
            .await?;
        Ok(norms(&change).max / norms(x).max)
    }

    fn finish(&mut self, index: usize, column: &Column) -> Result<()> {
        let rows = self.batch.rows(index);
        if column.latest_is_best {
            return Ok(());
        }
        if self.has_saved[index] {
            copy(&mut self.batch.x[rows.clone()], &self.scratch.saved[rows]);
        } else {
            let x = &mut self.batch.x[rows.clone()];
            clear(x);
            self.setup.system.change.fixed.correct(&self.batch.b[rows], x);
        }
        Ok(())
    }
}
