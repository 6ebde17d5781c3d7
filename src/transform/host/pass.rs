//! The short transforms of one pass on the CPU, with their tables.

use crate::transform::{Pass, Roots, Step, root};
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// A tile fills part of a core's second-level cache.
const TILE_POINTS: usize = 1 << 15;
pub const MAX_TILE_WIDTH: usize = 16;

pub struct HostPass {
    pub pass: Pass,
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
    pub roots: Roots,
    /// For each bin of a halved pass, how the twiddle factor changes across a tile.
    pub twiddle_steps: Vec<[Complex64; 2 * MAX_TILE_WIDTH]>,
    /// The transforms in a tile.
    pub width: usize,
}

impl HostPass {
    pub fn new(pass: Pass, planner: &mut FftPlanner<f64>) -> Self {
        let room = if pass.is_strided() { TILE_POINTS.max(4 * pass.len) } else { TILE_POINTS / 16 };
        let bins = if pass.halved { pass.len / 2 + 1 } else { 0 };
        // With an inner axis, neighbouring strands have the same factor.
        let turn = |bin: usize, strand: usize| if pass.inner > 1 { 0 } else { bin * strand };
        let step = |bin, strand| root(turn(bin, strand) as u64, (pass.len * pass.after) as u64);
        Self {
            twiddle_steps: (0..bins)
                .map(|bin| std::array::from_fn(|strand| step(bin, strand)))
                .collect(),
            forward: planner.plan_fft_forward(pass.len),
            backward: planner.plan_fft_inverse(pass.len),
            roots: Roots::new(if pass.after > 1 { pass.len * pass.after } else { 1 }),
            width: 1 << (room / pass.len).clamp(1, MAX_TILE_WIDTH).ilog2(),
            pass,
        }
    }

    pub fn scratch_len(&self) -> usize {
        self.forward.get_inplace_scratch_len().max(self.backward.get_inplace_scratch_len())
    }

    #[inline(always)]
    pub fn transform(&self, index: usize, row: &mut [Complex64], scratch: &mut [Complex64]) {
        let pass = &self.pass;
        match &pass.step {
            Step::Forward => self.forward.process_with_scratch(row, scratch),
            Step::Backward => self.backward.process_with_scratch(row, scratch),
            Step::Convolve { table, repeat } => {
                let first = index / pass.inner * pass.len * pass.inner + index % pass.inner;
                let factors = &table[first / repeat % table.len()..];
                let step = pass.inner / repeat;
                self.forward.process_with_scratch(row, scratch);
                if step == 1 {
                    row.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
                } else {
                    row.iter_mut()
                        .zip(factors.iter().step_by(step))
                        .for_each(|(value, factor)| *value *= factor);
                }
                self.backward.process_with_scratch(row, scratch);
            }
        }
    }
}
