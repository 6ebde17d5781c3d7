//! No preconditioner.

use super::{Built, Candidate, Cost, Family};
use crate::backend::{Op, Program, Vector};
use crate::method::LinearMap;
use crate::prepare::Prepared;
use crate::scalar::Scalar;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family {
        name: "identity",
        direct: None,
        needs_host: false,
        floor: cost,
        propose: |system, is_named| {
            let (cost, system) = (cost(system), system.clone());
            let build = move || Ok(Built::new(Identity, system.closed_pieces().clone()));
            is_named
                .then(|| Candidate::approximate("the identity".into(), cost, build))
                .ok_or("it was not asked for".into())
        },
    }]
}

/// As for a Laplacian on a square.
fn cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    Cost { steps: 4.0 * (system.size() as f64).sqrt(), ..Cost::default() }
}

struct Identity;

impl<T> LinearMap<T> for Identity {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::copy(to, from)]
    }
}
