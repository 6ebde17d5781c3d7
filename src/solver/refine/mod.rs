//! The one loop of an attempt, for vectors on the host and on a device.
//!
//! Each round has the method solve for a correction to x from the scaled residual, and then
//! recomputes that residual from A and b. One round is usual in f64, and two or three in f32.

mod check;
mod checker;
mod column;
mod decision;
mod device;
mod host;
mod rules;
#[cfg(test)]
mod tests;

pub use checker::Checker;
pub use column::Column;
pub use device::{OnDevice, Resident};
pub use host::{Batch, OnHost};
pub use rules::Rules;

use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use check::{Check, Correction, FreeNorms, Start};
use column::Round;
use std::ops::ControlFlow;

/// Some right-hand sides with their iterates, and a method to correct those.
pub trait Workspace {
    async fn start(&mut self) -> Result<Vec<Start>>;

    /// Runs the method on the residuals of the open columns.
    async fn run(
        &mut self,
        columns: &[Column],
        rules: &Rules,
        goal: Goal,
        watch: Watcher<'_>,
    ) -> Result<Verdict>;

    /// Adds the method's answer to the x of one column, and checks that x.
    async fn correct(&mut self, index: usize, column: &Column) -> Result<Correction>;

    /// The norms of |A|·|x|, or bounds on them.
    fn terms(&mut self, index: usize) -> FreeNorms;

    /// Hands out the best x of one column.
    fn finish(&mut self, index: usize, column: &Column) -> Result<()>;
}

/// Is shown the history after each iteration, and may interrupt.
pub type Observer<'a> = &'a mut (dyn FnMut(&[f64]) -> ControlFlow<()> + Send);

#[derive(Default)]
pub struct Refinement {
    /// One that is still open was interrupted.
    pub columns: Vec<Column>,
    /// What the stop rule saw after each iteration.
    pub history: Vec<f64>,
}

impl Refinement {
    /// Runs rounds until each column has a status, or the observer interrupts.
    pub async fn run(
        workspace: &mut impl Workspace,
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<Self> {
        let mut this = Self::default();
        for (index, start) in workspace.start().await?.into_iter().enumerate() {
            this.columns.push(Column::new(start, rules, || workspace.terms(index)));
        }
        while this.open().next().is_some() {
            if this.round(workspace, rules, observe).await?.is_break() {
                break;
            }
        }
        for (index, column) in this.columns.iter().enumerate() {
            workspace.finish(index, column)?;
        }
        Ok(this)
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
        rules: &Rules,
        observe: Observer<'_>,
    ) -> Result<ControlFlow<()>> {
        let done_before = self.history.len();
        let norm = self.open().map(|column| column.goal(rules)).fold(f64::INFINITY, f64::min);
        let factor = self.open().map(|column| column.history_factor(rules)).fold(0.0, f64::max);
        let mut flow = ControlFlow::Continue(());
        let mut last_norm = f64::INFINITY;
        let mut watch = |norm: f64| {
            last_norm = norm;
            self.history.push(norm * factor);
            // A device reports a few more iterations after it has been told to stop.
            if flow.is_continue() {
                flow = observe(&self.history);
            }
            flow
        };
        let goal = rules.goal(norm, done_before);
        let verdict = workspace.run(&self.columns, rules, goal, &mut watch).await?;

        let mut corrections = Vec::new();
        for (index, column) in self.columns.iter().enumerate() {
            if column.is_open() {
                corrections.push((index, workspace.correct(index, column).await?));
            }
        }
        // A direct solve measures nothing, and its check stands in for that.
        if self.history.len() == done_before {
            self.history.push(self.worst_residual(&corrections));
            flow = observe(&self.history);
        }
        let round = Round {
            verdict,
            last_norm,
            is_interrupted: flow.is_break(),
            is_out_of_iterations: self.history.len() >= rules.max_iterations,
        };
        for (index, correction) in corrections {
            self.columns[index].assess(&correction, &round, rules, || workspace.terms(index));
        }
        Ok(flow)
    }

    fn worst_residual(&self, corrections: &[(usize, Correction)]) -> f64 {
        let relative = |index: usize, check: &Check| self.columns[index].relative(check);
        let residuals = corrections.iter().map(|(index, each)| relative(*index, &each.check));
        residuals.fold(0.0, check::worse)
    }
}
