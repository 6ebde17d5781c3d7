//! Runs the rounds of one attempt, keeps their history and tells the progress callback.

use super::options::Callback;
use super::refinement::{Refinement, Round, Rules};
use crate::backend::{Engine, Verdict};
use crate::error::Result;
use crate::method::Recipe;
use crate::report::Progress;
use crate::scalar::Scalar;
use std::ops::ControlFlow;

pub struct Journal<'a> {
    callback: &'a mut Option<Callback>,
    pub history: Vec<f64>,
    /// Whether the last round measured nothing, so that its check stands in for that.
    awaits_check: bool,
    round: Round,
}

impl<'a> Journal<'a> {
    pub fn new(callback: &'a mut Option<Callback>) -> Self {
        let round = Round {
            verdict: Verdict::Reached,
            step: 0.0,
            last_norm: 0.0,
            is_out_of_iterations: false,
        };
        Self { callback, history: Vec::new(), awaits_check: false, round }
    }

    /// Runs the method once, for the right-hand sides that are still open.
    pub async fn run_round<U: Scalar>(
        &mut self,
        recipe: &Recipe,
        engine: &mut Engine<U>,
        columns: &[Refinement],
        rules: &Rules,
    ) -> Result<()> {
        let open = || columns.iter().filter(|column| column.status.is_none());
        let goal = rules.goal(open(), self.history.len());
        let factor = open().map(|column| column.history_factor(rules)).fold(0.0, f64::max);
        let (before, mut last_norm) = (self.history.len(), f64::INFINITY);
        let mut watch = |norm: f64| {
            last_norm = norm;
            self.record(norm * factor)
        };
        let verdict = recipe.solve(engine, goal, &mut watch).await?;
        self.awaits_check = self.history.len() == before;
        self.round = Round { verdict, last_norm, ..self.round };
        Ok(())
    }

    /// Ends the round, given the worst relative residual that was recomputed after it.
    pub fn close_round(&mut self, relative_residual: f64, rules: &Rules) -> Round {
        if self.awaits_check && self.record(relative_residual).is_break() {
            self.round.verdict = Verdict::Cancelled;
        }
        Round { is_out_of_iterations: self.history.len() >= rules.max_iterations, ..self.round }
    }

    fn record(&mut self, estimate: f64) -> ControlFlow<()> {
        self.history.push(estimate);
        let progress = Progress { iterations: self.history.len(), estimate };
        self.callback.as_mut().map_or(ControlFlow::Continue(()), |callback| callback(progress))
    }
}
