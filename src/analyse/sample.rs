//! Samples of a matrix's rows.

use crate::algebra::sparse::{ASSEMBLY_ASYMMETRY, Sparse};
use crate::scalar::Scalar;

/// A longer row is a constraint or a defect, and no part of a stencil.
pub const WIDEST_ROW: usize = 1 << 10;

/// Sampling is seeded, so the same matrix always gets the same plan.
pub fn sampler() -> fastrand::Rng {
    fastrand::Rng::with_seed(0x6e65_6172)
}

/// Up to `wanted` rows that are neither empty nor very long, or all of them in a small matrix.
pub fn rows<T: Scalar>(a: &Sparse<T>, wanted: usize) -> Vec<usize> {
    let (mut rng, is_small) = (sampler(), a.height <= wanted);
    // Many draws, since most of a grid may be an obstacle.
    let draws = 0..if is_small { a.height } else { 16 * wanted };
    let rows = draws.map(|draw| if is_small { draw } else { rng.usize(..a.height) });
    rows.filter(|&row| (1..=WIDEST_ROW).contains(&a.row(row).size_hint().0)).take(wanted).collect()
}

pub fn looks_hermitian<T: Scalar>(a: &Sparse<T>) -> bool {
    rows(a, 64).into_iter().all(|row| {
        let allowed = ASSEMBLY_ASYMMETRY * a.row(row).map(|entry| entry.1.modulus()).sum::<f64>();
        a.row(row)
            .all(|(column, value)| (a.at(column, row).conjugate() - value).modulus() <= allowed)
    })
}

/// The ratio of the large `sizes` to the small ones, without the most extreme fiftieth of each.
pub fn contrast(mut sizes: Vec<f64>) -> f64 {
    sizes.sort_by(f64::total_cmp);
    let extremes = sizes.len() / 50;
    sizes.get(extremes).map_or(1.0, |small| sizes[sizes.len() - 1 - extremes] / small)
}
