//! A sparse matrix in f32, laid out for a fast product on either back end (sliced ELLPACK).
//!
//! Each slice of adjacent rows is padded to its longest one and stored by columns, so that a step
//! along all its rows reads one stretch of memory and takes no branch.

use super::csr::Csr;
use super::vector::{map_pieces, zeros};
use crate::scalar::Scalar;
use num_complex::Complex64;
use rayon::prelude::*;

pub const SLICE: usize = 8;
/// The entries that a thread takes at a time.
const PIECE_WORK: usize = 1 << 14;

/// One entry of each row of a slice.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Step {
    columns: [u32; SLICE],
    values: [f32; SLICE],
}

pub struct Sliced {
    pub height: usize,
    pub width: usize,
    /// The first step of each slice, and the end of the last.
    pub starts: Vec<u32>,
    /// In a complex matrix, a step of real parts is followed by one of imaginary parts.
    pub steps: Vec<Step>,
}

impl Sliced {
    /// The `matrix`, with `entry` deciding what each of its rows, columns and values becomes.
    pub fn new<T: Scalar>(matrix: &Csr<T>, entry: impl Fn(usize, usize, T) -> T + Sync) -> Self {
        let (height, parts) = (matrix.height(), 1 + usize::from(T::IS_COMPLEX));
        let rows = |slice: usize| slice * SLICE..height.min((slice + 1) * SLICE);
        let mut starts = vec![0];
        for slice in 0..height.div_ceil(SLICE) {
            let longest = rows(slice).map(|row| matrix.row(row).len()).max().unwrap_or(0);
            starts.push(starts[slice] + (parts * longest) as u32);
        }
        let mut steps: Vec<Step> = zeros(starts[starts.len() - 1] as usize);
        let mut rest = &mut steps[..];
        let slices: Vec<_> = starts
            .windows(2)
            .filter_map(|ends| rest.split_off_mut(..(ends[1] - ends[0]) as usize))
            .collect();
        slices.into_par_iter().enumerate().with_min_len(PIECE_WORK / 64).for_each(
            |(slice, steps)| {
                for (lane, row) in rows(slice).enumerate() {
                    for (steps, (column, value)) in
                        steps.chunks_exact_mut(parts).zip(matrix.row(row))
                    {
                        let Complex64 { re, im } = entry(row, column, value).widen();
                        for (step, part) in steps.iter_mut().zip([re, im]) {
                            (step.columns[lane], step.values[lane]) = (column as u32, part as f32);
                        }
                    }
                }
            },
        );
        Self { height, width: matrix.width, starts, steps }
    }

    pub fn longest_slice(&self) -> usize {
        self.starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).max().unwrap_or(0)
    }

    /// `out ← self · x`, or with `adds`, `out ← out + self · x`. `T` is the type that it was made of.
    pub fn product<T: Scalar>(&self, x: &[T], out: &mut [T], adds: bool) {
        let entries = SLICE * self.steps.len();
        let piece = (self.height * PIECE_WORK / entries.max(1)).max(1).next_multiple_of(SLICE);
        map_pieces(out, piece, entries, |first, out| {
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || {
                    for (out, ends) in
                        out.chunks_mut(SLICE).zip(self.starts[first / SLICE..].windows(2))
                    {
                        let mut sums = [T::ZERO; SLICE];
                        for parts in self.steps[ends[0] as usize..ends[1] as usize]
                            .chunks_exact(1 + usize::from(T::IS_COMPLEX))
                        {
                            let (re, im) = (&parts[0], &parts[parts.len() - 1]);
                            // Every column is within x. Saying so with `min` takes no branch.
                            let last =
                                x.len().checked_sub(1).expect("a matrix with entries has columns");
                            for (lane, sum) in sums.iter_mut().enumerate() {
                                let value = T::narrow(Complex64::new(
                                    re.values[lane].into(),
                                    im.values[lane].into(),
                                ));
                                *sum += value * x[(re.columns[lane] as usize).min(last)];
                            }
                        }
                        out.iter_mut()
                            .zip(sums)
                            .for_each(|(out, sum)| *out = if adds { *out + sum } else { sum });
                    }
                },
            )
        });
    }
}
