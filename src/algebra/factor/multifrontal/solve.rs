//! Substitution with the factors, up the tree and down again.

use super::analysis::{Analysis, Form};
use super::front::DenseScalar;
use super::tree::{Front, NONE};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::{Factorization, With};
use crate::algebra::vector::{map_pieces, sum_pairs, zeros};
use crate::parallel;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The most right-hand sides that take each front together, while it is in the cache.
const MOST_AT_ONCE: usize = 8;

pub struct FrontalFactors<U> {
    pub analysis: Arc<Analysis>,
    /// The panels, one after another.
    pub values: Vec<U>,
    /// For each place, the row of its front that it was exchanged with.
    pub swaps: Vec<u32>,
    pub row_scales: Vec<f64>,
    pub column_scales: Vec<f64>,
}

/// One front's factors.
struct Panel<'a, U> {
    form: Form,
    swaps: &'a [u32],
    border: usize,
    values: &'a [U],
}

impl<U: DenseScalar> FrontalFactors<U> {
    pub fn smallest_last_pivot(&self) -> f64 {
        let mut start = 0;
        let mut smallest = 1.0;
        for front in &self.analysis.tree.fronts {
            if front.parent == NONE {
                let panel = self.panel(front, start);
                let pivots = (0..front.pivots.len()).map(|step| panel.column(step)[step].modulus());
                smallest = pivots.fold(smallest, f64::min);
            }
            start += self.analysis.panel_len(front);
        }
        smallest
    }

    fn product_of_pivots(&self) -> Determinant {
        let analysis = &self.analysis;
        let mut product = Determinant::ONE;
        let mut start = 0;
        for front in &analysis.tree.fronts {
            let panel = self.panel(front, start);
            product *=
                Determinant::of((0..front.pivots.len()).map(|step| panel.column(step)[step]));
            // An LDL exchanges the columns too.
            if analysis.form == Form::General {
                let exchanges =
                    panel.swaps.iter().enumerate().filter(|&(step, &other)| step != other as usize);
                product *= Determinant::of_swaps(exchanges.count());
            }
            start += analysis.panel_len(front);
        }
        product
    }

    #[inline(always)]
    fn panel(&self, front: &Front, start: usize) -> Panel<'_, U> {
        Panel {
            form: self.analysis.form,
            swaps: &self.swaps[front.pivots.clone()],
            border: front.border_len(),
            values: &self.values[start..][..self.analysis.panel_len(front)],
        }
    }

    fn solve_all(&self, x: &mut [U], with: With) {
        let size = self.swaps.len();
        let count = x.len() / size;
        if count == 1 {
            return self.solve_some(x, with);
        }
        let at_once = count.div_ceil(rayon::current_num_threads()).min(MOST_AT_ONCE);
        map_pieces(x, at_once * size, count * self.values.len(), |_, x| self.solve_some(x, with));
    }

    /// The adjoint is the transpose between two conjugations, and only an LU differs from its transpose
    /// or its adjoint.
    fn solve_some(&self, x: &mut [U], with: With) {
        let analysis = &*self.analysis;
        let size = self.swaps.len();
        let is_transposed = with == With::Adjoint && analysis.form == Form::General;
        let conjugates = with == With::Adjoint && analysis.form != Form::Hermitian;
        let turn = |value: U| if conjugates { value.conjugate() } else { value };
        let row = |place: usize| (analysis.row_at(place), &self.row_scales);
        let column = |place: usize| (analysis.tree.order[place] as usize, &self.column_scales);

        let mut ordered: Vec<U> = zeros(x.len());
        for (x, ordered) in x.chunks(size).zip(ordered.chunks_mut(size)) {
            for (place, to) in ordered.iter_mut().enumerate() {
                let (at, scales) = if is_transposed { column(place) } else { row(place) };
                *to = turn(x[at]) * scales[at];
            }
        }
        parallel::vectorized(
            #[inline(always)]
            || self.substitute(&mut ordered, is_transposed),
        );
        for (x, ordered) in x.chunks_mut(size).zip(ordered.chunks(size)) {
            for (place, &value) in ordered.iter().enumerate() {
                let (at, scales) = if is_transposed { row(place) } else { column(place) };
                x[at] = turn(value) * scales[at];
            }
        }
    }

    #[inline(always)]
    fn substitute(&self, vectors: &mut [U], is_transposed: bool) {
        let tree = &self.analysis.tree;
        let size = self.swaps.len();
        // The unknowns of one front: its pivots, and then its border.
        let mut local = Vec::new();
        let mut start = 0;
        for front in &tree.fronts {
            let panel = self.panel(front, start);
            start += panel.values.len();
            for x in vectors.chunks_mut(size) {
                local.clear();
                local.extend_from_slice(&x[front.pivots.clone()]);
                local.resize(local.len() + panel.border, U::ZERO);
                if is_transposed {
                    panel.upper_transposed(&mut local)
                } else {
                    panel.lower(&mut local)
                }
                let (own, later) = local.split_at(front.pivots.len());
                x[front.pivots.clone()].copy_from_slice(own);
                tree.border(front)
                    .iter()
                    .zip(later)
                    .for_each(|(&at, &term)| x[at as usize] += term);
            }
        }
        for front in tree.fronts.iter().rev() {
            start -= self.analysis.panel_len(front);
            let panel = self.panel(front, start);
            for x in vectors.chunks_mut(size) {
                local.clear();
                local.extend_from_slice(&x[front.pivots.clone()]);
                local.extend(tree.border(front).iter().map(|&at| x[at as usize]));
                if panel.form == Form::General && !is_transposed {
                    panel.upper(&mut local);
                } else {
                    panel.lower_mirrored(&mut local);
                }
                x[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
            }
        }
    }
}

impl<U: DenseScalar> Panel<'_, U> {
    #[inline(always)]
    fn column(&self, step: usize) -> &[U] {
        let height = self.swaps.len() + self.border;
        &self.values[step * height..][..height]
    }

    /// The part of a row of U that lies in the border.
    #[inline(always)]
    fn row(&self, step: usize) -> &[U] {
        let pivots = self.swaps.len();
        &self.values[pivots * (pivots + self.border) + step * self.border..][..self.border]
    }

    /// Solves with L and, if there is one, with D.
    #[inline(always)]
    fn lower(&self, x: &mut [U]) {
        self.swaps.iter().enumerate().for_each(|(step, &other)| x.swap(step, other as usize));
        for step in 0..self.swaps.len() {
            let column = self.column(step);
            let known = x[step];
            subtract(&mut x[step + 1..], &column[step + 1..], known);
            if self.form != Form::General {
                x[step] = known / column[step];
            }
        }
    }

    /// Solves with Lᴴ for a Hermitian matrix, and with Lᵀ for any other.
    #[inline(always)]
    fn lower_mirrored(&self, x: &mut [U]) {
        for step in (0..self.swaps.len()).rev() {
            let entries = &self.column(step)[step + 1..];
            let known = &x[step + 1..];
            let sum = if self.form == Form::Hermitian {
                sum_pairs(entries, known, |entry, x| entry.conjugate() * x)
            } else {
                dot(entries, known)
            };
            x[step] -= sum;
        }
        self.swaps.iter().enumerate().rev().for_each(|(step, &other)| x.swap(step, other as usize));
    }

    #[inline(always)]
    fn upper(&self, x: &mut [U]) {
        let (own, later) = x.split_at_mut(self.swaps.len());
        for step in (0..own.len()).rev() {
            let column = self.column(step);
            let known = (own[step] - dot(self.row(step), later)) / column[step];
            own[step] = known;
            subtract(&mut own[..step], column, known);
        }
    }

    #[inline(always)]
    fn upper_transposed(&self, x: &mut [U]) {
        let (own, later) = x.split_at_mut(self.swaps.len());
        for step in 0..own.len() {
            let column = self.column(step);
            own[step] = (own[step] - dot(&column[..step], &own[..step])) / column[step];
            subtract(later, self.row(step), own[step]);
        }
    }
}

#[inline(always)]
fn subtract<U: DenseScalar>(from: &mut [U], entries: &[U], factor: U) {
    from.iter_mut().zip(entries).for_each(|(to, &entry)| *to -= entry * factor);
}

#[inline(always)]
fn dot<U: DenseScalar>(a: &[U], b: &[U]) -> U {
    sum_pairs(a, b, |a, b| a * b)
}

/// Only for the scalar type that was factored.
impl<T: Scalar, U: DenseScalar> Factorization<T> for FrontalFactors<U> {
    fn solve(&self, x: &mut [T]) {
        self.solve_all(bytemuck::cast_slice_mut(x), With::Matrix);
    }

    fn determinant(&self) -> Option<Determinant> {
        let size = self.swaps.len();
        let matched_row = |unknown: usize| {
            self.analysis
                .matching
                .as_ref()
                .map_or(unknown, |matching| matching.rows[unknown] as usize)
        };
        let listed = (0..size).filter(|&unknown| self.row_scales[matched_row(unknown)] != 0.0);
        let scales = listed.flat_map(|unknown| {
            [self.row_scales[matched_row(unknown)], self.column_scales[unknown]]
        });
        Some(
            self.product_of_pivots()
                * Determinant::of(scales).inverse()
                * Determinant::of_permutation(size, matched_row),
        )
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.solve_all(bytemuck::cast_slice_mut(x), With::Adjoint);
    }
}
