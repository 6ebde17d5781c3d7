//! S·M·S with a diagonal S, for coefficients that vary smoothly (Concus and Golub, 1973).

use super::candidate::OrRefusal;
use super::{Built, Candidate, Cost, Family, cost, separable, spectral};
use crate::algebra::sliced::Sliced;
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
            Cost {
                steps: FEWEST_STEPS,
                ..Cost::direct(cost::analysis(&system.a.sparse) + 4.0 * line, 2.0 * line)
            }
        },
        propose,
    }]
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, is_named: bool) -> OrRefusal<Candidate<T>> {
    let refusal = "the preconditioner scaled needs a sparse A";
    let (structure, a) = system.structure().zip(system.a.as_sparse()).ok_or(refusal)?;
    let m = structure.preconditioner(a);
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
    let stencil = m.to_operator().sparse;
    // M is separable too, and band solves may be cheaper than its last transform.
    let by_bands = structure
        .separation(&stencil)
        .filter(|(_, fit)| fit.misfit == 0.0)
        .map(|(m, _)| (separable::cost_of(&system, &m), m));
    let by_bands = by_bands
        .filter(|(cost, _)| cost.setup + steps * cost.apply < steps * spectral::cost_of(&m).apply);
    let alone = by_bands.as_ref().map_or(spectral::cost_of(&m), |(cost, _)| *cost);
    let steps = steps * if is_definite { 1.0 } else { cost::INDEFINITE };
    let cost = Cost {
        steps,
        ..Cost::direct(2.0 * alone.setup, alone.apply + 4.0 * cost::pass::<T>(m.size()))
    };
    let build = move || {
        let alone = match by_bands {
            Some((_, m)) => separable::alone(&system, &m)?.0,
            None => spectral::alone(&system, &m, Arc::default()),
        };
        let inverse = Scaled {
            factors: Arc::new(factors(&stencil, &system.a.sparse)),
            inverse: alone.inverse,
        };
        Ok(Built {
            condition: alone.condition,
            ..Built::new(inverse, system.closed_pieces().clone())
        })
    };
    Ok(Candidate::approximate(description, cost, build).definite(is_definite))
}

fn root_of_ratio(numerator: f64, denominator: f64) -> f64 {
    Some((numerator / denominator).sqrt()).filter(|root| root.is_normal()).unwrap_or(1.0)
}

/// S⁻¹.
fn factors<T: Scalar>(m: &Sparse<T>, a: &Sparse<T>) -> Sliced {
    let [of_m, of_a] =
        [m, a].map(|matrix| matrix.per_row(0.0, |run| matrix.diagonal_of(run).modulus()));
    Sliced::diagonal(a.height, |row| T::ONE * root_of_ratio(of_m[row], of_a[row]))
}

struct Scaled<T> {
    factors: Arc<Sliced>,
    inverse: Arc<dyn LinearMap<T>>,
}

impl<T: Scalar> LinearMap<T> for Scaled<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let (solved, scale) = (program.vector(self.factors.height), |to, from| {
            vec![Op::Sliced { matrix: self.factors.clone(), x: from, out: to, adds: false }]
        });
        [scale(to, from), self.inverse.apply(program, to, solved), scale(to, solved)].concat()
    }
}
