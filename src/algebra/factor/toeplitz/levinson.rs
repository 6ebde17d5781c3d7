//! The first and the last column of a Toeplitz matrix's inverse, by Levinson's recursion (1947), in 2n²
//! multiplications. It exchanges no rows, so it is reliable only for a definite matrix.

use crate::algebra::vector::sum_pairs;
use crate::parallel;
use crate::scalar::Scalar;

/// For the matrix with this first `column` and first `row`. `None` if a leading block is singular.
pub fn outer_columns<T: Scalar>(column: &[T], row: &[T]) -> Option<[Vec<T>; 2]> {
    let size = column.len();
    let reversed = Vec::from_iter(column.iter().rev().copied());
    // The first column grows at its end and the last at its start. Each has a one at its other end.
    let (mut first, mut last) = (vec![T::ZERO; size], vec![T::ZERO; size]);
    (first[0], last[size - 1]) = (T::ONE, T::ONE);
    let mut pivot = column[0];
    parallel::vectorized(
        #[inline(always)]
        || {
            for known in 1..size {
                let first = &mut first[..=known];
                let last = &mut last[size - 1 - known..];
                let below = sum_pairs(&reversed[size - 1 - known..], first, |a, b| a * b);
                let above = sum_pairs(&row[..=known], last, |a, b| a * b);
                let (for_first, for_last) = (below / pivot, above / pivot);
                for (first, last) in first.iter_mut().zip(last) {
                    (*first, *last) = (*first - for_first * *last, *last - for_last * *first);
                }
                pivot -= for_first * above;
            }
        },
    );
    let columns = [first, last].map(|mut column| {
        column.iter_mut().for_each(|entry| *entry = *entry / pivot);
        column
    });
    columns.iter().flatten().all(|entry| entry.finite()).then_some(columns)
}
