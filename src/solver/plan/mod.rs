//! What to try, cheapest first, and what to learn from an attempt that fails.

mod admission;
mod budget;
mod krylov;
mod staleness;
#[cfg(test)]
mod tests;

pub use budget::Forecast;
pub use krylov::krylov_method;
pub use staleness::Staleness;

use super::options::Options;
use crate::error::{Error, Result};
use crate::preconditioner::machine::{PATIENCE_SECONDS, UNNOTICED_SECONDS};
use crate::preconditioner::{
    Candidate, Family, Kind, Machines, Priority, Ranking, Request, Work, cost, families,
};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// A direct solve must promise to be this many times faster than what is running, since the forecast is
/// a guess.
const DIRECT_MARGIN: f64 = 1.2;
/// GMRES slows down with each restart. So a direct solve wins against it even at this fraction of the speed
/// that is forecast.
const DIRECT_MARGIN_OVER_GMRES: f64 = 0.5;
/// Another iteration must promise more, since its steps are a guess too, and what is left stays left.
const ITERATIVE_MARGIN: f64 = 2.5;
/// Attempts that fail may cost this share of a direct solve's price in all.
const WASTE_ALLOWED: f64 = 0.5;
/// An iteration takes about so many steps before it is found to be too slow.
const STEPS_ON_TRIAL: f64 = 12.0;
/// After a stable factorisation has failed, nothing is tried that costs over this many times as much.
const AFTER_A_STABLE_FAILURE: f64 = 1.5;
/// A GPU that the user chose is left for a factorisation on the host only if more steps than this remain.
/// No preconditioner that suits its system needs so many.
const MOST_STEPS_ON_A_CHOSEN_GPU: f64 = 200.0;
/// The steps that GMRES takes to refine with an exact candidate whose plain refinement has failed. Each
/// removes one badly solved direction, and there are seldom more than a few.
const GMRES_REFINEMENT_STEPS: f64 = 5.0;

/// An answer with a known error is worth waiting this many times as long for as one without.
const PRICE_OF_CERTAINTY: f64 = 30.0;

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
    /// Âᴴ, if that is what is solved with. Each candidate is then built for Â, and turned round.
    pub adjoint: Option<Arc<Prepared<T>>>,
    /// The price of the attempts that have given no answer.
    wasted_seconds: f64,
    /// Whether CG has failed, which it does only if A or its preconditioner is not definite.
    has_cg_failed: bool,
}

impl<T: Scalar> Plan<T> {
    /// Prepares a system as far as the options allow, and lists what could solve it.
    pub fn new(system: &System<T>, options: &Options) -> Result<Self> {
        Self::of_prepared(admission::prepare(system, options), options)
    }

    /// The factorisations alone, if the system is so small that any search would cost more than they do.
    pub fn for_small(system: &System<T>, options: &Options) -> Option<Self> {
        if !admission::may_be_small(system, options) {
            return None;
        }
        let mut listed = families();
        listed.retain(|family| {
            matches!(family.kind, Kind::BandedLu | Kind::SparseLu | Kind::DenseLu)
        });
        let mut plan =
            Self::among(listed, system.prepared().clone(), options, options.machines()).ok()?;
        plan.ranking.resolution = 0.0;
        if system.size() <= admission::SMALL {
            return Some(plan);
        }
        let search = plan.ranking.machines.host.seconds(cost::full_search(&system.a.sparse));
        plan.ranking.promote(|_, _, seconds| seconds < search).then_some(plan)
    }

    pub fn of_prepared(system: Arc<Prepared<T>>, options: &Options) -> Result<Self> {
        Self::among(families(), system, options, options.machines())
    }

    pub fn among(
        listed: Vec<Family<T>>,
        system: Arc<Prepared<T>>,
        options: &Options,
        machines: Machines,
    ) -> Result<Self> {
        if options.method == Method::Cg && !system.is_hermitian() {
            return Err(Error::invalid(
                "cg needs a Hermitian A, and this one is not; use gmres or auto",
            ));
        }
        let mut ranking = Ranking::new(system, options.right_hand_sides, machines);
        ranking.batch = options.right_hand_sides;
        for family in listed {
            let Some(admitted) = admission::admit(&family, options) else { continue };
            let request = Request {
                family,
                method: admitted.method,
                is_named: admitted.is_named,
                machines,
                catalogue: families,
            };
            ranking.enter(request, admitted.priority);
        }
        Ok(Self {
            ranking,
            asked: options.method,
            adjoint: None,
            wasted_seconds: 0.0,
            has_cg_failed: false,
        })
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
        let trial = self.ranking.seconds_with(unsure, STEPS_ON_TRIAL);
        let at_stake = self.wasted_seconds + trial;
        self.ranking.promote(|rival, priority, seconds| {
            rival.method.is_direct()
                && priority == Priority::Normal
                && at_stake > WASTE_ALLOWED * seconds
        })
    }

    /// Counts an attempt that has given no answer after so many `steps`.
    pub fn note_waste(&mut self, candidate: &Candidate<T>, steps: usize) {
        self.wasted_seconds += self.ranking.seconds_with(candidate, steps as f64);
        if !candidate.is_kept {
            self.ranking.demote(candidate.kind);
        }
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
        let rest = running.once_built(steps_left);
        let remaining = self.ranking.seconds(&rest);
        let is_faster = |rival: &Candidate<T>, priority, seconds| {
            let is_direct = rival.method.is_direct();
            let margin = match running.method {
                _ if !is_direct => ITERATIVE_MARGIN,
                Method::Gmres => DIRECT_MARGIN_OVER_GMRES,
                _ => DIRECT_MARGIN,
            };
            let may_go = match priority {
                Priority::First | Priority::Normal => {
                    is_direct || running.is_kept || rival.kind != running.kind
                }
                Priority::Last => steps_left > MOST_STEPS_ON_A_CHOSEN_GPU,
                Priority::Spent => false,
            };
            may_go && margin * seconds < remaining
        };
        let has_rival = self.ranking.promote(is_faster);
        if has_rival {
            self.keep_for_last(rest);
        }
        has_rival
    }

    /// Whether a factorisation is affordable, now that `running` has taken so many `steps` to an answer whose
    /// error it cannot show. If so that comes next, and `running` is kept as a last resort.
    pub fn yields_to_factorisation(&mut self, running: &Candidate<T>, steps: usize) -> bool {
        let spent =
            self.ranking.seconds_with(running, (steps * self.ranking.right_hand_sides) as f64);
        let affordable = (PRICE_OF_CERTAINTY * spent).max(PATIENCE_SECONDS);
        let is_wanted = |rival: &Candidate<T>, priority, seconds| {
            rival.needs_host
                && rival.method.is_direct()
                && priority != Priority::Spent
                && seconds < affordable
        };
        let has_rival = !running.needs_host && self.ranking.promote(is_wanted);
        if has_rival {
            self.keep_for_last(running.once_built(running.cost.steps));
        }
        has_rival
    }

    fn keep_for_last(&mut self, mut candidate: Candidate<T>) {
        candidate.is_never_abandoned = true;
        self.ranking.put_back(candidate, Priority::Spent);
    }

    /// Whether a rival beats the candidate `in_use`, which takes so many `steps`, now that more
    /// `right_hand_sides` are expected. If so the rival comes next, and the other stays in the plan.
    pub fn prefers_rival_for(
        &mut self,
        right_hand_sides: usize,
        in_use: &Candidate<T>,
        steps: f64,
    ) -> bool {
        if in_use.is_never_abandoned {
            return false;
        }
        self.ranking.right_hand_sides = right_hand_sides;
        let in_use = in_use.once_built(steps);
        let staying = self.ranking.seconds(&in_use);
        let is_faster = |rival: &Candidate<T>, priority, seconds| {
            let margin = if rival.method.is_direct() { DIRECT_MARGIN } else { ITERATIVE_MARGIN };
            priority == Priority::Normal && margin * seconds < staying
        };
        let has_rival = self.ranking.promote(is_faster);
        if has_rival {
            self.ranking.put_back(in_use, Priority::Normal);
        }
        has_rival
    }

    /// Learns from a candidate that has run to its end without an answer.
    pub fn note_failure(&mut self, failed: &Candidate<T>, suspicion: Suspicion) {
        self.has_cg_failed |= failed.method == Method::Cg;
        if failed.is_stable {
            // What is quick is tried even so, since another order of the pivots may do better.
            let ceiling = AFTER_A_STABLE_FAILURE * self.ranking.seconds(failed);
            self.ranking.drop_slower_than(ceiling.max(UNNOTICED_SECONDS));
        }
        // Where each solve costs more than the set-up, GMRES would take hours to fail.
        let host = self.ranking.machines.host;
        let is_too_expensive =
            failed.is_stable && host.seconds(failed.cost.apply) > host.seconds(failed.cost.setup);
        let gmres_may_help =
            failed.method != Method::Gmres && suspicion == Suspicion::None && !is_too_expensive;
        if self.asked == Method::Auto && gmres_may_help {
            let mut again = failed.clone();
            again.method = Method::Gmres;
            again.cost.setup = Work::NONE;
            let mut priority = Priority::Spent;
            if failed.method.is_direct() {
                again.cost.steps = GMRES_REFINEMENT_STEPS;
                priority = Priority::Normal;
            }
            self.ranking.put_back(again, priority);
        }
    }
}
