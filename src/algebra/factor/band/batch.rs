//! Many band matrices of one shape, factored side by side so that one instruction serves them all.
//!
//! No rows are exchanged, since each matrix would want its own. Refinement repairs what that costs.

use super::layout::{LANES, Lanes, subtract, times};
use crate::algebra::vector::{map_pieces, random, zeros};
use crate::parallel;
use crate::scalar::{Scalar, Values};
use std::ops::Range;

/// A pivot below this share of its row is taken for a zero, and replaced by the row's size.
const ZERO_PIVOT: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct BatchShape {
    pub count: usize,
    /// The rows of each matrix.
    pub size: usize,
    pub below: usize,
    pub above: usize,
}

impl BatchShape {
    pub fn width(&self) -> usize {
        self.below + 1 + self.above
    }
}

#[derive(Debug)]
pub struct BandBatch {
    pub shape: BatchShape,
    /// By group of lanes, row, diagonal and lane: L, the inverse of the pivot, and U.
    pub factors: Values,
    /// For each group, rows whose factors are all the same. With constant coefficients that is nearly all rows,
    /// and a solve then reads little but x.
    steady_rows: Vec<Range<usize>>,
    /// How many were replaced.
    pub zero_pivots: usize,
    /// About the largest 2-norm of any matrix's inverse.
    pub inverse_norm: f64,
}

struct GroupFindings {
    zero_pivots: usize,
    inverse_norm: f64,
    steady_rows: Range<usize>,
}

impl BandBatch {
    /// `of_group` is told the matrices of a group's lanes. What it returns is given a row, and writes that row's entries.
    pub fn new<T: Scalar, Fill: Fn(usize, &mut [Lanes<T>])>(
        shape: BatchShape,
        of_group: impl Fn(Lanes<usize>) -> Fill + Sync,
    ) -> Self {
        let group = shape.size * shape.width() * LANES;
        let mut factors: Vec<T> = zeros(shape.count.div_ceil(LANES) * group);
        let work = factors.len();
        // Its mean excites the smooth modes, and its noise all the others.
        let load: Vec<f64> =
            random::<f64>(shape.size, 1).iter().map(|draw| 1.0 + 3.0 * draw).collect();
        let of_groups = map_pieces(&mut factors, group, work, |start, rows| {
            // The spare lanes of the last group repeat its last matrix.
            let matrix = |lane: usize| (start / group * LANES + lane).min(shape.count - 1);
            let fill = of_group(std::array::from_fn(matrix));
            parallel::vectorized(
                #[inline(always)]
                || {
                    let rows = rows.as_chunks_mut().0;
                    let used_lanes = LANES.min(shape.count - start / group * LANES);
                    let zero_pivots = factor(shape, &fill, rows);
                    let steady_rows = longest_steady_run(shape, rows);
                    GroupFindings {
                        zero_pivots: zero_pivots[..used_lanes].iter().sum(),
                        inverse_norm: largest_response(shape, rows, &steady_rows, &load),
                        steady_rows,
                    }
                },
            )
        });
        Self {
            shape,
            factors: Values::new(factors),
            zero_pivots: of_groups.iter().map(|group| group.zero_pivots).sum(),
            inverse_norm: of_groups.iter().map(|group| group.inverse_norm).fold(0.0, f64::max),
            steady_rows: of_groups.into_iter().map(|group| group.steady_rows).collect(),
        }
    }

    pub fn groups(&self) -> usize {
        self.shape.count.div_ceil(LANES)
    }

    /// Solves in place with the matrices of one group. `T` is the type that was factored.
    #[inline(always)]
    pub fn solve<T: Scalar>(&self, group: usize, x: &mut [Lanes<T>]) {
        let len = self.shape.size * self.shape.width();
        let factors: &[Lanes<T>] = self.factors.as_slice().unwrap_or_default().as_chunks().0;
        substitute(self.shape, &factors[group * len..][..len], &self.steady_rows[group], x);
    }
}

#[inline(always)]
fn longest_steady_run<T: Scalar>(shape: BatchShape, factors: &[Lanes<T>]) -> Range<usize> {
    let row = |index: usize| &factors[index * shape.width()..][..shape.width()];
    let (mut longest, mut start) = (0..0, 0);
    for index in 1..shape.size {
        if bytemuck::cast_slice::<_, u8>(row(index)) != bytemuck::cast_slice::<_, u8>(row(start)) {
            start = index;
        } else if index - start >= longest.len() {
            longest = start..index + 1;
        }
    }
    longest
}

/// The largest 2-norm of a lane's solution for the `load`. Infinite if one overflows.
#[inline(always)]
fn largest_response<T: Scalar>(
    shape: BatchShape,
    factors: &[Lanes<T>],
    steady: &Range<usize>,
    load: &[f64],
) -> f64 {
    let mut x: Vec<Lanes<T>> = load.iter().map(|&value| [T::from(value); LANES]).collect();
    substitute(shape, factors, steady, &mut x);
    let mut squares = [0.0; LANES];
    for row in &x {
        (0..LANES).for_each(|lane| squares[lane] += row[lane].modulus_squared());
    }
    squares.into_iter().map(|square| square.sqrt().min(f64::INFINITY)).fold(0.0, f64::max)
}

#[inline(always)]
fn substitute<T: Scalar>(
    shape: BatchShape,
    factors: &[Lanes<T>],
    steady: &Range<usize>,
    x: &mut [Lanes<T>],
) {
    let BatchShape { size, below, above, .. } = shape;
    let rows = (0..size).map(|index| {
        let stored = if steady.contains(&index) { steady.start } else { index };
        (index, &factors[stored * shape.width()..][..shape.width()])
    });
    for (index, row) in rows.clone() {
        let mut value = x[index];
        for back in 1..=below.min(index) {
            subtract(&mut value, &row[below - back], &x[index - back]);
        }
        x[index] = value;
    }
    for (index, row) in rows.rev() {
        let mut value = x[index];
        for ahead in 1..=above.min(size - 1 - index) {
            subtract(&mut value, &row[below + ahead], &x[index + ahead]);
        }
        x[index] = times(&value, &row[below]);
    }
}

/// Returns how many pivots it replaced in each lane.
#[inline(always)]
fn factor<T: Scalar>(
    shape: BatchShape,
    fill: &impl Fn(usize, &mut [Lanes<T>]),
    rows: &mut [Lanes<T>],
) -> Lanes<usize> {
    let BatchShape { below, above, .. } = shape;
    let width = shape.width();
    let mut zero_pivots = [0; LANES];
    for index in 0..shape.size {
        let (earlier, own) = rows[..(index + 1) * width].split_at_mut(index * width);
        let mut squares = [0.0; LANES];
        fill(index, own);
        for entry in own.iter() {
            (0..LANES).for_each(|lane| squares[lane] += entry[lane].modulus_squared());
        }
        for back in (1..=below.min(index)).rev() {
            let upper = &earlier[(index - back) * width + below..][..=above];
            let multiple = times(&own[below - back], &upper[0]);
            own[below - back] = multiple;
            (1..=above).for_each(|ahead| {
                subtract(&mut own[below - back + ahead], &multiple, &upper[ahead])
            });
        }
        let mut pivots = own[below];
        let is_zero = |lane: usize, pivots: &Lanes<T>| {
            pivots[lane].modulus_squared() <= ZERO_PIVOT * ZERO_PIVOT * squares[lane]
        };
        if (0..LANES).fold(false, |any, lane| any | is_zero(lane, &pivots)) {
            (0..LANES)
                .filter(|&lane| is_zero(lane, &pivots))
                .for_each(|lane| zero_pivots[lane] += 1);
            // The sign of the pivot before it keeps a definite matrix definite.
            let sign = |lane: usize| {
                index
                    .checked_sub(1)
                    .map_or(1.0, |last| earlier[last * width + below][lane].widen().re.signum())
            };
            let size = |lane: usize| if squares[lane] > 0.0 { squares[lane].sqrt() } else { 1.0 };
            pivots = std::array::from_fn(|lane| {
                if is_zero(lane, &pivots) {
                    T::ONE * (sign(lane) * size(lane))
                } else {
                    pivots[lane]
                }
            });
        }
        own[below] = std::array::from_fn(|lane| T::ONE / pivots[lane]);
    }
    zero_pivots
}
