//! Whether a matrix equals its mirror image in the diagonal.
//!
//! Each entry above the diagonal looks up its image. Those below it are only counted, and there must be no more of them than
//! were found. But a *faint* one may be the rounding of a zero, and is looked up too.
//!
//! Where no rows are alike, each of those looks waits for memory. A product from each side is then much quicker.

use super::{Rows, Sparse, Strip};
use crate::algebra::vector::{PARALLEL_WORK, random, zeros};
use crate::memo::Memo;
use crate::parallel;
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// The asymmetry that assembly leaves in an entry, as a share of its row.
pub const ASSEMBLY_ASYMMETRY: f64 = 1e-11;
/// So many rows are compared first. Nearly any unsymmetric matrix fails there.
const FIRST_ROWS: usize = 64;

impl<T: Scalar> Sparse<T> {
    /// Whether each entry is the conjugate of its mirror image, but for rounding.
    pub fn is_hermitian(&self) -> bool {
        self.equals_its_mirror(ASSEMBLY_ASYMMETRY, T::conjugate)
    }

    /// Whether it equals its transpose, but for rounding.
    pub fn is_symmetric(&self) -> bool {
        self.equals_its_mirror(ASSEMBLY_ASYMMETRY, |value| value)
    }

    /// Whether each entry is what `turn` makes of its mirror image, but for a `share` of its row.
    pub(super) fn equals_its_mirror(&self, share: f64, turn: impl Fn(T) -> T + Sync) -> bool {
        let comparison = Comparison {
            matrix: self,
            rows: self.rows(),
            turn,
            share,
            faint: share * self.norm(),
            sizes: Memo::default(),
            has_failed: AtomicBool::new(false),
        };
        let is_large_and_irregular =
            self.nonzeros >= PARALLEL_WORK && 2 * self.strips.len() > self.height;
        if share > 0.0 && is_large_and_irregular {
            comparison.surplus_in(self.height / 2..self.height.min(self.height / 2 + FIRST_ROWS));
            if comparison.has_failed.load(Ordering::Relaxed) {
                return false;
            }
            if self.acts_as_its_mirror(share, &comparison.turn) {
                return true;
            }
        }
        let surplus: isize = self.map_shares(|rows| comparison.surplus_in(rows)).into_iter().sum();
        surplus == 0 && !comparison.has_failed.into_inner()
    }

    /// Whether both make the same of a random vector, but for a `share` of each row. No weight is small, so one stray entry
    /// always shows. Several would have to cancel by chance in every row and every column that they lie in.
    fn acts_as_its_mirror(&self, share: f64, turn: &(impl Fn(T) -> T + Sync)) -> bool {
        let scale = normalizer(self.norm());
        let weights = Vec::from_iter(
            random::<f64>(self.height, 1).into_iter().map(|draw| draw + draw.signum()),
        );
        let of_rows = || {
            let mut sums = zeros(self.height);
            self.add_product(
                scale,
                &Vec::from_iter(weights.iter().copied().map(T::from)),
                &mut sums,
            );
            (sums, self.per_row(0.0, |run| run.size() * scale))
        };
        let of_columns = || {
            let mut sums: Vec<T> = zeros(self.width);
            self.triplets().for_each(|(row, column, value)| {
                sums[column] += turn(value) * scale * weights[row]
            });
            sums
        };
        let ((own, sizes), mirrored) = parallel::join(of_rows, of_columns);
        own.iter()
            .zip(mirrored)
            .zip(sizes)
            .all(|((&own, mirrored), size)| (own - mirrored).modulus() <= share * size)
    }
}

struct Comparison<'a, T, Turn> {
    matrix: &'a Sparse<T>,
    rows: Rows<'a, T>,
    turn: Turn,
    share: f64,
    /// No larger entry is rounding in any row.
    faint: f64,
    /// Of each row. Few matrices need them.
    sizes: Memo<Vec<f64>>,
    has_failed: AtomicBool,
}

impl<T: Scalar, Turn: Fn(T) -> T> Comparison<'_, T, Turn> {
    /// The entries below the diagonal that some `rows` hold, less those that they lead to.
    fn surplus_in(&self, rows: Range<usize>) -> isize {
        let mut surplus = 0;
        for strip in self.matrix.strips_in(rows) {
            if self.has_failed.load(Ordering::Relaxed) {
                break;
            }
            for (place, &offset) in strip.offsets.iter().enumerate() {
                if offset < 0 {
                    surplus += self.count(strip, place) as isize;
                } else if offset > 0 {
                    surplus -= self.look_up(strip, place) as isize;
                } else {
                    self.look_up(strip, place);
                }
            }
        }
        surplus
    }

    /// The entries at one place of a strip that are not faint.
    #[inline(always)]
    fn count(&self, strip: Strip<T>, place: usize) -> usize {
        let mut count = 0;
        for run in strip.runs() {
            if run.values[place].modulus() > self.faint {
                count += run.rows().len();
            } else {
                self.look_up(strip.within(&run.rows()), place);
            }
        }
        count
    }

    /// Compares the entries at one place of a strip with their images. Returns how many of those are not faint.
    #[inline(always)]
    fn look_up(&self, strip: Strip<T>, place: usize) -> usize {
        let offset = strip.offsets[place];
        let mut count = 0;
        let mut rest = strip.rows();
        while !rest.is_empty() {
            let first = rest.start.wrapping_add_signed(offset as isize);
            let across = self.rows.strip_of(first).within(&(first..first + rest.len()));
            let mirror = place_of(across.offsets, -offset, place);
            let are_all_alike = strip.stride == 0 && across.stride == 0;
            let (distinct, alike) =
                if are_all_alike { (1, across.count) } else { (across.count, 1) };
            for (row, image) in (rest.start..).zip(first..first + distinct) {
                let (other_row, theirs) =
                    mirror.map_or((row, T::ZERO), |at| (image, across.values_of(image)[at]));
                if !self.are_images(strip.values_of(row)[place], theirs, [row, other_row]) {
                    self.has_failed.store(true, Ordering::Relaxed);
                }
                count += alike * usize::from(theirs.modulus() > self.faint);
            }
            rest.start += across.count;
        }
        count
    }

    #[inline(always)]
    fn are_images(&self, value: T, theirs: T, rows: [usize; 2]) -> bool {
        let gap = ((self.turn)(theirs) - value).modulus();
        gap <= f64::MIN_POSITIVE
            || gap <= self.share * value.modulus()
            || (gap <= self.faint
                && rows.into_iter().all(|row| gap <= self.share * self.size_of(row)))
    }

    #[cold]
    fn size_of(&self, row: usize) -> f64 {
        self.sizes.get_or_compute(|| self.matrix.per_row(0.0, |run| run.size()))[row]
    }
}

/// Where an `offset` stands. That is probably at this `place` from the row's end, as on any regular grid.
#[inline(always)]
fn place_of(offsets: &[i32], offset: i32, place: usize) -> Option<usize> {
    let guess = offsets.len().checked_sub(place + 1).filter(|&at| offsets[at] == offset);
    guess.or_else(|| offsets.binary_search(&offset).ok())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gallery;

    #[test]
    fn one_entry_on_either_side_breaks_the_symmetry_unless_it_is_rounding_in_its_row() {
        let grids = [gallery::poisson(&[9, 40]), gallery::variable_diffusion(&[9, 40])];
        let grids = grids.map(|system| system.unwrap().a.sparse);
        let large = gallery::variable_diffusion(&[130, 141]).unwrap().a.sparse;
        let mut places = Vec::from_iter(0..large.height as u32);
        fastrand::Rng::with_seed(1).shuffle(&mut places);
        for a in grids.into_iter().chain([large.permuted(&places).into()]) {
            // The later rows are in other units.
            let units = Vec::from_iter((0..a.height).map(|row| if row < 100 { 1.0 } else { 1e-8 }));
            let a = a.scaled(&units, &units);
            assert!(a.is_hermitian());
            for (row, column) in [(50, 51), (51, 50), (50, 57), (57, 50), (250, 251), (257, 250)] {
                let stays_symmetric = |share: f64| {
                    let entry = vec![(row, column, share * a.at(row, row))];
                    a.plus(1.0, &Sparse::from_triplets(a.height, a.width, entry)).is_hermitian()
                };
                assert!(stays_symmetric(1e-14) && !stays_symmetric(1e-8), "({row}, {column})");
            }
        }
    }
}
