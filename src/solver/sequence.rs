//! What to try next when a method, a precision or a device fails.

use super::attempt::{Attempt, Batch};
use super::choice::{Choice, DENSE_LIMIT};
use super::journal::Journal;
use super::refinement::{Refinement, Rules};
use super::strategy::Strategy;
use super::{Solver, placement};
use crate::algebra::vector::norms;
use crate::backend::Placement;
use crate::error::{Error, Result};
use crate::report::{Method, Precision, Report, Status};
use crate::scalar::{Scalar, Values};
use std::sync::Arc;
use std::time::Instant;

/// The iterations that a method gets when a dense LU can still follow.
const ITERATIONS_BEFORE_DENSE_LU: usize = 200;

impl<T: Scalar> Solver<T> {
    /// Tries one attempt after another, each from the best x so far.
    pub(super) async fn run(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut is_zero: bool,
        started: Instant,
    ) -> Result<Report> {
        let b_norms = self.check_right_hand_sides(b)?;
        let (setup_before, mut index) = (self.setup_seconds, self.first_attempt);
        let (mut singularity, mut earlier) = (None, String::new());
        let (mut report, out_of_range) = loop {
            let strategy = self.attempts[index].strategy.clone();
            // A dense LU knows best.
            singularity = strategy
                .singularity
                .clone()
                .or(singularity.filter(|_| strategy.method != Method::DenseLu));
            let whole = Batch { b, b_norms: &b_norms, x, starts_at_zero: is_zero };
            let (mut report, out_of_range) =
                match self.run_attempt(index, whole, singularity.is_some()).await {
                    Ok(outcome) => outcome,
                    Err(error) => {
                        self.leave_device(index, error)?;
                        is_zero = !norms(x).two.is_normal();
                        if is_zero {
                            x.fill(T::ZERO);
                        }
                        continue;
                    }
                };
            report.reason.insert_str(0, &earlier);
            let is_final = match report.status {
                Status::Singular => out_of_range > 0.0,
                // No other method can do better than rounding.
                Status::Stalled if singularity.is_some() => true,
                Status::MaxIterations => {
                    !self.choices.ends_in_dense_lu() && index + 1 == self.attempts.len()
                }
                status => status.is_solved() || status == Status::Cancelled,
            };
            if is_final || !self.has_attempt_after(index, report.status).await? {
                break (report, out_of_range);
            }
            earlier +=
                &format!("{} in {} ended as {}; ", report.method, report.precision, report.status);
            index += 1;
            // On a singular system a failed iterate may be huge, and a dense LU needs no guess.
            is_zero = self.attempts[index].strategy.method == Method::DenseLu;
            if is_zero {
                x.fill(T::ZERO);
            }
        };
        report.setup_seconds = self.setup_seconds;
        report.solve_seconds =
            started.elapsed().as_secs_f64() - (self.setup_seconds - setup_before);
        if report.status.is_solved() {
            self.first_attempt = index;
            return Ok(report);
        }
        let message =
            self.attempts[index].strategy.explain(&report, singularity.as_deref(), out_of_range);
        Err(Error::unsolved(message, report, Some(Values::new(x.to_vec()))))
    }

    /// Returns the report, and the largest share of a right-hand side that is known to be out of range.
    async fn run_attempt(
        &mut self,
        index: usize,
        whole: Batch<'_, T>,
        is_singular: bool,
    ) -> Result<(Report, f64)> {
        let started = Instant::now();
        let (width, was_planned) = self.prepare(index, whole.b_norms.len()).await?;
        if was_planned {
            self.setup_seconds += started.elapsed().as_secs_f64();
        }
        let attempt = &mut self.attempts[index];
        let mut rules = attempt.strategy.rules(
            &self.options,
            &attempt.placement,
            Precision::F64,
            self.matrix_norm,
        );
        rules.is_singular = is_singular;
        if attempt.strategy.method != Method::DenseLu
            && self.options.method == Method::Auto
            && self.size <= DENSE_LIMIT
        {
            rules.max_iterations = rules.max_iterations.min(ITERATIONS_BEFORE_DENSE_LU);
        }
        attempt.take_traffic();

        let (mut columns, mut history) = (Vec::<Refinement>::new(), Vec::new());
        let vectors = whole.b.chunks(width * self.size).zip(whole.x.chunks_mut(width * self.size));
        for ((b, x), b_norms) in vectors.zip(whole.b_norms.chunks(width)) {
            // After a cancellation the other columns are only checked.
            let is_cancelled =
                columns.iter().any(|column| column.status == Some(Status::Cancelled));
            let rules = Rules {
                max_iterations: if is_cancelled { 0 } else { rules.max_iterations },
                ..rules
            };
            let (batch, mut journal) =
                (Batch { b, b_norms, x, ..whole }, Journal::new(&mut self.callback));
            columns.extend(
                attempt.refine(width, batch, &mut self.checker, &rules, &mut journal).await?,
            );
            history = std::cmp::max_by_key(history, journal.history, Vec::len);
        }
        let gpu = attempt.take_traffic();
        let mut report =
            Report { gpu, ..attempt.strategy.report(&attempt.placement, &columns, history) };
        if let Some(error) = &attempt.device_error {
            report.reason += &format!("; the CPU took over ({error})");
        }
        Ok((report, Refinement::proven_out_of_range(&columns)))
    }

    /// Plans an attempt for `count` right-hand sides, on the CPU if the device cannot and need not.
    pub(super) async fn prepare(&mut self, index: usize, count: usize) -> Result<(usize, bool)> {
        loop {
            match self.attempts[index].prepare(count, &self.options).await {
                Err(error) => self.leave_device(index, error)?,
                planned => return planned,
            }
        }
    }

    /// Moves an attempt to the CPU after its device's `error`, or returns that if the user chose the device.
    fn leave_device(&mut self, index: usize, error: Error) -> Result<()> {
        let attempt = &mut self.attempts[index];
        let Some(cpu) = placement::after_device_error(&attempt.placement, &self.options) else {
            return Err(error);
        };
        *attempt = Attempt::new(attempt.strategy.clone(), cpu);
        attempt.device_error = Some(error.to_string());
        Ok(())
    }

    /// Sets up the attempt after `index`, if there is one and that is not yet done.
    async fn has_attempt_after(&mut self, index: usize, status: Status) -> Result<bool> {
        if index + 1 == self.attempts.len() {
            let (started, failed) = (Instant::now(), &self.attempts[index]);
            let in_f64 = placement::after_f32_stall(&failed.placement, &self.options)
                .filter(|_| status != Status::MaxIterations);
            if let Some(placement) = in_f64 {
                self.attempts.push(Attempt::new(failed.strategy.clone(), placement));
            } else if let Some(choice) = self.choices.next() {
                self.add_attempt(choice).await?;
            }
            self.setup_seconds += started.elapsed().as_secs_f64();
        }
        Ok(index + 1 < self.attempts.len())
    }

    pub(super) async fn add_attempt(&mut self, choice: Choice<T>) -> Result<()> {
        let placement = match self.attempts.last().map(|last| &last.placement) {
            // One device is enough, and one failure in f32.
            Some(gpu @ Placement::Gpu(..)) if choice.method != Method::DenseLu => gpu.clone(),
            _ => placement::place(choice.method, &choice.splitting, &self.options).await?,
        };
        self.attempts.push(Attempt::new(Arc::new(Strategy::new(choice, &self.options)), placement));
        Ok(())
    }
}
