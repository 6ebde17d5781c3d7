//! Algebraic multigrid by smoothed aggregation, for the matrices that no transform fits.

mod aggregation;
mod hierarchy;
#[cfg(test)]
mod tests;

use crate::analyse::{Character, Survey};
use crate::parallel;
use crate::preconditioner::select::built::Built;
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
pub use hierarchy::{COARSEST, Hierarchy, ROUNDING};
use std::sync::Arc;

/// The set-up for each entry of A, on diffusion in two and three dimensions. Aggregation is serial.
const SETUP: Work = Work { serial: 30.0, shared: 100.0, ..Work::NONE };
/// A cycle, for each entry of A.
const CYCLE: Work = Work { shared: 1.6, bytes: 36.0, ..Work::NONE };
const CYCLE_DISPATCHES: Work = Work::dispatches(40.0);
/// The bytes at the set-up's peak for each entry of A.
const BYTES: f64 = 70.0;
/// The levels hold a few times A's entries, and are indexed with 32 bits.
const MAX_ENTRIES: usize = 1 << 29;
/// The steps of CG on diffusion, whatever its coefficients.
const FEWEST_STEPS: f64 = 20.0;
/// The steps that positive off-diagonal entries would add if they were all of them. Quadratic and
/// distorted elements take about their share of this.
const STEPS_FOR_POSITIVE_ENTRIES: f64 = 100.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Multigrid, floor, propose)]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let reals = cost::reals::<T>() * system.a.sparse.nonzeros() as f64;
    Cost {
        setup: reals * SETUP,
        apply: reals * CYCLE + CYCLE_DISPATCHES,
        once_for_a_batch: Work::NONE,
        steps: FEWEST_STEPS,
        memory: BYTES * reals,
        has_dense_kernels: true,
    }
}

/// As seen on systems of each kind.
fn expected_steps(survey: &Survey, size: usize) -> f64 {
    match survey.character {
        Character::Diffusion => FEWEST_STEPS + STEPS_FOR_POSITIVE_ENTRIES * survey.positive_share,
        Character::Convection => 40.0,
        Character::SeveralComponents | Character::MixedSigns => 80.0,
        Character::Indefinite | Character::SaddlePoint => cost::steps_of_a_misfit(size),
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let Some(a) = system.a.as_sparse().filter(|a| (1..MAX_ENTRIES).contains(&a.nonzeros())) else {
        return Err("multigrid needs a sparse A of under 500 million entries".into());
    };
    let components = system.components();
    let survey = Survey::new(a, components);
    if survey.character == Character::SaddlePoint {
        return Err("multigrid needs a diagonal without zeros".into());
    }
    let description = format!("a multigrid cycle on A, {}", survey.character);
    let cost = Cost { steps: expected_steps(&survey, a.height), ..floor(system) };
    let system = system.clone();
    let build = move || {
        let symmetry = system.symmetry();
        let levels = || Hierarchy::new(system.a.sparse.to_csr(system.scale), components, symmetry);
        let (hierarchy, null_space) =
            parallel::join(levels, || system.floating_components().clone());
        // As for the Laplacian of a square.
        let condition = system.size() as f64;
        Ok(Built { condition, ..Built::new(hierarchy, null_space) })
    };
    let candidate = Candidate::approximate(request, description, cost, build);
    Ok(candidate.definite(!survey.has_both_diagonal_signs))
}
