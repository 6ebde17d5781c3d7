//! A matrix that couples its unknowns only along the lines of one axis. All lines are solved at once, in vector lanes.
//!
//! Where each line has its own band, nothing is stored: eliminating a tile in the cache takes less time than reading
//! its factors would.

mod shape;
mod tile;

pub use shape::LineShape;

use super::BandLu;
use super::layout::{GROUPS_AT_ONCE, LANES, Lanes, LineLayout, Tile};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::{Factorization, Look, With};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{map_pieces, rescale};
use crate::parallel;
use crate::scalar::Scalar;
use std::sync::Arc;
use tile::TileBands;

/// A tile, with the bands of its lines, should stay in the second-level cache.
const TILE_BYTES: usize = 1 << 18;
/// About so many unknowns are solved for before the caller looks at them. Their rows of A are then still in a cache.
const UNKNOWNS_FOR_A_LOOK: usize = 1 << 14;

pub struct Lines<T> {
    shape: LineShape,
    bands: LineBands<T>,
}

enum LineBands<T> {
    Shared(BandLu<T>),
    Own { a: Arc<Sparse<T>>, scale: f64 },
}

impl<T: Scalar> Lines<T> {
    /// For `scale · a`.
    pub fn new(a: &Arc<Sparse<T>>, scale: f64, shape: LineShape) -> Self {
        let bands = match shape.shared_band(a) {
            Some(band) => LineBands::Shared(BandLu::new(&band, scale, shape.reach)),
            None => LineBands::Own { a: a.clone(), scale },
        };
        Self { shape, bands }
    }

    pub fn share_one_band(&self) -> bool {
        matches!(self.bands, LineBands::Shared(_))
    }

    /// As a share of its row, or a bound on that. This may take as long as a solve.
    pub fn smallest_pivot(&self) -> f64 {
        match &self.bands {
            LineBands::Shared(lu) => lu.smallest_pivot,
            LineBands::Own { a, .. } if tile::is_dominant(a) => {
                a.extremes().least_margin / a.norm()
            }
            LineBands::Own { a, scale } => self
                .factor_all(a, *scale, |bands, _| bands.smallest_pivot())
                .into_iter()
                .fold(1.0, f64::min),
        }
    }

    fn groups(&self) -> usize {
        let vectors = if self.share_one_band() { 1 } else { 1 + self.shape.width() };
        (TILE_BYTES / size_of::<Lanes<T>>() / vectors / self.shape.layout.rows)
            .clamp(1, GROUPS_AT_ONCE)
    }

    /// Shows `each` the factors of a tile, and what its rows were multiplied by.
    fn factor_all<R: Send>(
        &self,
        a: &Sparse<T>,
        scale: f64,
        each: impl Fn(&TileBands<T>, &[Lanes<T>]) -> R + Sync,
    ) -> Vec<R> {
        let LineShape { layout, count, .. } = self.shape;
        let lines = self.groups() * LANES;
        parallel::map((0..count).step_by(lines), |first| {
            let lines = first..count.min(first + lines);
            let mut row_scales = vec![[T::ONE; LANES]; lines.len().div_ceil(LANES) * layout.rows];
            let mut room = Vec::new();
            let mut bands = TileBands::load(a, scale, self.shape, lines, With::Matrix, &mut room);
            bands.balance(&mut row_scales);
            bands.solve(&mut row_scales.clone(), true);
            each(&bands, &row_scales)
        })
    }

    /// For so many `lines` from the `first` on, in each vector of `b`, or of `x` itself.
    fn solve_lines(&self, first: usize, lines: usize, with: With, b: Option<&[T]>, x: &mut [T]) {
        let layout = &self.shape.layout;
        let solve = |Tile { lines, values }: Tile<T>, room: &mut Vec<Lanes<T>>| match &self.bands {
            LineBands::Shared(lu) => {
                values.chunks_mut(layout.rows).for_each(|x| lu.solve_lanes(x, with))
            }
            LineBands::Own { a, scale } => {
                let lines = first + lines.start..first + lines.end;
                let has_empty_rows =
                    a.listed_rows() < a.height || !lines.len().is_multiple_of(LANES);
                let needs_pivoting = !tile::is_dominant(a);
                let mut bands = TileBands::load(a, *scale, self.shape, lines, with, room);
                if needs_pivoting || has_empty_rows {
                    bands.balance(values);
                }
                bands.solve(values, needs_pivoting);
            }
        };
        layout.in_lanes(lines, self.groups(), b, x, &solve);
    }
}

impl<T: Scalar> Factorization<T> for Lines<T> {
    fn solve(&self, x: &mut [T]) {
        self.solve_lines(0, self.shape.count, With::Matrix, None, x);
    }

    fn solve_into(&self, b: &[T], x: &mut [T]) {
        self.solve_lines(0, self.shape.count, With::Matrix, Some(b), x);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.solve_lines(0, self.shape.count, With::Adjoint, None, x);
    }

    fn solve_adjoint_into(&self, b: &[T], x: &mut [T]) {
        self.solve_lines(0, self.shape.count, With::Adjoint, Some(b), x);
    }

    /// It can if whole lines lie close together.
    fn solve_by_tiles(&self, factor: f64, b: &[T], x: &mut [T], look: Look<T>) -> bool {
        let LineLayout { rows, inner, .. } = self.shape.layout;
        let lines =
            (UNKNOWNS_FOR_A_LOOK / rows).next_multiple_of(LANES).max(LANES).next_multiple_of(inner);
        if lines * rows > 4 * UNKNOWNS_FOR_A_LOOK {
            return false;
        }
        map_pieces(x, lines * rows, b.len(), |start, part| {
            self.solve_lines(
                start / rows,
                part.len() / rows,
                With::Matrix,
                Some(&b[start..][..part.len()]),
                part,
            );
            rescale(part, factor);
            look(start, part);
        });
        true
    }

    fn determinant(&self) -> Option<Determinant> {
        Some(match &self.bands {
            LineBands::Shared(lu) => {
                std::iter::repeat_n(lu.determinant()?, self.shape.count).product()
            }
            LineBands::Own { a, scale } => {
                let of_tile = |bands: &TileBands<T>, row_scales: &[Lanes<T>]| {
                    Determinant::of(bands.inverse_pivots().chain(row_scales).flatten().copied())
                        .inverse()
                };
                self.factor_all(a, *scale, of_tile).into_iter().product()
            }
        })
    }
}
