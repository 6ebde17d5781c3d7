//! The unknowns that a factorisation holds at zero, so that a matrix with floating components becomes regular.
//!
//! Each takes its equation with it. That is safe only where both null vectors are large: the generator of
//! a Markov chain stays as good as singular without the equation of a state that is hardly ever visited.

use crate::algebra::factor::pivoting_lu::SymbolicLu;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{norms, update};
use crate::prepare::Prepared;
use crate::scalar::Scalar;

/// The share of its diagonal that the matrix is shifted by, to find its null vectors by inverse
/// iteration. It is far above rounding, and below the second eigenvalue of a chain of 10⁵ states.
const SHIFT: f64 = 1e-11;
/// Only the place of the largest entry is wanted, and two steps settle that.
const INVERSE_ITERATIONS: usize = 2;

/// One for each floating component.
pub fn anchors<T: Scalar>(system: &Prepared<T>) -> Vec<usize> {
    let components = &system.floating_components().components;
    if components.is_empty() || system.is_hermitian() || !system.a.sparse.can_be_copied() {
        return components.iter().map(|unknowns| unknowns[0]).collect();
    }
    let a = &system.a.sparse;
    let right = near_null_vector(a);
    let left = near_null_vector(&a.adjoint());
    let weight = |at: usize| match (&right, &left) {
        (Some(right), Some(left)) => (right[at] * left[at] * a.at(at, at)).modulus(),
        _ => 0.0,
    };
    let heaviest = |unknowns: &Vec<usize>| {
        unknowns.iter().copied().max_by(|&a, &b| weight(a).total_cmp(&weight(b)))
    };
    components.iter().filter_map(heaviest).collect()
}

fn near_null_vector<T: Scalar>(a: &Sparse<T>) -> Option<Vec<T>> {
    let diagonal = a.per_row(T::ZERO, |run| run.diagonal());
    let shifted = a.plus(SHIFT, &Sparse::from_diagonal(diagonal.iter().copied()));
    let factors = SymbolicLu::new(&shifted)?.factor(1.0)?;
    let mut x = vec![T::ONE; a.height];
    for _ in 0..INVERSE_ITERATIONS {
        let weight = norms(&x).max.recip();
        update(&mut x, &diagonal, |x, diagonal| x * diagonal * weight);
        factors.solve(&mut x);
    }
    Some(x)
}
