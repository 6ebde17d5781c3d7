//! The band of a matrix, and the few rows and columns that reach beyond it.

use super::sample;
use crate::algebra::factor::band::Reach;
use crate::algebra::factor::border::MAX_BORDER;
use crate::algebra::format::sparse::{Run, Sparse};
use crate::scalar::Scalar;
use std::collections::BTreeMap;

/// Enough for a median, since most rows of a band reach equally far.
const SAMPLED_ROWS: usize = 32;
/// One-sided differences at a boundary reach up to twice as far as the stencil, and this much further.
const BOUNDARY_REACH: usize = 4;
/// In a matrix smaller than this a border could be a large part, so no column counts as dense.
const SMALLEST_WITH_DENSE_COLUMNS: usize = 4 * MAX_BORDER;

pub struct BandShape {
    /// Without the border.
    pub reach: Reach,
    /// The unknowns whose rows and columns hold all other entries, sorted.
    pub border: Vec<usize>,
}

impl BandShape {
    /// How far a typical row reaches from the diagonal. The band is at least this wide.
    pub fn typical_reach<T: Scalar>(a: &Sparse<T>) -> usize {
        BandSample::new(a).typical_reach
    }

    /// Leaves periodic corners and dense rows and columns to the border, if they are few.
    pub fn find<T: Scalar>(a: &Sparse<T>) -> Self {
        let BandSample { typical_reach, dense_columns: mut border } = BandSample::new(a);
        let near = 2 * typical_reach + BOUNDARY_REACH;
        let mut reach = [0; 2];
        for run in a.runs() {
            let mut offsets = run.entries().map(|entry| entry.0);
            let ends = [offsets.next(), offsets.last()];
            let is_near = ends.iter().flatten().all(|offset| offset.unsigned_abs() <= near);
            if is_near {
                ends.into_iter().flatten().for_each(|offset| widen(&mut reach, offset));
            } else if !Self::add_far_run(run, near, &mut reach, &mut border) {
                return Self::whole(a);
            }
        }
        border.sort_unstable();
        Self { reach, border }
    }

    /// Returns whether the border has room for the run.
    fn add_far_run<T: Scalar>(
        run: Run<T>,
        near: usize,
        reach: &mut Reach,
        border: &mut Vec<usize>,
    ) -> bool {
        for row in run.rows() {
            let is_far = |offset: isize| offset.unsigned_abs() > near;
            let is_covered = |offset| border.contains(&row.wrapping_add_signed(offset));
            if run.entries().all(|(offset, _)| !is_far(offset) || is_covered(offset)) {
                run.entries()
                    .filter(|entry| !is_far(entry.0))
                    .for_each(|entry| widen(reach, entry.0));
            } else if border.len() == MAX_BORDER {
                return false;
            } else if !border.contains(&row) {
                border.push(row);
            }
        }
        true
    }

    /// With no border.
    pub fn whole<T: Scalar>(a: &Sparse<T>) -> Self {
        let mut reach = [0; 2];
        let offsets = a.runs().flat_map(|run| run.entries().map(|entry| entry.0));
        offsets.for_each(|offset| widen(&mut reach, offset));
        Self { reach, border: Vec::new() }
    }
}

struct BandSample {
    /// The median, without the dense columns.
    typical_reach: usize,
    dense_columns: Vec<usize>,
}

impl BandSample {
    fn new<T: Scalar>(a: &Sparse<T>) -> Self {
        let rows = sample::rows(a, SAMPLED_ROWS);
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        for (column, _) in rows.iter().flat_map(|&row| a.row(row)) {
            *counts.entry(column).or_default() += 1;
        }
        counts.retain(|_, count| *count > SAMPLED_ROWS / 2);
        // Half of the border is left for dense rows and corners.
        if counts.len() > MAX_BORDER / 2 || a.height < SMALLEST_WITH_DENSE_COLUMNS {
            counts.clear();
        }
        let reach = |&row: &usize| {
            let in_band = a.row(row).filter(|(column, _)| !counts.contains_key(column));
            in_band.map(|(column, _)| column.abs_diff(row)).max().unwrap_or(0)
        };
        let mut reaches: Vec<usize> = rows.iter().map(reach).collect();
        reaches.sort_unstable();
        Self {
            typical_reach: reaches.get(reaches.len() / 2).copied().unwrap_or(a.height),
            dense_columns: counts.into_keys().collect(),
        }
    }
}

fn widen([below, above]: &mut Reach, offset: isize) {
    let side = if offset > 0 { above } else { below };
    *side = offset.unsigned_abs().max(*side);
}
