//! What to try, cheapest first. A family is looked at only once its least cost could win.

use super::options::{Backend, Options};
use crate::algebra::memory::available_bytes;
use crate::analyse::sample::looks_hermitian;
use crate::error::{Error, Result};
use crate::preconditioner::{Candidate, Cost, Family};
use crate::prepare::Prepared;
use crate::report::{Method, Preconditioner};
use crate::scalar::Scalar;
use std::sync::Arc;

/// Below this many seconds the estimates tell nothing apart, and exact candidates go first.
const NEGLIGIBLE: f64 = 2e-3;
/// No machine lacks this many bytes, so it is not asked.
const NEGLIGIBLE_BYTES: f64 = 1e8;
/// A rival must be this much faster, since its time is a guess too.
const MARGIN: f64 = 1.5;
/// A GPU that the user chose is left for the host only if this many steps remain.
const DEVICE_STEPS: f64 = 200.0;
/// What GMRES should take to mend an exact candidate that refinement could not.
const MENDING_STEPS: f64 = 5.0;

/// What goes before cost.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Priority {
    /// Named by the user, or found to beat what is running.
    First,
    Normal,
    /// Needs the host, where the user chose a GPU.
    Last,
}

/// A family, with its candidate once it has been looked at.
#[derive(Clone)]
pub struct Choice<T> {
    pub family: Family<T>,
    pub candidate: Option<Arc<Candidate<T>>>,
    /// [`Method::Auto`] stands for the Krylov method that suits the candidate.
    pub method: Method,
    pub cost: Cost,
    priority: Priority,
    /// Whether it keeps its turn however slow it is.
    is_patient: bool,
}

#[derive(Clone)]
pub struct Plan<T> {
    pub system: Arc<Prepared<T>>,
    asked: Method,
    /// The right-hand sides to come.
    pub count: usize,
    overheads: [f64; 2],
    choices: Vec<Choice<T>>,
    /// Why each family dropped out, and whether it was for its size alone.
    pub refusals: Vec<(String, bool)>,
}

impl<T: Scalar> Plan<T> {
    pub fn new(
        system: Arc<Prepared<T>>,
        families: Vec<Family<T>>,
        options: &Options,
    ) -> Result<Self> {
        let (asked, named) = (options.method, options.preconditioner.to_string());
        if asked == Method::Cg && !system.is_hermitian() {
            return Err(Error::invalid(
                "cg needs a Hermitian A, and this one is not; use gmres or auto",
            ));
        }
        // These two only say what stands in for A⁻¹ where no direct solve applies.
        let goes_first =
            !matches!(options.preconditioner, Preconditioner::Plain | Preconditioner::Identity);
        let choice = |family: Family<T>| {
            let is_named = family.name == named;
            let is_free = options.preconditioner == Preconditioner::Auto;
            let (is_admitted, is_patient) = match asked {
                Method::Auto => {
                    (is_named || is_free || goes_first || family.direct.is_some(), is_named)
                }
                Method::Cg | Method::Gmres => (is_named || is_free && !family.needs_host, is_named),
                _ if asked.is_stationary() => {
                    (family.name == Preconditioner::Plain.to_string(), true)
                }
                _ => (family.direct == Some(asked), true),
            };
            let priority = match options.backend {
                _ if is_named && goes_first => Priority::First,
                Backend::Gpu(_) if family.needs_host => Priority::Last,
                _ => Priority::Normal,
            };
            let method =
                family.direct.filter(|_| asked == Method::Auto && !is_named).unwrap_or(asked);
            is_admitted.then(|| Choice {
                cost: (family.floor)(&system),
                family,
                candidate: None,
                method,
                priority,
                is_patient,
            })
        };
        Ok(Self {
            choices: families.into_iter().filter_map(choice).collect(),
            overheads: Cost::overheads(system.multiplier(), looks_hermitian(&system.a.sparse)),
            count: options.right_hand_sides,
            refusals: Vec::new(),
            asked,
            system,
        })
    }

    /// Whether nothing in the plan can run on a device.
    pub fn needs_host(&self) -> bool {
        self.choices.iter().all(|choice| choice.family.needs_host)
    }

    pub fn step_seconds(&self, choice: &Choice<T>) -> f64 {
        choice.cost.apply + self.overheads[usize::from(!choice.is_direct())]
    }

    /// Of checking one answer.
    pub fn check_seconds(&self) -> f64 {
        self.overheads[0]
    }

    /// For all the right-hand sides.
    pub fn seconds(&self, choice: &Choice<T>) -> f64 {
        choice.cost.setup + self.count as f64 * choice.cost.steps * self.step_seconds(choice)
    }

    /// The best of the choices that are `eligible`, looked at if it is `worth` that.
    fn best(
        &mut self,
        eligible: impl Fn(&Self, &Choice<T>) -> bool,
        worth: impl Fn(&Self, &Choice<T>) -> bool,
    ) -> Option<usize> {
        loop {
            let key = |&index: &usize| {
                let choice = &self.choices[index];
                (choice.priority, self.seconds(choice).max(NEGLIGIBLE), !choice.is_direct())
            };
            let eligible =
                (0..self.choices.len()).filter(|&index| eligible(self, &self.choices[index]));
            let index =
                eligible.reduce(|best, next| if key(&next) < key(&best) { next } else { best })?;
            if self.choices[index].candidate.is_some() || !worth(self, &self.choices[index]) {
                return Some(index);
            }
            if let Err(refusal) = self.examine(index) {
                self.choices.remove(index);
                self.refusals.push(refusal);
            }
        }
    }

    fn examine(&mut self, index: usize) -> Result<(), (String, bool)> {
        let choice = &mut self.choices[index];
        let name = choice.family.name;
        let candidate =
            (choice.family.propose)(&self.system, choice.is_patient).map_err(|why| (why, false))?;
        if choice.is_direct() && !candidate.is_exact {
            if self.asked != Method::Auto {
                return Err((
                    format!("A is too far from {} for a direct solve", candidate.description),
                    false,
                ));
            }
            choice.method = Method::Auto;
        }
        let (needed, free) = (candidate.cost.bytes, available_bytes);
        if needed > NEGLIGIBLE_BYTES && needed > free() {
            return Err((
                format!(
                    "{name} would need {:.1} GB of memory, and {:.1} GB are free",
                    needed / 1e9,
                    free() / 1e9
                ),
                true,
            ));
        }
        (choice.cost, choice.candidate) = (candidate.cost, Some(Arc::new(candidate)));
        Ok(())
    }

    /// Takes the best choice out of the plan. It is looked at if it is `worth` that.
    pub fn take(&mut self, worth: impl Fn(&Self, &Choice<T>) -> bool) -> Option<Choice<T>> {
        let index = self.best(|_, _| true, worth)?;
        let mut choice = self.choices.remove(index);
        if choice.method == Method::Auto {
            let is_definite =
                choice.candidate.as_ref().is_none_or(|candidate| candidate.is_definite);
            choice.method =
                if is_definite && self.system.is_hermitian() { Method::Cg } else { Method::Gmres };
        }
        Some(choice)
    }

    /// Whether `running` should make way, with so many steps left for each right-hand side. If so,
    /// it gets another turn at its real cost.
    pub fn has_faster(&mut self, running: &Choice<T>, steps: f64) -> bool {
        let limit = self.count as f64 * steps * self.step_seconds(running) / MARGIN;
        let is_faster = |plan: &Self, rival: &Choice<T>| {
            plan.seconds(rival).max(NEGLIGIBLE) < limit
                && (rival.priority != Priority::Last || steps > DEVICE_STEPS)
        };
        let Some(rival) =
            (!running.is_patient).then(|| self.best(is_faster, |_, _| true)).flatten()
        else {
            return false;
        };
        self.choices[rival].priority = Priority::First;
        let (cost, is_patient) =
            (Cost { setup: 0.0, steps, ..running.cost }, running.cost.setup == 0.0);
        self.choices.push(Choice {
            cost,
            is_patient,
            priority: Priority::Normal,
            ..running.clone()
        });
        true
    }

    /// Draws the lessons of a choice that has run to its end without an answer.
    pub fn note_failure(&mut self, failed: &Choice<T>, may_be_singular: bool) {
        let Some(candidate) = &failed.candidate else { return };
        if candidate.is_stable {
            let ceiling = (MARGIN * self.seconds(failed)).max(NEGLIGIBLE);
            let choices = std::mem::take(&mut self.choices).into_iter();
            self.choices = choices.filter(|choice| self.seconds(choice) <= ceiling).collect();
        }
        // Where each solve costs more than the set-up, GMRES would take hours to fail.
        let is_final =
            may_be_singular || candidate.is_stable && failed.cost.apply > failed.cost.setup;
        if self.asked == Method::Auto && failed.method != Method::Gmres && !is_final {
            let steps = if failed.is_direct() { MENDING_STEPS } else { failed.cost.steps };
            let cost = Cost { setup: 0.0, steps, ..failed.cost };
            self.choices.push(Choice { method: Method::Gmres, cost, ..failed.clone() });
        }
    }
}

impl<T: Scalar> Choice<T> {
    /// As the preconditioner of `method` for another A, where it must make way for a faster one.
    pub fn kept(&self, method: Method) -> Self {
        Self { method, is_patient: false, ..self.clone() }
    }

    pub fn is_direct(&self) -> bool {
        self.family.direct == Some(self.method)
    }

    /// As a report has it.
    pub fn preconditioner(&self) -> Option<String> {
        self.method.is_krylov().then(|| self.family.name.into())
    }
}

/// The steps from the end of `history` to `target`, at the rate of its second half.
pub fn remaining_steps(history: &[f64], target: f64) -> f64 {
    let (early, late) = history.split_at(history.len() / 2);
    let lowest = |part: &[f64], start: f64| part.iter().copied().fold(start, f64::min);
    let then = lowest(early, f64::MAX);
    let now = lowest(late, then);
    if now <= target { 0.0 } else { late.len() as f64 * (now / target).ln() / (then / now).ln() }
}

#[cfg(test)]
mod tests;
