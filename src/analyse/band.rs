//! The band of a matrix, and the few rows and columns that reach beyond it.

use super::sample;
use crate::algebra::band::Reach;
use crate::algebra::border::MAX_BORDER;
use crate::algebra::sparse::{Run, Sparse};
use crate::scalar::Scalar;
use std::collections::BTreeMap;

const SAMPLED_ROWS: usize = 32;

pub struct BandShape {
    /// Without the border.
    pub reach: Reach,
    /// The unknowns whose rows and columns hold all other entries, sorted.
    pub border: Vec<usize>,
}

impl BandShape {
    /// How far a typical row reaches from the diagonal. The band is at least this wide.
    pub fn typical_reach<T: Scalar>(a: &Sparse<T>) -> usize {
        Self::survey(a).0
    }

    /// Leaves periodic corners and dense rows and columns to the border, if they are few.
    pub fn find<T: Scalar>(a: &Sparse<T>) -> Self {
        let (typical, mut border) = Self::survey(a);
        // Rows at a wall often reach further than the others.
        let near = 2 * typical + 4;
        let mut reach = [0; 2];
        for run in a.runs() {
            let mut offsets = a.entries(run).map(|entry| entry.0);
            let ends = [offsets.next(), offsets.last()];
            let is_near = ends.iter().flatten().all(|offset| offset.unsigned_abs() <= near);
            if is_near {
                ends.into_iter().flatten().for_each(|offset| widen(&mut reach, offset));
            } else if !Self::add_far_run(a, run, near, &mut reach, &mut border) {
                return Self::whole(a);
            }
        }
        border.sort_unstable();
        Self { reach, border }
    }

    /// Returns whether the border has room for the run.
    fn add_far_run<T: Scalar>(
        a: &Sparse<T>,
        run: &Run,
        near: usize,
        reach: &mut Reach,
        border: &mut Vec<usize>,
    ) -> bool {
        for row in run.rows() {
            let is_far = |offset: isize| offset.unsigned_abs() > near;
            let is_covered = |offset| border.contains(&row.wrapping_add_signed(offset));
            if a.entries(run).all(|(offset, _)| !is_far(offset) || is_covered(offset)) {
                a.entries(run)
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
        let offsets = a.runs().iter().flat_map(|run| a.entries(run).map(|entry| entry.0));
        offsets.for_each(|offset| widen(&mut reach, offset));
        Self { reach, border: Vec::new() }
    }

    /// The median reach of some rows, and the dense columns that are left out of that.
    fn survey<T: Scalar>(a: &Sparse<T>) -> (usize, Vec<usize>) {
        let rows = sample::rows(a, SAMPLED_ROWS);
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        let columns = rows.iter().flat_map(|&row| a.row(row).map(|entry| entry.0));
        columns.for_each(|column| *counts.entry(column).or_default() += 1);
        counts.retain(|_, count| 2 * *count > SAMPLED_ROWS);
        if counts.len() > MAX_BORDER / 2 || a.height < 4 * MAX_BORDER {
            counts.clear();
        }
        let reach = |&row: &usize| {
            let columns =
                a.row(row).map(|entry| entry.0).filter(|column| !counts.contains_key(column));
            columns.map(|column| column.abs_diff(row)).max().unwrap_or(0)
        };
        let mut reaches: Vec<usize> = rows.iter().map(reach).collect();
        reaches.sort_unstable();
        (reaches.get(reaches.len() / 2).copied().unwrap_or(a.height), counts.into_keys().collect())
    }
}

fn widen(reach: &mut Reach, offset: isize) {
    let side = &mut reach[usize::from(offset > 0)];
    *side = offset.unsigned_abs().max(*side);
}
