//! The one loop of a solve, for vectors on the host and on a device.
//!
//! Each round has the method solve for a correction to x from the scaled residual, and then
//! recomputes that residual from A and b. One round is usual in f64, and two or three in f32.

use super::options::Callback;
use super::stopping::{Check, Column, FreeNorms, Round, Rules, Start};
use crate::backend::{Goal, Verdict, Watcher};
use crate::error::Result;
use crate::report::{Progress, Status};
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
    /// Adds its answer to the x of one column. Returns the check of that x, and the step's length.
    async fn correct(&mut self, index: usize, column: &Column) -> Result<(Check, f64)>;
    /// The norms of |A|·|x|, or bounds on them.
    fn terms(&self, index: usize) -> FreeNorms;
    /// Hands out the best x of one column.
    fn finish(&mut self, index: usize, column: &Column) -> Result<()>;
}

/// Is shown the history after each iteration, and may end the attempt with a status.
pub type Observer<'a> = &'a mut (dyn FnMut(&[f64]) -> Option<Status> + Send);

pub fn tell(callback: &mut Option<Callback>, history: &[f64]) -> Option<Status> {
    let progress = Progress { iterations: history.len(), estimate: *history.last()? };
    callback.as_mut()?(progress).is_break().then_some(Status::Cancelled)
}

/// Runs rounds until each column has a status. Also returns the history.
pub async fn refine(
    workspace: &mut impl Workspace,
    rules: &Rules,
    observe: Observer<'_>,
) -> Result<(Vec<Column>, Vec<f64>)> {
    let starts = workspace.start().await?.into_iter().enumerate();
    let mut columns: Vec<Column> =
        starts.map(|(index, start)| Column::new(start, rules, || workspace.terms(index))).collect();
    let (mut history, mut interruption) = (Vec::new(), None);
    while columns.iter().any(Column::is_open) {
        let open = || columns.iter().enumerate().filter(|(_, column)| column.is_open());
        let (done, mut last_norm) = (history.len(), f64::INFINITY);
        let goal = rules.goal(open().map(|(_, column)| column), done);
        let factor = open().map(|(_, column)| column.history_factor(rules)).fold(0.0, f64::max);
        let mut watch = |norm: f64| {
            last_norm = norm;
            history.push(norm * factor);
            interruption = interruption.or_else(|| observe(&history));
            interruption.map_or(ControlFlow::Continue(()), |_| ControlFlow::Break(()))
        };
        let verdict = workspace.run(&columns, rules, goal, &mut watch).await?;

        let mut checks = Vec::new();
        for (index, column) in Vec::from_iter(open()) {
            checks.push((index, workspace.correct(index, column).await?));
        }
        // A direct solve measures nothing, and its check stands in for that.
        if history.len() == done {
            let residuals =
                checks.iter().map(|(index, (check, _))| columns[*index].relative(check));
            history
                .push(residuals.fold(0.0, |worst, next| if next <= worst { worst } else { next }));
            interruption = observe(&history);
        }
        let round = Round {
            verdict,
            interruption,
            last_norm,
            is_out_of_iterations: history.len() >= rules.max_iterations,
        };
        for (index, (check, step)) in checks {
            columns[index].assess(&check, step, &round, rules, || workspace.terms(index));
        }
    }
    columns.iter().enumerate().try_for_each(|(index, column)| workspace.finish(index, column))?;
    Ok((columns, history))
}
