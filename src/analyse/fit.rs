//! How well an M fits A, from a sample of the rows.

use super::sample;
use crate::algebra::format::sparse::{Entry, Sparse};
use crate::operator::{Convolution, NOISE};
use crate::parallel;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};

/// Twice the usual sample, since an N of low rank touches about one row in a hundred.
const SAMPLED_ROWS: usize = 2 * sample::USUAL_ROWS;
/// This many sampled rows may hit the few rows of a low-rank N by chance.
const CHANCE_MISFITS: usize = 6;
/// If so many rows that differ share each column that differs, N is a few full columns and of low rank.
const ROWS_FOR_EACH_FULL_COLUMN: usize = 4;
/// An entry below this share of its row changes the condition too little to say anything about the fit.
const MINOR_ENTRY: f64 = 0.02;
/// M is close to A if it differs in less than this share of the rows. Boundaries alone stay below it.
const CLOSE_MISFIT: f64 = 0.25;
/// CG's bound for ten digits is this many steps times the root of the condition.
const STEPS_FOR_TEN_DIGITS: f64 = 11.0;
/// The steps that were seen on porous domains, where M has entries that A lacks in most rows.
const STEPS_WITH_GAPS: f64 = 500.0;
/// A strong wind that turns has a drift of about a third, and takes some hundreds of steps. They fall with its square.
const STEPS_WITH_DRIFT: f64 = 2500.0;

#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The share of the rows that differ by more than noise.
    pub misfit: f64,
    /// The rank of N is hardly less than this.
    pub least_rank: f64,
    /// The mean of a row's sum in N, over its size in M.
    pub leak: f64,
    /// The spread of A's entries over M's.
    contrast: f64,
    /// The share of the rows with a large entry in only one of the two.
    gaps: f64,
    /// For an unsymmetric A, the mean share of a row by which N differs on the two sides of the diagonal.
    drift: f64,
}

/// One entry in both matrices.
#[derive(Default)]
pub(super) struct Pair {
    pub in_a: Complex64,
    pub in_m: Complex64,
}

/// A row of A beside a row of M, whose repeated entries add up, by column.
pub(super) fn side_by_side<T: Scalar>(
    a: &Sparse<T>,
    row: usize,
    of_m: &[Entry<Complex64>],
) -> BTreeMap<usize, Pair> {
    let mut pairs: BTreeMap<usize, Pair> = BTreeMap::new();
    for (column, value) in a.row(row) {
        pairs.entry(column).or_default().in_a = value.widen();
    }
    for &(offset, value) in of_m {
        pairs.entry(row.wrapping_add_signed(offset)).or_default().in_m += value;
    }
    pairs
}

/// What one row adds to a [`Fit`].
struct RowFit {
    differing_columns: Vec<usize>,
    /// Of A's large entries over M's.
    ratios: Vec<f64>,
    has_gap: bool,
    leak: f64,
    drift: f64,
}

impl RowFit {
    fn new(row: usize, pairs: &BTreeMap<usize, Pair>) -> Self {
        let size_in_a: f64 = pairs.values().map(|pair| pair.in_a.norm()).sum();
        let size_in_m: f64 = pairs.values().map(|pair| pair.in_m.norm()).sum();
        let mut differing_columns = Vec::new();
        let mut ratios = Vec::new();
        let mut has_gap = false;
        for (&column, Pair { in_a, in_m }) in pairs {
            if (in_a - in_m).norm() > NOISE * size_in_m {
                differing_columns.push(column);
            }
            if in_a.norm() > MINOR_ENTRY * size_in_a || in_m.norm() > MINOR_ENTRY * size_in_m {
                match in_a.norm() / in_m.norm() {
                    ratio if ratio.is_normal() => ratios.push(ratio),
                    _ => has_gap = true,
                }
            }
        }
        let sum_in_n: Complex64 = pairs.values().map(|pair| pair.in_a - pair.in_m).sum();
        let leak = (sum_in_n.norm() / size_in_m).min(1.0);
        let drift = (skewness(row, pairs) / size_in_m).min(1.0);
        Self { differing_columns, ratios, has_gap, leak, drift }
    }
}

impl Fit {
    /// Boundary conditions that differ cost about this many steps, and a sample may not show them.
    pub const FEWEST_STEPS: f64 = 2.0 * STEPS_FOR_TEN_DIGITS;
    /// For a dense kernel, which is not compared.
    const UNKNOWN: Self =
        Self { misfit: 0.0, least_rank: 0.0, leak: 0.0, contrast: 1.0, gaps: 0.0, drift: 0.0 };
    /// For a dense matrix, which has no row that a stencil could fit.
    const NONE: Self = Self { misfit: 1.0, gaps: 1.0, ..Self::UNKNOWN };

    pub fn of_stencil<T: Scalar>(a: &Sparse<T>, m: &Convolution) -> Self {
        if m.taps().is_none() { Self::UNKNOWN } else { Self::new(a, |row| m.row(row)) }
    }

    /// `model` gives a row of M.
    pub fn new<T: Scalar>(
        a: &Sparse<T>,
        model: impl Fn(usize) -> Vec<Entry<Complex64>> + Sync,
    ) -> Self {
        let sampled = sample::rows(a, SAMPLED_ROWS);
        if sampled.is_empty() {
            return Self::NONE;
        }
        let rows =
            parallel::map(sampled, |row| RowFit::new(row, &side_by_side(a, row, &model(row))));
        let misfits = rows.iter().filter(|row| !row.differing_columns.is_empty()).count();
        let differing_columns =
            BTreeSet::from_iter(rows.iter().flat_map(|row| &row.differing_columns));
        let mean = |of: fn(&RowFit) -> f64| rows.iter().map(of).sum::<f64>() / rows.len() as f64;

        let is_a_few_columns = ROWS_FOR_EACH_FULL_COLUMN * differing_columns.len() < misfits;
        // Halved, since a sample can overstate a small share by that much.
        let sure_misfits =
            if is_a_few_columns { 0 } else { misfits.saturating_sub(CHANCE_MISFITS) / 2 };
        let share = |count: usize| count as f64 / rows.len() as f64;
        Self {
            misfit: share(misfits),
            least_rank: share(sure_misfits) * a.listed_rows() as f64,
            leak: mean(|row| row.leak),
            contrast: sample::contrast(rows.iter().flat_map(|row| &row.ratios).copied().collect()),
            gaps: mean(|row| row.has_gap.into()),
            drift: if sample::looks_hermitian(a) { 0.0 } else { mean(|row| row.drift) },
        }
    }

    /// Whether M is A on most of the grid.
    pub fn is_close(&self) -> bool {
        self.misfit < CLOSE_MISFIT
    }

    /// About the steps of a Krylov method with this M.
    pub fn steps(&self) -> f64 {
        (STEPS_FOR_TEN_DIGITS * self.contrast.sqrt()).max(Self::FEWEST_STEPS)
            + STEPS_WITH_GAPS * self.gaps.sqrt()
            + STEPS_WITH_DRIFT * self.drift.powi(2)
    }
}

/// By how much the entries of N on one side of a `row`'s diagonal differ from those on the other.
fn skewness(row: usize, pairs: &BTreeMap<usize, Pair>) -> f64 {
    let across = |(&column, above): (&usize, &Pair)| {
        let below = pairs.get(&row.checked_sub(column - row)?)?;
        Some(((above.in_a - above.in_m) - (below.in_a - below.in_m)).norm())
    };
    pairs.range(row + 1..).filter_map(across).sum()
}
