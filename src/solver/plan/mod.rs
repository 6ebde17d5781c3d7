//! What to try, cheapest first, and what to learn from an attempt that fails.

mod admission;
mod budget;
mod krylov;
mod staleness;
#[cfg(test)]
mod tests;

pub use budget::{FEWEST_ITERATIONS, Forecast};
pub use krylov::krylov_method;
pub use staleness::Staleness;

use super::options::Options;
use crate::error::{Error, Result};
use crate::preconditioner::{Candidate, Cost, Family, Kind, Priority, Ranking, Request, families};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// A direct solve must promise to be this many times faster than what is running, since the forecast is
/// a guess.
const DIRECT_MARGIN: f64 = 1.2;
/// GMRES slows down with each restart, and then needs a second solve to show the accuracy of x. So a direct
/// solve wins against it even at this fraction of the speed that is forecast.
const DIRECT_MARGIN_OVER_GMRES: f64 = 0.5;
/// Another iteration must promise more, since its steps are a guess too, and what is left stays left.
const ITERATIVE_MARGIN: f64 = 2.5;
/// Attempts that fail may cost this share of a direct solve's price in all.
const WASTE_ALLOWED: f64 = 0.5;
/// An iteration takes about so many steps before it is found to be too slow.
const STEPS_ON_TRIAL: f64 = 12.0;
/// After a stable factorisation has failed, nothing is tried that costs over this many times as much.
const AFTER_A_STABLE_FAILURE: f64 = 1.5;
/// What takes no more seconds than this is tried even then, since another order of the pivots may do better.
const ALWAYS_WORTH_A_TRY: f64 = 0.02;
/// A GPU that the user chose is left for a factorisation on the host only if more steps than this remain.
/// No preconditioner that suits its system needs so many.
const MOST_STEPS_ON_A_CHOSEN_GPU: f64 = 200.0;
/// The steps that GMRES takes to refine with an exact candidate whose plain refinement has failed. Each
/// removes one badly solved direction, and there are seldom more than a few.
const GMRES_REFINEMENT_STEPS: f64 = 5.0;

/// What an attempt that failed has shown of A.
#[derive(Clone, Copy, PartialEq)]
pub enum Suspicion {
    None,
    Singular,
}

#[derive(Clone)]
pub struct Plan<T> {
    pub ranking: Ranking<T>,
    /// The method in the options.
    pub asked: Method,
    /// The price of the attempts that have given no answer.
    wasted_seconds: f64,
    /// Whether CG has failed, which it does only if A or its preconditioner is not definite.
    has_cg_failed: bool,
}

impl<T: Scalar> Plan<T> {
    /// Prepares a system as far as the options allow, and lists what could solve it.
    pub fn new(system: &System<T>, options: &Options) -> Result<Self> {
        Self::of_prepared(admission::prepare(system, options)?, options)
    }

    /// The factorisations alone, if the system is so small that any search would cost more than they do.
    pub fn for_small(system: &System<T>, options: &Options) -> Option<Self> {
        if !admission::is_small(system, options) {
            return None;
        }
        let mut listed = families();
        listed.retain(|family| {
            matches!(family.kind, Kind::BandedLu | Kind::SparseLu | Kind::DenseLu)
        });
        let mut plan = Self::among(listed, system.prepared().clone(), options).ok()?;
        plan.ranking.resolution = 0.0;
        Some(plan)
    }

    pub fn of_prepared(system: Arc<Prepared<T>>, options: &Options) -> Result<Self> {
        Self::among(families(), system, options)
    }

    pub fn among(
        listed: Vec<Family<T>>,
        system: Arc<Prepared<T>>,
        options: &Options,
    ) -> Result<Self> {
        if options.method == Method::Cg && !system.is_hermitian() {
            return Err(Error::invalid(
                "cg needs a Hermitian A, and this one is not; use gmres or auto",
            ));
        }
        let mut ranking = Ranking::new(system, options.right_hand_sides);
        for family in listed {
            let Some(role) = admission::role(&family, options) else { continue };
            let request = Request {
                family,
                method: role.method,
                is_named: role.is_named,
                prefers_device: options.names_a_gpu(),
                omega: options.omega,
                catalogue: families,
            };
            ranking.enter(request, role.priority);
        }
        Ok(Self { ranking, asked: options.method, wasted_seconds: 0.0, has_cg_failed: false })
    }

    pub fn system(&self) -> &Arc<Prepared<T>> {
        &self.ranking.system
    }

    /// Whether a factorisation with row exchanges may still be tried.
    pub fn may_have_stable_candidate(&self) -> bool {
        self.ranking
            .candidates()
            .any(|each| each.is_stable || (each.needs_host && !each.is_examined))
    }

    /// Takes the best candidate out of the plan.
    pub fn next(&mut self) -> Option<Candidate<T>> {
        let mut candidate = self.ranking.take_best()?;
        if self.promote_surer_than(&candidate) {
            self.ranking.put_back(candidate, Priority::Normal);
            candidate = self.ranking.take_best()?;
        }
        Some(self.with_method(candidate))
    }

    /// Puts a direct solve first, if one more failure would waste too much of its price.
    fn promote_surer_than(&mut self, unsure: &Candidate<T>) -> bool {
        if self.wasted_seconds == 0.0 || unsure.is_exact || unsure.is_never_abandoned {
            return false;
        }
        let trial = unsure.cost.setup + STEPS_ON_TRIAL * self.ranking.step_seconds(unsure);
        let at_stake = self.wasted_seconds + trial;
        self.ranking.promote(|rival, priority, seconds| {
            rival.method.is_direct()
                && priority == Priority::Normal
                && at_stake > WASTE_ALLOWED * seconds
        })
    }

    /// Counts an attempt that has given no answer after so many `steps`.
    pub fn note_waste(&mut self, candidate: &Candidate<T>, steps: usize) {
        self.wasted_seconds +=
            candidate.cost.setup + steps as f64 * self.ranking.step_seconds(candidate);
        self.ranking.demote(candidate.kind);
    }

    /// Settles which Krylov method uses a candidate, where that was left open.
    pub fn with_method(&self, mut candidate: Candidate<T>) -> Candidate<T> {
        if candidate.method == Method::Auto {
            candidate.is_definite &= !self.has_cg_failed;
            candidate.method = krylov_method(&candidate, self.system());
        }
        candidate
    }

    /// Whether `running` should make way for a rival, with so many steps left for each right-hand side.
    /// If so the rival comes next, and `running` is kept as a last resort.
    pub fn yields_to_rival(&mut self, running: &Candidate<T>, steps_left: f64) -> bool {
        if running.is_never_abandoned {
            return false;
        }
        let mut rest = running.clone();
        rest.cost = Cost { setup: 0.0, steps: steps_left, ..running.cost };
        let remaining = self.ranking.seconds(&rest);
        let is_faster = |rival: &Candidate<T>, priority, seconds| {
            let is_direct = rival.method.is_direct();
            let margin = match running.method {
                _ if !is_direct => ITERATIVE_MARGIN,
                Method::Gmres => DIRECT_MARGIN_OVER_GMRES,
                _ => DIRECT_MARGIN,
            };
            let may_go = match priority {
                Priority::First | Priority::Normal => is_direct || rival.kind != running.kind,
                Priority::Last => steps_left > MOST_STEPS_ON_A_CHOSEN_GPU,
                Priority::Spent => false,
            };
            may_go && margin * seconds < remaining
        };
        if !self.ranking.promote(is_faster) {
            return false;
        }
        rest.is_never_abandoned = true;
        self.ranking.put_back(rest, Priority::Spent);
        true
    }

    /// Learns from a candidate that has run to its end without an answer.
    pub fn note_failure(&mut self, failed: &Candidate<T>, suspicion: Suspicion) {
        self.has_cg_failed |= failed.method == Method::Cg;
        if failed.is_stable {
            let ceiling = AFTER_A_STABLE_FAILURE * self.ranking.seconds(failed);
            self.ranking.drop_slower_than(ceiling.max(ALWAYS_WORTH_A_TRY));
        }
        // Where each solve costs more than the set-up, GMRES would take hours to fail.
        let is_too_expensive = failed.is_stable && failed.cost.apply > failed.cost.setup;
        let gmres_may_help =
            failed.method != Method::Gmres && suspicion == Suspicion::None && !is_too_expensive;
        if self.asked == Method::Auto && gmres_may_help {
            let mut again = failed.clone();
            again.method = Method::Gmres;
            again.cost.setup = 0.0;
            let mut priority = Priority::Spent;
            if failed.method.is_direct() {
                again.cost.steps = GMRES_REFINEMENT_STEPS;
                priority = Priority::Normal;
            }
            self.ranking.put_back(again, priority);
        }
    }
}
