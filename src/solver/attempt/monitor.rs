//! Watches an attempt after each iteration, and says whether it should go on.

use super::scout::Scout;
use crate::backend::Placement;
use crate::report::{Method, Progress, Report, Status};
use crate::scalar::Scalar;
use crate::solver::options::{Backend, Callback, Options};
use crate::solver::place::{Device, Outlook};
use crate::solver::plan::{FEWEST_ITERATIONS, Forecast, Plan};
use crate::solver::setup::Setup;
use std::ops::ControlFlow;

pub enum Directive {
    Continue,
    /// Take the next candidate of the plan.
    Switch(Motive),
    /// Go on with the same candidate on another back end.
    Move(Placement),
    Cancel,
}

impl Directive {
    pub fn flow(&self) -> ControlFlow<()> {
        if matches!(self, Self::Continue) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    /// What a report says of an attempt that this has cut short.
    pub fn status_of_unfinished(&self) -> Option<Status> {
        match self {
            Self::Continue => None,
            Self::Switch(_) | Self::Move(_) => Some(Status::Stalled),
            Self::Cancel => Some(Status::Cancelled),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Motive {
    /// The plan has a candidate that should finish sooner, and has put it first.
    FasterRival,
    /// The iteration will not finish within its limit.
    Hopeless,
}

/// The state of the batch that is running.
pub struct Observation<'a, T> {
    pub setup: &'a Setup<T>,
    /// The relative residual that the iteration aims at.
    pub target: f64,
    pub max_iterations: usize,
    /// One entry for each iteration so far.
    pub history: &'a [f64],
    /// The right-hand sides in this batch.
    pub columns: usize,
    /// The right-hand sides in the batches after it.
    pub columns_to_come: usize,
    /// Since the batch began.
    pub seconds: f64,
}

pub trait Monitor<T>: Send {
    fn observe(&mut self, seen: &Observation<T>, plan: &mut Plan<T>) -> Directive;

    /// The device has failed, and the attempt goes on on the CPU.
    fn note_device_error(&mut self) {}
}

/// What a solver has learned in its earlier solves. It expects as much work again.
#[derive(Default)]
pub struct Experience {
    columns: usize,
    solve_seconds: f64,
    /// Those of each new A, which a time loop will spend again.
    update_seconds: f64,
    first_setup_seconds: f64,
    scout: Scout,
}

impl Experience {
    pub fn after_setup(first_setup_seconds: f64) -> Self {
        Self { first_setup_seconds, ..Self::default() }
    }

    pub fn note_update(&mut self, seconds: f64) {
        self.update_seconds += seconds;
    }

    pub fn note_solve(&mut self, columns: usize, report: &Report) {
        self.columns += columns;
        self.solve_seconds += report.solve_seconds;
        if report.adapter.is_some() && report.attempts.len() == 1 {
            let steps = columns * report.iterations.max(1);
            self.scout.mover.note_solve_on_device(report.solve_seconds / steps as f64);
        }
    }
}

/// The monitor of a real solve. It asks the user, then the plan, and then the mover.
pub struct LiveMonitor<'a> {
    pub options: &'a Options,
    pub callback: &'a mut Option<Callback>,
    pub experience: &'a mut Experience,
}

impl<T: Scalar> Monitor<T> for LiveMonitor<'_> {
    fn observe(&mut self, seen: &Observation<T>, plan: &mut Plan<T>) -> Directive {
        if tell(self.callback, seen.history).is_break() {
            return Directive::Cancel;
        }
        if seen.setup.candidate.method.is_direct() {
            return self.consider_moving(seen, plan, 0.0);
        }
        if seen.history.len() < FEWEST_ITERATIONS {
            let steps_left = seen.setup.candidate.cost.steps - seen.history.len() as f64;
            return self.consider_moving(seen, plan, steps_left.max(0.0));
        }
        let Some(forecast) = Forecast::new(seen.history, seen.target) else {
            return Directive::Continue;
        };
        match motive_to_switch(seen, plan, &forecast) {
            Some(motive) => Directive::Switch(motive),
            None => self.consider_moving(seen, plan, forecast.steps_left()),
        }
    }

    fn note_device_error(&mut self) {
        self.experience.scout.mover.device = Device::Useless;
    }
}

/// Shows the user's callback the latest iteration.
pub fn tell(callback: &mut Option<Callback>, history: &[f64]) -> ControlFlow<()> {
    match (callback, history.last()) {
        (Some(callback), Some(&estimate)) => {
            callback(Progress { iterations: history.len(), estimate })
        }
        _ => ControlFlow::Continue(()),
    }
}

fn motive_to_switch<T: Scalar>(
    seen: &Observation<T>,
    plan: &mut Plan<T>,
    forecast: &Forecast,
) -> Option<Motive> {
    let running = &seen.setup.candidate;
    if !running.method.is_krylov() {
        return None;
    }
    if forecast.is_past_grace(running.cost.steps)
        && plan.yields_to_rival(running, forecast.steps_left())
    {
        return Some(Motive::FasterRival);
    }
    let is_hopeless = forecast.is_hopeless(running.method, seen.max_iterations);
    (plan.asked == Method::Auto && is_hopeless).then_some(Motive::Hopeless)
}

impl LiveMonitor<'_> {
    fn consider_moving<T: Scalar>(
        &mut self,
        seen: &Observation<T>,
        plan: &Plan<T>,
        steps_left: f64,
    ) -> Directive {
        let options = self.options;
        if !matches!(options.backend, Backend::Auto) || !seen.setup.can_run_on_a_device() {
            return Directive::Continue;
        }
        let outlook = self.outlook(seen, plan, steps_left);
        let destination =
            self.experience.scout.destination(&outlook, seen.setup, seen.columns, options);
        destination.map_or(Directive::Continue, Directive::Move)
    }

    fn outlook<T: Scalar>(
        &self,
        seen: &Observation<T>,
        plan: &Plan<T>,
        steps_left: f64,
    ) -> Outlook {
        let past = &self.experience;
        let steps_done = seen.history.len();
        let batch_step_seconds = seen.seconds / steps_done as f64;
        let rest_of_batch = steps_left * batch_step_seconds;
        let batches_to_come = seen.columns_to_come as f64 / seen.columns as f64;
        let later_batches = batches_to_come * (seen.seconds + rest_of_batch);
        let this_solve = seen.columns + seen.columns_to_come;
        let announced = self.options.right_hand_sides.saturating_sub(past.columns + this_solve);
        let column_seconds = (seen.seconds + rest_of_batch) / seen.columns as f64;
        let later_solves = past.solve_seconds.max(announced as f64 * column_seconds);
        let columns = (this_solve + past.columns.max(announced)) as f64;
        let reals_in_a_column = seen.setup.system.size() * size_of::<T>() / size_of::<f64>();
        Outlook {
            is_on_cpu: matches!(seen.setup.placement, Placement::Cpu),
            threads: rayon::current_num_threads(),
            steps_done,
            step_seconds: batch_step_seconds / seen.columns as f64,
            seconds_spent: seen.seconds
                + past.solve_seconds
                + past.update_seconds
                + past.first_setup_seconds,
            seconds_to_come: rest_of_batch + later_batches + later_solves + past.update_seconds,
            host_seconds: columns * plan.ranking.check_seconds() + past.update_seconds,
            reals_to_move: columns * reals_in_a_column as f64,
        }
    }
}
