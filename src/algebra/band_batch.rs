//! Many band matrices of one shape, factored side by side so that one instruction serves them all.
//!
//! No rows are exchanged, since each matrix would want its own. Refinement repairs what that costs.

use super::vector::{map_pieces, zeros};
use crate::scalar::{Scalar, Values};

/// The matrices whose entries are interleaved.
pub const LANES: usize = 16;
/// A pivot below this share of its row is taken for a zero, and replaced by the row's size.
const ZERO_PIVOT: f64 = 1e-9;

pub type Lanes<T> = [T; LANES];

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
    pub has_zero_pivot: bool,
}

impl BandBatch {
    /// Matrix i is the sum of the `terms`, which are stored by rows, each times `weight(i, term)`.
    pub fn new<T: Scalar>(
        shape: BatchShape,
        terms: &[Vec<T>],
        weight: impl Fn(usize, usize) -> T + Sync,
    ) -> Self {
        let group = shape.size * shape.width() * LANES;
        let mut factors: Vec<T> = zeros(shape.count.div_ceil(LANES) * group);
        let work = factors.len();
        let zero_pivots = map_pieces(&mut factors, group, work, |start, rows| {
            // The spare lanes of the last group repeat its last matrix.
            let matrix = |lane: usize| (start / group * LANES + lane).min(shape.count - 1);
            let weights: Vec<Lanes<T>> = (0..terms.len())
                .map(|term| std::array::from_fn(|lane| weight(matrix(lane), term)))
                .collect();
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || factor(shape, terms, &weights, rows.as_chunks_mut().0),
            )
        });
        Self { shape, factors: Values::new(factors), has_zero_pivot: zero_pivots.contains(&true) }
    }

    pub fn groups(&self) -> usize {
        self.shape.count.div_ceil(LANES)
    }

    /// Solves in place with the matrices of one group. `T` is the type that was factored.
    #[inline(always)]
    pub fn solve<T: Scalar>(&self, group: usize, x: &mut [Lanes<T>]) {
        let (BatchShape { size, below, above, .. }, width) = (self.shape, self.shape.width());
        let factors: &[Lanes<T>] = self.factors.as_slice().unwrap_or_default().as_chunks().0;
        let rows = factors[group * size * width..][..size * width].chunks_exact(width).enumerate();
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
}

/// Returns whether it replaced a pivot.
#[inline(always)]
fn factor<T: Scalar>(
    shape: BatchShape,
    terms: &[Vec<T>],
    weights: &[Lanes<T>],
    rows: &mut [Lanes<T>],
) -> bool {
    let (BatchShape { below, above, .. }, width, mut has_zero_pivot) =
        (shape, shape.width(), false);
    for index in 0..shape.size {
        let (earlier, own) = rows[..(index + 1) * width].split_at_mut(index * width);
        let mut squares = [0.0; LANES];
        for (place, entry) in own.iter_mut().enumerate() {
            let mut sum = [T::ZERO; LANES];
            for (term, weights) in terms.iter().zip(weights) {
                subtract(&mut sum, weights, &[-term[index * width + place]; LANES]);
            }
            (0..LANES).for_each(|lane| squares[lane] += sum[lane].modulus_squared());
            *entry = sum;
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
            has_zero_pivot = true;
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
    has_zero_pivot
}

#[inline(always)]
fn subtract<T: Scalar>(from: &mut Lanes<T>, a: &Lanes<T>, b: &Lanes<T>) {
    (0..LANES).for_each(|lane| from[lane] -= a[lane] * b[lane]);
}

#[inline(always)]
fn times<T: Scalar>(a: &Lanes<T>, b: &Lanes<T>) -> Lanes<T> {
    let mut product = *a;
    (0..LANES).for_each(|lane| product[lane] *= b[lane]);
    product
}
