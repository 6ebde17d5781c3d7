//! One attempt after another, until there is an answer or nothing is left to try.

mod first;
mod monitor;
mod single;
#[cfg(test)]
mod tests;

pub use first::{first_setup, next_setup_for};
pub use monitor::{Directive, Monitor, Motive, tell, watch};

use super::options::{Backend, DEFAULT_MAX_ITERATIONS, Options};
use super::place::{self, Placer, Task};
use super::plan::{Plan, Suspicion};
use super::refine::{Batch, Checker};
use super::report::{self, Diagnosis};
use super::setup::{Chosen, Setup};
use crate::algebra::vector::{clear, norms};
use crate::backend::Placement;
use crate::error::{Error, Result};
use crate::platform::Instant;
use crate::report::{Method, Report, Status};
use crate::scalar::{Scalar, Values};
use crate::system::System;
use single::{Ending, Participants, Referee};
use std::sync::Arc;

/// Up to this many unknowns every method is quick, so a low iteration limit is not there to bound the time.
const SMALL_SYSTEM: usize = 4096;

/// A plan is reviewed once the right-hand sides are this many times more, or fewer, than it was made for.
const WORTH_A_REVIEW: usize = 2;

/// Everything that a solver holds for one matrix.
pub struct Session<T> {
    /// What last succeeded, or else the first candidate.
    pub setup: Setup<T>,
    /// What is left to try.
    pub plan: Plan<T>,
    pub referee: Referee<T>,
    pub setup_seconds: f64,
    /// The right-hand sides that were expected of this matrix at first, those that have been solved for, and those
    /// that the plan was last made for.
    announced: usize,
    solved: usize,
    planned_for: usize,
}

/// What the attempts of one solve have left so far.
#[derive(Default)]
struct Record<T> {
    diagnosis: Diagnosis,
    reports: Vec<Report>,
    /// The best iterate that was thrown away, with its report.
    discarded: Option<(Report, Vec<T>)>,
}

impl<T: Scalar> Session<T> {
    /// Plans for a system, and sets up the first candidate.
    pub async fn new(system: &System<T>, placer: &mut Placer, options: &Options) -> Result<Self> {
        let started = Instant::now();
        let (plan, setup) = first_setup(system, options)?;
        let setup = setup.placed(&Placement::Cpu, options).await?;
        Self::of(system, plan, setup, options).ready(started, placer, options).await
    }

    /// The session for a new A, with all of this one that still serves.
    pub async fn successor(
        &mut self,
        system: &System<T>,
        placer: &mut Placer,
        options: &Options,
    ) -> Result<Self> {
        let started = Instant::now();
        // The announced right-hand sides may be spread over many matrices. The next then gets as few as this one did.
        let right_hand_sides = options.right_hand_sides.min(self.expected_of_next_matrix());
        let options = &Options { right_hand_sides, ..options.clone() };
        let (plan, setup) = if WORTH_A_REVIEW.saturating_mul(right_hand_sides) < self.announced {
            first_setup(system, options)?
        } else {
            next_setup_for(system, &self.setup, &self.plan, options)?
        };
        let mut setup = setup.placed(&self.setup.placement, options).await?;
        setup.inherit_runners(&mut self.setup);
        Self::of(system, plan, setup, options).ready(started, placer, options).await
    }

    fn expected_of_next_matrix(&self) -> usize {
        if self.solved > 0 { self.solved } else { self.announced }
    }

    /// The session for the adjoint of this one's `system`. It shares the set-up and the rivals, if they can
    /// be turned round.
    pub async fn adjoint(
        &self,
        system: &System<T>,
        placer: &mut Placer,
        options: &Options,
    ) -> Result<Self> {
        let started = Instant::now();
        let adjoint = system.adjoint()?;
        let in_own_units = Arc::new(system.prepared().adjoint(&adjoint.a));
        let prepared = if self.setup.system.change.keeps_the_rows() {
            in_own_units.clone()
        } else {
            Arc::new(self.setup.system.adjoint(&adjoint.a))
        };
        let mut session = match self.setup.adjoint(prepared.clone()) {
            Some(setup) => {
                let mut plan = self.plan.clone();
                plan.adjoint = Some(prepared);
                let session = Self::of(&adjoint.prepared_as(in_own_units), plan, setup, options);
                session.ready(started, placer, options).await?
            }
            None => Self::new(&adjoint, placer, options).await?,
        };
        session.setup_seconds = self.setup_seconds + started.elapsed().as_secs_f64();
        Ok(session)
    }

    fn of(system: &System<T>, plan: Plan<T>, setup: Setup<T>, options: &Options) -> Self {
        Self {
            referee: Referee::new(Checker::new(system, &setup.system)),
            setup,
            plan,
            setup_seconds: system.assembly_seconds,
            announced: options.right_hand_sides,
            solved: 0,
            planned_for: options.right_hand_sides,
        }
    }

    /// Finishes a set-up that was `started` then, for the right-hand sides that the options announce.
    async fn ready(
        mut self,
        started: Instant,
        placer: &mut Placer,
        options: &Options,
    ) -> Result<Self> {
        placer.note_setup(self.setup_seconds + started.elapsed().as_secs_f64());
        self.place(options.right_hand_sides, placer, options).await;
        // Several may come together or one by one, and only the first solve shows which program they need.
        if options.right_hand_sides == 1 {
            self.compile(placer, options).await?;
        }
        self.setup_seconds += started.elapsed().as_secs_f64();
        Ok(self)
    }

    /// For one right-hand side at a time.
    async fn compile(&mut self, placer: &mut Placer, options: &Options) -> Result<()> {
        loop {
            match self.setup.take_runner(1, options).await {
                Ok(runner) => {
                    self.setup.return_runner(runner);
                    return Ok(());
                }
                Err(error) => self.setup.recover(error, &mut self.plan, options)?,
            }
            placer.note_device_error();
        }
    }

    /// Lets `Backend::Auto` choose the back end for a solve of so many `columns`.
    async fn place(&mut self, columns: usize, placer: &mut Placer, options: &Options) {
        if !matches!(options.backend, Backend::Auto) || !self.setup.can_run_on_a_device() {
            return;
        }
        let task = Task {
            workload: self.setup.workload,
            columns,
            vector_bytes: self.setup.system.size() * size_of::<T>(),
            condition: self.setup.algorithm.condition(),
        };
        if let Some(placement) = placer.destination(&task, &self.setup.placement, options).await {
            self.setup = self.setup.moved_to(placement);
        }
    }

    /// Plans anew each time that the right-hand sides have doubled, for as many again. A more expensive
    /// set-up is then bought once the solves so far would have paid for it. Announced ones are priced as one batch, so
    /// it also plans anew if they come apart.
    async fn review(&mut self, columns: usize, options: &Options) -> Result<()> {
        let planned_batch = std::mem::replace(&mut self.plan.ranking.batch, columns);
        let come_apart = self.solved == 0 && WORTH_A_REVIEW * columns <= planned_batch;
        let expected = self.announced.max(self.solved + columns);
        let Some(in_use) = self.setup.algorithm.chosen() else { return Ok(()) };
        if expected < WORTH_A_REVIEW.saturating_mul(self.planned_for) && !come_apart {
            return Ok(());
        }
        self.planned_for = expected;
        if self.plan.prefers_rival_for(expected, &in_use.candidate, self.setup.workload.steps)
            && let Some(rival) = Setup::next(&mut self.plan)
        {
            self.setup = rival.placed(&self.setup.placement, options).await?;
            self.setup.reason += &format!("; it was chosen after {} solves", self.solved);
        }
        Ok(())
    }

    /// Solves for right-hand sides whose reading was `started` then.
    pub async fn solve(
        &mut self,
        batch: Batch<'_, T>,
        started: Instant,
        monitor: Monitor<'_, T>,
        placer: &mut Placer,
        options: &Options,
    ) -> Result<Report> {
        let columns = batch.count();
        let setup_before = self.setup_seconds;
        let review_started = Instant::now();
        self.review(columns, options).await?;
        self.place(columns, placer, options).await;
        self.setup_seconds += review_started.elapsed().as_secs_f64();

        let mut outcome = self.try_in_turn(batch, monitor, placer, options).await;
        let further_setup = self.setup_seconds - setup_before;
        if let Some(report) = outcome.as_mut().map_or_else(Error::report_mut, Some) {
            report.setup_seconds = self.setup_seconds;
            report.solve_seconds = started.elapsed().as_secs_f64() - further_setup;
        }
        if let Ok(report) = &outcome {
            self.solved += columns;
            self.setup.note_solve(report.iterations);
            placer.note_setup(further_setup);
            placer.note_solve(columns, self.setup.workload, report);
        }
        outcome
    }

    /// What is tried on the way is kept only if it succeeds, so a bad b does not use up the plan.
    async fn try_in_turn(
        &mut self,
        mut batch: Batch<'_, T>,
        monitor: Monitor<'_, T>,
        placer: &mut Placer,
        options: &Options,
    ) -> Result<Report> {
        let mut plan = self.plan.clone();
        plan.ranking.right_hand_sides =
            batch.count().max(self.announced.saturating_sub(self.solved));
        // Takes the place of `self.setup` once that has been left.
        let mut replacement = None;
        let mut record = Record::default();
        let mut attempt_started = Instant::now();
        let last = loop {
            let setup = replacement.as_mut().unwrap_or(&mut self.setup);
            let attempt = Participants {
                setup,
                plan: &mut plan,
                referee: &mut self.referee,
                right_hand_sides: self.solved + batch.count(),
                diagnosis: &mut record.diagnosis,
                options,
            };
            let mut ending = match attempt.run(batch.reborrow(), monitor).await {
                Ok(ending) => ending,
                Err(error) => {
                    setup.recover(error, &mut plan, options)?;
                    placer.note_device_error();
                    batch.starts_at_zero = !norms(batch.x).two.is_normal();
                    if batch.starts_at_zero {
                        clear(batch.x);
                    }
                    continue;
                }
            };
            ending.report.attempts[0].seconds = attempt_started.elapsed().as_secs_f64();
            self.setup_seconds += ending.setup_seconds;
            if is_final(&ending.report, &record.diagnosis, options) {
                break ending.report;
            }

            attempt_started = Instant::now();
            let next = after(&ending, setup, &mut plan, options).await?;
            self.setup_seconds += attempt_started.elapsed().as_secs_f64();
            let Some(next) = next else { break ending.report };
            batch.starts_at_zero = !goes_on_from_x(setup, &next, &record.diagnosis);
            if batch.starts_at_zero {
                record.discard(&ending.report, batch.x);
            }
            record.reports.push(ending.report);
            replacement = Some(next);
        };

        let mut report = report::of_all(record.reports, last, &record.diagnosis);
        if report.status.is_solved() {
            if let Some(setup) = replacement {
                self.setup = setup;
                self.plan = plan;
            }
            return Ok(report);
        }
        if let Some((better, x)) = record.discarded
            && better.relative_residual < report.relative_residual
        {
            report.relative_residual = better.relative_residual;
            report.backward_error = better.backward_error;
            batch.x.copy_from_slice(&x);
        }
        let setup = replacement.as_ref().unwrap_or(&self.setup);
        let message = record.diagnosis.explain(&report, setup, &plan, options);
        Err(Error::unsolved(message, report, Some(Values::new(batch.x.to_vec()))))
    }
}

impl<T: Scalar> Record<T> {
    /// Sets x to zero, and keeps a copy if it is the best so far.
    fn discard(&mut self, report: &Report, x: &mut [T]) {
        let is_better = |(best, _): &(Report, _)| report.relative_residual < best.relative_residual;
        if self.discarded.as_ref().is_none_or(is_better) {
            self.discarded = Some((report.clone(), x.to_vec()));
        }
        clear(x);
    }
}

/// Whether no further attempt should follow this one.
fn is_final(report: &Report, diagnosis: &Diagnosis, options: &Options) -> bool {
    let limit = options.max_iterations;
    let limit_bounds_the_time =
        limit == 0 || (limit < DEFAULT_MAX_ITERATIONS && report.n > SMALL_SYSTEM);
    match report.status {
        Status::Singular => diagnosis.has_no_solution,
        Status::MaxIterations => options.method != Method::Auto || limit_bounds_the_time,
        status => status.is_solved() || status == Status::Cancelled,
    }
}

/// The set-up that follows an attempt which ended without an answer.
async fn after<T: Scalar>(
    ending: &Ending,
    left: &Setup<T>,
    plan: &mut Plan<T>,
    options: &Options,
) -> Result<Option<Setup<T>>> {
    let Report { status, iterations, .. } = ending.report;
    // The plan has already put such a rival first.
    let has_rival = matches!(ending.directive, Directive::Switch(Motive::BetterRival));
    if let Some(in_f64) = place::after_f32_stall(&left.placement, options)
        && !has_rival
        && status != Status::MaxIterations
    {
        return Ok(Some(left.moved_to(in_f64)));
    }
    if let Some(Chosen { candidate, built }) = left.algorithm.chosen() {
        plan.note_waste(candidate, iterations);
        if !has_rival {
            let may_be_singular = status == Status::Singular || built.may_be_singular;
            plan.note_failure(
                candidate,
                if may_be_singular { Suspicion::Singular } else { Suspicion::None },
            );
        }
    }
    match Setup::next(plan) {
        Some(next) => next.placed(&left.placement, options).await.map(Some),
        None => Ok(None),
    }
}

/// Whether the `next` attempt takes the last x as its initial guess. A direct solve needs none, and one
/// that failed may leave a huge x, as may any method on a singular system.
fn goes_on_from_x<T: Scalar>(left: &Setup<T>, next: &Setup<T>, diagnosis: &Diagnosis) -> bool {
    let iterates = |setup: &Setup<T>| !setup.algorithm.method().is_direct();
    iterates(left) && iterates(next) && diagnosis.singularity.is_none()
}
