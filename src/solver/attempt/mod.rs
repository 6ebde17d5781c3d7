//! One attempt after another, until there is an answer or nothing is left to try.

mod monitor;
mod scout;
mod single;
#[cfg(test)]
mod tests;

pub use monitor::{Directive, Experience, LiveMonitor, Monitor, Motive, tell};

use super::options::{DEFAULT_MAX_ITERATIONS, Options};
use super::place;
use super::plan::{Plan, Suspicion};
use super::refine::{Batch, Checker};
use super::report::{self, Diagnosis};
use super::setup::Setup;
use crate::algebra::vector::{clear, norms};
use crate::backend::Placement;
use crate::error::{Error, Result};
use crate::report::{Method, Report, Status};
use crate::scalar::{Scalar, Values};
use crate::system::System;
use single::{Attempt, Ending};
use std::sync::Arc;
use std::time::Instant;

/// Up to this many unknowns every method is quick, so a low iteration limit is not there to bound the time.
const SMALL_SYSTEM: usize = 4096;

/// Everything that a solver holds for one matrix.
pub struct Session<T> {
    /// What last succeeded, or else the first candidate.
    pub setup: Setup<T>,
    /// What is left to try.
    pub plan: Plan<T>,
    pub checker: Checker<T>,
    pub setup_seconds: f64,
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
    pub async fn new(system: &System<T>, options: &Options) -> Result<Self> {
        let started = Instant::now();
        let (plan, setup) = first_setup(system, options)?;
        let setup = setup.placed(&Placement::Cpu, options).await?;
        Self::ready(system, plan, setup, options, started).await
    }

    /// The session for a new A, with all of this one that still serves.
    pub async fn successor(&mut self, system: &System<T>, options: &Options) -> Result<Self> {
        let started = Instant::now();
        let (plan, setup) = next_setup_for(system, &self.setup, &self.plan, options)?;
        let mut setup = setup.placed(&self.setup.placement, options).await?;
        setup.inherit_runners(&mut self.setup);
        Self::ready(system, plan, setup, options, started).await
    }

    /// A session for the `adjoint` of this one's `system` that shares its set-up, and has nothing else to try.
    pub async fn adjoint(
        &self,
        system: &System<T>,
        adjoint: &System<T>,
        options: &Options,
    ) -> Result<Option<Self>> {
        let started = Instant::now();
        let in_own_units = Arc::new(system.prepared().adjoint(&adjoint.a));
        let prepared = if Arc::ptr_eq(system.prepared(), &self.setup.system) {
            in_own_units.clone()
        } else {
            Arc::new(self.setup.system.adjoint(&adjoint.a))
        };
        let Some(setup) = self.setup.adjoint(prepared.clone()) else { return Ok(None) };
        let plan = Plan::among(Vec::new(), prepared, options)?;
        Self::ready(&adjoint.prepared_as(in_own_units), plan, setup, options, started)
            .await
            .map(Some)
    }

    async fn ready(
        system: &System<T>,
        mut plan: Plan<T>,
        mut setup: Setup<T>,
        options: &Options,
        started: Instant,
    ) -> Result<Self> {
        setup.make_ready(&mut plan, options).await?;
        let checker = Checker::new(system, plan.system());
        let setup_seconds = system.assembly_seconds + started.elapsed().as_secs_f64();
        Ok(Self { setup, plan, checker, setup_seconds })
    }

    /// What is tried on the way is kept only if it succeeds, so a bad b leaves the session as it was.
    pub async fn solve(
        &mut self,
        mut batch: Batch<'_, T>,
        monitor: &mut dyn Monitor<T>,
        options: &Options,
    ) -> Result<Report> {
        let mut plan = self.plan.clone();
        plan.ranking.right_hand_sides = batch.count();
        // Takes the place of `self.setup` once that has been left.
        let mut replacement = None;
        let mut record = Record::default();
        let mut attempt_started = Instant::now();
        let last = loop {
            let setup = replacement.as_mut().unwrap_or(&mut self.setup);
            let attempt = Attempt {
                setup,
                plan: &mut plan,
                checker: &mut self.checker,
                diagnosis: &mut record.diagnosis,
                options,
            };
            let mut ending = match attempt.run(batch.reborrow(), monitor).await {
                Ok(ending) => ending,
                Err(error) => {
                    setup.recover(error, &mut plan, options)?;
                    monitor.note_device_error();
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
                if let Directive::Move(placement) = ending.directive {
                    replacement = Some(setup.moved_to(placement));
                }
                break ending.report;
            }

            attempt_started = Instant::now();
            let next = after(&ending, setup, &mut plan, options).await?;
            self.setup_seconds += attempt_started.elapsed().as_secs_f64();
            let Some(next) = next else { break ending.report };
            batch.starts_at_zero = !goes_on_from_x(&ending, setup, &next, &record.diagnosis);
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
            self.setup.staleness.note_solve(report.iterations);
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

/// The plan for a system, and its first set-up on the CPU.
pub fn first_setup<T: Scalar>(
    system: &System<T>,
    options: &Options,
) -> Result<(Plan<T>, Setup<T>)> {
    let started = Instant::now();
    system.checked_norm()?;
    if let Some(mut plan) = Plan::for_small(system, options) {
        // A small pivot may only come from the order. If a second order has one too, the full plan looks
        // for null vectors.
        let mut setups = std::iter::from_fn(|| Setup::next(&mut plan)).take(2);
        if let Some(setup) = setups.find(|setup| !setup.built.has_small_pivot) {
            return Ok((plan, setup));
        }
    }
    let mut plan = Plan::new(system, options)?;
    match Setup::first(&mut plan) {
        Ok(setup) => Ok((plan, setup)),
        Err(refusal) => {
            let seconds = system.assembly_seconds + started.elapsed().as_secs_f64();
            Err(report::of_refusal(refusal, system.size(), seconds, options))
        }
    }
}

/// The same for a `system` that takes the place of the one that `old` was made for.
pub fn next_setup_for<T: Scalar>(
    system: &System<T>,
    old: &Setup<T>,
    old_plan: &Plan<T>,
    options: &Options,
) -> Result<(Plan<T>, Setup<T>)> {
    system.checked_norm()?;
    match old.kept_for(system, old_plan, options).or_else(|| old.renewed_for(system, options)) {
        Some(kept) => Ok(kept),
        None => first_setup(system, options),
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
    match &ending.directive {
        Directive::Move(placement) => return Ok(Some(left.moved_to(placement.clone()))),
        // The plan has already put the rival first.
        Directive::Switch(Motive::FasterRival) => {
            plan.note_waste(&left.candidate, ending.report.iterations)
        }
        _ => {
            let status = ending.report.status;
            let in_f64 = place::after_f32_stall(&left.placement, options);
            if let Some(placement) = in_f64.filter(|_| status != Status::MaxIterations) {
                return Ok(Some(left.moved_to(placement)));
            }
            let may_be_singular = status == Status::Singular || left.built.may_be_singular;
            let suspicion = if may_be_singular { Suspicion::Singular } else { Suspicion::None };
            plan.note_waste(&left.candidate, ending.report.iterations);
            plan.note_failure(&left.candidate, suspicion);
        }
    }
    match Setup::next(plan) {
        Some(next) => next.placed(&left.placement, options).await.map(Some),
        None => Ok(None),
    }
}

/// Whether the `next` attempt takes the last x as its initial guess. A direct solve needs none, and one
/// that failed may leave a huge x, as may any method on a singular system.
fn goes_on_from_x<T>(
    ending: &Ending,
    left: &Setup<T>,
    next: &Setup<T>,
    diagnosis: &Diagnosis,
) -> bool {
    let both_iterate = !left.candidate.method.is_direct() && !next.candidate.method.is_direct();
    matches!(ending.directive, Directive::Move(_))
        || (both_iterate && diagnosis.singularity.is_none())
}
