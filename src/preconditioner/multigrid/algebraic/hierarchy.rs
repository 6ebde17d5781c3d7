//! The set-up: coarsens A level by level, and keeps of each what the cycle needs.

use super::aggregation::Aggregates;
use super::cycle::{Cycle, Level, Transfers};
use super::problem::Problem;
use super::sweep::Frame;
use crate::algebra::format::csr::Csr;
use crate::analyse::Symmetry;
use crate::method::SharedMap;
use crate::parallel;
use crate::preconditioner::multigrid::coarsest::{COARSEST, PseudoInverse};
use crate::scalar::Scalar;
use std::sync::Arc;

/// An entry ties two unknowns from this share of the strongest in their rows on: on the finest level, and below it.
/// There the rows are longer, and the aggregates would otherwise be too large.
const FINEST_TIE: f64 = 0.3;
const COARSE_TIE: f64 = 0.4;
/// Coarsening has stalled if it keeps this share of the unknowns. The level then ends in its sweeps.
const STAGNANT: f64 = 0.9;
/// Coarsening ends once all levels hold this many times A's entries. Diffusion needs about two.
const MAX_COMPLEXITY: f64 = 5.0;

/// A level whose transfers are not yet made.
struct Stage<T> {
    problem: Problem<T>,
    frame: Frame<T>,
    /// `None` if there is nothing to gain from a coarser level.
    aggregates: Option<Aggregates>,
}

/// For so many interleaved `components` at each point.
pub fn build<T: Scalar>(a: Csr<T>, components: usize, symmetry: Symmetry) -> Cycle<T> {
    from_stage(Stage::new(Problem::finest(a, components, symmetry), FINEST_TIE))
}

/// The small levels of another multigrid. Each diagonal entry of `a` stands for finest ones whose sizes add up to its entry
/// in `magnitudes`.
pub fn last_levels<T: Scalar>(a: Csr<T>, magnitudes: Vec<f64>, symmetry: Symmetry) -> SharedMap<T> {
    Arc::new(from_stage(Stage::new(Problem::new(a, symmetry, Vec::new(), magnitudes), COARSE_TIE)))
}

fn from_stage<T: Scalar>(mut stage: Stage<T>) -> Cycle<T> {
    let symmetry = stage.problem.symmetry;
    let mut entries_left = MAX_COMPLEXITY * stage.problem.a.entries() as f64;
    let (way_in, way_out) = (stage.frame.way_in().into(), stage.frame.way_out().into());
    let mut levels = Vec::new();
    let coarsest = loop {
        let Stage { problem, frame, aggregates } = stage;
        if problem.size() <= COARSEST {
            break Some(
                Arc::new(PseudoInverse::new(&problem.a, &problem.magnitudes)) as SharedMap<T>
            );
        }
        let sweep = frame.sweep(&problem.a);
        entries_left -= problem.a.entries() as f64;
        let Some(aggregates) = aggregates.filter(|_| entries_left > 0.0) else {
            levels.push(Level { sweep, transfers: None });
            break None;
        };
        let (interpolation, restriction) = transfers(&problem, &aggregates);
        let coarse = coarsen(problem, &aggregates, &interpolation, &restriction);
        stage = Stage::new(coarse, COARSE_TIE);
        let down = frame.way_down(&restriction, &stage.frame).into();
        let up = frame.way_up(&interpolation, &stage.frame).into();
        levels.push(Level { sweep, transfers: Some(Transfers { down, up }) });
    };
    Cycle { way_in, way_out, levels, coarsest, symmetry }
}

impl<T: Scalar> Stage<T> {
    fn new(problem: Problem<T>, tie: f64) -> Self {
        let size = problem.size();
        if size <= COARSEST {
            return Self { problem, frame: Frame::plain(size), aggregates: None };
        }
        // Each has a part that only one core can do.
        let (frame, aggregates) =
            parallel::join(|| Frame::coloured(&problem), || Aggregates::new(&problem, tie));
        let is_coarser = (1..=(STAGNANT * size as f64) as usize).contains(&aggregates.count);
        Self { problem, frame, aggregates: is_coarser.then_some(aggregates) }
    }
}

/// The interpolation, and the restriction. That is the adjoint of the interpolation for Aᴴ.
fn transfers<T: Scalar>(problem: &Problem<T>, aggregates: &Aggregates) -> (Csr<T>, Csr<T>) {
    let interpolation = aggregates.interpolation(problem);
    let restriction = match problem.symmetry {
        Symmetry::Hermitian => interpolation.adjoint(),
        Symmetry::General => aggregates.interpolation(&problem.adjoint()).adjoint(),
    };
    (interpolation, restriction)
}

fn coarsen<T: Scalar>(
    fine: Problem<T>,
    aggregates: &Aggregates,
    interpolation: &Csr<T>,
    restriction: &Csr<T>,
) -> Problem<T> {
    let mut components = vec![0; aggregates.count.min(fine.components.len())];
    let mut magnitudes = vec![0.0; aggregates.count];
    for (row, aggregate) in aggregates.members() {
        magnitudes[aggregate] += fine.magnitudes[row];
        if let Some(&component) = fine.components.get(row) {
            components[aggregate] = component;
        }
    }
    let symmetry = fine.symmetry;
    let image = fine.a.times(interpolation);
    // Its memory can hold the coarse matrix.
    drop(fine);
    Problem::new(restriction.times(&image), symmetry, components, magnitudes)
}
