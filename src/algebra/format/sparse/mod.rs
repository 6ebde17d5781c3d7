//! Compressed sparse rows that store only the non-empty rows, and a repeated row only once.
//!
//! Columns are kept relative to the row, so the interior of a regular grid is a few long runs and
//! its product is a stencil loop. A matrix with no two rows alike is plain CSR.

mod arithmetic;
mod careful;
mod import;
mod parts;
mod product;
mod rows;

pub use arithmetic::ASSEMBLY_ASYMMETRY;
pub use careful::subtract_product;
pub use import::Compressed;
pub use rows::Rows;

use crate::algebra::vector::{PARALLEL_WORK, map_chunks, with_capacity};
use crate::index::{to_i32, to_u32};
use crate::parallel;
use crate::scalar::{Scalar, cast};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// The runs that a thread takes at a time.
const RUNS_AT_ONCE: usize = 1 << 10;

/// Consecutive rows that hold the same entries at the same distances from the diagonal.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    rows: Range<u32>,
    stored: Range<u32>,
    /// The sum of the moduli of a row.
    size: f64,
}

impl Run {
    #[inline]
    pub fn rows(&self) -> Range<usize> {
        self.rows.start as usize..self.rows.end as usize
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.stored.len()
    }

    /// The same with its entries stored so much later.
    fn moved(self, by: usize) -> Self {
        let [start, end] = [self.stored.start, self.stored.end].map(|at| to_u32(at as usize + by));
        Self { stored: start..end, ..self }
    }

    #[inline]
    fn entries(&self) -> Range<usize> {
        self.stored.start as usize..self.stored.end as usize
    }
}

/// An entry's column minus its row, and its value.
pub type Entry<T> = (isize, T);

#[derive(Clone, Debug, PartialEq)]
pub struct Sparse<T> {
    pub height: usize,
    pub width: usize,
    runs: Vec<Run>,
    offsets: Vec<i32>,
    values: Vec<T>,
    nonzeros: usize,
    listed_rows: usize,
}

impl<T: Scalar> Sparse<T> {
    pub fn zero(height: usize, width: usize) -> Self {
        Self {
            height,
            width,
            runs: Vec::new(),
            offsets: Vec::new(),
            values: Vec::new(),
            nonzeros: 0,
            listed_rows: 0,
        }
    }

    /// Room that is never filled takes address space, and no memory.
    pub fn with_capacity(height: usize, width: usize, entries: usize) -> Self {
        Self {
            runs: with_capacity(height.min(entries)),
            offsets: with_capacity(entries),
            values: with_capacity(entries),
            ..Self::zero(height, width)
        }
    }

    /// Sums repeated entries.
    pub fn from_triplets(height: usize, width: usize, mut all: Vec<(usize, usize, T)>) -> Self {
        all.sort_by_key(|&(row, col, _)| (row, col));
        let mut sparse = Self::zero(height, width);
        for line in all.chunk_by(|a, b| a.0 == b.0) {
            let row = line[0].0;
            let entries = line.chunk_by(|a, b| a.1 == b.1).map(|same| {
                (same[0].1 as isize - row as isize, same.iter().map(|entry| entry.2).sum())
            });
            sparse.push(row..row + 1, entries);
        }
        sparse
    }

    pub fn from_diagonal(values: impl ExactSizeIterator<Item = T>) -> Self {
        let mut sparse = Self::with_capacity(values.len(), values.len(), values.len());
        values.enumerate().for_each(|(row, value)| sparse.push(row..row + 1, [(0, value)]));
        sparse
    }

    /// A matrix that lists `rows` and holds nothing in them, so that its product clears them.
    pub fn blank_rows(size: usize, rows: &[usize]) -> Self {
        let runs = rows.chunk_by(|a, b| a + 1 == *b).map(|run| Run {
            rows: to_u32(run[0])..to_u32(run[0] + run.len()),
            stored: 0..0,
            size: 0.0,
        });
        Self { runs: runs.collect(), listed_rows: rows.len(), ..Self::zero(size, size) }
    }

    /// Appends equal `rows` below all earlier ones. The entries come in order; zeros are dropped.
    #[inline]
    pub fn push(&mut self, rows: Range<usize>, entries: impl IntoIterator<Item = Entry<T>>) {
        let start = self.values.len();
        let mut size = 0.0;
        for (offset, value) in entries {
            if value != T::ZERO {
                self.offsets.push(to_i32(offset));
                self.values.push(value);
                size += value.modulus();
            }
        }
        let entries = start..self.values.len();
        self.nonzeros += entries.len() * rows.len();
        self.listed_rows += if entries.is_empty() { 0 } else { rows.len() };
        let rows = to_u32(rows.start)..to_u32(rows.end);
        let repeats = |last: &Run| {
            let earlier = self.offsets[last.entries()].iter().zip(&self.values[last.entries()]);
            last.rows.end == rows.start
                && last.size == size
                && last.width() == entries.len()
                && earlier.eq(self.offsets[start..].iter().zip(&self.values[start..]))
        };
        match self.runs.last_mut() {
            Some(last) if repeats(last) => last.rows.end = rows.end,
            _ if rows.is_empty() || entries.is_empty() => {}
            _ => {
                return self.runs.push(Run {
                    rows,
                    stored: to_u32(start)..to_u32(entries.end),
                    size,
                });
            }
        }
        self.offsets.truncate(start);
        self.values.truncate(start);
    }

    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    pub fn entries(
        &self,
        run: &Run,
    ) -> impl ExactSizeIterator<Item = Entry<T>> + Clone + use<'_, T> {
        self.entries_in(run.entries())
    }

    fn entries_in(
        &self,
        range: Range<usize>,
    ) -> impl ExactSizeIterator<Item = Entry<T>> + Clone + '_ {
        let offsets = self.offsets[range.clone()].iter().map(|&offset| offset as isize);
        offsets.zip(self.values[range].iter().copied())
    }

    /// The columns and values of one row.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let run = self.runs_from(row).first().filter(|run| run.rows().contains(&row));
        self.entries_in(run.map_or(0..0, |run| run.entries()))
            .map(move |(offset, value)| (row.wrapping_add_signed(offset), value))
    }

    pub fn at(&self, row: usize, column: usize) -> T {
        let run = self.runs_from(row).first().filter(|run| run.rows().contains(&row));
        run.map_or(T::ZERO, |run| self.entry_of(run, column as isize - row as isize))
    }

    #[inline]
    fn entry_of(&self, run: &Run, offset: isize) -> T {
        let found = self.offsets[run.entries()].binary_search(&to_i32(offset));
        found.map_or(T::ZERO, |index| self.values[run.entries().start + index])
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        self.runs.iter().flat_map(move |run| {
            run.rows().flat_map(move |row| {
                self.entries(run)
                    .map(move |(offset, value)| (row, row.wrapping_add_signed(offset), value))
            })
        })
    }

    fn runs_from(&self, row: usize) -> &[Run] {
        // Each run holds a row at least, so plain CSR needs no search.
        let last = row.min(self.runs.len());
        let first = (self.runs.len() + row).saturating_sub(self.height).min(last);
        &self.runs[first + self.runs[first..last].partition_point(|run| run.rows().end <= row)..]
    }

    /// The runs that hold some of these `rows`, each with those that it holds, counted from the first.
    #[inline]
    pub fn runs_in(&self, rows: Range<usize>) -> impl Iterator<Item = (&Run, Range<usize>)> {
        let Range { start, end } = rows;
        let runs = self.runs_from(start).iter().take_while(move |run| run.rows().start < end);
        runs.map(move |run| {
            (run, run.rows().start.max(start) - start..run.rows().end.min(end) - start)
        })
    }

    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// Whether a copy may write out each row, as a transposed, scaled or permuted one does.
    pub fn can_be_copied(&self) -> bool {
        u32::try_from(self.nonzeros).is_ok()
    }

    /// The entries that take memory: those of a run count once.
    pub fn stored_entries(&self) -> usize {
        self.values.len()
    }

    pub fn listed_rows(&self) -> usize {
        self.listed_rows
    }

    pub fn row_sum(&self, run: &Run) -> f64 {
        run.size
    }

    pub fn diagonal_of(&self, run: &Run) -> T {
        self.entries(run).find(|entry| entry.0 == 0).map_or(T::ZERO, |entry| entry.1)
    }

    fn map_some_runs<R: Send>(&self, each: impl Fn(&[Run]) -> R + Sync) -> Vec<R> {
        parallel::map_if(self.nonzeros >= PARALLEL_WORK, self.runs.chunks(RUNS_AT_ONCE), each)
    }

    /// A result for each run, on all cores.
    pub fn map_runs<R: Send>(&self, each: impl Fn(&Run) -> R + Sync + Send) -> Vec<R> {
        let mut results = with_capacity(self.runs.len());
        for some in self.map_some_runs(|runs| Vec::from_iter(runs.iter().map(&each))) {
            results.extend(some);
        }
        results
    }

    /// The lowest of the runs' results, unless one is not positive. The search then ends at once.
    pub fn lowest_if_positive(&self, each: impl Fn(&Run) -> f64 + Sync) -> Option<f64> {
        let has_failed = AtomicBool::new(false);
        let of_some = |runs: &[Run]| {
            if has_failed.load(Ordering::Relaxed) {
                return None;
            }
            let lowest = runs.iter().map(&each).try_fold(f64::INFINITY, |lowest, result| {
                (result > 0.0).then_some(result.min(lowest))
            });
            has_failed.fetch_or(lowest.is_none(), Ordering::Relaxed);
            lowest
        };
        self.map_some_runs(of_some)
            .into_iter()
            .try_fold(f64::INFINITY, |all, some| Some(all.min(some?)))
    }

    /// A result for each row from that of its run, or `otherwise` for an empty one.
    pub fn per_row<R: Copy + Send + Sync>(
        &self,
        otherwise: R,
        each: impl Fn(&Run) -> R + Sync + Send,
    ) -> Vec<R> {
        let mut results = with_capacity(self.height);
        results.resize(self.height, otherwise);
        map_chunks(&mut results, |rows, results| {
            for (run, own) in self.runs_in(rows) {
                results[own].fill(each(run));
            }
        });
        results
    }

    /// ‖·‖∞.
    pub fn norm(&self) -> f64 {
        self.runs
            .iter()
            .fold(0.0, |largest, run| if run.size > largest { run.size } else { largest })
    }

    pub fn map<U: Scalar>(&self, rule: impl Fn(T) -> U) -> Sparse<U> {
        Sparse {
            height: self.height,
            width: self.width,
            runs: self.runs.clone(),
            offsets: self.offsets.clone(),
            values: self.values.iter().map(|&value| rule(value)).collect(),
            nonzeros: self.nonzeros,
            listed_rows: self.listed_rows,
        }
        .with_sizes()
    }

    fn with_sizes(mut self) -> Self {
        self.runs.iter_mut().for_each(|run| {
            run.size = self.values[run.entries()].iter().map(|value| value.modulus()).sum()
        });
        self
    }

    pub fn cast<U: Scalar>(&self) -> Sparse<U> {
        self.map(cast)
    }

    pub fn to_sprs(&self) -> sprs::CsMat<T> {
        let mut starts = vec![0; self.height + 1];
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for (row, column, value) in self.triplets() {
            starts[row + 1] += 1;
            columns.push(column);
            values.push(value);
        }
        (0..self.height).for_each(|row| starts[row + 1] += starts[row]);
        sprs::CsMat::new((self.height, self.width), starts, columns, values)
    }
}
