//! New values for A. The old preconditioner stays until it has wasted what a new one costs.

use super::options::Options;
use super::plan::Plan;
use super::setup::{self, Setup};
use crate::error::{Error, Result};
use crate::preconditioner::families;
use crate::report::{Method, Preconditioner};
use crate::scalar::Scalar;
use crate::system::System;
use std::sync::Arc;

/// An old preconditioner takes at least so many more steps, so a cheaper set-up is done again at once.
const LEAST_WASTE: f64 = 3.0;

/// The steps that a preconditioner has taken beyond those of its first solve.
#[derive(Clone, Copy, Default)]
pub struct Wear {
    when_new: Option<usize>,
    wasted: usize,
}

impl Wear {
    pub fn note(&mut self, iterations: usize) {
        self.wasted += iterations.saturating_sub(*self.when_new.get_or_insert(iterations.max(1)));
    }
}

/// The plan and the set-up for a `system` that follows the one of `old`.
pub fn next<T: Scalar>(
    system: &System<T>,
    old: &Setup<T>,
    old_plan: &Plan<T>,
    options: &Options,
) -> Result<(Plan<T>, Setup<T>)> {
    Error::check_size("a row of the new A", old.system.size(), system.size())?;
    if let Some(kept) = keep(system, old, old_plan, options) {
        return Ok(kept);
    }
    let mut plan = setup::plan(system, options)?;
    let setup = Setup::first(&mut plan, options)?;
    Ok((plan, setup))
}

fn keep<T: Scalar>(
    system: &System<T>,
    old: &Setup<T>,
    old_plan: &Plan<T>,
    options: &Options,
) -> Option<(Plan<T>, Setup<T>)> {
    let candidate = old.choice.candidate.as_ref()?;
    let step = old_plan.step_seconds(&old.choice.kept(Method::Cg));
    let may_iterate = (options.method == Method::Auto || options.method.is_krylov())
        && options.preconditioner != Preconditioner::Identity;
    if !may_iterate
        || old.built.may_be_singular
        || (old.wear.wasted as f64 + LEAST_WASTE) * step >= candidate.cost.setup
    {
        return None;
    }
    let prepared = Arc::new(system.prepared().like(&old.system)?);
    let mut built = old.built.clone();
    if built.null_space.dimension() > 0 {
        built.null_space = Some(prepared.closed_pieces().clone())
            .filter(|new| new.dimension() == built.null_space.dimension())?;
    }
    let method = match (options.method, old.choice.method) {
        (Method::Auto, Method::Gmres) => Method::Gmres,
        (Method::Auto, _)
            if candidate.is_definite && old.system.is_hermitian() && prepared.is_hermitian() =>
        {
            Method::Cg
        }
        (Method::Auto, _) => Method::Gmres,
        (asked, _) => asked,
    };
    let setup = Setup {
        choice: old.choice.kept(method),
        null_space: prepared.null_space_of_a(&built.null_space),
        reason: format!(
            "the preconditioner is kept from an earlier A: {}",
            candidate.description.trim_end_matches(',')
        ),
        system: prepared.clone(),
        built,
        ..old.clone()
    };
    Some((Plan::new(prepared, families(), options).ok()?, setup))
}
