//! Carrying a set-up over to a new A.

use super::Setup;
use super::algorithm::Chosen;
use crate::preconditioner::Candidate;
use crate::prepare::Prepared;
use crate::report::{Method, Preconditioner};
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::{Plan, krylov_method};
use crate::system::System;
use std::sync::Arc;

impl<T: Scalar> Setup<T> {
    /// This preconditioner under a Krylov method for a new `system`, with a plan in case that fails.
    /// `None` if it does not fit the system, or if a new one would pay.
    pub fn kept_for(
        &self,
        system: &System<T>,
        old_plan: &Plan<T>,
        options: &Options,
    ) -> Option<(Plan<T>, Self)> {
        let may_iterate = (options.method == Method::Auto || options.method.is_krylov())
            && options.preconditioner != Preconditioner::Identity;
        let old = self.algorithm.chosen()?;
        let mut candidate = old.candidate.clone();
        candidate.method = options.method;
        candidate.is_never_abandoned = false;
        candidate.is_kept = true;
        let step_seconds = old_plan.ranking.seconds_with(&candidate.once_built(1.0), 1.0);
        let setup_seconds = old_plan.ranking.machines.setup_seconds(&candidate.cost);
        let pays = self.staleness.is_worth_keeping(step_seconds, setup_seconds);
        if !may_iterate || !pays || old.built.may_be_singular {
            return None;
        }

        let prepared = Arc::new(system.prepared().like(&self.system)?);
        let mut built = old.built.clone();
        built.inverse_norm = None;
        built.null_space = prepared.floating_components().clone();
        if built.null_space.dimension() != old.built.null_space.dimension() {
            return None;
        }
        if candidate.method == Method::Auto {
            candidate.is_definite = suits_cg(&old.candidate, &self.system);
            candidate.method = krylov_method(&candidate, &prepared);
        }
        let plan = plan_in_reserve(system, &prepared, options)?;
        let reason = kept_reason(&candidate);
        let setup = Self::of_chosen(Chosen { candidate, built }, &plan, prepared, reason);
        let staleness = self.staleness.carried_over(old.candidate.cost.steps);
        Some((plan, Self { staleness, ..setup }))
    }

    /// This candidate built anew for a `system` with the same pattern, if that spares its analysis.
    pub fn renewed_for(&self, system: &System<T>, options: &Options) -> Option<(Plan<T>, Self)> {
        let renew = self.algorithm.chosen()?.candidate.renew.as_ref()?;
        let prepared = Arc::new(system.prepared().like(&self.system)?);
        let candidate = renew(&prepared)?;
        let built = candidate.build().ok().filter(|built| !built.has_small_pivot)?;
        let plan = plan_in_reserve(system, &prepared, options)?;
        let reason = super::reason(&candidate, &plan) + "; the analysis is kept from an earlier A";
        let candidate = plan.with_method(candidate);
        let setup = Self::of_chosen(Chosen { candidate, built }, &plan, prepared, reason);
        Some((plan, setup))
    }

    /// Takes over the runners of an `old` set-up whose program differs only in the values of A, or else
    /// their buffers. The old one compiles again if it is still wanted.
    pub fn inherit_runners(&mut self, old: &mut Self) {
        if self.placement.adapter() != old.placement.adapter() {
            return;
        }
        let is_same_program = Arc::ptr_eq(&self.algorithm.inverse(), &old.algorithm.inverse())
            && self.algorithm.method() == old.algorithm.method()
            && self.null_space.dimension() == 0;
        let can_swap =
            is_same_program && !old.runners.is_empty() && old.a().can_be_swapped_for(self.a());
        for mut runner in std::mem::take(&mut old.runners) {
            if can_swap && runner.swap_matrix(&old.a().format, &self.a().format) {
                self.runners.push(runner);
            } else {
                self.spares = runner.spares();
            }
        }
    }
}

/// What to try if a set-up that was carried over fails.
fn plan_in_reserve<T: Scalar>(
    system: &System<T>,
    prepared: &Arc<Prepared<T>>,
    options: &Options,
) -> Option<Plan<T>> {
    let small =
        prepared.change.keeps_the_rows().then(|| Plan::for_small(system, options)).flatten();
    small.or_else(|| Plan::of_prepared(prepared.clone(), options).ok())
}

fn kept_reason<T>(candidate: &Candidate<T>) -> String {
    let what = &candidate.description;
    format!("the preconditioner is kept from an earlier A: {what}")
}

/// Whether a preconditioner suits CG, going by the `system` that it was built for.
fn suits_cg<T: Scalar>(candidate: &Candidate<T>, system: &Prepared<T>) -> bool {
    candidate.method != Method::Gmres && krylov_method(candidate, system) == Method::Cg
}
