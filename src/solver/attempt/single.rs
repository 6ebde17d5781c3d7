//! One attempt: one set-up refines all the right-hand sides, batch after batch.

use super::monitor::{Directive, Monitor, Observation};
use crate::error::Result;
use crate::report::{Precision, Report};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::refine::{Batch, Checker, OnHost, Refinement, Rules};
use crate::solver::report::{self, Diagnosis};
use crate::solver::setup::Setup;
use std::time::Instant;

pub struct Attempt<'a, T> {
    pub setup: &'a mut Setup<T>,
    pub plan: &'a mut Plan<T>,
    pub checker: &'a mut Checker<T>,
    pub diagnosis: &'a mut Diagnosis,
    pub options: &'a Options,
}

pub struct Ending {
    pub report: Report,
    /// The monitor's last word. It is [`Directive::Continue`] if the attempt ran to its own end.
    pub directive: Directive,
    pub compile_seconds: f64,
}

impl<T: Scalar> Attempt<'_, T> {
    /// An error comes from the device.
    pub async fn run(self, mut all: Batch<'_, T>, monitor: &mut dyn Monitor<T>) -> Result<Ending> {
        let Self { setup, plan, checker, diagnosis, options } = self;
        let started = Instant::now();
        let count = all.count();
        let mut runner = setup.take_runner(count, options).await?;
        let compile_seconds = started.elapsed().as_secs_f64();
        runner.take_traffic();

        let mut rules = Rules::new(setup, options, Precision::F64, checker.matrix_norm);
        rules.is_singular |= diagnosis.has_unknown_null_vectors;
        let mut directive = Directive::Continue;
        let mut outcome = Refinement::default();
        for batch in all.split(runner.width) {
            if directive.flow().is_break() {
                // The remaining right-hand sides are only checked.
                rules.max_iterations = 0;
            }
            let batch_started = Instant::now();
            let columns = batch.count();
            let columns_to_come = count - outcome.columns.len() - columns;
            let mut observe = |history: &[f64]| {
                let seen = Observation {
                    setup,
                    rules: &rules,
                    history,
                    columns,
                    columns_to_come,
                    seconds: batch_started.elapsed().as_secs_f64(),
                };
                directive = monitor.observe(&seen, plan);
                directive.flow()
            };
            let mut workspace = OnHost::new(setup, &mut runner, checker, batch);
            outcome.append(Refinement::run(&mut workspace, &rules, &mut observe).await?);
        }

        diagnosis.note(setup, &rules, &outcome.columns);
        let mut report = report::of_attempt(setup, outcome, directive.status_of_unfinished());
        report.gpu = runner.take_traffic();
        setup.return_runner(runner);
        Ok(Ending { report, directive, compile_seconds })
    }
}
