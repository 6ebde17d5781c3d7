//! Sums, products and transposes of sparse matrices.

use super::{Run, Sparse};
use crate::algebra::vector::zeros;
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// The asymmetry that assembly leaves in an entry, as a share of its row.
pub const ASSEMBLY_ASYMMETRY: f64 = 1e-11;

impl<T: Scalar> Sparse<T> {
    /// `self + sign · other`, in time linear in what the two store.
    pub fn plus(&self, sign: f64, other: &Self) -> Self {
        let stored = self.stored_entries() + other.stored_entries();
        let Ok(sum) = Self::in_parts(self.height, self.width, stored, |rows, part| {
            part.push_sum(rows, self, sign, other);
            Ok::<_, std::convert::Infallible>(())
        });
        sum
    }

    fn push_sum(&mut self, rows: Range<usize>, first: &Self, sign: f64, second: &Self) {
        let mut row = rows.start;
        let (mut lefts, mut rights) = (first.runs_from(row), second.runs_from(row));
        while row < rows.end {
            // The entries at `row`, and the next row where they change.
            let at = |runs: &[Run]| match runs.first() {
                Some(run) if run.rows().contains(&row) => (run.entries(), run.rows().end),
                Some(run) => (0..0, run.rows().start),
                None => (0..0, usize::MAX),
            };
            let ((left, left_end), (right, right_end)) = (at(lefts), at(rights));
            let mut left = first.entries_in(left).peekable();
            let mut right =
                second.entries_in(right).map(|(at, value)| (at, value * sign)).peekable();
            let merged = std::iter::from_fn(|| match (left.peek(), right.peek()) {
                (Some(a), Some(b)) if a.0 == b.0 => Some((a.0, left.next()?.1 + right.next()?.1)),
                (Some(a), Some(b)) if a.0 > b.0 => right.next(),
                _ => left.next().or_else(|| right.next()),
            });
            let end = left_end.min(right_end).min(rows.end);
            self.push(row..end, merged);
            row = end;
            for runs in [&mut lefts, &mut rights] {
                if runs.first().is_some_and(|run| run.rows().end == row) {
                    *runs = &runs[1..];
                }
            }
        }
    }

    /// The conjugate transpose.
    pub fn adjoint(&self) -> Self {
        let mut starts = vec![0; self.width + 2];
        self.triplets().for_each(|(_, column, _)| starts[column + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let (mut offsets, mut values) = (zeros(self.nonzeros), zeros(self.nonzeros));
        self.triplets().for_each(|(row, column, value)| {
            let at = &mut starts[column + 1];
            (offsets[*at], values[*at]) = (to_i32(row) - to_i32(column), value.conjugate());
            *at += 1;
        });
        let run = |row: usize| Run {
            rows: to_u32(row)..to_u32(row) + 1,
            stored: to_u32(starts[row])..to_u32(starts[row + 1]),
            size: 0.0,
        };
        let runs: Vec<Run> = (0..self.width).map(run).filter(|run| run.width() > 0).collect();
        let height = self.width;
        let width = self.height;
        let listed_rows = runs.len();
        Self { height, width, runs, offsets, values, nonzeros: self.nonzeros, listed_rows }
            .with_sizes()
    }

    /// The conjugate transpose with its equal rows joined into runs, for one that is multiplied by often.
    pub fn compact_adjoint(&self) -> Self {
        let adjoint = self.adjoint();
        let rows = adjoint.rows();
        Self::from_rows(self.width, self.height, self.nonzeros, |row, entries| {
            entries.extend(rows.get(row))
        })
    }

    /// Whether each entry is the conjugate of its mirror image, but for rounding.
    pub fn is_hermitian(&self) -> bool {
        self.equals_its_mirror(ASSEMBLY_ASYMMETRY, T::conjugate)
    }

    /// Whether it equals its transpose, but for rounding.
    pub fn is_symmetric(&self) -> bool {
        self.equals_its_mirror(ASSEMBLY_ASYMMETRY, |value| value)
    }

    /// Whether each entry is what `turn` makes of its mirror image, but for a `share` of its row.
    pub(super) fn equals_its_mirror(
        &self,
        share: f64,
        turn: impl Fn(T) -> T + Sync + Send,
    ) -> bool {
        let rows = self.rows();
        let has_failed = AtomicBool::new(false);
        // Returns how many entries on one side of the diagonal have images, less those on the other side.
        let compare = |runs: &[Run], side: isize| {
            let mut balance = 0;
            for run in runs.iter().take_while(|_| !has_failed.load(Ordering::Relaxed)) {
                for (place, (offset, value)) in self.entries(run).enumerate() {
                    if offset * side < 0 {
                        balance -= run.rows().len() as isize;
                        continue;
                    }
                    let [mut image, end] = [run.rows().start, run.rows().end]
                        .map(|row| row.wrapping_add_signed(offset));
                    while image < end {
                        let theirs = rows.mirror_image(image, -offset, place);
                        let next = rows.end_of_run(image).min(end);
                        let mut size = self.row_sum(run);
                        if theirs != T::ZERO && offset != 0 {
                            balance += (next - image) as isize;
                            size = size.min(rows.size(image));
                        }
                        if (turn(theirs) - value).modulus() > (share * size).max(f64::MIN_POSITIVE)
                        {
                            has_failed.store(true, Ordering::Relaxed);
                        }
                        image = next;
                    }
                }
            }
            balance
        };
        // The lower triangle needs a look of its own only if it has entries that the upper one did not lead to.
        if self.map_some_runs(|runs| compare(runs, 1)).into_iter().sum::<isize>() != 0 {
            self.map_some_runs(|runs| compare(runs, -1));
        }
        !has_failed.into_inner()
    }

    /// Each entry times the factors of its row and its column.
    pub fn scaled(&self, row_factors: &[f64], column_factors: &[f64]) -> Self {
        let rows = self.rows();
        Self::from_rows(self.height, self.width, self.nonzeros, |row, entries| {
            let scale = |(column, value): (usize, T)| {
                (column, value * row_factors[row] * column_factors[column])
            };
            entries.extend(rows.get(row).map(scale));
        })
    }

    /// The square matrix with row and column i moved to `places[i]`.
    pub fn permuted(&self, places: &[u32]) -> Self {
        let rows = self.rows();
        let mut sources = vec![0; places.len()];
        for (source, &place) in places.iter().enumerate() {
            sources[place as usize] = source;
        }
        Self::from_rows(self.height, self.width, self.nonzeros, |row, entries| {
            let moved = |(column, value): (usize, T)| (places[column] as usize, value);
            entries.extend(rows.get(sources[row]).map(moved));
            entries.sort_unstable_by_key(|entry| entry.0);
        })
    }
}
