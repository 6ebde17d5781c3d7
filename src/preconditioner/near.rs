//! The best inverse of a system that is known to be close to A.

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Request};
use super::select::cost::{self, Cost};
use super::select::kind::Kind;
use super::select::rank::best_inverse;
use crate::algebra::format::gather::Gather;
use crate::index::indices;
use crate::method::Enclosed;
use crate::prepare::{NarrowBands, Prepared, improve};
use crate::scalar::Scalar;
use std::sync::Arc;

/// The ranking prices whole solves. The applications in all the outer steps add up to about so many.
const SOLVES: usize = 4;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let floor = |system: &Prepared<T>| Cost { steps: steps(system), ..Cost::default() };
    vec![Family::iterative(Kind::Near, floor, propose)]
}

/// With an exact inverse. Where A differs by a low rank, each unit of that takes one.
fn steps<T: Scalar>(system: &Prepared<T>) -> f64 {
    let rank = system.a.low_rank_part().map(|factors| 1.0 + factors.rank() as f64);
    rank.unwrap_or(f64::INFINITY).min(cost::STEPS_UNSEEN)
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let near =
        improve(system.near.clone().ok_or("no system near A was given")?, NarrowBands::AreIterated);
    let runs_where_wanted =
        |family: &Family<T>| request.machines.device.is_none() || !family.needs_host;
    let inner = best_inverse(near.clone(), request, SOLVES, runs_where_wanted)?;
    let own_steps = if inner.is_exact { 0.0 } else { inner.cost.steps };
    let apply = inner.cost.apply + 2.0 * cost::pass::<T>(system.size());
    let cost = Cost { steps: steps(system) + own_steps, apply, ..inner.cost };
    let description = format!("for the system near A, {}", inner.description);
    let is_definite = inner.is_definite && near.is_hermitian();
    let needs_host = inner.needs_host;
    let system = system.clone();
    let build = move || {
        let built = inner.build()?;
        let size = system.size();
        let identity = || Arc::new(Gather::new(indices(size).collect(), size));
        let ways = near.change.ways();
        let fixed = &near.change.fixed;
        let inverse = Enclosed {
            way_in: ways.map_or_else(identity, |ways| ways.way_in.clone()),
            map: built.inverse,
            way_out: ways.map_or_else(identity, |ways| ways.way_out.clone()),
            factor: near.scale / system.scale,
            rest: (!fixed.rows.is_empty())
                .then(|| Arc::new(fixed.inverse(size).map(|value| value * system.scale.recip()))),
        };
        let null_space = system.shared_null_space(near.null_space_of_a(&built.null_space));
        Ok(Built { condition: built.condition, ..Built::new(inverse, null_space) })
    };
    let mut candidate =
        Candidate::approximate(request, description, cost, build).definite(is_definite);
    candidate.needs_host = needs_host;
    Ok(candidate)
}
