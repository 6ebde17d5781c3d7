//! Overlap-save on the CPU. A block stays in the first-level cache from its load to its store.

use super::workspace::with_workspace;
use crate::algebra::vector::PARALLEL_WORK;
use crate::parallel;
use crate::transform::OverlapSave;
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::borrow::Cow;
use std::sync::Arc;

/// About so many points are handed to a thread at a time.
const POINTS_AT_ONCE: usize = 1 << 14;

pub struct HostOverlapSave {
    plan: OverlapSave,
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
}

impl HostOverlapSave {
    pub fn new(plan: OverlapSave, planner: &mut FftPlanner<f64>) -> Self {
        let len = plan.block_len();
        Self {
            forward: planner.plan_fft_forward(len),
            backward: planner.plan_fft_inverse(len),
            plan,
        }
    }

    pub fn run(&self, source: &[f64], target: &mut [f64]) {
        if self.plan.is_real {
            self.each_block(
                source,
                target,
                #[inline(always)]
                |this, x, first, y, buffers| this.two_real_blocks(x, first, y, buffers),
            );
        } else {
            let source = bytemuck::cast_slice(source);
            self.each_block(
                source,
                bytemuck::cast_slice_mut(target),
                #[inline(always)]
                |this, x, first, y, buffers| this.complex_block(x, first, y, buffers),
            );
        }
    }

    /// `convolve` is given a whole input vector, the first point of its output, and that output.
    fn each_block<T: Send + Sync>(
        &self,
        source: &[T],
        target: &mut [T],
        convolve: impl Fn(&Self, &[T], usize, &mut [T], &mut Buffers) + Sync,
    ) {
        let points = self.plan.points;
        let span = self.plan.span();
        let piece = POINTS_AT_ONCE.next_multiple_of(span);
        let pieces = source.chunks(points).zip(target.chunks_mut(points)).flat_map(|(x, y)| {
            (0..).step_by(piece).zip(y.chunks_mut(piece)).map(move |(start, y)| (x, start, y))
        });
        let scratch_len =
            self.forward.get_inplace_scratch_len().max(self.backward.get_inplace_scratch_len());
        parallel::map_if(2 * source.len() >= PARALLEL_WORK, pieces, |(x, start, y)| {
            with_workspace([self.plan.block_len(), scratch_len], |block, scratch| {
                let buffers = &mut Buffers { block, scratch };
                parallel::vectorized(
                    #[inline(always)]
                    || {
                        for (first, y) in (start..).step_by(span).zip(y.chunks_mut(span)) {
                            convolve(self, x, first, y, buffers);
                        }
                    },
                );
            });
        });
    }

    #[inline(always)]
    fn complex_block(
        &self,
        x: &[Complex64],
        first: usize,
        y: &mut [Complex64],
        buffers: &mut Buffers,
    ) {
        buffers.block.copy_from_slice(&self.input_for(x, first));
        y.copy_from_slice(&self.convolved(buffers)[..y.len()]);
    }

    #[inline(always)]
    fn two_real_blocks(&self, x: &[f64], first: usize, y: &mut [f64], buffers: &mut Buffers) {
        let kept = self.plan.kept;
        let [earlier, later] = [first, first + kept].map(|first| self.input_for(x, first));
        for ((to, &re), &im) in buffers.block.iter_mut().zip(&*earlier).zip(&*later) {
            *to = Complex64::new(re, im);
        }
        let middle = self.convolved(buffers);
        let (earlier, later) = y.split_at_mut(kept.min(y.len()));
        earlier.iter_mut().zip(middle).for_each(|(to, value)| *to = value.re);
        later.iter_mut().zip(middle).for_each(|(to, value)| *to = value.im);
    }

    /// The block that gives the output from the point `first` on.
    #[inline(always)]
    fn input_for<'a, T: Copy>(&self, x: &'a [T], first: usize) -> Cow<'a, [T]> {
        let start = (first + x.len() - self.plan.lead) % x.len();
        let end = start + self.plan.block_len();
        match x.get(start..end) {
            Some(block) => block.into(),
            None => [&x[start..], &x[..end - x.len()]].concat().into(),
        }
    }

    /// F·D·F⁻¹ of the block, from its first kept point on.
    #[inline(always)]
    fn convolved<'a>(&self, Buffers { block, scratch }: &'a mut Buffers) -> &'a [Complex64] {
        self.forward.process_with_scratch(block, scratch);
        block.iter_mut().zip(&*self.plan.table).for_each(|(value, factor)| *value *= factor);
        self.backward.process_with_scratch(block, scratch);
        &block[self.plan.lead..]
    }
}

struct Buffers<'a> {
    block: &'a mut [Complex64],
    scratch: &'a mut [Complex64],
}
