//! Weights for the rows that make a matrix Hermitian, as cell volumes do for finite volumes.

use crate::algebra::format::sparse::{ASSEMBLY_ASYMMETRY, Sparse};
use crate::scalar::Scalar;

/// Real w such that diag(w)·A is Hermitian, if there are any. In each connected piece of A's graph
/// the first is one.
pub fn symmetrizer<T: Scalar>(a: &Sparse<T>) -> Option<Vec<f64>> {
    let rows = a.rows();
    let mut weights = vec![0.0; a.height];
    let mut queue = std::collections::VecDeque::new();
    for seed in 0..a.height {
        if weights[seed] == 0.0 {
            weights[seed] = 1.0;
            queue.push_back(seed);
        }
        // Breadth first, so that rounding adds up along short paths only.
        while let Some(row) = queue.pop_front() {
            let size: f64 = rows.get(row).map(|entry| entry.1.modulus()).sum();
            for (column, value) in rows.get(row) {
                let image = rows.at_offset(column, row as isize - column as isize).conjugate();
                if weights[column] == 0.0 {
                    weights[column] = weights[row] * (value / image).widen().re;
                    queue.push_back(column);
                }
                let gap = (value - image * (weights[column] / weights[row])).modulus();
                // Half the allowance, so that the scaled matrix passes for Hermitian after its own rounding.
                if !(weights[column].is_normal() && gap <= 0.5 * ASSEMBLY_ASYMMETRY * size) {
                    return None;
                }
            }
        }
    }
    Some(weights)
}
