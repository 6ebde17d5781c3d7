//! One attempt: one set-up refines all the right-hand sides, batch after batch.

use super::monitor::{Directive, Monitor, Observation, Phase};
use crate::error::Result;
use crate::platform::Instant;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::refine::{
    Batch, Checker, Evidence, Facts, Fallback, Grounds, OnHost, Refinement, Scratch, Target,
};
use crate::solver::report::{self, Diagnosis};
use crate::solver::setup::Setup;
use std::ops::ControlFlow;

/// From so many right-hand sides on, a direct method solves for a probe first, which mostly spares them the careful sums.
const WIDE_BATCH: usize = 8;

/// What a session holds for judging answers, whichever set-up gives them.
pub struct Referee<T> {
    pub checker: Checker<T>,
    pub evidence: Evidence,
    scratch: Scratch<T>,
    /// Whether careful sums have been tried on a doubtful answer.
    has_looked_closer: bool,
}

impl<T: Scalar> Referee<T> {
    pub fn new(checker: Checker<T>) -> Self {
        Self {
            evidence: checker.first_evidence(),
            checker,
            scratch: Scratch::default(),
            has_looked_closer: false,
        }
    }
}

pub struct Participants<'a, T> {
    pub setup: &'a mut Setup<T>,
    pub plan: &'a mut Plan<T>,
    pub referee: &'a mut Referee<T>,
    pub diagnosis: &'a mut Diagnosis,
    pub options: &'a Options,
    /// Those of earlier solves with this A, and of this one.
    pub right_hand_sides: usize,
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
    pub async fn run(mut self, mut all: Batch<'_, T>, monitor: Monitor<'_, T>) -> Result<Ending> {
        let mut ending = self.refine(all.reborrow(), monitor).await?;
        let has_digits = ending.report.error_estimate.is_some_and(|estimate| estimate < 1.0);
        if ending.report.is_doubtful && has_digits && !self.referee.has_looked_closer {
            self.referee.has_looked_closer = true;
            ending = self.look_closer(all, monitor, ending).await?;
        }
        Ok(ending)
    }

    /// The FFT's rounding may be all that leaves an answer in doubt. If careful sums settle that, they are kept.
    async fn look_closer(
        self,
        all: Batch<'_, T>,
        monitor: Monitor<'_, T>,
        doubtful: Ending,
    ) -> Result<Ending> {
        let Some(checker) = self.referee.checker.written_out() else { return Ok(doubtful) };
        let mut referee =
            Referee { evidence: self.referee.evidence.clone(), ..Referee::new(checker) };
        let mut x = all.x.to_vec();
        let mut closer = Participants {
            setup: self.setup,
            plan: &mut self.plan.clone(),
            referee: &mut referee,
            diagnosis: &mut Diagnosis::default(),
            ..self
        };
        let batch = Batch { x: &mut x, starts_at_zero: false, ..all };
        let mut ending = closer.refine(batch, monitor).await?;
        let report = &mut ending.report;
        let is_cancelled = matches!(ending.directive, Directive::Cancel);
        if !is_cancelled && (report.is_doubtful || !report.status.is_solved()) {
            return Ok(doubtful);
        }
        all.x.copy_from_slice(&x);
        *self.referee = referee;
        report.history.splice(..0, doubtful.report.history);
        report.iterations += doubtful.report.iterations;
        report.attempts[0].iterations = report.iterations;
        if let (Some(traffic), Some(earlier)) = (&mut report.gpu, doubtful.report.gpu) {
            *traffic += earlier;
        }
        ending.setup_seconds += doubtful.setup_seconds;
        Ok(ending)
    }

    async fn refine(&mut self, mut all: Batch<'_, T>, monitor: Monitor<'_, T>) -> Result<Ending> {
        let &mut Self {
            ref mut setup,
            ref mut plan,
            ref mut referee,
            ref mut diagnosis,
            options,
            right_hand_sides,
        } = self;
        let Referee { checker, evidence, scratch, .. } = referee;
        let started = Instant::now();
        let mut runner = setup.take_runner(all.count(), options).await?;
        let mut setup_seconds = started.elapsed().as_secs_f64();
        runner.take_traffic();

        let facts = &checker.facts(setup);
        let could_do_better = facts.can_beat_normwise_stability()
            && !setup.algorithm.is_stable()
            && plan.may_have_stable_candidate();
        let fallback = if could_do_better { Fallback::Exists } else { Fallback::None };
        let target = &Target::asked(options, facts.precision(), fallback);
        evidence.begin_attempt(setup);
        evidence.note_null_vector(diagnosis.has_unknown_null_vectors);
        // A factorisation's correction costs what a probe does, and shows more of one x.
        let may_probe = right_hand_sides > 1 || !facts.corrections_show_the_error();

        let mut directive = Directive::Continue;
        let mut outcome = Refinement::default();
        for batch in all.split(runner.width) {
            let is_wide = batch.count() >= WIDE_BATCH;
            let mut workspace = OnHost::new(setup, &mut runner, checker, scratch, batch);
            let lacks_evidence = !Grounds { target, facts, evidence }.has_ample_evidence();
            let may_need_probe =
                target.promises_accuracy() && lacks_evidence && evidence.may_improve();
            if is_wide && facts.is_direct() && may_need_probe {
                let found = workspace.probe(0).run(&mut |_| ControlFlow::Continue(())).await?;
                evidence.note_probe(setup, found);
                evidence.end_search();
            }
            let mut refinement =
                Refinement::start(&mut workspace, Grounds { target, facts, evidence }).await?;
            // After an interruption, the remaining right-hand sides are only checked.
            if directive.flow().is_continue() {
                let observe = &mut |history: &[f64], phase| {
                    let seen = Observation {
                        setup,
                        target: target.residual(),
                        max_iterations: target.max_iterations,
                        may_need_probe,
                        history,
                        phase,
                    };
                    directive = monitor(&seen, plan);
                    directive.flow()
                };
                let rounds = Rounds {
                    refinement: &mut refinement,
                    workspace: &mut workspace,
                    target,
                    facts,
                    observe,
                };
                setup_seconds += rounds.run(setup, evidence, may_probe).await?;
            }
            outcome.append(refinement);
        }

        diagnosis.note(setup, Grounds { target, facts, evidence }, &outcome.columns);
        let mut report =
            report::of_attempt(setup, target, outcome, directive.status_of_unfinished());
        report.gpu = runner.take_traffic();
        setup.return_runner(runner);
        Ok(Ending { report, directive, setup_seconds })
    }
}

/// Those of one batch.
struct Rounds<'a, 'b, T> {
    refinement: &'a mut Refinement,
    workspace: &'a mut OnHost<'b, T>,
    target: &'a Target,
    facts: &'a Facts,
    observe: &'a mut (dyn FnMut(&[f64], Phase) -> ControlFlow<()> + Send),
}

impl<T: Scalar> Rounds<'_, '_, T> {
    /// Whenever columns wait for evidence about A⁻¹, it looks for the cheapest kind that is left. Returns the
    /// seconds that a probe took.
    async fn run(
        mut self,
        setup: &Setup<T>,
        evidence: &mut Evidence,
        may_probe: bool,
    ) -> Result<f64> {
        let Some(waiting) = self.until_one_waits(evidence).await? else { return Ok(0.0) };
        if let Some(bound) = self.workspace.evidence_in_solution(waiting) {
            evidence.learn(bound);
            if self.until_one_waits(evidence).await?.is_none() {
                return Ok(0.0);
            }
        }
        let started = Instant::now();
        if may_probe && self.probe(setup, evidence).await?.is_break() {
            return Ok(started.elapsed().as_secs_f64());
        }
        evidence.end_search();
        let seconds = started.elapsed().as_secs_f64();
        self.until_one_waits(evidence).await?;
        Ok(seconds)
    }

    /// Returns whether the attempt should go on.
    async fn probe(
        &mut self,
        setup: &Setup<T>,
        evidence: &mut Evidence,
    ) -> Result<ControlFlow<()>> {
        let history = &self.refinement.history;
        let usual_steps =
            history.len().max(setup.workload.steps as usize).min(self.target.max_iterations);
        let mut flow = ControlFlow::Continue(());
        let observe = &mut |_: &[f64]| {
            flow = (self.observe)(history, Phase::Probing);
            flow
        };
        let found = self.workspace.probe(usual_steps).run(observe).await?;
        if flow.is_break() {
            return Ok(flow);
        }
        let is_unproven = found.is_none() && !self.facts.corrections_show_the_error();
        evidence.note_probe(setup, found);
        Ok(if is_unproven { (self.observe)(history, Phase::Unproven) } else { flow })
    }

    /// Returns the first column that waits for more evidence, if any does.
    async fn until_one_waits(&mut self, evidence: &Evidence) -> Result<Option<usize>> {
        let on = Grounds { target: self.target, facts: self.facts, evidence };
        self.refinement
            .run(self.workspace, on, &mut |history| (self.observe)(history, Phase::Iterating))
            .await?;
        Ok(self.refinement.waiting_column())
    }
}
