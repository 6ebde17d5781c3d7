//! Gaussian elimination on a few lines at once, each in its own lane and with its own row exchanges.

use super::shape::LineShape;
use crate::algebra::factor::With;
use crate::algebra::factor::band::layout::{LANES, Lanes, LineLayout, subtract, times};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::larger;
use crate::parallel;
use crate::parallel::unrolled;
use crate::scalar::{Scalar, normalizer};
use std::ops::Range;

/// If each diagonal entry outweighs the rest of its row by this share of the largest row, no pivot is smaller.
const SAFE_MARGIN: f64 = 1e-7;

/// Whether elimination is stable with no row exchanges.
pub fn is_dominant<T: Scalar>(a: &Sparse<T>) -> bool {
    a.extremes().least_margin > SAFE_MARGIN * a.norm()
}

pub struct TileBands<'a, T> {
    shape: LineShape,
    /// By group, row and diagonal. Once it is eliminated, a row holds the inverse of its pivot, and then its entries of
    /// U divided by the pivot.
    entries: &'a mut [Lanes<T>],
}

impl<'a, T: Scalar> TileBands<'a, T> {
    /// Those of some `lines` of `scale · a`, or of its adjoint.
    pub fn load(
        a: &Sparse<T>,
        scale: f64,
        shape: LineShape,
        lines: Range<usize>,
        with: With,
        room: &'a mut Vec<Lanes<T>>,
    ) -> Self {
        let LineLayout { rows, inner, .. } = shape.layout;
        let shape = if with == With::Adjoint { shape.adjoint() } else { shape };
        room.clear();
        room.resize(lines.len().div_ceil(LANES) * rows * shape.width(), [T::ZERO; LANES]);
        let mut this = Self { shape, entries: room };
        if inner == 1 {
            lines
                .clone()
                .for_each(|line| this.load_along(a, scale, line, line - lines.start, with));
            return this;
        }
        let mut first = lines.start;
        while first < lines.end {
            let adjacent = first..lines.end.min((first + 1).next_multiple_of(inner));
            this.load_across(a, scale, adjacent.clone(), first - lines.start, with);
            first = adjacent.end;
        }
        this
    }

    /// Where in its group the entry stands that joins a `point` to the one at this `distance`.
    #[inline(always)]
    fn place(&self, point: usize, distance: isize, with: With) -> usize {
        let layout = &self.shape.layout;
        let own = layout.row_of(point);
        let other = layout.row_of(point.wrapping_add_signed(distance));
        let [row, column] = if with == With::Adjoint { [other, own] } else { [own, other] };
        row * self.shape.width() + self.shape.reach[0] + column - row
    }

    /// One `line` whose points are adjacent, into its `lane` of the tile.
    fn load_along(&mut self, a: &Sparse<T>, scale: f64, line: usize, lane: usize, with: With) {
        let rows = self.shape.layout.rows;
        let width = self.shape.width();
        let group = lane / LANES * rows * width;
        for strip in a.strips_in(line * rows..(line + 1) * rows) {
            let first = strip.rows().start - line * rows;
            for (index, &offset) in strip.offsets.iter().enumerate() {
                let value =
                    |row: usize| turned(strip.values[row * strip.stride + index], with) * scale;
                if self.shape.layout.is_folded {
                    for row in 0..strip.rows().len() {
                        let place = self.place(first + row, offset as isize, with);
                        self.entries[group + place][lane % LANES] = value(row);
                    }
                } else {
                    let place = self.place(first, offset as isize, with);
                    let entries = &mut self.entries[group + place..];
                    for row in 0..strip.rows().len() {
                        entries[row * width][lane % LANES] = value(row);
                    }
                }
            }
        }
    }

    /// Adjacent `lines`, into the tile from this `lane` on.
    fn load_across(
        &mut self,
        a: &Sparse<T>,
        scale: f64,
        lines: Range<usize>,
        lane: usize,
        with: With,
    ) {
        let layout @ LineLayout { rows, inner, .. } = self.shape.layout;
        let of_group = rows * self.shape.width();
        let first = layout.line_start(lines.start);
        let mut places = Vec::new();
        for point in 0..rows {
            let start = first + point * inner;
            for strip in a.strips_in(start..start + lines.len()) {
                let first_lane = lane + strip.rows().start - start;
                places.clear();
                places.extend(
                    strip
                        .offsets
                        .iter()
                        .map(|&offset| self.place(point, (offset / inner as i32) as isize, with)),
                );
                let mut rows = strip.rows();
                while !rows.is_empty() {
                    let lane = first_lane + rows.start - strip.rows().start;
                    let count = rows.len().min(LANES - lane % LANES);
                    let part = strip.within(&(rows.start..rows.start + count));
                    for (index, &place) in places.iter().enumerate() {
                        let lanes = &mut self.entries[lane / LANES * of_group + place]
                            [lane % LANES..][..count];
                        let (values, stride) = (&part.values[index..], part.stride);
                        match count {
                            LANES => {
                                unrolled!(stride in [3, 5] => spread(&values[..=(LANES - 1) * stride], stride, scale, with, &mut lanes[..LANES]))
                            }
                            _ => spread(values, stride, scale, with, lanes),
                        }
                    }
                    rows.start += count;
                }
            }
        }
    }

    /// Brings each row to size one along with its entry of `x`, so that pivots are compared fairly. An empty row
    /// becomes one of the identity.
    pub fn balance(&mut self, x: &mut [Lanes<T>]) {
        let below = self.shape.reach[0];
        parallel::vectorized(
            #[inline(always)]
            || {
                for (row, x) in self.entries.chunks_exact_mut(self.shape.width()).zip(x) {
                    let mut sizes = [0.0; LANES];
                    for entry in row.iter() {
                        for lane in 0..LANES {
                            sizes[lane] = larger(entry[lane].modulus(), sizes[lane]);
                        }
                    }
                    let mut scales = [1.0; LANES];
                    for lane in 0..LANES {
                        let is_empty = sizes[lane] == 0.0;
                        row[below][lane] = if is_empty { T::ONE } else { row[below][lane] };
                        scales[lane] = if is_empty { 1.0 } else { normalizer(sizes[lane]) };
                    }
                    for entry in row.iter_mut().chain([x]) {
                        for lane in 0..LANES {
                            entry[lane] = entry[lane] * scales[lane];
                        }
                    }
                }
            },
        );
    }

    /// Eliminates, and solves in place.
    pub fn solve(&mut self, x: &mut [Lanes<T>], exchanges_rows: bool) {
        let [below, above] = self.shape.reach;
        let rows = self.shape.layout.rows;
        for (entries, x) in
            self.entries.chunks_mut(rows * (below + 1 + above)).zip(x.chunks_mut(rows))
        {
            parallel::vectorized(
                #[inline(always)]
                || match (below, above) {
                    (1, 1) => solve_group(entries, x, 1, 3, exchanges_rows),
                    _ => solve_group(entries, x, below, below + 1 + above, exchanges_rows),
                },
            );
        }
    }

    /// After the elimination. With the signs of its exchanges, their product is the inverse of the determinant.
    pub fn inverse_pivots(&self) -> impl Iterator<Item = &Lanes<T>> {
        self.entries.iter().step_by(self.shape.width())
    }

    pub fn smallest_pivot(&self) -> f64 {
        // `max` turns NaN into zero.
        let pivots =
            self.inverse_pivots().flatten().map(|inverse| inverse.modulus().recip().max(0.0));
        pivots.fold(1.0, f64::min)
    }
}

/// Takes the `values` that are a `stride` apart into the `lanes`.
#[inline(always)]
fn spread<T: Scalar>(values: &[T], stride: usize, scale: f64, with: With, lanes: &mut [T]) {
    for (lane, entry) in lanes.iter_mut().enumerate() {
        *entry = turned(values[lane * stride], with) * scale;
    }
}

#[inline(always)]
fn turned<T: Scalar>(value: T, with: With) -> T {
    if with == With::Adjoint { value.conjugate() } else { value }
}

#[inline(always)]
fn solve_group<T: Scalar>(
    entries: &mut [Lanes<T>],
    x: &mut [Lanes<T>],
    below: usize,
    width: usize,
    exchanges_rows: bool,
) {
    // A row is stored from the column that is eliminated next.
    for (index, row) in entries.chunks_exact_mut(width).take(below).enumerate() {
        row.rotate_left(below - index);
    }
    for step in 0..x.len() {
        let (own, later) = entries[step * width..].split_at_mut(width);
        let (value, later_values) = x[step..].split_at_mut(1);
        let value = &mut value[0];
        let count = below.min(later_values.len());
        for other in 0..if exchanges_rows { count } else { 0 } {
            exchange_if_larger(
                own,
                value,
                &mut later[other * width..][..width],
                &mut later_values[other],
            );
        }
        let mut inverse = own[0];
        for entry in &mut inverse {
            *entry = T::ONE / *entry;
        }
        own[0] = inverse;
        for entry in &mut own[1..] {
            *entry = times(entry, &inverse);
        }
        *value = times(value, &inverse);
        for other in 0..count {
            let row = &mut later[other * width..][..width];
            let multiple = row[0];
            for place in 1..width {
                let mut entry = row[place];
                subtract(&mut entry, &multiple, &own[place]);
                row[place - 1] = entry;
            }
            row[width - 1] = [T::ZERO; LANES];
            subtract(&mut later_values[other], &multiple, value);
        }
    }
    for step in (0..x.len()).rev() {
        let row = &entries[step * width..][..width];
        let mut value = x[step];
        for place in 1..width.min(x.len() - step) {
            subtract(&mut value, &row[place], &x[step + place]);
        }
        x[step] = value;
    }
}

/// In each lane where the `other` row starts with the larger entry. One of the two changes its sign, so that the
/// determinant does not.
#[inline(always)]
fn exchange_if_larger<T: Scalar>(
    own: &mut [Lanes<T>],
    own_value: &mut Lanes<T>,
    other: &mut [Lanes<T>],
    other_value: &mut Lanes<T>,
) {
    let mut gains = [0.0; LANES];
    for lane in 0..LANES {
        gains[lane] = other[0][lane].modulus_squared() - own[0][lane].modulus_squared();
    }
    for (own, other) in own.iter_mut().zip(other) {
        exchange(own, other, &gains);
    }
    exchange(own_value, other_value, &gains);
}

#[inline(always)]
fn exchange<T: Scalar>(own: &mut Lanes<T>, other: &mut Lanes<T>, gains: &Lanes<f64>) {
    let (first, second) = (*own, *other);
    for lane in 0..LANES {
        own[lane] = if gains[lane] > 0.0 { second[lane] } else { first[lane] };
        other[lane] = if gains[lane] > 0.0 { -first[lane] } else { second[lane] };
    }
}
