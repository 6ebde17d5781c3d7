//! Saddle points by blocks (Murphy, Golub and Wathen, 2000).
//!
//! With its unknowns in the right order, A is [[K, G], [B, −C]]. If the block triangular matrix
//! [[K, G], [0, S]] preconditions it, where S = −C − B·K⁻¹·G, GMRES ends in two steps. With rough inverses
//! of K and S it takes a few dozen, however fine the grid is. The comments call the unknowns of K
//! velocities and the others pressures, as they are in a flow.

mod block;
mod complement;
mod split;
mod triangular;

use super::select::built::Built;
use super::select::candidate::{Candidate, Family, OrRefusal, Request};
use super::select::cost::{self, Cost};
use super::select::kind::Kind;
use super::select::work::Work;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use block::{Block, Units};
use complement::Complement;
use split::Split;
use std::sync::Arc;
use triangular::{BlockInverse, Triangular};

/// Taking A apart, for each of its entries.
const SPLITTING: Work = Work { serial: 15.0, shared: 20.0, ..Work::NONE };
/// The steps of GMRES on Stokes flow with an exact K⁻¹, with those that show the accuracy of x.
const STEPS_WITH_A_DIAGONAL: f64 = 50.0;
/// The steps where K is a mass matrix and both inverses are exact.
const STEPS_WITH_A_LAPLACIAN: f64 = 8.0;
/// The steps that convection was seen to multiply those by, at Reynolds numbers of some tens.
const CONVECTION: f64 = 3.0;
/// The passes over a vector that move its parts into the blocks and back.
const PASSES: f64 = 8.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::iterative(Kind::Schur, floor, propose).copying_rows()]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let setup = system.a.sparse.nonzeros() as f64 * SPLITTING;
    Cost {
        steps: STEPS_WITH_A_LAPLACIAN,
        ..Cost::direct(setup, PASSES * cost::pass::<T>(system.size()))
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let refusal = "schur needs a sparse A with constraints: rows whose diagonal entry is zero, tiny or of \
                   the other sign; use auto";
    let units = Units::of(system);
    let a = units.a.clone().ok_or(refusal)?;
    let split = Split::find(&a).ok_or(refusal)?;
    let mut velocities: Vec<Block<T>> = Vec::new();
    for unknowns in split.uncoupled_parts(&a) {
        let matrix = split::submatrix(&a, &unknowns);
        velocities.push(Block::new(matrix, unknowns, request, &velocities)?);
    }
    let complement = Complement::new(&a, &split, request)?;

    let mut cost = floor(system);
    for block in velocities.iter().chain(&complement.laplacian) {
        cost.setup += block.cost.setup;
        cost.apply += block.cost.apply;
        cost.memory += block.cost.memory;
        cost.has_dense_kernels |= block.cost.has_dense_kernels;
    }
    cost.steps = expected_steps(system, &velocities, &complement);
    let description = describe(&split, &velocities, &complement);
    let needs_host = velocities.iter().chain(&complement.laplacian).any(Block::needs_host);

    let system = system.clone();
    let build = move || {
        let mut second = BlockInverse::default();
        for block in &velocities {
            if block.add_to(&mut second, 1.0, &units)?.dimension() > 0 {
                return Err("schur needs a K that is not singular".into());
            }
        }
        let (first, null_space) = complement.build(&a, &split, &units)?;
        let coupling = Arc::new(split.gradient(&system.a.sparse));
        let inverse = Triangular { first, coupling, scale: system.scale, second };
        // As for the Laplacian of a square.
        let condition = system.size() as f64;
        Ok(Built { condition, ..Built::new(inverse, Arc::new(null_space)) })
    };
    let mut candidate = Candidate::approximate(request, description, cost, build).definite(false);
    candidate.needs_host = needs_host;
    Ok(candidate)
}

fn expected_steps<T: Scalar>(
    system: &Prepared<T>,
    velocities: &[Block<T>],
    complement: &Complement<T>,
) -> f64 {
    let roughest = velocities.iter().map(Block::roughness).fold(1.0, f64::max);
    let steps = match &complement.laplacian {
        Some(laplacian) if complement.is_all_laplacian() => {
            STEPS_WITH_A_LAPLACIAN * laplacian.roughness().powi(2)
        }
        _ => STEPS_WITH_A_DIAGONAL,
    };
    let has_convection = !velocities.iter().all(Block::looks_hermitian);
    (steps * roughest * if has_convection { CONVECTION } else { 1.0 }).min(system.size() as f64)
}

fn describe<T: Scalar>(
    split: &Split,
    velocities: &[Block<T>],
    complement: &Complement<T>,
) -> String {
    let mut inverses = Vec::from_iter(velocities.iter().map(Block::name));
    inverses.dedup();
    format!(
        "block triangular for {} constraints, with {} for K in {} and {} for the Schur complement",
        split.pressures.len() + split.multipliers.len(),
        inverses.join(" and "),
        if velocities.len() == 1 {
            "one block".into()
        } else {
            format!("{} blocks", velocities.len())
        },
        complement.name(),
    )
}
