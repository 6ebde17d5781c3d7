//! The one loop of an attempt, for vectors on the host and on a device.
//!
//! Each round has the method solve for a correction to x from the scaled residual, and then
//! recomputes that residual from A and b.

use super::check::{Correction, Start, worse};
use super::column::{Column, Inspector, Round};
use super::grounds::Grounds;
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use std::ops::ControlFlow;

/// Some right-hand sides with their iterates, and a method to correct those.
pub trait Workspace {
    async fn start(&mut self, on: Grounds<'_>) -> Result<Vec<Start>>;

    /// Runs the method on the residuals of the open columns.
    async fn run(
        &mut self,
        columns: &[Column],
        on: Grounds<'_>,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict>;

    /// Adds the method's answers to x, and checks that. What it returns for the other columns means nothing.
    async fn correct(&mut self, columns: &[Column], on: Grounds<'_>) -> Result<Vec<Correction>>;

    fn inspector(&self, index: usize) -> impl Inspector;

    /// The share by which one column's x changes if A's entries are rounded the worst way. It takes a
    /// solve with a direct method.
    async fn sensitivity(&mut self, index: usize, on: Grounds<'_>) -> Result<f64>;

    /// Hands out the best x of one column.
    fn finish(&mut self, index: usize, column: &Column) -> Result<()>;
}

/// Is shown the history after each iteration, and may interrupt.
pub type Observer<'a> = &'a mut (dyn FnMut(&[f64]) -> ControlFlow<()> + Send);

#[derive(Default)]
pub struct Refinement {
    /// One that has no status needs evidence, or was interrupted.
    pub columns: Vec<Column>,
    /// What the stop rule saw after each iteration.
    pub history: Vec<f64>,
    is_interrupted: bool,
}

impl Refinement {
    /// Checks the initial guesses.
    pub async fn start(workspace: &mut impl Workspace, on: Grounds<'_>) -> Result<Self> {
        let starts = workspace.start(on).await?.into_iter().enumerate();
        let columns =
            starts.map(|(index, start)| Column::new(start, on, &workspace.inspector(index)));
        Ok(Self { columns: columns.collect(), ..Self::default() })
    }

    /// The first column that waits for more evidence about A⁻¹.
    pub fn waiting_column(&self) -> Option<usize> {
        if self.is_interrupted {
            None
        } else {
            self.columns.iter().position(Column::needs_evidence)
        }
    }

    /// Runs rounds until no column is open, or the observer interrupts. Columns that have waited for evidence
    /// go on, if there is more by now or none is to come.
    pub async fn run(
        &mut self,
        workspace: &mut impl Workspace,
        on: Grounds<'_>,
        observe: Observer<'_>,
    ) -> Result<()> {
        for (index, column) in self.columns.iter_mut().enumerate() {
            if column.needs_evidence() {
                column.conclude(on, &workspace.inspector(index));
            }
        }
        while !self.is_interrupted && self.open().next().is_some() {
            self.round(workspace, on, observe).await?;
        }
        for (index, column) in self.columns.iter().enumerate() {
            workspace.finish(index, column)?;
        }
        Ok(())
    }

    /// Adds the columns of another batch. The history is that of the slowest.
    pub fn append(&mut self, other: Self) {
        self.columns.extend(other.columns);
        if other.history.len() >= self.history.len() {
            self.history = other.history;
        }
    }

    fn open(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.is_open())
    }

    async fn round(
        &mut self,
        workspace: &mut impl Workspace,
        on: Grounds<'_>,
        observe: Observer<'_>,
    ) -> Result<()> {
        let has_small_residuals = self.open().all(Column::has_small_residual);
        // A direct solve that only confirms an answer is part of the check, and is no iteration.
        let is_counted = !(on.facts.is_direct() && has_small_residuals);
        let done_before = self.history.len();
        let limits = self.open().map(|column| on.target.allowed_iterations(column.small_since));
        let allowed = limits.min().unwrap_or(0).saturating_sub(done_before);
        let norm = self.open().map(|column| column.goal(on)).fold(f64::INFINITY, f64::min);
        let factor = self.open().map(|column| column.history_factor(on)).fold(0.0, f64::max);

        let Self { columns, history, is_interrupted } = self;
        let mut record = |entry: f64| {
            if is_counted {
                history.push(entry);
            }
            // A device reports a few more iterations after it has been told to stop.
            *is_interrupted = *is_interrupted || observe(history).is_break();
            if *is_interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut last_norm = None;
        let mut watch = |norm: f64| {
            last_norm = Some(norm);
            record(norm * factor)
        };
        let relative = if on.measures_steps() { on.facts.round_floor() } else { 0.0 };
        let goal = Goal { norm, relative, iterations: allowed.max(1) };
        let verdict = workspace.run(columns, on, goal, &mut watch).await?;

        let corrections = workspace.correct(columns, on).await?.into_iter().enumerate();
        let corrections =
            Vec::from_iter(corrections.filter(|(index, _)| columns[*index].is_open()));
        // A direct solve measures nothing, and its check stands in for that.
        if last_norm.is_none() {
            let residuals = corrections.iter().map(|(at, each)| columns[*at].relative(&each.check));
            let _ = record(residuals.fold(0.0, worse));
        }
        let round = Round {
            verdict,
            last_norm: last_norm.unwrap_or(f64::INFINITY),
            is_interrupted: *is_interrupted,
            iterations: history.len(),
        };
        for (index, correction) in corrections {
            let column = &mut columns[index];
            let mut sensitivity = None;
            if column.note(&correction, on) {
                sensitivity = Some(workspace.sensitivity(index, on).await?);
            }
            column.assess(&correction, sensitivity, &round, on, &workspace.inspector(index));
        }
        Ok(())
    }
}
