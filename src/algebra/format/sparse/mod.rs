//! A sparse matrix that stores only its non-empty rows, and only what each adds to the one above it.
//!
//! Columns are kept relative to the row. So the rows of a grid's line share their offsets, and are stored as a
//! stencil is: one weight for each point and neighbour, or only one for each neighbour where the coefficients are
//! constant. A matrix with no two rows alike is plain CSR.

mod arithmetic;
mod build;
mod careful;
mod extremes;
mod import;
mod mirror;
mod panels;
mod parts;
mod product;
mod rows;

pub use build::sum_repeated;
pub use careful::subtract_product;
pub use extremes::{Extremes, PENALTY, is_penalty, margin};
pub use import::Compressed;
pub use mirror::ASSEMBLY_ASYMMETRY;
pub use rows::{Entry, Rows, Run, Strip};

use crate::algebra::vector::{PARALLEL_WORK, map_chunks, map_pieces, with_capacity, zeros};
use crate::parallel;
use crate::scalar::{Scalar, cast};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// About so many runs are handed to a thread at a time.
const RUNS_AT_ONCE: usize = 1 << 10;

#[derive(Clone, Debug)]
pub struct Sparse<T> {
    pub height: usize,
    pub width: usize,
    strips: Vec<StoredStrip>,
    /// Each thread that builds some of the rows has its own, so that nothing is copied to join them.
    stores: Vec<Store<T>>,
    nonzeros: usize,
    listed_rows: usize,
    extremes: Extremes,
}

#[derive(Clone, Debug, Default)]
struct Store<T> {
    offsets: Vec<i32>,
    values: Vec<T>,
}

#[derive(Clone, Copy, Debug)]
struct StoredStrip {
    first: u32,
    end: u32,
    width: u32,
    /// Where these start in its store.
    offsets: u32,
    values: u32,
    store: u16,
    /// Whether each row has values of its own.
    varies: bool,
}

impl StoredStrip {
    fn runs(&self) -> usize {
        if self.varies { (self.end - self.first) as usize } else { 1 }
    }
}

impl<T: Scalar> Sparse<T> {
    #[inline(always)]
    fn view(&self, stored: &StoredStrip) -> Strip<'_, T> {
        let store = &self.stores[usize::from(stored.store)];
        Strip {
            first: stored.first as usize,
            count: (stored.end - stored.first) as usize,
            offsets: &store.offsets[stored.offsets as usize..][..stored.width as usize],
            values: &store.values[stored.values as usize..],
            stride: if stored.varies { stored.width as usize } else { 0 },
        }
    }

    /// From the first that does not end before this `row`.
    #[inline]
    fn strips_from(&self, row: usize) -> &[StoredStrip] {
        // Each strip holds a row at least, so plain CSR needs no search.
        let last = row.min(self.strips.len());
        let first = (self.strips.len() + row).saturating_sub(self.height).min(last);
        let passed = self.strips[first..last].partition_point(|strip| strip.end as usize <= row);
        &self.strips[first + passed..]
    }

    pub fn strips(
        &self,
    ) -> impl ExactSizeIterator<Item = Strip<'_, T>> + DoubleEndedIterator + Clone {
        self.strips.iter().map(|stored| self.view(stored))
    }

    /// Their parts in these `rows`.
    #[inline(always)]
    pub fn strips_in(&self, rows: Range<usize>) -> impl Iterator<Item = Strip<'_, T>> + Clone {
        let end = if rows.is_empty() { 0 } else { rows.end };
        let meeting = self.strips_from(rows.start).iter();
        let meeting = meeting.take_while(move |stored| (stored.first as usize) < end);
        meeting.map(
            #[inline(always)]
            move |stored| self.view(stored).within(&rows),
        )
    }

    pub fn runs(&self) -> impl Iterator<Item = Run<'_, T>> + Clone {
        self.strips().flat_map(Strip::runs)
    }

    /// With empty ones for the rows that are not listed.
    pub fn runs_and_gaps(&self) -> impl Iterator<Item = Run<'_, T>> {
        let mut listed = self.runs().peekable();
        let mut row = 0;
        std::iter::from_fn(move || {
            let next_listed = listed.peek().map_or(self.height, |run| run.rows().start);
            let run =
                if row < next_listed { Run::empty(row..next_listed) } else { listed.next()? };
            row = run.rows().end;
            Some(run)
        })
    }

    pub fn run_count(&self) -> usize {
        self.strips.iter().map(StoredStrip::runs).sum()
    }

    /// Their parts in these `rows`.
    #[inline]
    pub fn runs_in(&self, rows: Range<usize>) -> impl Iterator<Item = Run<'_, T>> + Clone {
        self.strips_in(rows).flat_map(Strip::runs)
    }

    /// The one that holds a `row`, or an empty one.
    pub fn run_of(&self, row: usize) -> Run<'_, T> {
        let holder = self.strips_from(row).first().filter(|stored| stored.first as usize <= row);
        holder.map_or(Run::empty(row..row + 1), |stored| self.view(stored).run_of(row))
    }

    /// The columns and values of one row.
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        self.run_of(row).row(row)
    }

    pub fn at(&self, row: usize, column: usize) -> T {
        self.run_of(row).at(column as isize - row as isize)
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, T)> + '_ {
        self.runs().flat_map(|run| {
            run.rows()
                .flat_map(move |row| run.row(row).map(move |(column, value)| (row, column, value)))
        })
    }

    pub fn nonzeros(&self) -> usize {
        self.nonzeros
    }

    /// Whether a copy may write out each row, as a transposed, scaled or permuted one does.
    pub fn can_be_copied(&self) -> bool {
        u32::try_from(self.nonzeros).is_ok()
    }

    /// The values that take memory: those of a run count once.
    pub fn stored_entries(&self) -> usize {
        self.stores.iter().map(|store| store.values.len()).sum()
    }

    pub fn listed_rows(&self) -> usize {
        self.listed_rows
    }

    pub fn extremes(&self) -> Extremes {
        self.extremes
    }

    /// ‖·‖∞.
    pub fn norm(&self) -> f64 {
        self.extremes.largest_size
    }

    /// Calls `each` on ranges of rows that cut no run, on all cores.
    pub fn map_shares<R: Send>(&self, each: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        parallel::map_if(self.nonzeros >= PARALLEL_WORK, self.shares(), each)
    }

    /// They cover all rows.
    fn shares(&self) -> Vec<Range<usize>> {
        let mut shares = Vec::new();
        let mut start = 0;
        let mut runs = 0;
        for strip in &self.strips {
            runs += strip.runs();
            if runs >= RUNS_AT_ONCE {
                shares.push(start..strip.end as usize);
                start = strip.end as usize;
                runs = 0;
            }
        }
        shares.push(start..self.height);
        shares
    }

    /// A result for each run, on all cores.
    pub fn map_runs<R: Send>(&self, each: impl Fn(Run<T>) -> R + Sync + Send) -> Vec<R> {
        let shares = self.map_shares(|rows| Vec::from_iter(self.runs_in(rows).map(&each)));
        let mut results = with_capacity(shares.iter().map(Vec::len).sum());
        shares.into_iter().for_each(|share| results.extend(share));
        results
    }

    /// The lowest of the runs' results, unless one is not positive. The search then ends at once.
    pub fn lowest_if_positive(&self, each: impl Fn(Run<T>) -> f64 + Sync) -> Option<f64> {
        let has_failed = AtomicBool::new(false);
        let of_share = |rows| {
            if has_failed.load(Ordering::Relaxed) {
                return None;
            }
            let lowest = self.runs_in(rows).map(&each).try_fold(f64::INFINITY, |lowest, result| {
                (result > 0.0).then_some(result.min(lowest))
            });
            has_failed.fetch_or(lowest.is_none(), Ordering::Relaxed);
            lowest
        };
        self.map_shares(of_share)
            .into_iter()
            .try_fold(f64::INFINITY, |all, some| Some(all.min(some?)))
    }

    /// A result for each row from that of its run, or `otherwise` for an empty one.
    pub fn per_row<R: Copy + Send + Sync + bytemuck::Zeroable>(
        &self,
        otherwise: R,
        each: impl Fn(Run<T>) -> R + Sync + Send,
    ) -> Vec<R> {
        let mut results = zeros(self.height);
        map_chunks(&mut results, |rows, results| {
            if self.listed_rows < self.height {
                results.fill(otherwise);
            }
            let first = rows.start;
            self.runs_in(rows).for_each(|run| {
                results[run.rows().start - first..run.rows().end - first].fill(each(run));
            });
        });
        results
    }

    pub fn map<U: Scalar>(&self, rule: impl Fn(T) -> U) -> Sparse<U> {
        let store = |store: &Store<T>| Store {
            offsets: store.offsets.clone(),
            values: store.values.iter().map(|&value| rule(value)).collect(),
        };
        let mut mapped = Sparse {
            strips: self.strips.clone(),
            stores: self.stores.iter().map(store).collect(),
            nonzeros: self.nonzeros,
            listed_rows: self.listed_rows,
            ..Sparse::zero(self.height, self.width)
        };
        let mut extremes = Extremes::OF_NO_ROWS;
        mapped.runs().for_each(|run| {
            extremes.join(Extremes::of_row(run.values, run.offsets.binary_search(&0).ok()));
        });
        mapped.extremes = extremes;
        mapped
    }

    pub fn cast<U: Scalar>(&self) -> Sparse<U> {
        self.map(cast)
    }

    /// Adds it to a dense matrix that is stored by columns.
    pub fn add_to_columns(&self, dense: &mut [T]) {
        /// A thread takes so many columns at a time, whose next cache lines then all stay in the cache.
        const COLUMNS: usize = 64;
        map_pieces(dense, COLUMNS * self.height, self.nonzeros, |start, panel| {
            let first = start / self.height;
            for run in self.runs() {
                for row in run.rows() {
                    let is_before =
                        |&offset: &i32| row.wrapping_add_signed(offset as isize) < first;
                    for place in run.offsets.partition_point(is_before)..run.width() {
                        let column = row.wrapping_add_signed(run.offsets[place] as isize) - first;
                        let Some(entry) = panel.get_mut(column * self.height + row) else { break };
                        *entry += run.values[place];
                    }
                }
            }
        });
    }

    pub fn to_sprs(&self) -> sprs::CsMat<T> {
        let mut starts = vec![0; self.height + 1];
        let mut columns = Vec::new();
        let mut values = Vec::new();
        for (row, column, value) in self.triplets() {
            starts[row + 1] += 1;
            columns.push(column);
            values.push(value);
        }
        (0..self.height).for_each(|row| starts[row + 1] += starts[row]);
        sprs::CsMat::new((self.height, self.width), starts, columns, values)
    }
}

impl<T: Scalar> PartialEq for Sparse<T> {
    fn eq(&self, other: &Self) -> bool {
        let outline = |of: &Self| (of.height, of.width, of.nonzeros, of.norm());
        outline(self) == outline(other)
            && self.runs().all(|own| {
                let is_equal = |theirs: Run<T>| own.has_the_entries_of(theirs);
                let mut theirs = other.runs_in(own.rows());
                theirs.clone().map(|run| run.rows().len()).sum::<usize>() == own.rows().len()
                    && theirs.all(is_equal)
            })
    }
}
