//! The systems of D. Mitsotakis, "On iterative methods based on Sherman-Morrison-Woodbury splitting".

use super::check_size;
use crate::algebra::format::sparse::Sparse;
use crate::error::{Error, Result};
use crate::grid::{Axis, Grid, Wall};
use crate::system::{Blocks, Circulant, Stencil, System};

/// A symmetric band matrix, the same read from either end, from its first rows and its stencil.
fn banded(n: usize, first_rows: &[&[f64]], stencil: &[f64]) -> Sparse<f64> {
    let mut matrix = Sparse::zero(n, n);
    let edge = first_rows.len();
    for (row, values) in first_rows.iter().enumerate() {
        matrix.push(row..row + 1, (-(row as isize)..).zip(values.iter().copied()));
    }
    matrix.push(edge..n - edge, (-(stencil.len() as isize / 2)..).zip(stencil.iter().copied()));
    for (from_end, values) in first_rows.iter().enumerate().rev() {
        let first = (from_end + 1) as isize - values.len() as isize;
        matrix.push(n - 1 - from_end..n - from_end, (first..).zip(values.iter().rev().copied()));
    }
    matrix
}

/// Linear elements for −u″ + u on `n` nodes `h` apart: stiffness plus mass. The paper's tables use
/// h = 1. With h = 1/n, ρ(M⁻¹N) is about 1 − 1/n.
pub fn linear_elements(n: usize, h: f64) -> Result<System<f64>> {
    check_size("linear elements", n, 2)?;
    let end = 1.0 / h + h / 3.0;
    let side = -1.0 / h + h / 6.0;
    if !(h > 0.0 && (2.0 * end).is_finite()) {
        return Err(Error::invalid(format!(
            "the mesh size is {h}; it must be positive and finite"
        )));
    }
    Ok(System::from_sparse(banded(n, &[&[end, side]], &[side, 2.0 * end, side])))
}

pub(super) fn spline_mass(n: usize) -> Result<Sparse<f64>> {
    check_size("cubic splines", n, 6)?;
    let [far, next, near, centre] = [1.0 / 2240.0, 3.0 / 56.0, 1191.0 / 2240.0, 151.0 / 140.0];
    let first_rows: [&[f64]; 3] = [
        &[31.0 / 140.0, 773.0 / 2240.0, 29.0 / 560.0, far],
        &[773.0 / 2240.0, 41.0 / 40.0, 17.0 / 32.0, next, far],
        &[29.0 / 560.0, 17.0 / 32.0, centre, near, next, far],
    ];
    Ok(banded(n, &first_rows, &[far, next, near, centre, near, next, far]))
}

/// The mass matrix of cubic splines, with seven diagonals and no diagonal dominance.
pub fn cubic_splines(n: usize) -> Result<System<f64>> {
    Ok(System::from_sparse(spline_mass(n)?))
}

fn minus_corners(column: &[f64]) -> Result<System<f64>> {
    let n = column.len();
    let last = column.len() - 1;
    let corners =
        [(0, 0), (0, last), (last, 0), (last, last)].map(|(row, column)| (row, column, -1.0));
    System::new(
        Circulant::from_column(column)?,
        Sparse::from_triplets(n, n, corners.into()).to_sprs(),
    )
}

/// The non-symmetric 4×4 example: M has the first column (4, 1, 2, 3), and N is −1 in its corners.
pub fn four_by_four() -> Result<System<f64>> {
    minus_corners(&[4.0, 1.0, 2.0, 3.0])
}

/// A dense circulant with entries uniform in [1, 2), and N = −1 in its corners.
pub fn dense_circulant(n: usize, seed: u64) -> Result<System<f64>> {
    check_size("the dense circulant", n, 2)?;
    let mut column: Vec<f64> = super::random_vector(n, seed);
    column.iter_mut().for_each(|entry| *entry = 1.5 + 0.5 * *entry);
    minus_corners(&column)
}

/// The mixed formulation, with two blocks of `n` rows: tridiag(−5, 16, −5) with 8 at both ends on the
/// diagonal, and tridiag(−½, 0, ½) off it.
pub fn mixed_elements(n: usize) -> Result<System<f64>> {
    check_size("the mixed formulation", n, 2)?;
    let block = System::from_sparse(banded(n, &[&[8.0, -5.0]], &[-5.0, 16.0, -5.0]));
    let steps = (1..n).flat_map(|row| [(row, row - 1, -0.5), (row - 1, row, 0.5)]);
    let coupling = Sparse::from_triplets(n, n, steps.collect()).to_sprs();
    Blocks::new([block.clone(), block]).couple(0, 1, &coupling)?.couple(1, 0, &coupling)?.build()
}

/// The five-point Δ on an m×m grid, with a block for each grid line. Block Gauss-Seidel on this is the
/// paper's Algorithm 1.
pub fn poisson_by_lines(m: usize) -> Result<System<f64>> {
    let grid = Grid::new([Axis::new(m, Wall::Dirichlet); 2])?;
    let neighbours = [[-1, 0], [1, 0], [0, -1], [0, 1]];
    let stencil =
        neighbours.iter().fold(Stencil::new().weight(&[0, 0], -4.0), |all, at| all.weight(at, 1.0));
    System::from_circulant(Circulant::on_grid(grid, &stencil)?).with_blocks(&vec![m; m])
}
