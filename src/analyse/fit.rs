//! How well an M fits A, from a sample of the rows.

use super::sample;
use crate::algebra::sparse::{Entry, Sparse};
use crate::operator::{Convolution, NOISE};
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};

const SAMPLED_ROWS: usize = 256;
/// So many of them may hit a few odd rows by chance.
const CHANCE_MISFITS: usize = 6;
/// An entry below this share of its row says little about the fit.
const MINOR_ENTRY: f64 = 0.02;
/// CG's bound for ten digits is this many steps times the root of the condition.
const STEPS_FOR_TEN_DIGITS: f64 = 11.0;
/// What to expect where M has entries that A lacks, as in an irregular domain.
const STEPS_WITH_GAPS: f64 = 500.0;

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
}

impl Fit {
    /// Walls that differ cost about this many, and a sample may not show them.
    pub const FEWEST_STEPS: f64 = 2.0 * STEPS_FOR_TEN_DIGITS;
    /// For a dense kernel, which is not compared.
    const UNKNOWN: Self =
        Self { misfit: 0.0, least_rank: 0.0, leak: 0.0, contrast: 1.0, gaps: 0.0 };

    pub fn of_stencil<T: Scalar>(a: &Sparse<T>, m: &Convolution) -> Self {
        if m.taps().is_none() { Self::UNKNOWN } else { Self::new(a, |row| m.row(row)) }
    }

    /// `model` gives a row of M. Its repeated entries add up.
    pub fn new<T: Scalar>(a: &Sparse<T>, model: impl Fn(usize) -> Vec<Entry<Complex64>>) -> Self {
        let rows = sample::rows(a, SAMPLED_ROWS);
        let (mut misfits, mut gaps, mut leak) = (0, 0, 0.0);
        let (mut columns, mut ratios) = (BTreeSet::new(), Vec::new());
        for &row in &rows {
            let mut pairs: BTreeMap<usize, [Complex64; 2]> = BTreeMap::new();
            a.row(row)
                .for_each(|(column, value)| pairs.entry(column).or_default()[0] = value.widen());
            for (offset, value) in model(row) {
                pairs.entry(row.wrapping_add_signed(offset)).or_default()[1] += value;
            }
            let sizes =
                [0, 1].map(|side| pairs.values().map(|pair| pair[side].norm()).sum::<f64>());
            let difference = |pair: &[Complex64; 2]| (pair[0] - pair[1]).norm() / sizes[1];
            let differing = pairs.iter().filter(|(_, pair)| difference(pair) > NOISE);
            misfits += usize::from(differing.clone().next().is_some());
            columns.extend(differing.map(|(&column, _)| column));
            leak += (pairs.values().map(|pair| pair[0] - pair[1]).sum::<Complex64>().norm()
                / sizes[1])
                .min(1.0);

            let is_major = |pair: &&[Complex64; 2]| {
                (0..2).any(|side| pair[side].norm() > MINOR_ENTRY * sizes[side])
            };
            let major = pairs.values().filter(is_major).map(|pair| pair[0].norm() / pair[1].norm());
            gaps += usize::from(major.clone().any(|ratio| !ratio.is_normal()));
            ratios.extend(major.filter(|ratio| ratio.is_normal()));
        }
        let share = |count: usize| count as f64 / rows.len().max(1) as f64;
        // A full column makes every row differ, and has rank one.
        let surely = if 4 * columns.len() < misfits {
            0
        } else {
            misfits.saturating_sub(CHANCE_MISFITS) / 2
        };
        let least_rank = share(surely) * a.listed_rows() as f64;
        Self {
            misfit: if rows.is_empty() { 1.0 } else { share(misfits) },
            least_rank,
            leak: leak * share(1),
            contrast: sample::contrast(ratios),
            // A dense matrix has no row that a stencil could fit.
            gaps: if rows.is_empty() { 1.0 } else { share(gaps) },
        }
    }

    /// Whether M is A on most of the grid.
    pub fn is_close(&self) -> bool {
        self.misfit < 0.25
    }

    /// About the steps of a Krylov method with this M.
    pub fn steps(&self) -> f64 {
        (STEPS_FOR_TEN_DIGITS * self.contrast.sqrt()).max(Self::FEWEST_STEPS)
            + STEPS_WITH_GAPS * self.gaps.sqrt()
    }
}
