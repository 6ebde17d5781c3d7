//! The set-up that a solver starts with.

use crate::error::Result;
use crate::platform::Instant;
use crate::platform::memory::check_address_space;
use crate::preconditioner::cost;
use crate::scalar::Scalar;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::report;
use crate::solver::setup::{Setup, stationary};
use crate::system::System;

/// Preparing A takes about so many numbers for each entry: two copies, with their indices.
const COPIES_TO_PREPARE: f64 = 3.0;
/// The search for a grid holds up to so many small pieces. When address space is short, the C library gives each of
/// them a page.
const SAMPLED_PIECES: usize = 8192;
const PAGE: usize = 4096;

/// The plan for a system, and its first set-up on the CPU.
pub fn first_setup<T: Scalar>(
    system: &System<T>,
    options: &Options,
) -> Result<(Plan<T>, Setup<T>)> {
    let started = Instant::now();
    check_workable(system)?;
    if options.method.is_stationary() {
        stationary::check_blocks(system, options.method)?;
        let setup = stationary::set_up(system, options).map_err(|futile| {
            let seconds = system.assembly_seconds + started.elapsed().as_secs_f64();
            report::of_futile(futile, system.size(), seconds, options)
        })?;
        let no_rivals = Plan::among(Vec::new(), setup.system.clone(), options, options.machines())?;
        return Ok((no_rivals, setup));
    }
    if let Some(mut plan) = Plan::for_small(system, options) {
        // A small pivot may only come from the order. If a second order has one too, the full plan looks
        // for null vectors.
        let is_sound = |setup: &Setup<T>| {
            setup.algorithm.chosen().is_some_and(|chosen| !chosen.built.has_small_pivot)
        };
        let found = std::iter::from_fn(|| Setup::next(&mut plan)).take(2).find(is_sound);
        if let Some(setup) = found {
            return Ok((plan, setup));
        }
    }
    let mut plan = Plan::new(system, options)?;
    let setup =
        Setup::next(&mut plan).ok_or_else(|| report::of_refusals(&plan.ranking, options))?;
    Ok((plan, setup))
}

/// The same for a `system` that takes the place of the one that `old` was made for.
pub fn next_setup_for<T: Scalar>(
    system: &System<T>,
    old: &Setup<T>,
    old_plan: &Plan<T>,
    options: &Options,
) -> Result<(Plan<T>, Setup<T>)> {
    check_workable(system)?;
    match old.kept_for(system, old_plan, options).or_else(|| old.renewed_for(system, options)) {
        Some(kept) => Ok(kept),
        None => first_setup(system, options),
    }
}

fn check_workable<T: Scalar>(system: &System<T>) -> Result<()> {
    system.checked_norm()?;
    let numbers = COPIES_TO_PREPARE * system.a.sparse.stored_entries() as f64
        + cost::VECTORS * system.size() as f64;
    check_address_space(
        "preparing A",
        numbers * size_of::<T>() as f64 + (PAGE * system.size().min(SAMPLED_PIECES)) as f64,
    )
}
