//! Whether a matrix is a constant band but for a few rows, in one pass.

use super::segments::SEGMENT;
use crate::algebra::format::sparse::{Entry, Run, Sparse};
use crate::scalar::Scalar;

/// A wider band has roots that are too sensitive to be of use.
const WIDEST: usize = 33;
/// Each row that differs costs the set-up a recurrence over the segments.
const MOST_ODD_ROWS: usize = 128;
/// A solve goes through the segments that those rows reach on one core. At most this many, or this share of all.
const MOST_REACHED_SEGMENTS: usize = 8;
const MOST_REACHED_SHARE: f64 = 0.1;
/// Assembly leaves rows that should be equal so many rounding units apart.
const NOISE_UNITS: f64 = 16.0;

pub struct NearlyConstant<T> {
    /// One weight for each diagonal, from the lowest that is not zero to the highest.
    pub band: Vec<T>,
    /// How far left of the main diagonal the first lies.
    pub below: isize,
    /// Those that differ from the band, sorted.
    pub odd_rows: Vec<usize>,
    /// The sorted columns that those need. An empty row needs its own.
    pub odd_columns: Vec<usize>,
    /// The most by which any other row differs, in the sum of its moduli.
    pub noise: f64,
}

impl<T: Scalar> NearlyConstant<T> {
    pub fn find(a: &Sparse<T>) -> Option<Self> {
        // Defects are likely in the very middle, and hardly at all of these places.
        [0.37, 0.61, 0.83].into_iter().find_map(|share| {
            let row = (share * a.height as f64) as usize;
            Self::like(a, a.run_of(row))
        })
    }

    fn like(a: &Sparse<T>, typical: Run<T>) -> Option<Self> {
        let first = typical.entries().next()?.0;
        let width = typical.entries().last()?.0.abs_diff(first) + 1;
        if !(2..=WIDEST).contains(&width) || first > 0 || first.unsigned_abs() >= width {
            return None;
        }
        let mut band = vec![T::ZERO; width];
        typical.entries().for_each(|(offset, value)| band[offset.abs_diff(first)] = value);

        let allowed = NOISE_UNITS * f64::EPSILON * typical.size();
        let mut odd_rows = Vec::new();
        let mut noise: f64 = 0.0;
        let mut next = 0;
        for run in a.runs() {
            let distance = distance(run.entries(), typical.entries());
            let odd =
                if distance <= allowed { next..run.rows().start } else { next..run.rows().end };
            if odd_rows.len() + odd.len() > MOST_ODD_ROWS {
                return None;
            }
            odd_rows.extend(odd);
            if distance <= allowed {
                noise = noise.max(distance);
            }
            next = run.rows().end;
        }
        odd_rows.extend((next..a.height).take(MOST_ODD_ROWS + 1));

        let needs = |&row: &usize| a.row(row).map(|entry| entry.0).chain([row]);
        let mut odd_columns = Vec::from_iter(odd_rows.iter().flat_map(needs));
        odd_columns.sort_unstable();
        odd_columns.dedup();
        let reached = odd_columns.chunk_by(|a, b| a / SEGMENT == b / SEGMENT).count();
        let share = (reached * SEGMENT) as f64 / a.height as f64;
        let are_few = odd_rows.len() <= MOST_ODD_ROWS
            && (reached <= MOST_REACHED_SEGMENTS || share <= MOST_REACHED_SHARE);
        are_few.then_some(Self { band, below: -first, odd_rows, odd_columns, noise })
    }
}

/// Infinite if the two rows have different patterns.
fn distance<T: Scalar>(
    row: impl ExactSizeIterator<Item = Entry<T>>,
    other: impl ExactSizeIterator<Item = Entry<T>>,
) -> f64 {
    if row.len() != other.len() {
        return f64::INFINITY;
    }
    let gap = |(own, theirs): (Entry<T>, Entry<T>)| {
        if own.0 == theirs.0 { (own.1 - theirs.1).modulus() } else { f64::INFINITY }
    };
    row.zip(other).map(gap).sum()
}
