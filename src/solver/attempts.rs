//! One attempt after another, until there is an answer or nothing is left to try.

use super::driver::{refine, tell};
use super::explain::{Failure, worst_status};
use super::host::{Batch, OnHost};
use super::moving::Outlook;
use super::options::{DEFAULT_MAX_ITERATIONS, Options};
use super::plan::{Plan, remaining_steps};
use super::runner::Runner;
use super::running::Running;
use super::setup::Setup;
use super::stopping::{Column, Rules};
use super::{Solver, placement};
use crate::algebra::vector::{clear, norms};
use crate::backend::Placement;
use crate::error::{Error, Result};
use crate::report::{Method, Precision, Report, Status};
use crate::scalar::{Scalar, Values};
use std::time::Instant;

/// A rate is trusted from this step on, and for this many times the steps that it was taken from.
const FIRST_RATE: usize = 6;
const FORESIGHT: f64 = 20.0;
const LONGEST_REST: f64 = 24.0;
/// From each of these steps on, `auto` gives up an iteration whose rate would need so many times the
/// steps that are left. The first holds only for GMRES, whose residual does not rest as CG's does.
const HOPELESS: [(usize, f64); 2] = [(100, 10.0), (1000, 1.0)];
/// Up to this size everything is quick, so a low iteration limit is not there to bound the time.
const SMALL_SYSTEM: usize = 4096;

/// Why an attempt that might have succeeded was left.
enum Departure {
    ForRival,
    To(Placement),
}

/// The steps that should be left, whenever that is worth working out: it takes time linear in the history.
fn foreseen_steps(history: &[f64], rules: &Rules) -> Option<f64> {
    let done = history.len();
    (done >= FIRST_RATE && done.is_multiple_of(1 + done / 32))
        .then(|| remaining_steps(history, rules.target()).min(FORESIGHT * done as f64))
}

/// Whether an iteration with this `history` should be left, for a faster way or as hopeless.
pub fn is_too_slow(
    history: &[f64],
    rules: &Rules,
    [asked, running]: [Method; 2],
    has_faster: impl FnOnce(f64) -> bool,
) -> bool {
    let Some(foreseen) = foreseen_steps(history, rules) else { return false };
    let (done, steps) = (history.len(), remaining_steps(history, rules.target()));
    let left = rules.max_iterations.saturating_sub(done) as f64;
    let mut limits = HOPELESS.into_iter().skip(usize::from(running != Method::Gmres));
    has_faster(foreseen)
        || asked == Method::Auto
            && left > 0.0
            && limits.any(|(after, times)| done >= after && steps > times * left)
}

impl<T: Scalar> Solver<T> {
    /// What is tried on the way is kept only if it succeeds, so a bad b leaves the solver as it was.
    pub(super) async fn run(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut starts_at_zero: bool,
        started: Instant,
    ) -> Result<Report> {
        let b_norms = self.check_right_hand_sides(b)?;
        let (mut plan, mut later, mut failure) =
            (self.plan.clone(), None::<Running<T>>, Failure::default());
        plan.count = b_norms.len();
        let (setup_before, mut attempt_started) = (self.setup_seconds, started);
        let (mut earlier, mut best) = (Vec::new(), None::<(Report, Vec<T>)>);
        let mut report = loop {
            let batch = Batch { b, b_norms: &b_norms, x, starts_at_zero };
            let (mut report, departure) =
                match self.attempt(later.as_mut(), &mut plan, batch, &mut failure).await {
                    Ok(outcome) => outcome,
                    Err(error) => {
                        later
                            .as_mut()
                            .unwrap_or(&mut self.running)
                            .leave_device(error, &self.options)?;
                        starts_at_zero = !norms(x).two.is_normal();
                        x.iter_mut().filter(|_| starts_at_zero).for_each(|value| *value = T::ZERO);
                        continue;
                    }
                };
            report.attempts[0].seconds =
                std::mem::replace(&mut attempt_started, Instant::now()).elapsed().as_secs_f64();
            let failed = &later.as_ref().unwrap_or(&self.running).setup;
            let next = match self.is_final(&report, &failure) {
                true => None,
                false => next_setup(failed, &report, &departure, &mut plan, &self.options).await?,
            };
            self.setup_seconds += attempt_started.elapsed().as_secs_f64();
            let Some(next) = next else {
                if let Some(Departure::To(placement)) = departure {
                    later = Some(Running::new(Setup { placement, ..failed.clone() }));
                }
                break report;
            };
            // A direct solve needs no guess, and a failed one may leave a huge x.
            starts_at_zero = !matches!(departure, Some(Departure::To(_)))
                && (next.choice.is_direct()
                    || failed.choice.is_direct()
                    || failure.singularity.is_some());
            if starts_at_zero {
                if best
                    .as_ref()
                    .is_none_or(|(best, _)| report.relative_residual < best.relative_residual)
                {
                    best = Some((report.clone(), x.to_vec()));
                }
                clear(x);
            }
            earlier.push(report);
            later = Some(Running::new(next));
        };
        if report.status == Status::Stalled && failure.has_unknown_null_vectors {
            report.status = Status::Singular;
        }
        report.include(earlier);
        report.setup_seconds = self.setup_seconds;
        report.solve_seconds =
            started.elapsed().as_secs_f64() - (self.setup_seconds - setup_before);
        if report.status.is_solved() {
            if let Some(later) = later {
                (self.running, self.plan) = (later, plan);
            }
            self.running.setup.wear.note(report.iterations);
            self.past.columns += b_norms.len();
            self.past.seconds += report.solve_seconds;
            return Ok(report);
        }
        if let Some((better, iterate)) =
            best.filter(|(best, _)| best.relative_residual < report.relative_residual)
        {
            (report.relative_residual, report.backward_error) =
                (better.relative_residual, better.backward_error);
            x.copy_from_slice(&iterate);
        }
        let message = failure.explain(
            &report,
            &later.as_ref().unwrap_or(&self.running).setup,
            &plan,
            &self.options,
        );
        Err(Error::unsolved(message, report, Some(Values::new(x.to_vec()))))
    }

    fn is_final(&self, report: &Report, failure: &Failure) -> bool {
        let Options { method, max_iterations, .. } = self.options;
        let bounds_the_time = max_iterations == 0
            || max_iterations < DEFAULT_MAX_ITERATIONS && self.size > SMALL_SYSTEM;
        match report.status {
            Status::Singular => failure.is_out_of_range,
            Status::MaxIterations => method != Method::Auto || bounds_the_time,
            status => status.is_solved() || status == Status::Cancelled,
        }
    }

    /// Refines batch after batch. Also returns whether the attempt was left for a faster one.
    async fn attempt(
        &mut self,
        later: Option<&mut Running<T>>,
        plan: &mut Plan<T>,
        whole: Batch<'_, T>,
        failure: &mut Failure,
    ) -> Result<(Report, Option<Departure>)> {
        let (running, started) = (later.unwrap_or(&mut self.running), Instant::now());
        let was_compiled = running
            .runners
            .iter()
            .any(|runner| runner.0 == Runner::width(&running.setup, plan.count));
        let index = running.compile(plan.count, &self.options).await?;
        self.setup_seconds += if was_compiled { 0.0 } else { started.elapsed().as_secs_f64() };
        let (setup, (width, runner)) = (&running.setup, &mut running.runners[index]);
        let mut rules = setup.rules(&self.options, Precision::F64, self.matrix_norm);
        rules.is_singular |= failure.has_unknown_null_vectors;
        runner.take_traffic();

        let (mut columns, mut history, mut departure) = (Vec::<Column>::new(), Vec::new(), None);
        let (callback, asked, mut interruption) = (&mut self.callback, self.options.method, None);
        let vectors =
            whole.b.chunks(*width * self.size).zip(whole.x.chunks_mut(*width * self.size));
        for ((b, x), b_norms) in vectors.zip(whole.b_norms.chunks(*width)) {
            // After an interruption the other columns are only checked.
            rules.max_iterations *= usize::from(interruption.is_none());
            let (batch_started, count) = (Instant::now(), b_norms.len());
            let (batches_to_come, past) =
                ((plan.count - columns.len() - count) as f64 / count as f64, self.past);
            let mut observe = |history: &[f64]| {
                interruption = tell(callback, history).or_else(|| {
                    let has_faster = |steps| {
                        // A residual may rest at first, the longer the more steps were expected.
                        let has_had_its_chance = history.len() as f64
                            >= (setup.choice.cost.steps / 4.0).min(LONGEST_REST);
                        departure = (has_had_its_chance && plan.has_faster(&setup.choice, steps))
                            .then_some(Departure::ForRival);
                        departure.is_some()
                    };
                    let method = setup.choice.method;
                    if method.is_krylov()
                        && is_too_slow(history, &rules, [asked, method], has_faster)
                    {
                        return Some(Status::Stalled);
                    }
                    let steps_left = if setup.choice.is_direct() {
                        0.0
                    } else {
                        foreseen_steps(history, &rules)?
                    };
                    let (steps_done, elapsed) =
                        (history.len(), batch_started.elapsed().as_secs_f64());
                    let (step_seconds, columns) = (
                        elapsed / steps_done as f64,
                        count as f64 * (1.0 + batches_to_come) + past.columns as f64,
                    );
                    let outlook = Outlook {
                        steps_done,
                        step_seconds: step_seconds / count as f64,
                        seconds_to_come: step_seconds * steps_left * (1.0 + batches_to_come)
                            + elapsed * batches_to_come
                            + past.seconds,
                        host_seconds: columns * plan.check_seconds(),
                        reals_to_move: columns * (size_of_val(b) / count / size_of::<f64>()) as f64,
                        seconds_spent: started.elapsed().as_secs_f64() + past.seconds,
                    };
                    departure = Some(Departure::To(self.residence.reconsider(
                        setup,
                        &outlook,
                        &self.options,
                    )?));
                    Some(Status::Stalled)
                });
                interruption
            };
            let batch = Batch { b, b_norms, x, ..whole };
            let mut workspace =
                OnHost::new(setup, runner, &mut self.checker, &mut self.buffers, batch);
            let (done, steps) = refine(&mut workspace, &rules, &mut observe).await?;
            columns.extend(done);
            history = std::cmp::max_by_key(history, steps, Vec::len);
        }
        failure.note(setup, &rules, &columns);
        let status = Some(worst_status(&columns))
            .filter(|status| status.is_solved() || interruption.is_none());
        let report =
            setup.report(status.or(interruption).unwrap_or(Status::Stalled), &columns, history);
        Ok((Report { gpu: runner.take_traffic(), ..report }, departure))
    }
}

async fn next_setup<T: Scalar>(
    failed: &Setup<T>,
    report: &Report,
    departure: &Option<Departure>,
    plan: &mut Plan<T>,
    options: &Options,
) -> Result<Option<Setup<T>>> {
    if let Some(Departure::To(placement)) = departure {
        return Ok(Some(Setup { placement: placement.clone(), ..failed.clone() }));
    }
    if departure.is_none() {
        let in_f64 = placement::after_f32_stall(&failed.placement, options);
        if let Some(placement) = in_f64.filter(|_| report.status != Status::MaxIterations) {
            return Ok(Some(Setup { placement, ..failed.clone() }));
        }
        plan.note_failure(
            &failed.choice,
            report.status == Status::Singular || failed.built.may_be_singular,
        );
    }
    let Some(next) = Setup::next(plan, options.method) else { return Ok(None) };
    let placement = placement::place(&next, Some(&failed.placement), options).await?;
    Ok(Some(Setup { placement, ..next }))
}
