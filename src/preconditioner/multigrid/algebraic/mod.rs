//! Algebraic multigrid by smoothed aggregation, for the matrices that no transform fits.

mod aggregation;
mod cycle;
mod hierarchy;
mod problem;
mod sweep;
#[cfg(test)]
mod tests;

pub use hierarchy::last_levels;

use crate::analyse::{Character, Survey, Symmetry, sample};
use crate::parallel;
use crate::preconditioner::select::built::Built;
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The set-up for each unknown and for each entry of A, on diffusion in two and three dimensions. Colouring and the seeding
/// of aggregates are serial.
const SETUP_UNKNOWN: Work = Work { serial: 60.0, shared: 650.0, ..Work::NONE };
const SETUP_ENTRY: Work = Work { serial: 3.0, shared: 45.0, ..Work::NONE };
/// The restriction of an unsymmetric A is made apart, which takes this many times as long in all.
const UNSYMMETRIC_SETUP: f64 = 1.4;
/// A cycle, likewise.
const CYCLE_UNKNOWN: Work = Work { shared: 14.0, bytes: 240.0, ..Work::NONE };
const CYCLE_ENTRY: Work = Work { shared: 1.4, bytes: 24.0, ..Work::NONE };
const CYCLE_DISPATCHES: Work = Work::dispatches(40.0);
/// The bytes at the set-up's peak for each entry of A.
const BYTES: f64 = 70.0;
/// The levels hold a few times A's entries, and are indexed with 32 bits.
const MAX_ENTRIES: usize = 1 << 29;
/// The steps of CG on diffusion, whatever its coefficients.
const FEWEST_STEPS: f64 = 17.0;
/// The steps grow with this power of [`Survey::cancellation`], from quadratic elements to the cube of a Laplacian.
const GROWTH_WITH_CANCELLATION: i32 = 3;
const STEPS_WITH_CONVECTION: f64 = 26.0;
const STEPS_WITH_COMPONENTS: f64 = 80.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Multigrid, floor, propose)]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let unknowns = cost::reals::<T>() * system.size() as f64;
    let entries = cost::reals::<T>() * system.a.sparse.nonzeros() as f64;
    Cost {
        setup: unknowns * SETUP_UNKNOWN + entries * SETUP_ENTRY,
        apply: unknowns * CYCLE_UNKNOWN + entries * CYCLE_ENTRY + CYCLE_DISPATCHES,
        once_for_a_batch: Work::NONE,
        steps: FEWEST_STEPS,
        memory: BYTES * entries,
        has_dense_kernels: true,
    }
}

/// As seen on systems of each kind.
fn expected_steps(survey: &Survey, size: usize) -> f64 {
    let growth = survey.cancellation.powi(GROWTH_WITH_CANCELLATION);
    match survey.character {
        Character::Diffusion | Character::MixedSigns => FEWEST_STEPS * growth,
        Character::Convection => STEPS_WITH_CONVECTION * growth,
        Character::SeveralComponents => STEPS_WITH_COMPONENTS,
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
    let mut cost = Cost { steps: expected_steps(&survey, a.height), ..floor(system) };
    if sample::symmetry(a) == Symmetry::General {
        cost.setup = UNSYMMETRIC_SETUP * cost.setup;
    }
    let system = system.clone();
    let build = move || {
        let symmetry = system.symmetry();
        let levels =
            || hierarchy::build(system.a.sparse.to_csr(system.scale), components, symmetry);
        let (cycle, null_space) = parallel::join(levels, || system.floating_components().clone());
        // As for the Laplacian of a square.
        let condition = system.size() as f64;
        Ok(Built { condition, ..Built::new(cycle, null_space) })
    };
    let candidate =
        Candidate::approximate(request, description, cost.with_evidence(&survey), build);
    Ok(candidate.definite(!survey.has_both_diagonal_signs))
}
