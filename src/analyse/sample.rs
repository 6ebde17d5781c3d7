//! Samples of a matrix's rows.

use crate::algebra::format::sparse::{ASSEMBLY_ASYMMETRY, Sparse};
use crate::scalar::Scalar;

/// A longer row is a constraint or a defect, and no part of a stencil.
pub const WIDEST_ROW: usize = 1 << 10;
/// A sample of this many rows tells any share of them to within a twentieth.
pub const USUAL_ROWS: usize = 128;
/// An unsymmetric matrix is so in most rows, and this many find one.
const ROWS_FOR_SYMMETRY: usize = 64;
/// One-sided differences at the boundaries break the pattern of at most one in so many rows.
const ROWS_FOR_EACH_BOUNDARY_ROW: usize = 10;
/// The rows that are drawn for each that is wanted, since most of a grid may be an obstacle.
const DRAWS: usize = 16;
/// One in so many sizes at each end of a sample is left out of its contrast, as a local defect.
const EXTREMES: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Symmetry {
    Hermitian,
    General,
}

/// Sampling is seeded, so the same matrix always gets the same plan.
pub fn sampler() -> fastrand::Rng {
    fastrand::Rng::with_seed(0x6e65_6172)
}

/// Up to `wanted` rows that are neither empty nor very long, or all of them in a small matrix.
pub fn rows<T: Scalar>(a: &Sparse<T>, wanted: usize) -> Vec<usize> {
    let is_ordinary = |&row: &usize| (1..=WIDEST_ROW).contains(&a.row(row).len());
    if a.height <= wanted {
        return (0..a.height).filter(is_ordinary).collect();
    }
    let mut rng = sampler();
    (0..DRAWS * wanted).map(|_| rng.usize(..a.height)).filter(is_ordinary).take(wanted).collect()
}

/// Whether `a` is a dense matrix in all but its format.
pub fn is_full<T: Scalar>(a: &Sparse<T>) -> bool {
    /// No stencil that the search for a grid reads in its usual time has more entries in a row.
    const WIDEST_USUAL_STENCIL: usize = 32;
    /// A matrix is full if one in so many of its entries is not zero.
    const FULL_DENSITY: usize = 4;
    let width = a.nonzeros() / a.height;
    width > WIDEST_USUAL_STENCIL && FULL_DENSITY * width > a.height
}

/// The median of a sample of the diagonal, by real parts. If few entries differ from the rest, it is that of the rest.
pub fn typical_diagonal<T: Scalar>(a: &Sparse<T>) -> T {
    let mut rng = sampler();
    let rows = (0..USUAL_ROWS).map(|_| rng.usize(..a.height));
    let mut entries = Vec::from_iter(rows.map(|row| a.at(row, row)));
    entries.sort_by(|a, b| a.widen().re.total_cmp(&b.widen().re));
    entries[USUAL_ROWS / 2]
}

pub fn looks_hermitian<T: Scalar>(a: &Sparse<T>) -> bool {
    rows(a, ROWS_FOR_SYMMETRY).into_iter().all(|row| {
        let size: f64 = a.row(row).map(|(_, value)| value.modulus()).sum();
        let gap = |(column, value): (usize, T)| (a.at(column, row).conjugate() - value).modulus();
        a.row(row).all(|entry| gap(entry) <= ASSEMBLY_ASYMMETRY * size)
    })
}

/// Whether nearly all sampled rows have each of their entries across the diagonal too, but for rounded zeros.
pub fn has_symmetric_pattern<T: Scalar>(a: &Sparse<T>) -> bool {
    let has_mirrors = |row| {
        let noise = ASSEMBLY_ASYMMETRY * a.row(row).map(|(_, value)| value.modulus()).sum::<f64>();
        a.row(row).all(|(column, value)| value.modulus() <= noise || a.at(column, row) != T::ZERO)
    };
    let rows = rows(a, ROWS_FOR_SYMMETRY);
    ROWS_FOR_EACH_BOUNDARY_ROW * rows.iter().filter(|&&row| !has_mirrors(row)).count() <= rows.len()
}

/// Whether the equations seem to stand in another order than their unknowns.
pub fn has_shuffled_rows<T: Scalar>(a: &Sparse<T>) -> bool {
    let lacks_diagonal = |row: usize| a.at(row, row) == T::ZERO;
    rows(a, ROWS_FOR_SYMMETRY).into_iter().any(lacks_diagonal) && !has_symmetric_pattern(a)
}

pub fn symmetry<T: Scalar>(a: &Sparse<T>) -> Symmetry {
    if looks_hermitian(a) { Symmetry::Hermitian } else { Symmetry::General }
}

/// The ratio of the large `sizes` to the small ones, without the most extreme of each.
pub fn contrast(mut sizes: Vec<f64>) -> f64 {
    if sizes.is_empty() {
        return 1.0;
    }
    sizes.sort_by(f64::total_cmp);
    let extremes = sizes.len() / EXTREMES;
    sizes[sizes.len() - 1 - extremes] / sizes[extremes]
}
