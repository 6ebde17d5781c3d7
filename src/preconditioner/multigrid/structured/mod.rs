//! Multigrid on stencils, for grids whose coefficients are rough or whose outline is not a box.

mod anisotropy;
mod assemble;
mod cycle;
mod interpolation;
mod level;

use crate::algebra::format::sparse::Sparse;
use crate::analyse::{Character, GridMap, Roughness, Survey};
use crate::parallel;
use crate::preconditioner::select::built::Built;
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Outline, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use anisotropy::{oblique_anisotropy, varying_anisotropy};
use cycle::Cycle;
use std::f64::consts::PI;
use std::sync::Arc;

/// The set-up for each cell, and for each entry of A. All counts here were fitted to diffusion and
/// elasticity in two and three dimensions.
const SETUP_CELL: Work = Work::shared(140.0);
const SETUP_ENTRY: Work = Work::shared(16.0);
/// With three axes each coarse point has 27 neighbours, and the set-up takes this many times as long.
const SETUP_OF_A_SOLID: f64 = 2.5;
/// Planning the products of all levels, and setting up the small ones.
const SETUP_LEVELS: Work = Work::serial(4e6);
/// Finding the point of each unknown from the graph alone, for each entry of A.
const RECOVER_ENTRY: Work = Work::serial(33.0);
/// The middle of a plane's graph is at most twice as wide as its side. One that is this many times as wide is a solid's.
const WIDTH_OF_A_SOLID: f64 = 4.0;
/// The cells of the box round a mask for each unknown, if its outline is round.
const ROOM_OF_A_DISC: f64 = 4.0 / PI;
const ROOM_OF_A_BALL: f64 = 6.0 / PI;
/// A cycle, for each cell and for each entry.
const CYCLE_CELL: Work = Work::bytes(200.0);
const CYCLE_ENTRY: Work = Work::bytes(22.0);
const CYCLE_DISPATCHES: Work = Work::dispatches(60.0);
/// The bytes at the set-up's peak for each entry of A.
const BYTES: f64 = 30.0;
/// The steps of CG on diffusion that has the same strong directions everywhere.
const FEWEST_STEPS: f64 = 14.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let family = Family::iterative(Kind::StructuredMultigrid, floor, propose);
    vec![family.with_closer_floor(floor_by_roughness).copying_rows()]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    cost_on(&system.a.sparse, system.size(), FEWEST_STEPS)
}

fn floor_by_roughness<T: Scalar>(system: &Prepared<T>) -> Cost {
    let a = &system.a.sparse;
    let steps = FEWEST_STEPS * slowdown(system.roughness());
    if !system.has_yet_to_recover_a_grid() {
        return cost_on(a, system.size(), steps);
    }
    // It is a mask, if anything, and finding that out is lost time if a rival then wins.
    let side = ((system.size() * system.components()) as f64).sqrt();
    let is_a_solid = system.level_width() as f64 > WIDTH_OF_A_SOLID * side;
    let (room, effort) =
        if is_a_solid { (ROOM_OF_A_BALL, SETUP_OF_A_SOLID) } else { (ROOM_OF_A_DISC, 1.0) };
    let cost = cost_on(a, (room * system.size() as f64) as usize, steps);
    Cost { setup: effort * cost.setup + a.nonzeros() as f64 * RECOVER_ENTRY, ..cost }
}

/// In a box of so many `cells`.
fn cost_on<T: Scalar>(a: &Sparse<T>, cells: usize, steps: f64) -> Cost {
    let cells = cost::reals::<T>() * cells as f64;
    let entries = cells * a.nonzeros() as f64 / a.listed_rows().max(1) as f64;
    Cost {
        setup: SETUP_LEVELS + cells * SETUP_CELL + entries * SETUP_ENTRY,
        apply: cells * CYCLE_CELL + entries * CYCLE_ENTRY + CYCLE_DISPATCHES,
        once_for_a_batch: Work::NONE,
        steps,
        memory: BYTES * entries,
        has_dense_kernels: true,
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let refusal = "structured-multigrid needs a sparse A whose entries join neighbouring points of a grid; \
                   use multigrid";
    on_map(system, request, system.grid_map().ok_or(refusal)?.clone())
}

fn on_map<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    map: Arc<GridMap>,
) -> OrRefusal<Candidate<T>> {
    let a = &system.a.sparse;
    let survey = Survey::new(a, map.components);
    let usual_steps = match survey.character {
        Character::SaddlePoint => {
            return Err("structured-multigrid needs a diagonal without zeros".into());
        }
        Character::Diffusion => FEWEST_STEPS,
        Character::Convection | Character::MixedSigns | Character::SeveralComponents => {
            2.0 * FEWEST_STEPS
        }
        Character::Indefinite => cost::steps_of_a_misfit(a.height),
    };
    let anisotropy = varying_anisotropy(a, &map) * oblique_anisotropy(a, &map);
    let steps = usual_steps * slowdown(system.roughness()) * anisotropy.powf(0.25);
    let mut cost = cost_on(a, map.cells(), steps);
    if map.lattice.axes().len() == 3 {
        cost.setup = SETUP_OF_A_SOLID * cost.setup;
    }
    let description = format!("a multigrid cycle on stencils, for {map}");
    let renew = {
        let request = request.clone();
        let map = map.clone();
        let entries = a.nonzeros();
        move |system: &Arc<Prepared<T>>| {
            let a = system.a.as_sparse()?;
            let has_the_same_pattern = a.nonzeros() == entries && map.explains(a);
            has_the_same_pattern.then(|| on_map(system, &request, map.clone()).ok())?
        }
    };
    let enclosing_grid = map.enclosing_grid();
    let system = system.clone();
    let build = move || {
        let symmetry = system.symmetry();
        let levels = || Cycle::new(&system.a.sparse, system.scale, &map, symmetry);
        let (cycle, null_space) = parallel::join(levels, || system.floating_components().clone());
        // As for the Laplacian of a square.
        let condition = system.size() as f64;
        Ok(Built { condition, ..Built::new(cycle, null_space) })
    };
    let mut candidate =
        Candidate::approximate(request, description, cost.with_evidence(&survey), build);
    if enclosing_grid.is_some() {
        candidate = candidate
            .outlined(move || Outline { grid: enclosing_grid.clone(), ..Outline::default() });
    }
    Ok(candidate.definite(!survey.has_both_diagonal_signs).renewed_by(renew))
}

/// How many times the usual steps the cycle takes, as fitted to systems with each of three obstacles.
fn slowdown(&Roughness { jumps, corners, asymmetry }: &Roughness) -> f64 {
    /// For a coefficient that jumps everywhere. A coarse point then stands for regions that have little to do with it.
    const JUMPING: f64 = 9.0;
    /// For a grid whose every point lies in a corner of insulated walls, where interpolation loses the constants.
    const RAGGED: f64 = 16.0;
    /// For pure upwinding. Coloured sweeps do not follow a flow.
    const CONVECTED: f64 = 30.0;
    1.0 + JUMPING * jumps + RAGGED * corners + CONVECTED * asymmetry
}
