//! What is noted of a matrix's rows while they are stored, which spares later passes over it.

use crate::scalar::Scalar;

/// A diagonal entry this much larger than the rest of its row is a penalty that fixes one unknown.
/// Finite-element packages use 10¹⁰ and more.
pub const PENALTY: f64 = 1e8;

/// Over the listed rows. A row's size is the sum of its moduli.
#[derive(Clone, Copy, Debug)]
pub struct Extremes {
    pub smallest_size: f64,
    pub largest_size: f64,
    pub least_diagonal: f64,
    /// By how much a diagonal entry surely outweighs the rest of its row. It may be negative.
    pub least_margin: f64,
    /// Whether some row has only its diagonal entry, or a penalty there.
    pub has_penalty: bool,
    pub are_finite: bool,
}

impl Extremes {
    pub const OF_NO_ROWS: Self = Self {
        smallest_size: f64::INFINITY,
        largest_size: 0.0,
        least_diagonal: f64::INFINITY,
        least_margin: f64::INFINITY,
        has_penalty: false,
        are_finite: true,
    };

    /// `diagonal` is the place of that entry among the `values`, if it has one.
    #[inline(always)]
    pub fn of_row<T: Scalar>(values: &[T], diagonal: Option<usize>) -> Self {
        let size: f64 = values.iter().map(|value| value.modulus()).sum();
        let diagonal = diagonal.map_or(0.0, |place| values[place].modulus());
        Self {
            smallest_size: size,
            largest_size: size,
            least_diagonal: diagonal,
            least_margin: margin(diagonal, size),
            has_penalty: is_penalty(diagonal, size),
            are_finite: size.is_finite(),
        }
    }

    /// The same for rows of one `width`. Several are taken side by side, so that none waits for the one before it.
    #[inline(always)]
    pub fn of_rows<T: Scalar>(values: &[T], width: usize, diagonal: Option<usize>) -> Self {
        const LANES: usize = 4;
        let mut smallest_sizes = [f64::INFINITY; LANES];
        let mut largest_sizes = [0.0; LANES];
        let mut least_diagonals = [f64::INFINITY; LANES];
        let mut least_margins = [f64::INFINITY; LANES];
        let mut all = Self::OF_NO_ROWS;
        let groups = values.chunks_exact(LANES * width);
        for row in groups.remainder().chunks_exact(width) {
            all.join(Self::of_row(row, diagonal));
        }
        for group in groups {
            for lane in 0..LANES {
                let row = Self::of_row(&group[lane * width..][..width], diagonal);
                smallest_sizes[lane] = lower(row.smallest_size, smallest_sizes[lane]);
                largest_sizes[lane] = higher(row.largest_size, largest_sizes[lane]);
                least_diagonals[lane] = lower(row.least_diagonal, least_diagonals[lane]);
                least_margins[lane] = lower(row.least_margin, least_margins[lane]);
                all.has_penalty |= row.has_penalty;
                all.are_finite &= row.are_finite;
            }
        }
        for lane in 0..LANES {
            all.join(Self {
                smallest_size: smallest_sizes[lane],
                largest_size: largest_sizes[lane],
                least_diagonal: least_diagonals[lane],
                least_margin: least_margins[lane],
                ..Self::OF_NO_ROWS
            });
        }
        all
    }

    #[inline(always)]
    pub fn join(&mut self, other: Self) {
        self.smallest_size = lower(other.smallest_size, self.smallest_size);
        self.largest_size = higher(other.largest_size, self.largest_size);
        self.least_diagonal = lower(other.least_diagonal, self.least_diagonal);
        self.least_margin = lower(other.least_margin, self.least_margin);
        self.has_penalty |= other.has_penalty;
        self.are_finite &= other.are_finite;
    }
}

/// Unlike `min`, this is one instruction.
#[inline(always)]
fn lower(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn higher(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// For a `diagonal` term in a sum of this `size`.
#[inline(always)]
pub fn margin(diagonal: f64, size: f64) -> f64 {
    2.0 * diagonal - size * (1.0 + f64::EPSILON)
}

#[inline(always)]
pub fn is_penalty(diagonal: f64, size: f64) -> bool {
    PENALTY * (size - diagonal) <= diagonal
}
