//! The two kinds of anisotropy that coarsening along the axes cannot follow, from a sample of the rows.

use crate::algebra::format::sparse::Sparse;
use crate::analyse::{GridMap, sample};
use crate::scalar::Scalar;

/// One in so many rows may be worse without slowing the cycle.
const OUTLIERS: usize = 10;
/// A flow along one oblique line has a correlation of one. The steps stop growing at about this.
const HIGHEST_CORRELATION: f64 = 0.995;

/// By how much the couplings along one axis outweigh those along another in some rows, beyond what they do
/// on average. Coarsening follows the average, and the sweeps are slow on what is left.
pub fn varying_anisotropy<T: Scalar>(a: &Sparse<T>, map: &GridMap) -> f64 {
    let axes = map.lattice.axes();
    let mut strengths = Vec::new();
    for row in sample::rows(a, sample::USUAL_ROWS) {
        let mut along = [0.0; 3];
        for (coupling, value) in map.couplings(a, row) {
            for &axis in axes.iter().filter(|&&axis| coupling.shift[axis] != 0) {
                along[axis] += value.modulus();
            }
        }
        if axes.iter().all(|&axis| along[axis] > 0.0) {
            let total: f64 = along.iter().sum();
            strengths.push(along.map(|strength| strength / total));
        }
    }
    let means = [0, 1, 2].map(|axis| strengths.iter().map(|along| along[axis]).sum::<f64>());
    let spread = |along: &[f64; 3]| {
        let ratios = axes.iter().map(|&axis| along[axis] / means[axis]);
        ratios.clone().fold(0.0, f64::max) / ratios.fold(f64::INFINITY, f64::min)
    };
    without_outliers(strengths.iter().map(spread).collect())
}

/// The ratio of the strongest direction of diffusion to the weakest, once each axis has been stretched to the same strength.
pub fn oblique_anisotropy<T: Scalar>(a: &Sparse<T>, map: &GridMap) -> f64 {
    let of_row = |row: usize| {
        // The second moments of the stencil are the tensor of its diffusion.
        let mut tensor = [[0.0; 3]; 3];
        let diagonal = a.at(row, row).conjugate();
        for (coupling, value) in map.couplings(a, row).filter(|(at, _)| at.row == at.column) {
            let pull = -(value * diagonal).widen().re;
            for (entries, step) in tensor.iter_mut().zip(coupling.shift) {
                for (entry, other) in entries.iter_mut().zip(coupling.shift) {
                    *entry += pull * f64::from(step * other);
                }
            }
        }
        let correlation = [(0, 1), (0, 2), (1, 2)]
            .into_iter()
            .filter(|&(p, q)| tensor[p][p] > 0.0 && tensor[q][q] > 0.0)
            .map(|(p, q)| tensor[p][q].abs() / (tensor[p][p].sqrt() * tensor[q][q].sqrt()))
            .fold(0.0, f64::max)
            .min(HIGHEST_CORRELATION);
        (1.0 + correlation) / (1.0 - correlation)
    };
    without_outliers(sample::rows(a, sample::USUAL_ROWS).into_iter().map(of_row).collect())
}

/// The largest of the other `ratios`.
fn without_outliers(mut ratios: Vec<f64>) -> f64 {
    ratios.sort_by(|a, b| b.total_cmp(a));
    ratios.get(ratios.len() / OUTLIERS).map_or(1.0, |ratio| ratio.max(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the conductivity `strong` along one diagonal of the grid, and one along the other.
    fn oblique(strong: f64) -> Sparse<f64> {
        let side = 20;
        let mut triplets = Vec::new();
        for (y, x) in (1..side).flat_map(|y| (1..side).map(move |x| (y, x))) {
            let at = y * side + x;
            let edges = [
                (at, at - 1, 1.0),
                (at, at - side, 1.0),
                (at, at - side - 1, (strong - 1.0) / 2.0),
            ];
            for (from, to, weight) in edges {
                triplets.extend([
                    (from, from, weight),
                    (to, to, weight),
                    (from, to, -weight),
                    (to, from, -weight),
                ]);
            }
        }
        Sparse::from_triplets(side * side, side * side, triplets)
    }

    #[test]
    fn the_ratio_of_two_diagonal_conductivities_is_found() {
        let grid = crate::Grid::new([crate::Axis::new(20, crate::Wall::Dirichlet); 2]).unwrap();
        for strong in [1.0, 3.0, 50.0] {
            let a = oblique(strong);
            let found = oblique_anisotropy(&a, &GridMap::of_grid(&a, &grid).unwrap());
            assert!((found / strong - 1.0).abs() < 1e-9, "{found} for {strong}");
        }
    }
}
