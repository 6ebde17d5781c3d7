//! A sparse matrix in f32, laid out for a fast product on either back end (sliced ELLPACK).
//!
//! Each slice of adjacent rows is padded to its longest one and stored by columns, so that a step
//! along all its rows reads one stretch of memory and takes no branch.

use super::csr::Csr;
use super::stretch::{Finish, Tally, by_stretches};
use crate::algebra::vector::{PARALLEL_WORK, tabulate, zeros};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use num_complex::Complex64;
use std::marker::PhantomData;

pub const SLICE: usize = 8;
/// The slices that a thread fills at a time.
const SLICES_AT_ONCE: usize = 256;

/// One entry of each row of a slice.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SliceStep {
    columns: [u32; SLICE],
    values: [f32; SLICE],
}

pub struct Sliced {
    pub height: usize,
    pub width: usize,
    /// The first step of each slice, and the end of the last.
    pub starts: Vec<u32>,
    /// In a complex matrix, a step of real parts is followed by one of imaginary parts.
    pub steps: Vec<SliceStep>,
}

impl Sliced {
    pub fn new<T: Scalar>(matrix: &Csr<T>) -> Self {
        let length = |row| matrix.row(row).len();
        Self::from_rows(matrix.height(), matrix.width, length, |row, out| {
            matrix.row(row).for_each(|(column, value)| out.push(column, value))
        })
    }

    /// Has `fill` write each row, on all cores. It is given room for the `length` of that row, and is not called if that
    /// is zero.
    pub fn from_rows<T: Scalar>(
        height: usize,
        width: usize,
        length: impl Fn(usize) -> usize + Sync,
        fill: impl Fn(usize, &mut SlicedRow<T>) + Sync,
    ) -> Self {
        let lengths = tabulate(height, |row| to_u32(length(row)));
        let mut starts = vec![0];
        for (slice, lengths) in lengths.chunks(SLICE).enumerate() {
            starts.push(starts[slice] + to_u32(parts::<T>()) * lengths.iter().max().unwrap_or(&0));
        }
        let slices = starts.len() - 1;
        let mut steps = zeros(starts[slices] as usize);
        let pays = SLICE * steps.len() >= PARALLEL_WORK;
        let mut rest = &mut steps[..];
        let pieces = (0..slices).step_by(SLICES_AT_ONCE).filter_map(|first| {
            let end = slices.min(first + SLICES_AT_ONCE);
            Some((first..end, rest.split_off_mut(..(starts[end] - starts[first]) as usize)?))
        });
        parallel::map_if(pays, pieces, |(slices, steps)| {
            let rows = slices.start * SLICE..height.min(slices.end * SLICE);
            for row in rows.filter(|&row| lengths[row] > 0) {
                let [first, end] =
                    [0, 1].map(|next| (starts[row / SLICE + next] - starts[slices.start]) as usize);
                let steps = steps[first..end].iter_mut();
                fill(row, &mut SlicedRow { steps, lane: row % SLICE, scalar: PhantomData });
            }
        });
        Self { height, width, starts, steps }
    }

    pub fn diagonal<T: Scalar>(size: usize, entry: impl Fn(usize) -> T + Sync) -> Self {
        Self::one_in_each_row(size, |row| (row, entry(row)))
    }

    /// A square one.
    pub fn one_in_each_row<T: Scalar>(
        size: usize,
        entry: impl Fn(usize) -> (usize, T) + Sync,
    ) -> Self {
        Self::from_rows(
            size,
            size,
            |_| 1,
            |row, out| {
                let (column, value) = entry(row);
                out.push(column, value);
            },
        )
    }

    /// `T` is the type that it was made of.
    pub fn adjoint<T: Scalar>(&self) -> Self {
        let rows = Csr::<T>::from_rows(self.height, self.width, self.entries(), |row, out| {
            self.row(row).for_each(|(column, value)| out.push(column, value))
        });
        Self::new(&rows.adjoint())
    }

    /// With the padding. A complex one counts twice.
    pub fn entries(&self) -> usize {
        SLICE * self.steps.len()
    }

    /// The columns and the values of a row, without its padding.
    pub fn row<T: Scalar>(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let [start, end] = [0, 1].map(|next| self.starts[row / SLICE + next] as usize);
        let entry = move |steps: &[SliceStep]| {
            let [re, im] =
                [0, steps.len() - 1].map(|part| f64::from(steps[part].values[row % SLICE]));
            (steps[0].columns[row % SLICE] as usize, T::narrow(Complex64::new(re, im)))
        };
        self.steps[start..end].chunks(parts::<T>()).map(entry).filter(|entry| entry.1 != T::ZERO)
    }

    pub fn longest_slice(&self) -> usize {
        self.starts.windows(2).map(|ends| (ends[1] - ends[0]) as usize).max().unwrap_or(0)
    }

    /// `T` is the type that it was made of.
    pub fn product<T: Scalar>(&self, x: &[T], out: &mut [T], finish: Finish<T>) -> Tally {
        let sum = |first: usize, sums: &mut [T]| {
            parallel::vectorized(
                #[inline(always)]
                || self.sum_rows(first, x, sums),
            )
        };
        by_stretches(out, self.entries() + self.height, &sum, finish)
    }

    /// The rows from the `first` on. They start a slice, or lie within one.
    #[inline(always)]
    fn sum_rows<T: Scalar>(&self, first: usize, x: &[T], sums: &mut [T]) {
        let (whole, rest) = sums.as_chunks_mut::<SLICE>();
        let starts = &self.starts[first / SLICE..];
        let steps = |ends: &[u32]| &self.steps[ends[0] as usize..ends[1] as usize];
        for (sums, ends) in whole.iter_mut().zip(starts.windows(2)) {
            *sums = sum_slice(steps(ends), x);
        }
        if !rest.is_empty() {
            let sums = sum_slice(steps(&starts[whole.len()..]), x);
            rest.copy_from_slice(&sums[first % SLICE..][..rest.len()]);
        }
    }
}

#[inline(always)]
fn sum_slice<T: Scalar>(steps: &[SliceStep], x: &[T]) -> [T; SLICE] {
    let mut sums = [T::ZERO; SLICE];
    for parts in steps.chunks_exact(parts::<T>()) {
        let re = &parts[0];
        let im = &parts[parts.len() - 1];
        let mut picked = [T::ZERO; SLICE];
        for (picked, &column) in picked.iter_mut().zip(&re.columns) {
            *picked = x[column as usize];
        }
        for (lane, sum) in sums.iter_mut().enumerate() {
            let value = T::narrow(Complex64::new(re.values[lane].into(), im.values[lane].into()));
            *sum += value * picked[lane];
        }
    }
    sums
}

fn parts<T: Scalar>() -> usize {
    1 + usize::from(T::IS_COMPLEX)
}

/// A row that is being written.
pub struct SlicedRow<'a, T> {
    steps: std::slice::IterMut<'a, SliceStep>,
    lane: usize,
    scalar: PhantomData<T>,
}

impl<T: Scalar> SlicedRow<'_, T> {
    #[inline(always)]
    pub fn push(&mut self, column: usize, value: T) {
        let Complex64 { re, im } = value.widen();
        for part in &[re, im][..parts::<T>()] {
            let step = self.steps.next().expect("a row has room for its length");
            step.columns[self.lane % SLICE] = to_u32(column);
            step.values[self.lane % SLICE] = *part as f32;
        }
    }
}
