//! One attempt: one set-up refines all the right-hand sides, batch after batch.

use super::monitor::{Directive, Monitor, Observation};
use crate::error::Result;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::refine::{Batch, Checker, Observer, OnHost, Refinement, Rules};
use crate::solver::report::{self, Diagnosis};
use crate::solver::setup::Setup;
use std::time::Instant;

pub struct Participants<'a, T> {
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
    /// What it spent that a later solve will not.
    pub setup_seconds: f64,
}

impl<T: Scalar> Participants<'_, T> {
    /// An error comes from the device.
    pub async fn run(self, mut all: Batch<'_, T>, monitor: Monitor<'_, T>) -> Result<Ending> {
        let Self { setup, plan, checker, diagnosis, options } = self;
        let started = Instant::now();
        let count = all.count();
        let mut runner = setup.take_runner(count, options).await?;
        let mut setup_seconds = started.elapsed().as_secs_f64();
        runner.take_traffic();

        let mut rules = Rules::new(setup, checker, options);
        rules.is_last_resort |= !plan.may_have_stable_candidate();
        rules.is_singular |= diagnosis.has_unknown_null_vectors;
        let mut directive = Directive::Continue;
        let mut outcome = Refinement::default();
        for batch in all.split(runner.width) {
            if directive.flow().is_break() {
                // The remaining right-hand sides are only checked.
                rules.max_iterations = 0;
            }
            let (target, max_iterations) = (rules.target(), rules.max_iterations);
            let mut observe = |history: &[f64]| {
                let seen = Observation { setup, target, max_iterations, history };
                // A later batch must not take back the word that cut an earlier one short.
                if directive.flow().is_continue() {
                    directive = monitor(&seen, plan);
                }
                directive.flow()
            };
            let mut workspace = OnHost::new(setup, &mut runner, checker, batch);
            let mut refinement = Refinement::run(&mut workspace, &rules, &mut observe).await?;
            setup_seconds +=
                seek_evidence(&mut refinement, &mut workspace, &mut rules, &mut observe).await?;
            outcome.append(refinement);
        }

        setup.has_probed = !rules.may_seek_evidence;
        if !rules.is_direct {
            checker.evidence.clone_from(&rules.evidence);
        }
        diagnosis.note(setup, &rules, &outcome.columns);
        let mut report = report::of_attempt(setup, outcome, directive.status_of_unfinished());
        report.gpu = runner.take_traffic();
        setup.return_runner(runner);
        Ok(Ending { report, directive, setup_seconds })
    }
}

/// Finds evidence about A⁻¹ for the columns that wait for it, the cheapest kind first, and lets them go
/// on. Returns the seconds that a probe took.
async fn seek_evidence<T: Scalar>(
    refinement: &mut Refinement,
    workspace: &mut OnHost<'_, T>,
    rules: &mut Rules,
    observe: Observer<'_>,
) -> Result<f64> {
    let Some(index) = refinement.waiting_column() else { return Ok(0.0) };
    if let Some(evidence) = workspace.evidence_in_solution(index) {
        rules.evidence = Some(evidence);
        refinement.resume(workspace, rules, observe).await?;
    }
    if refinement.waiting_column().is_none() {
        return Ok(0.0);
    }
    let started = Instant::now();
    let iterations = refinement.history.len();
    // Evidence that made a column wait is too weak to use.
    rules.evidence = workspace.probe(rules, iterations).run().await?;
    rules.may_seek_evidence = false;
    let seconds = started.elapsed().as_secs_f64();
    refinement.resume(workspace, rules, observe).await?;
    Ok(seconds)
}
