//! Writing a sparse matrix, from the top down.

use super::{Entry, Extremes, Sparse, Store, StoredStrip};
use crate::algebra::vector::{PARALLEL_WORK, with_capacity};
use crate::index::{to_i32, to_u32};
use crate::parallel;
use crate::parallel::unrolled;
use crate::scalar::Scalar;
use std::convert::Infallible;
use std::ops::Range;

/// A strip of rows that differ is cut after so many, so that threads can share them out.
const LONGEST_STRIP: usize = 1 << 12;
/// Each part of a matrix has a store, and those are counted in 16 bits.
const MOST_PARTS: usize = 1 << 10;

/// Writes some rows into one thread's part of a matrix.
type PartFiller<'a, T, E> = dyn Fn(Range<usize>, &mut Sparse<T>) -> Result<(), E> + Sync + 'a;

impl<T: Scalar> Sparse<T> {
    pub fn zero(height: usize, width: usize) -> Self {
        Self {
            height,
            width,
            strips: Vec::new(),
            stores: vec![Store::default()],
            nonzeros: 0,
            listed_rows: 0,
            extremes: Extremes::OF_NO_ROWS,
        }
    }

    /// Room that is never filled takes address space, and no memory.
    pub fn with_capacity(height: usize, width: usize, entries: usize) -> Self {
        Self {
            strips: with_capacity(height.min(entries)),
            stores: vec![Store { offsets: with_capacity(entries), values: with_capacity(entries) }],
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
        sparse.push_alike(0, &[0], &Vec::from_iter(values));
        sparse
    }

    pub fn multiple_of_identity(size: usize, value: T) -> Self {
        let mut sparse = Self::zero(size, size);
        sparse.push(0..size, [(0, value)]);
        sparse
    }

    /// A matrix that lists `rows` and holds nothing in them, so that its product clears them.
    pub fn blank_rows(size: usize, rows: &[usize]) -> Self {
        let blank = Self::zero(size, size);
        let strips = rows
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| blank.next_strip(run[0]..run[0] + run.len()));
        Self { strips: strips.collect(), listed_rows: rows.len(), ..blank }
    }

    /// A square matrix from all its entries, row after row.
    pub fn from_dense(size: usize, values: &[T]) -> Self {
        Self::in_parts(size, size, values.len(), |rows, part| {
            // The offsets of every full row are a window of these.
            let ramp = 1 - to_i32(size)..to_i32(size);
            part.stores[0].offsets.extend(ramp);
            for row in rows {
                let values = &values[row * size..][..size];
                if values.contains(&T::ZERO) {
                    part.push(row..row + 1, (-(row as isize)..).zip(values.iter().copied()));
                    continue;
                }
                let offsets = to_u32(size - 1 - row);
                let strip = part.next_strip(row..row + 1);
                part.strips.push(StoredStrip { offsets, width: to_u32(size), ..strip });
                part.stores[0].values.extend_from_slice(values);
                part.count(1, size, Extremes::of_row(values, Some(row)));
            }
        })
    }

    /// Builds a matrix of about `nonzeros` entries on all cores. `fill` is given a row and an empty
    /// list, where it puts the row's columns and values in order.
    pub fn from_rows(
        height: usize,
        width: usize,
        nonzeros: usize,
        fill: impl Fn(usize, &mut Vec<(usize, T)>) + Sync,
    ) -> Self {
        Self::in_parts(height, width, nonzeros, |rows, part| {
            let mut entries = Vec::new();
            for row in rows {
                fill(row, &mut entries);
                let relative = |(column, value)| (column as isize - row as isize, value);
                part.push(row..row + 1, entries.drain(..).map(relative));
            }
        })
    }

    /// Has each core `fill` one range of the rows, and joins them.
    pub fn in_parts(
        height: usize,
        width: usize,
        nonzeros: usize,
        fill: impl Fn(Range<usize>, &mut Self) + Sync,
    ) -> Self {
        let Ok(whole) = Self::try_in_parts(height, width, nonzeros, &|rows, part| {
            fill(rows, part);
            Ok::<_, Infallible>(())
        });
        whole
    }

    pub(super) fn try_in_parts<E: Send>(
        height: usize,
        width: usize,
        nonzeros: usize,
        fill: &PartFiller<T, E>,
    ) -> Result<Self, E> {
        let count =
            (nonzeros / PARALLEL_WORK + 1).min(rayon::current_num_threads()).min(MOST_PARTS);
        let part = |index: usize| {
            let mut part = Self::with_capacity(height, width, nonzeros.div_ceil(count) / 8 * 9);
            let rows = parallel::share(height, index, count);
            fill(rows, &mut part).map(|()| part)
        };
        let mut parts = parallel::map(0..count, part).into_iter();
        let first = parts.next().expect("there is a part at least")?;
        parts.try_fold(first, |above, below| Ok(above.followed_by(below?)))
    }

    fn followed_by(mut self, below: Self) -> Self {
        let earlier = self.stores.len() as u16;
        let moved = |strip: &StoredStrip| StoredStrip { store: strip.store + earlier, ..*strip };
        self.strips.extend(below.strips.iter().map(moved));
        self.stores.extend(below.stores);
        self.nonzeros += below.nonzeros;
        self.listed_rows += below.listed_rows;
        self.extremes.join(below.extremes);
        self
    }

    /// One of no width, that starts where the last store ends.
    #[inline]
    fn next_strip(&self, rows: Range<usize>) -> StoredStrip {
        let store = self.stores.len() - 1;
        StoredStrip {
            first: to_u32(rows.start),
            end: to_u32(rows.end),
            width: 0,
            offsets: to_u32(self.stores[store].offsets.len()),
            values: to_u32(self.stores[store].values.len()),
            store: store as u16,
            varies: false,
        }
    }

    #[inline]
    fn count(&mut self, rows: usize, width: usize, extremes: Extremes) {
        self.nonzeros += rows * width;
        self.listed_rows += rows;
        self.extremes.join(extremes);
    }

    /// Appends equal `rows` below all earlier ones. The entries come in order; zeros are dropped.
    #[inline]
    pub fn push(&mut self, rows: Range<usize>, entries: impl IntoIterator<Item = Entry<T>>) {
        if rows.is_empty() {
            return;
        }
        let strip = self.next_strip(rows);
        let store = &mut self.stores[usize::from(strip.store)];
        for (offset, value) in entries {
            if value != T::ZERO {
                store.offsets.push(to_i32(offset));
                store.values.push(value);
            }
        }
        let width = to_u32(store.values.len()) - strip.values;
        if width > 0 {
            self.list(StoredStrip { width, ..strip });
        }
    }

    /// Takes a run whose entries are the last in their store, and keeps of those only what is new.
    fn list(&mut self, mut run: StoredStrip) {
        let Store { offsets, values } = &mut self.stores[usize::from(run.store)];
        let width = run.width as usize;
        let (earlier_offsets, own_offsets) = offsets.split_at(run.offsets as usize);
        let (earlier_values, own_values) = values.split_at(run.values as usize);
        let extremes = Extremes::of_row(own_values, own_offsets.iter().position(|&at| at == 0));

        let has_these_offsets = |last: &&mut StoredStrip| {
            (last.store, last.width) == (run.store, run.width)
                && earlier_offsets[last.offsets as usize..]
                    .iter()
                    .zip(own_offsets)
                    .all(|(a, b)| a == b)
        };
        let rows = (run.end - run.first) as usize;
        match self.strips.last_mut().filter(has_these_offsets) {
            None => self.strips.push(run),
            Some(last) => {
                let is_next = last.end == run.first;
                let repeats = is_next && earlier_values.ends_with(own_values);
                offsets.truncate(run.offsets as usize);
                run.offsets = last.offsets;
                if repeats {
                    values.truncate(run.values as usize);
                }
                if repeats && last.varies {
                    last.end -= 1;
                    let values = run.values - run.width;
                    self.strips.push(StoredStrip { first: run.first - 1, values, ..run });
                } else if repeats {
                    last.end = run.end;
                } else if is_next && rows == 1 && last.room() > 0 {
                    last.end = run.end;
                    last.varies = true;
                } else {
                    self.strips.push(run);
                }
            }
        }
        self.count(rows, width, extremes);
    }

    /// Appends rows that have the same `offsets`, from the row `first` on. Their `values` come row after row.
    #[inline(always)]
    pub fn push_alike(&mut self, mut first: usize, offsets: &[i32], mut values: &[T]) {
        let width = offsets.len();
        while !values.is_empty() {
            let equal = 1 + common_start(values, &values[width..]) / width;
            let entries = offsets.iter().zip(values).map(|(&at, &value)| (at as isize, value));
            self.push(first..first + equal, entries);
            let mut taken = equal;
            if equal == 1 && !values[..width].contains(&T::ZERO) {
                taken += unrolled!(width in [3, 5, 7] => self.extend_last_strip(&offsets[..width], values));
            }
            first += taken;
            values = &values[taken * width..];
        }
    }

    /// The last row is the first of these `values`. Appends those after it for as long as each differs from the one
    /// before it and has no zero. Returns their number.
    #[inline(always)]
    fn extend_last_strip(&mut self, offsets: &[i32], values: &[T]) -> usize {
        let width = offsets.len();
        let Some(last) = self.strips.last_mut() else { return 0 };
        let mut rows = 0;
        let pairs = values.chunks_exact(width).zip(values[width..].chunks_exact(width));
        for (above, own) in pairs.take(last.room()) {
            let mut differs = false;
            let mut has_zero = false;
            for place in 0..width {
                differs |= own[place] != above[place];
                has_zero |= own[place] == T::ZERO;
            }
            if has_zero | !differs {
                break;
            }
            rows += 1;
        }
        last.end += to_u32(rows);
        last.varies |= rows > 0;
        let taken = &values[width..][..rows * width];
        self.stores[usize::from(last.store)].values.extend_from_slice(taken);
        let diagonal = offsets.iter().position(|&offset| offset == 0);
        self.count(rows, width, Extremes::of_rows(taken, width, diagonal));
        rows
    }
}

/// Puts a row's entries in order, and adds up those in the same place.
pub fn sum_repeated<Place: Ord + Copy, T: Scalar>(entries: &mut Vec<(Place, T)>) {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, earlier| {
        let is_repeated = later.0 == earlier.0;
        if is_repeated {
            earlier.1 += later.1;
        }
        is_repeated
    });
}

impl StoredStrip {
    /// For further rows with values of their own.
    fn room(&self) -> usize {
        let rows = (self.end - self.first) as usize;
        if self.varies || rows == 1 { LONGEST_STRIP - rows } else { 0 }
    }
}

/// For how long two slices agree. Whole groups are compared with no branch, and so in vector registers.
#[inline(always)]
fn common_start<T: Scalar>(a: &[T], b: &[T]) -> usize {
    const GROUP: usize = 32;
    let one_by_one = |from: usize| a[from..].iter().zip(&b[from..]).take_while(|(a, b)| a == b);
    if one_by_one(0).nth(GROUP).is_none() {
        return one_by_one(0).count();
    }
    let mut same = 0;
    for (a, b) in a.as_chunks::<GROUP>().0.iter().zip(b.as_chunks::<GROUP>().0) {
        let mut are_equal = true;
        for at in 0..GROUP {
            are_equal &= a[at] == b[at];
        }
        if !are_equal {
            break;
        }
        same += GROUP;
    }
    same + one_by_one(same).count()
}
