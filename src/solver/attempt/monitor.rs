//! Watches an attempt after each iteration, and says whether it should go on.

use crate::report::{Method, Progress, Status};
use crate::scalar::Scalar;
use crate::solver::options::Callback;
use crate::solver::plan::{Forecast, Plan};
use crate::solver::setup::{Algorithm, Chosen, Setup};
use std::ops::ControlFlow;

pub enum Directive {
    Continue,
    /// Take the next candidate of the plan.
    Switch(Motive),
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
            Self::Switch(_) => Some(Status::Stalled),
            Self::Cancel => Some(Status::Cancelled),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Motive {
    /// The plan has a candidate that should finish sooner or give a surer answer, and has put it first.
    BetterRival,
    /// The iteration will not finish within its limit.
    Hopeless,
}

/// The state of the batch that is running.
pub struct Observation<'a, T> {
    pub setup: &'a Setup<T>,
    /// The relative residual that the iteration aims at.
    pub target: f64,
    pub max_iterations: usize,
    /// Whether a load of our own may have to be solved for too, to show the error of x.
    pub may_need_probe: bool,
    /// One entry for each iteration so far.
    pub history: &'a [f64],
    pub phase: Phase,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    /// An iteration has just ended.
    Iterating,
    /// One for a load of our own has, which the history does not show.
    Probing,
    /// That load could not be solved for, so nothing will show the error of x.
    Unproven,
}

pub type Monitor<'a, T> = &'a mut (dyn FnMut(&Observation<T>, &mut Plan<T>) -> Directive + Send);

/// The monitor of a real solve. It asks the user, and then the plan.
pub fn watch<T: Scalar>(
    callback: &mut Option<Callback>,
    seen: &Observation<T>,
    plan: &mut Plan<T>,
) -> Directive {
    if tell(callback, seen.history).is_break() {
        return Directive::Cancel;
    }
    let motive = match seen.phase {
        Phase::Iterating => motive_to_switch(seen, plan),
        Phase::Probing => None,
        Phase::Unproven => {
            let running = seen.setup.algorithm.chosen();
            let yields = running.is_some_and(|running| {
                plan.yields_to_factorisation(&running.candidate, seen.history.len())
            });
            yields.then_some(Motive::BetterRival)
        }
    };
    motive.map_or(Directive::Continue, Directive::Switch)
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

fn motive_to_switch<T: Scalar>(seen: &Observation<T>, plan: &mut Plan<T>) -> Option<Motive> {
    let Algorithm::Krylov(Chosen { candidate: running, .. }) = &seen.setup.algorithm else {
        return None;
    };
    let forecast = Forecast::new(seen.history, seen.target)?;
    let probe = if seen.may_need_probe { forecast.steps_of_a_probe() } else { 0.0 };
    let steps_left = forecast.steps_left() + probe / plan.ranking.right_hand_sides as f64;
    if forecast.is_past_grace(running.cost.steps) && plan.yields_to_rival(running, steps_left) {
        return Some(Motive::BetterRival);
    }
    let is_hopeless = forecast.is_hopeless(running.method, seen.max_iterations);
    (plan.asked == Method::Auto && is_hopeless).then_some(Motive::Hopeless)
}
