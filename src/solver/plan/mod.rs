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
use crate::preconditioner::{
    Candidate, Cost, Family, NEGLIGIBLE_SECONDS, Priority, Ranking, Request, families,
};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// A rival must promise to be this many times faster than what is running, since its price is a guess too.
const RIVAL_MARGIN: f64 = 1.5;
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
}

impl<T: Scalar> Plan<T> {
    /// Prepares a system as far as the options allow, and lists what could solve it.
    pub fn new(system: &System<T>, options: &Options) -> Result<Self> {
        Self::of_prepared(admission::prepare(system, options)?, options)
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
                omega: options.omega,
                catalogue: families,
            };
            ranking.enter(request, role.priority);
        }
        Ok(Self { ranking, asked: options.method })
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
        let candidate = self.ranking.take_best()?;
        Some(self.with_method(candidate))
    }

    /// Settles which Krylov method uses a candidate, where that was left open.
    pub fn with_method(&self, mut candidate: Candidate<T>) -> Candidate<T> {
        if candidate.method == Method::Auto {
            candidate.method = krylov_method(&candidate, self.system());
        }
        candidate
    }

    /// Whether `running` should make way for a rival, with so many steps left for each right-hand side.
    /// If so the rival comes next, and `running` goes back into the plan at its real cost.
    pub fn yields_to_rival(&mut self, running: &Candidate<T>, steps_left: f64) -> bool {
        if running.is_never_abandoned {
            return false;
        }
        let mut rest = running.clone();
        rest.cost = Cost { setup: 0.0, steps: steps_left, ..running.cost };
        let limit = self.ranking.seconds(&rest) / RIVAL_MARGIN;
        let is_faster = |priority, seconds| {
            let leaves_chosen_gpu = priority == Priority::Last;
            seconds < limit && (!leaves_chosen_gpu || steps_left > MOST_STEPS_ON_A_CHOSEN_GPU)
        };
        if !self.ranking.promote(is_faster) {
            return false;
        }
        // A second turn is the last, or two slow candidates could take turns for ever.
        rest.is_never_abandoned = running.cost.setup == 0.0;
        self.ranking.put_back(rest);
        true
    }

    /// Learns from a candidate that has run to its end without an answer.
    pub fn note_failure(&mut self, failed: &Candidate<T>, suspicion: Suspicion) {
        if failed.is_stable {
            let ceiling = RIVAL_MARGIN * self.ranking.seconds(failed);
            self.ranking.drop_slower_than(ceiling.max(NEGLIGIBLE_SECONDS));
        }
        // Where each solve costs more than the set-up, GMRES would take hours to fail.
        let is_too_expensive = failed.is_stable && failed.cost.apply > failed.cost.setup;
        let gmres_may_help =
            failed.method != Method::Gmres && suspicion == Suspicion::None && !is_too_expensive;
        if self.asked == Method::Auto && gmres_may_help {
            let mut again = failed.clone();
            again.method = Method::Gmres;
            again.cost.setup = 0.0;
            if failed.method.is_direct() {
                again.cost.steps = GMRES_REFINEMENT_STEPS;
            }
            self.ranking.put_back(again);
        }
    }
}
