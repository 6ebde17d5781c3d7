//! A sparse matrix in f32, laid out for a fast product on either back end (sliced ELLPACK).
//!
//! Each slice of adjacent rows is padded to its longest one and stored by columns, so that a step
//! along all its rows reads one stretch of memory and takes no branch.

use super::csr::Csr;
use super::stretch::{Finish, Tally, by_stretches};
use crate::algebra::vector::zeros;
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use num_complex::Complex64;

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
    /// The `matrix`, with `entry` deciding what each of its rows, columns and values becomes.
    pub fn new<T: Scalar>(matrix: &Csr<T>, entry: impl Fn(usize, usize, T) -> T + Sync) -> Self {
        let mut this = Self::with_rows::<T>(
            &matrix.per_row(|row| to_u32(matrix.row(row).len())),
            matrix.width,
        );
        let starts = &this.starts;
        let mut rest = &mut this.steps[..];
        let slices = starts.len() - 1;
        let pieces = (0..slices).step_by(SLICES_AT_ONCE).filter_map(|first| {
            let end = slices.min(first + SLICES_AT_ONCE);
            Some((first..end, rest.split_off_mut(..(starts[end] - starts[first]) as usize)?))
        });
        parallel::map(pieces, |(slices, steps)| {
            for row in slices.start * SLICE..matrix.height().min(slices.end * SLICE) {
                let steps = &mut steps[(starts[row / SLICE] - starts[slices.start]) as usize..];
                for (steps, (column, value)) in
                    steps.chunks_exact_mut(parts::<T>()).zip(matrix.row(row))
                {
                    put(steps, row, column, entry(row, column, value));
                }
            }
        });
        this
    }

    pub fn diagonal<T: Scalar>(size: usize, entry: impl Fn(usize) -> T) -> Self {
        Self::one_in_each_row(size, size, |row| (row, entry(row)))
    }

    fn one_in_each_row<T: Scalar>(
        height: usize,
        width: usize,
        entry: impl Fn(usize) -> (usize, T),
    ) -> Self {
        let mut this = Self::with_rows::<T>(&vec![1; height], width);
        for row in 0..height {
            let (column, value) = entry(row);
            put(&mut this.steps[row / SLICE * parts::<T>()..][..parts::<T>()], row, column, value);
        }
        this
    }

    /// The conjugate transpose of `matrix`.
    pub fn adjoint_of<T: Scalar>(matrix: &Csr<T>) -> Self {
        let mut this = Self::with_rows::<T>(&matrix.column_counts(), matrix.height());
        let mut next = Vec::from_iter((0..matrix.width).map(|row| this.starts[row / SLICE]));
        for column in 0..matrix.height() {
            for (row, value) in matrix.row(column) {
                put(
                    &mut this.steps[next[row] as usize..][..parts::<T>()],
                    row,
                    column,
                    value.conjugate(),
                );
                next[row] += to_u32(parts::<T>());
            }
        }
        this
    }

    /// `T` is the type that it was made of.
    pub fn adjoint<T: Scalar>(&self) -> Self {
        let entries = SLICE * self.steps.len();
        Self::adjoint_of(&Csr::<T>::from_rows(self.height, self.width, entries, |row, sum| {
            let slice = row / SLICE;
            let lane = row % SLICE;
            let steps = &self.steps[self.starts[slice] as usize..self.starts[slice + 1] as usize];
            for parts in steps.chunks_exact(parts::<T>()) {
                let [re, im] = [0, parts.len() - 1].map(|part| parts[part].values[lane].into());
                let value = T::narrow(Complex64::new(re, im));
                if value != T::ZERO {
                    sum.push(parts[0].columns[lane] as usize, value);
                }
            }
        }))
    }

    /// Zeros, with room for rows of these `lengths`.
    fn with_rows<T: Scalar>(lengths: &[u32], width: usize) -> Self {
        let mut starts = vec![0];
        for (slice, lengths) in lengths.chunks(SLICE).enumerate() {
            starts.push(starts[slice] + to_u32(parts::<T>()) * lengths.iter().max().unwrap_or(&0));
        }
        Self {
            height: lengths.len(),
            width,
            steps: zeros(starts[starts.len() - 1] as usize),
            starts,
        }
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
                || {
                    for (slice, sums) in (first / SLICE..).zip(sums.chunks_mut(SLICE)) {
                        let of_slice = self.sum_slice(slice, x);
                        match sums.as_mut_array() {
                            Some(whole) => *whole = of_slice,
                            None => sums.copy_from_slice(&of_slice[first % SLICE..][..sums.len()]),
                        }
                    }
                },
            )
        };
        by_stretches(out, SLICE * self.steps.len(), &sum, finish)
    }

    #[inline(always)]
    fn sum_slice<T: Scalar>(&self, slice: usize, x: &[T]) -> [T; SLICE] {
        let steps = &self.steps[self.starts[slice] as usize..self.starts[slice + 1] as usize];
        let mut sums = [T::ZERO; SLICE];
        for parts in steps.chunks_exact(parts::<T>()) {
            let re = &parts[0];
            let im = &parts[parts.len() - 1];
            // Every column is within x. Saying so with `min` takes no branch.
            let last = x.len().checked_sub(1).expect("a matrix with entries has columns");
            for (lane, sum) in sums.iter_mut().enumerate() {
                let value =
                    T::narrow(Complex64::new(re.values[lane].into(), im.values[lane].into()));
                *sum += value * x[(re.columns[lane] as usize).min(last)];
            }
        }
        sums
    }
}

fn parts<T: Scalar>() -> usize {
    1 + usize::from(T::IS_COMPLEX)
}

#[inline]
fn put<T: Scalar>(steps: &mut [SliceStep], row: usize, column: usize, value: T) {
    let Complex64 { re, im } = value.widen();
    for (step, part) in steps.iter_mut().zip([re, im]) {
        (step.columns[row % SLICE], step.values[row % SLICE]) = (to_u32(column), part as f32);
    }
}
