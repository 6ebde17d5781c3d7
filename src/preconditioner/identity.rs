//! No preconditioner.

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Request};
use super::select::cost::{Cost, STEPS_FOR_EACH_POINT};
use super::select::kind::Kind;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::sync::Arc;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Identity, floor, propose)]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    Cost { steps: STEPS_FOR_EACH_POINT * (system.size() as f64).sqrt(), ..Cost::default() }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    if !request.is_named {
        return Err("it was not asked for".into());
    }
    let cost = floor(system);
    let system = system.clone();
    let build = move || Ok(Built::new(Identity, system.floating_components().clone()));
    Ok(Candidate::approximate(request, "the identity".into(), cost, build))
}

struct Identity;

impl<T> LinearMap<T> for Identity {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        Some(Arc::new(Self))
    }

    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::copy(to, from)]
    }
}
