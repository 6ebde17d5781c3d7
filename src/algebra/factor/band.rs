//! Band matrices, factored by LDLᴴ if they are definite, and else by LU with partial pivoting.
//!
//! An empty row counts as a row of the identity.

use super::Factorization;
use crate::algebra::format::sparse::{Run, Sparse};
use crate::algebra::index::to_u32;
use crate::algebra::vector::{map_pieces, sum_pairs, zeros};
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;

/// The diagonals below and above the main one.
pub type Reach = [usize; 2];

/// Calls `$body` with `$reach` as a constant if it is short, so that its inner loops are unrolled.
macro_rules! unrolled {
    ($reach:ident => $body:expr) => {
        match $reach {
            1 => {
                let $reach = 1;
                $body
            }
            2 => {
                let $reach = 2;
                $body
            }
            3 => {
                let $reach = 3;
                $body
            }
            _ => $body,
        }
    };
}

/// A pivot below this counts as zero, since its inverse would soon overflow. A larger one, however tiny,
/// may be right: a solution that grows along the band has such a pivot.
const ZERO_PIVOT: f64 = 1e-290;
/// In an LU with more diagonals than this, vector instructions and tests for zero pay.
const WIDE: usize = 16;
/// A shorter stretch of settled factors is not worth skipping.
const LEAST_SETTLED: usize = 256;
/// Beyond this reach the solves keep nothing in registers, and want every row stored.
const NARROW: usize = 4;

/// Every row with its run, or with none if it is empty.
fn every_row<T: Scalar>(matrix: &Sparse<T>) -> impl Iterator<Item = (usize, Option<&Run>)> {
    let mut runs = matrix.runs();
    (0..matrix.height).map(move |row| {
        if runs.first().is_some_and(|run| run.rows().end == row) {
            runs = &runs[1..];
        }
        (row, runs.first().filter(|run| run.rows().start <= row))
    })
}

fn each_vector<T: Scalar>(x: &mut [T], size: usize, solve: impl Fn(&mut [T]) + Sync) {
    let work = if x.len() > size { x.len() } else { 0 };
    map_pieces(x, size, work, |_, x| solve(x));
}

pub struct BandLdl<T> {
    reach: usize,
    /// For each row, its `reach` entries of L and the inverse of its pivot.
    rows: Vec<T>,
    /// Along equal rows of the matrix those settle, and are stored no further. Each of these ranges
    /// repeats the row before it.
    settled: Vec<Range<usize>>,
    /// The smallest pivot, as a share of its diagonal entry.
    pub smallest_pivot: f64,
}

impl<T: Scalar> BandLdl<T> {
    /// Factors a Hermitian `scale · matrix`. `None` unless it is definite, of either sign.
    pub fn new(matrix: &Sparse<T>, scale: f64, reach: usize) -> Option<Self> {
        unrolled!(reach => Self::factor(matrix, scale, reach))
    }

    #[inline(always)]
    fn factor(matrix: &Sparse<T>, scale: f64, reach: usize) -> Option<Self> {
        let width = reach + 1;
        let sign = matrix.diagonal_of(matrix.runs().first()?).widen().re.signum();
        // Rows of zeros in front spare the first rows a case of their own.
        let mut rows: Vec<T> = zeros((matrix.height + reach) * width);
        let mut scaled = vec![T::ZERO; width];
        let mut smallest_pivot = 1.0;
        let scaled = &mut scaled[..width];
        let mut runs = matrix.runs();
        let mut settled = Vec::new();
        let mut row = 0;
        let mut unchanged = 0;
        while row < matrix.height {
            if runs.first().is_some_and(|run| run.rows().end == row) {
                (runs, unchanged) = (&runs[1..], 0);
            }
            let run = runs.first().filter(|run| run.rows().start <= row);
            if let Some(end) = run
                .map(|run| run.rows().end)
                .filter(|&end| unchanged > reach && reach <= NARROW && end >= row + LEAST_SETTLED)
            {
                let last = (row + reach - 1) * width;
                (end..end + reach).for_each(|to| rows.copy_within(last..last + width, to * width));
                settled.push(row..end);
                row = end;
                continue;
            }
            let (above, own) = rows[row * width..][..width * width].split_at_mut(reach * width);
            row += 1;
            let Some(run) = run else {
                own[reach] = T::ONE;
                continue;
            };
            scaled.fill(T::ZERO);
            for (offset, value) in matrix.entries(run).take_while(|entry| entry.0 <= 0) {
                scaled[reach.wrapping_add_signed(offset)] = value * scale;
            }
            let diagonal = scaled[reach].widen().re;
            let mut pivot = diagonal;
            for place in 0..reach {
                let earlier = &above[place * width..][..width];
                let known = inner(&scaled[..place], &earlier[reach - place..reach]);
                scaled[place] -= known;
                own[place] = scaled[place] * earlier[reach].widen().re;
                pivot -= (scaled[place] * own[place].conjugate()).widen().re;
            }
            if pivot * sign <= 0.0 || !pivot.is_normal() {
                return None;
            }
            if pivot.abs() < smallest_pivot * diagonal.abs() {
                smallest_pivot = pivot / diagonal;
            }
            own[reach] = T::ONE * pivot.recip();
            let is_same = |(&new, &old): (&T, &T)| {
                (new - old).modulus() <= 2.0 * f64::EPSILON * new.modulus()
            };
            let repeats = run.rows().len() > LEAST_SETTLED
                && reach > 0
                && own.iter().zip(&above[(reach - 1) * width..]).all(is_same);
            unchanged = if repeats { unchanged + 1 } else { 0 };
        }
        Some(Self { reach, rows, settled, smallest_pivot })
    }

    /// Keeps the last unknowns in registers, since each waits for the one before it.
    fn solve_narrow<const REACH: usize>(&self, x: &mut [T]) {
        // Each stretch of x with its first row of factors, and the distance to the next.
        let mut stretches = Vec::new();
        let mut next = 0;
        for settled in &self.settled {
            stretches.extend([
                (next..settled.start, next, REACH + 1),
                (settled.clone(), settled.start - 1, 0),
            ]);
            next = settled.end;
        }
        stretches.push((next..x.len(), next, REACH + 1));
        let factors = |first: usize, step: usize, index: usize| {
            &self.rows[(first + REACH) * (REACH + 1) + step * index..][..=REACH]
        };
        let mut recent = [T::ZERO; REACH];
        for (rows, first, step) in stretches.iter().cloned() {
            for (index, x) in x[rows].iter_mut().enumerate() {
                let row = factors(first, step, index);
                let value = (0..REACH).fold(*x, |value, place| value - row[place] * recent[place]);
                recent = std::array::from_fn(|place| *recent.get(place + 1).unwrap_or(&value));
                *x = value * row[REACH].widen().re;
            }
        }
        let mut pending = [T::ZERO; REACH];
        for (rows, first, step) in stretches.into_iter().rev() {
            for (index, x) in x[rows].iter_mut().enumerate().rev() {
                let row = factors(first, step, index);
                let value = *x - pending[REACH - 1];
                pending = std::array::from_fn(|place| match place {
                    0 => row[0].conjugate() * value,
                    _ => pending[place - 1] + row[place].conjugate() * value,
                });
                *x = value;
            }
        }
    }

    fn solve_wide(&self, x: &mut [T]) {
        let reach = self.reach;
        let rows = self.rows.chunks_exact(reach + 1).skip(reach).enumerate();
        for (index, row) in rows.clone() {
            let count = reach.min(index);
            let terms = row[reach - count..reach].iter().zip(&x[index - count..index]);
            x[index] = terms.fold(x[index], |value, (&entry, &x)| value - entry * x);
        }
        rows.clone().for_each(|(index, row)| x[index] *= row[reach]);
        for (index, row) in rows.rev() {
            let count = reach.min(index);
            let value = x[index];
            let terms = x[index - count..index].iter_mut().zip(&row[reach - count..reach]);
            terms.for_each(|(x, entry)| *x -= entry.conjugate() * value);
        }
    }
}

/// Σ x·conj(y).
#[inline(always)]
fn inner<T: Scalar>(x: &[T], y: &[T]) -> T {
    if x.len() < 8 {
        return x.iter().zip(y).fold(T::ZERO, |sum, (&x, y)| sum + x * y.conjugate());
    }
    sum_pairs(x, y, |x, y| x * y.conjugate())
}

impl<T: Scalar> Factorization<T> for BandLdl<T> {
    fn solve(&self, x: &mut [T]) {
        each_vector(x, self.rows.len() / (self.reach + 1) - self.reach, |x| match self.reach {
            1 => self.solve_narrow::<1>(x),
            2 => self.solve_narrow::<2>(x),
            3 => self.solve_narrow::<3>(x),
            NARROW => self.solve_narrow::<NARROW>(x),
            _ => self.solve_wide(x),
        });
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.solve(x);
    }
}

pub struct BandLu<T> {
    reach: Reach,
    /// Each row of U from its diagonal on, divided by the pivot, whose inverse comes first.
    upper: Vec<T>,
    /// For each step, the multiples of its row that the rows below lose.
    lower: Vec<T>,
    /// For each step, how far down its pivot was.
    swaps: Vec<u32>,
    /// What brought each row to size one, so that pivots are compared fairly.
    row_scales: Vec<f64>,
    /// The smallest pivot, as a share of its row.
    pub smallest_pivot: f64,
}

impl<T: Scalar> BandLu<T> {
    /// Factors `scale · matrix`. A pivot of zero is replaced by one of rounding size.
    pub fn new(matrix: &Sparse<T>, scale: f64, [below, above]: Reach) -> Self {
        let size = matrix.height;
        let width = below + above + 1;
        let mut row_scales = matrix.per_row(scale, |run| normalizer(matrix.row_sum(run)));
        // A row is stored from the column that is eliminated next.
        let mut upper: Vec<T> = zeros((size + below) * width);
        for ((row, run), stored) in every_row(matrix).zip(upper.chunks_exact_mut(width)) {
            let diagonal = below.min(row);
            stored[diagonal] = if run.is_none() { T::ONE } else { T::ZERO };
            for (offset, value) in run.into_iter().flat_map(|run| matrix.entries(run)) {
                stored[diagonal.wrapping_add_signed(offset)] = value * row_scales[row];
            }
        }
        row_scales.iter_mut().for_each(|factor| *factor /= scale);
        let lower = zeros(size * below);
        let swaps = zeros(size);
        let reach = [below, above];
        let mut lu = Self { reach, upper, lower, swaps, row_scales, smallest_pivot: 1.0 };
        if width > WIDE {
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || lu.eliminate(below, width),
            );
        } else if below == above {
            unrolled!(below => lu.eliminate(below, 2 * below + 1));
        } else {
            lu.eliminate(below, width);
        }
        lu
    }

    #[inline(always)]
    fn eliminate(&mut self, below: usize, width: usize) {
        for (step, swap) in self.swaps.iter_mut().enumerate() {
            let window = &mut self.upper[step * width..][..(below + 1) * width];
            let size = |row: usize| window[row * width].modulus();
            let best =
                (1..=below).fold(0, |best, row| if size(row) > size(best) { row } else { best });
            self.smallest_pivot = self.smallest_pivot.min(size(best));
            let pivot =
                if size(best) < ZERO_PIVOT { T::ONE * f64::EPSILON } else { window[best * width] };
            let (own, others) = window.split_at_mut(width);
            if best > 0 {
                own.swap_with_slice(&mut others[(best - 1) * width..][..width]);
            }
            (*swap, own[0]) = (to_u32(best), T::ONE / pivot);
            (1..width).for_each(|place| own[place] *= own[0]);
            let multiples = &mut self.lower[step * below..][..below];
            for (row, multiple) in others.chunks_exact_mut(width).zip(multiples) {
                let entry = row[0];
                if width > WIDE && entry == T::ZERO {
                    row.copy_within(1.., 0);
                } else {
                    (1..width).for_each(|place| row[place - 1] = row[place] - entry * own[place]);
                }
                (row[width - 1], *multiple) = (T::ZERO, entry * own[0]);
            }
        }
    }

    #[inline(always)]
    fn substitute_adjoint(&self, x: &mut [T], below: usize, width: usize) {
        for (step, row) in self.upper.chunks_exact(width).take(x.len()).enumerate() {
            let value = x[step];
            x[step + 1..]
                .iter_mut()
                .zip(&row[1..])
                .for_each(|(x, entry)| *x -= entry.conjugate() * value);
            x[step] = value * row[0].conjugate();
        }
        for (step, &swap) in self.swaps.iter().enumerate().rev() {
            let terms = self.lower[step * below..][..below].iter().zip(&x[step + 1..]);
            x[step] = terms.fold(x[step], |value, (entry, &x)| value - entry.conjugate() * x);
            x.swap(step, step + swap as usize);
        }
        x.iter_mut().zip(&self.row_scales).for_each(|(x, &scale)| *x = *x * scale);
    }

    #[inline(always)]
    fn substitute(&self, x: &mut [T], below: usize, width: usize) {
        x.iter_mut().zip(&self.row_scales).for_each(|(x, &scale)| *x = *x * scale);
        for (step, &swap) in self.swaps.iter().enumerate() {
            x.swap(step, step + swap as usize);
            let value = x[step];
            let multiples = &self.lower[step * below..][..below];
            x[step + 1..].iter_mut().zip(multiples).for_each(|(x, &entry)| *x -= entry * value);
        }
        for (step, row) in self.upper.chunks_exact(width).take(x.len()).enumerate().rev() {
            if width > WIDE {
                let count = (width - 1).min(x.len() - step - 1);
                let sum =
                    sum_pairs(&row[1..][..count], &x[step + 1..][..count], |entry, x| entry * x);
                x[step] = x[step] * row[0] - sum;
                continue;
            }
            let terms = row[1..].iter().zip(&x[step + 1..]).rev();
            x[step] = terms.fold(x[step] * row[0], |value, (&entry, &x)| value - entry * x);
        }
    }
}

impl<T: Scalar> Factorization<T> for BandLu<T> {
    fn solve(&self, x: &mut [T]) {
        let [below, above] = self.reach;
        each_vector(x, self.swaps.len(), |x| match below == above {
            true => unrolled!(below => self.substitute(x, below, 2 * below + 1)),
            false => self.substitute(x, below, below + above + 1),
        });
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        let [below, above] = self.reach;
        each_vector(x, self.swaps.len(), |x| match below == above {
            true => unrolled!(below => self.substitute_adjoint(x, below, 2 * below + 1)),
            false => self.substitute_adjoint(x, below, below + above + 1),
        });
    }
}
