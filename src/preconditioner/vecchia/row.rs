//! One row of the factor, from the Cholesky factorisation of a small part of A.

use crate::parallel;
use crate::scalar::Scalar;

/// The points that each one is predicted from. The set-up grows with the cube of this, and the steps fall slowly.
pub const NEIGHBOURS: usize = 23;
/// A point and its neighbours.
pub const POINTS: usize = NEIGHBOURS + 1;
/// A pivot below this share of its diagonal entry is mostly rounding.
const DEPENDENT: f64 = 1e-8;
/// Rounding does not make one this negative.
const NEGATIVE: f64 = -1e-4;
/// The entries of a column that are summed together in vector registers.
const BLOCK: usize = 8;

/// The last row of L⁻¹, where L·Lᴴ is the matrix of this `size` with these entries on and below its diagonal. `None` if
/// that is indefinite. A row that depends on the earlier ones is left out, and gets a zero.
pub fn last_row_of_inverse_root<T: Scalar>(
    size: usize,
    entry: impl Fn(usize, usize) -> T,
) -> Option<[T; POINTS]> {
    let mut columns = [[T::ZERO; POINTS.next_multiple_of(BLOCK)]; POINTS];
    for (index, column) in columns.iter_mut().enumerate().take(size) {
        (index..size).for_each(|row| column[row] = entry(row, index));
    }
    parallel::vectorized(
        #[inline(always)]
        || {
            let mut inverse_pivots = [0.0; POINTS];
            for step in 0..size {
                let (earlier, later) = columns.split_at_mut(step);
                let own = &mut later[0];
                let diagonal = own[step].widen().re;
                for block in step / BLOCK..size.div_ceil(BLOCK) {
                    let mut sums = own.as_chunks::<BLOCK>().0[block];
                    for column in earlier.iter() {
                        let multiple = column[step].conjugate();
                        for (sum, &entry) in
                            sums.iter_mut().zip(&column.as_chunks::<BLOCK>().0[block])
                        {
                            *sum -= entry * multiple;
                        }
                    }
                    own.as_chunks_mut::<BLOCK>().0[block] = sums;
                }
                let pivot = own[step].widen().re;
                if !(diagonal > 0.0 && pivot > NEGATIVE * diagonal) {
                    return None;
                }
                if pivot > DEPENDENT * diagonal || step == size - 1 {
                    inverse_pivots[step] = pivot.max(DEPENDENT * diagonal).sqrt().recip();
                }
                for entry in own.iter_mut() {
                    *entry = *entry * inverse_pivots[step];
                }
            }
            let mut weights = [T::ZERO; POINTS];
            weights[size - 1] = T::from(inverse_pivots[size - 1]);
            for step in (0..size - 1).rev() {
                let mut known = T::ZERO;
                for later in (step + 1..size).rev() {
                    known += weights[later] * columns[step][later];
                }
                weights[step] = -known * inverse_pivots[step];
            }
            Some(weights)
        },
    )
}
