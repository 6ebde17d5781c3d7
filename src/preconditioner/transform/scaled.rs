//! S·M·S with a diagonal S, for coefficients that vary smoothly (Concus and Golub, 1973).

use crate::algebra::format::sliced::Sliced;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::Fit;
use crate::method::Scaled;
use crate::operator::Convolution;
use crate::preconditioner::select::built::Built;
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::rank::best_inverse;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The steps that CG was seen to take where the coefficients are as smooth as they can be.
const FEWEST_STEPS: f64 = 12.0;
/// Where the fit promises more steps than this, multigrid has always been faster.
const MOST_STEPS: f64 = 120.0;
/// A Laplacian's largest eigenvalue over its diagonal entry is two, and a smooth reaction term shifts
/// the lowest modes by about a quarter of its mean size.
const REACTION_DIVISOR: f64 = 8.0;
/// The two scalings each read and write a vector.
const SCALING_PASSES: f64 = 4.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Scaled, floor, propose)]
}

/// The cheapest M has two axes, and is set up in the time of two products with its inverse.
fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let apply = 2.0 * cost::transform::<T>(system.size());
    let setup = cost::GRID_SEARCH + 2.0 * apply;
    Cost { steps: FEWEST_STEPS, ..Cost::direct(setup, apply) }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let (Some(structure), Some(a)) = (system.structure(), system.a.as_sparse()) else {
        return Err("the preconditioner scaled needs a sparse A".into());
    };
    let m = structure.preconditioner(a);
    if !request.is_named && structure.drops_mixed_terms(a) {
        return Err(
            "the coefficients are constant, and no scaling makes up for mixed derivatives".into()
        );
    }
    let fit = fit_after_scaling(a, m);
    if !request.is_named && fit.steps() > MOST_STEPS {
        return Err("the coefficients are rough".into());
    }
    // What the scaling leaves in the row sums acts as a reaction term, against M's lowest mode.
    let reaction = (1.0 + fit.leak * m.inverse().condition / REACTION_DIVISOR).sqrt();
    let mut steps = fit.steps() / Fit::FEWEST_STEPS * FEWEST_STEPS * reaction;
    let is_definite = m.inverse().is_definite;
    if !is_definite {
        steps *= cost::INDEFINITE;
    }

    let model = Arc::new(system.of_model(m.into()));
    let is_a_transform = |family: &Family<T>| family.direct.is_some() && !family.needs_host;
    let inner = best_inverse(model.clone(), request, steps as usize, is_a_transform)?;
    // Forming S takes about as long as M's own set-up.
    let setup = 2.0 * inner.cost.setup;
    let apply = inner.cost.apply + SCALING_PASSES * cost::pass::<T>(a.height);
    let cost = Cost { steps, ..Cost::direct(setup, apply) };
    let description = format!("{m}, scaled on both sides");
    let system = system.clone();
    let build = move || {
        let inner = inner.build()?;
        let factors = Arc::new(inverse_factors(&model.a.sparse, &system.a.sparse));
        let inverse = Scaled { before: factors.clone(), map: inner.inverse, after: factors };
        let null_space = system.floating_components().clone();
        Ok(Built { condition: inner.condition, ..Built::new(inverse, null_space) })
    };
    Ok(Candidate::approximate(request, description, cost, build).definite(is_definite))
}

fn fit_after_scaling<T: Scalar>(a: &Sparse<T>, m: &Convolution) -> Fit {
    let factor = |row: usize| {
        let centre = m.row(row).into_iter().find(|&(offset, _)| offset == 0);
        root_of_ratio(a.at(row, row).modulus(), centre.map_or(0.0, |(_, value)| value.norm()))
    };
    Fit::new(a, |row| {
        let row_factor = factor(row);
        let mut entries = m.row(row);
        for (offset, value) in &mut entries {
            *value *= row_factor * factor(row.wrapping_add_signed(*offset));
        }
        entries
    })
}

/// One where either is zero.
fn root_of_ratio(numerator: f64, denominator: f64) -> f64 {
    let root = (numerator / denominator).sqrt();
    if root.is_normal() { root } else { 1.0 }
}

/// S⁻¹.
fn inverse_factors<T: Scalar>(m: &Sparse<T>, a: &Sparse<T>) -> Sliced {
    let diagonal = |of: &Sparse<T>| of.per_row(0.0, |run| run.diagonal().modulus());
    let (of_m, of_a) = (diagonal(m), diagonal(a));
    Sliced::diagonal(a.height, |row| T::from(root_of_ratio(of_m[row], of_a[row])))
}
