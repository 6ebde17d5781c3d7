//! Algebraic multigrid by smoothed aggregation, for the matrices that no transform fits.

mod aggregation;
mod hierarchy;
#[cfg(test)]
mod tests;

use super::candidate::OrRefusal;
use super::cost::{self, NANOSECOND};
use super::{Built, Candidate, Cost, Family};
use crate::algebra::csr::Csr;
use crate::algebra::sparse::Sparse;
use crate::analyse::sample;
use crate::prepare::Prepared;
use crate::scalar::Scalar;
use hierarchy::Hierarchy;
use std::sync::Arc;

const SAMPLED_ROWS: usize = 128;
/// For each entry of A: the set-up, a cycle, and the bytes at the set-up's peak.
const PER_ENTRY: [f64; 3] = [80.0 * NANOSECOND, 1.4 * NANOSECOND, 70.0];
/// For diffusion, whatever its coefficients.
const FEWEST_STEPS: f64 = 20.0;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family { name: "multigrid", direct: None, needs_host: false, floor, propose }]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let reals = cost::reals::<T>() * system.a.sparse.nonzeros() as f64;
    let [setup, apply, bytes] = PER_ENTRY.map(|each| each * reals);
    Cost { setup, apply, steps: FEWEST_STEPS, bytes }
}

/// What a sample of the rows shows, as means over them.
#[derive(Default)]
struct Survey {
    /// Of the diagonal entries: those that are zero, and those that are negative.
    zero: f64,
    negative: f64,
    /// The links with the diagonal's sign, as a share of all links.
    repelling: f64,
    /// The rows whose links outweigh the diagonal, as in Helmholtz's equation.
    outweighed: f64,
}

impl Survey {
    fn new<T: Scalar>(a: &Sparse<T>, components: usize) -> Self {
        let (rows, mut survey) = (sample::rows(a, SAMPLED_ROWS), Self::default());
        let share = 1.0 / rows.len().max(1) as f64;
        for row in rows {
            let diagonal = a.at(row, row);
            let links = || {
                a.row(row)
                    .filter(|entry| entry.0 != row && entry.0 % components == row % components)
                    .map(|entry| (entry.1 / diagonal).widen().re)
            };
            survey.zero += share * f64::from(diagonal == T::ZERO);
            survey.negative += share * f64::from(diagonal.widen().re < 0.0);
            survey.repelling += share * links().map(|link| link.max(0.0)).sum::<f64>()
                / links().map(f64::abs).sum::<f64>().max(f64::MIN_POSITIVE);
            // A smaller excess leaves no more than the lowest modes negative.
            survey.outweighed +=
                share * f64::from(-links().sum::<f64>() > 1.0 + 30.0 / a.height as f64);
        }
        survey
    }
}

/// The interleaved unknowns at each point: those of the grid, or else of the blocks in A's pattern.
fn count_components<T: Scalar>(system: &Prepared<T>) -> usize {
    let a = &system.a.sparse;
    let has_blocks = |&size: &usize| {
        let rows = sample::rows(a, SAMPLED_ROWS);
        let points = |row: usize| {
            std::collections::BTreeSet::from_iter(a.row(row).map(|entry| entry.0 / size))
        };
        let is_in_a_block = |&&row: &&usize| {
            points(row).len() > 2 && points(row) == points(row / size * size + (row + 1) % size)
        };
        a.height.is_multiple_of(size)
            && 4 * rows.iter().filter(is_in_a_block).count() > 3 * rows.len()
    };
    let on_grid = system
        .structure()
        .map(|structure| structure.with_stencil.grid.components)
        .filter(|&size| size > 1);
    on_grid.or_else(|| [3, 2].into_iter().find(has_blocks)).unwrap_or(1)
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, _: bool) -> OrRefusal<Candidate<T>> {
    let a = system
        .a
        .as_sparse()
        .filter(|a| (1..1 << 29).contains(&a.nonzeros()))
        .ok_or("multigrid needs a sparse A of under 500 million entries")?;
    let components = count_components(system);
    let survey = Survey::new(a, components);
    if survey.zero > 0.01 {
        return Err("multigrid needs a diagonal without zeros".into());
    }
    let has_both_signs = (0.01..0.99).contains(&survey.negative);
    let (factor, kind) = match () {
        () if has_both_signs || survey.outweighed > 0.25 => (20.0, "which is probably indefinite"),
        () if components > 1 => (4.0, "whose components are coarsened apart"),
        () if survey.repelling > 0.2 => (4.0, "whose links have both signs"),
        () if !sample::looks_hermitian(a) => (2.0, "which looks like diffusion with convection"),
        () => (1.0 + 5.0 * survey.repelling, "which looks like diffusion"),
    };
    let (cost, system) = (Cost { steps: factor * FEWEST_STEPS, ..floor(system) }, system.clone());
    let build = move || {
        let is_hermitian = system.is_hermitian();
        let (hierarchy, null_space) = rayon::join(
            || {
                Hierarchy::new(
                    Csr::from_sparse(&system.a.sparse, system.scale),
                    components,
                    is_hermitian,
                )
            },
            || system.closed_pieces().clone(),
        );
        Ok(Built { condition: system.size() as f64, ..Built::new(hierarchy, null_space) })
    };
    Ok(Candidate::approximate(format!("a multigrid cycle on A, {kind}"), cost, build)
        .definite(!has_both_signs))
}
