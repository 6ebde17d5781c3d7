//! The null vectors of a singular A, found among those of M.

use super::inverse::parts;
use super::operator::LowRank;
use super::splitting::Splitting;
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{extend_basis, norms};
use crate::scalar::Scalar;
use num_complex::Complex64;

#[derive(Default)]
pub struct NullSpace<T> {
    /// Orthonormal vectors that A sends to zero.
    pub right: Vec<Vec<T>>,
    /// Orthonormal vectors that A's range is orthogonal to.
    pub left: Vec<Vec<T>>,
    /// Why A is known to be singular.
    pub evidence: Option<String>,
    /// The part of M̃ − M that belongs to the null modes of M that A does not share.
    pub replaced: Vec<LowRank<T>>,
}

impl<T: Scalar> NullSpace<T> {
    pub fn find(splitting: &Splitting<T>, wants_replaced: bool) -> Self {
        let empty_row = |row| format!("row {row} of A, counted from 0, is empty");
        let mut found =
            Self { evidence: splitting.apart.empty_row().map(empty_row), ..Self::default() };
        let Some(m) = splitting.m.single().filter(|m| m.inverse().is_singular) else {
            return found;
        };
        let is_m = splitting.n.is_zero() && splitting.apart.rows.is_empty();
        if is_m {
            found.evidence = Some("A has a zero eigenvalue".into());
        }
        // Adds the vector to the basis if A, or Aᴴ, sends it to zero.
        let admit = |basis: &mut Vec<Vec<T>>, vector: Vec<Complex64>, adjoint: bool| {
            let mut candidates = parts::<T>(&vector);
            candidates.iter_mut().for_each(|candidate| splitting.apart.clear(candidate));
            candidates.retain(|candidate| norms(candidate).max > 1e-8);
            let a = splitting.a.as_sparse();
            let is_null =
                is_m || a.is_some_and(|a| candidates.iter().all(|x| annihilates(a, x, adjoint)));
            if is_null {
                candidates.into_iter().for_each(|candidate| extend_basis(basis, candidate));
            }
            is_null
        };
        for mode in &m.inverse().null_modes {
            admit(&mut found.left, mode.left(&m.grid), true);
            if !admit(&mut found.right, mode.right(&m.grid), false) && wants_replaced {
                // For a real system the conjugate modes add up to Re p · Re qᵀ + Im p · Im qᵀ.
                let [p, q] = mode.replacement(&m.grid).map(|vector| parts::<T>(&vector));
                let pairs =
                    p.into_iter().zip(q).filter(|(p, q)| norms(p).max > 0.0 && norms(q).max > 0.0);
                let (p, q): (Vec<_>, Vec<Vec<T>>) =
                    pairs.map(|(p, q)| (p, q.into_iter().map(T::conjugate).collect())).unzip();
                found.replaced.push(LowRank::from_columns(splitting.size(), &p, &q));
            }
        }
        let nullity = found.right.len().max(found.left.len());
        if nullity > 0 {
            found.evidence = Some(format!("A has a null space of dimension {nullity}"));
        }
        found
    }

    /// Whether A's range is just the vectors with mean zero.
    pub fn range_has_mean_zero(&self) -> bool {
        let [only] = &self.left[..] else { return false };
        let mut stored = only.iter().filter(|&&value| value != T::ZERO);
        stored.next().is_some_and(|&first| {
            stored.all(|&value| (value - first).modulus() <= 1e-9 * first.modulus())
        })
    }
}

/// Whether each entry of A·x, or of Aᴴ·x, is within the rounding of its terms.
fn annihilates<T: Scalar>(a: &Sparse<T>, x: &[T], adjoint: bool) -> bool {
    let (mut sums, peak) = (vec![(T::ZERO, 0.0); x.len()], norms(x).max);
    a.triplets().for_each(|(row, column, value)| {
        let (to, term) =
            if adjoint { (column, value.conjugate() * x[row]) } else { (row, value * x[column]) };
        sums[to] = (sums[to].0 + term, sums[to].1 + value.modulus());
    });
    sums.iter().all(|(sum, size)| sum.modulus() <= 16.0 * f64::EPSILON * size * peak)
}
