//! S·M·S with a diagonal S, for coefficients that vary smoothly (Concus and Golub, 1973).

use super::candidate::OrRefusal;
use super::{Built, Candidate, Cost, Family, cost, spectral};
use crate::algebra::sparse::Sparse;
use crate::analyse::Fit;
use crate::backend::{Op, Program, Vector};
use crate::method::LinearMap;
use crate::operator::BlockDiagonal;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::sync::Arc;

/// What it takes where the coefficients are as smooth as they can be.
const FEWEST_STEPS: f64 = 12.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family {
        name: "scaled",
        direct: None,
        needs_host: false,
        floor: |system| {
            let line = cost::transform::<T>(system.size());
            Cost { steps: FEWEST_STEPS, ..Cost::direct(4.0 * line, 2.0 * line) }
        },
        propose,
    }]
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, is_named: bool) -> OrRefusal<Candidate<T>> {
    let refusal = "the preconditioner scaled needs a sparse A";
    let (structure, a) = system.structure().zip(system.a.as_sparse()).ok_or(refusal)?;
    let m = &structure.with_stencil;
    let factor = |row: usize| {
        let centre =
            m.row(row).iter().find(|entry| entry.0 == 0).map_or(0.0, |entry| entry.1.norm());
        root_of_ratio(a.at(row, row).modulus(), centre)
    };
    let fit = Fit::new(a, |row| {
        let (mut entries, own) = (m.row(row), factor(row));
        entries
            .iter_mut()
            .for_each(|(offset, value)| *value *= own * factor(row.wrapping_add_signed(*offset)));
        entries
    });
    if !is_named && fit.steps() > 10.0 * FEWEST_STEPS {
        return Err("the coefficients are rough".into());
    }
    // What the scaling leaves in the row sums acts as a reaction term, against M's lowest mode.
    let steps = fit.steps() / Fit::FEWEST_STEPS
        * FEWEST_STEPS
        * (1.0 + fit.leak * m.inverse().condition / 8.0).sqrt();
    let (is_definite, description) =
        (m.inverse().is_definite, format!("{m}, scaled on both sides"));
    let (m, system) = (BlockDiagonal::from(m), system.clone());
    let alone = spectral::cost_of(&m);
    let cost = Cost {
        steps,
        ..Cost::direct(2.0 * alone.setup, alone.apply + 6.0 * cost::pass::<T>(m.size()))
    };
    Ok(Candidate::approximate(description, cost, move || Ok(build(&system, &m)))
        .definite(is_definite))
}

fn root_of_ratio(numerator: f64, denominator: f64) -> f64 {
    Some((numerator / denominator).sqrt()).filter(|root| root.is_normal()).unwrap_or(1.0)
}

fn build<T: Scalar>(system: &Prepared<T>, m: &BlockDiagonal<T>) -> Built<T> {
    let diagonal =
        |matrix: &Sparse<T>| matrix.per_row(0.0, |run| matrix.diagonal_of(run).modulus());
    let pairs = diagonal(&m.to_operator().sparse).into_iter().zip(diagonal(&system.a.sparse));
    let factors = Sparse::from_diagonal(pairs.map(|(m, a)| T::ONE * root_of_ratio(m, a)));
    let built = spectral::alone(system, m, system.closed_pieces().clone());
    Built {
        inverse: Arc::new(Scaled { factors: Arc::new(factors), inverse: built.inverse }),
        ..built
    }
}

struct Scaled<T> {
    /// S⁻¹.
    factors: Arc<Sparse<T>>,
    inverse: Arc<dyn LinearMap<T>>,
}

impl<T: Scalar> LinearMap<T> for Scaled<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let (solved, scale) = (program.vector(self.factors.height), |to, from| {
            vec![Op::product(to, None, 1.0, &self.factors, from)]
        });
        [scale(to, from), self.inverse.apply(program, to, solved), scale(to, solved)].concat()
    }
}
