//! The one loop of an attempt, for vectors on the host and on a device.
//!
//! Each round has the method solve for a correction to x from the scaled residual, and then
//! recomputes that residual from A and b.

use super::check::{Correction, Start, worse};
use super::column::{Column, Inspector, Round};
use super::rules::Rules;
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use std::ops::ControlFlow;

/// Some right-hand sides with their iterates, and a method to correct those.
pub trait Workspace {
    async fn start(&mut self, rules: &Rules) -> Result<Vec<Start>>;

    /// Runs the method on the residuals of the open columns.
    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict>;

    /// Adds the method's answer to the x of one column, and checks that x.
    async fn correct(&mut self, index: usize, column: &Column, rules: &Rules)
    -> Result<Correction>;

    fn inspector(&mut self, index: usize) -> impl Inspector;

    /// The share by which one column's x changes if A's entries are rounded the worst way. It takes a
    /// solve with a direct method.
    async fn sensitivity(&mut self, index: usize, rules: &Rules) -> Result<f64>;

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
    /// Runs rounds until no column is open, or the observer interrupts.
    pub async fn run(
        workspace: &mut impl Workspace,
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<Self> {
        let mut this = Self::default();
        for (index, start) in workspace.start(rules).await?.into_iter().enumerate() {
            this.columns.push(Column::new(start, rules, &mut workspace.inspector(index)));
        }
        this.go_on(workspace, rules, observe).await?;
        Ok(this)
    }

    /// The first column that waits for more evidence about A⁻¹.
    pub fn waiting_column(&self) -> Option<usize> {
        if self.is_interrupted {
            None
        } else {
            self.columns.iter().position(Column::needs_evidence)
        }
    }

    /// Goes on with the columns that have waited, under `rules` that have more evidence or can find none.
    pub async fn resume(
        &mut self,
        workspace: &mut impl Workspace,
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<()> {
        for (index, column) in self.columns.iter_mut().enumerate() {
            if column.needs_evidence() {
                column.conclude(rules, &mut workspace.inspector(index));
            }
        }
        self.go_on(workspace, rules, observe).await
    }

    /// Adds the columns of another batch. The history is that of the slowest.
    pub fn append(&mut self, other: Self) {
        self.columns.extend(other.columns);
        if other.history.len() >= self.history.len() {
            self.history = other.history;
        }
    }

    async fn go_on(
        &mut self,
        workspace: &mut impl Workspace,
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<()> {
        while !self.is_interrupted && self.open().next().is_some() {
            self.round(workspace, rules, observe).await?;
        }
        for (index, column) in self.columns.iter().enumerate() {
            workspace.finish(index, column)?;
        }
        Ok(())
    }

    fn open(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.is_open())
    }

    async fn round(
        &mut self,
        workspace: &mut impl Workspace,
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<()> {
        let has_small_residuals = self.open().all(Column::has_small_residual);
        // A direct solve that only confirms an answer is part of the check, and is no iteration.
        let is_counted = !(rules.is_direct && has_small_residuals);
        let done_before = self.history.len();
        let allowed = rules.allowed_iterations(has_small_residuals).saturating_sub(done_before);
        let norm = self.open().map(|column| column.goal(rules)).fold(f64::INFINITY, f64::min);
        let factor = self.open().map(|column| column.history_factor(rules)).fold(0.0, f64::max);

        let Self { columns, history, is_interrupted } = self;
        let mut record = |entry: f64| {
            if is_counted {
                history.push(entry);
                // A device reports a few more iterations after it has been told to stop.
                *is_interrupted = *is_interrupted || observe(history).is_break();
            }
            if *is_interrupted { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let mut last_norm = None;
        let mut watch = |norm: f64| {
            last_norm = Some(norm);
            record(norm * factor)
        };
        let goal = rules.goal(norm, allowed.max(1));
        let verdict = workspace.run(columns, rules, goal, &mut watch).await?;

        let mut corrections = Vec::new();
        for (index, column) in columns.iter().enumerate().filter(|(_, column)| column.is_open()) {
            corrections.push((index, workspace.correct(index, column, rules).await?));
        }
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
            if column.note(&correction, &round, rules) {
                sensitivity = Some(workspace.sensitivity(index, rules).await?);
            }
            column.assess(&correction, sensitivity, &round, rules, &mut workspace.inspector(index));
        }
        Ok(())
    }
}
