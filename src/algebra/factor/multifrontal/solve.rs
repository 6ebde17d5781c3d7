//! Substitution with the factors, up the tree and down again. The cores share out the subtrees for one right-hand side,
//! and the right-hand sides where there are several.

use super::analysis::{Analysis, Form, Part};
use super::front::DenseScalar;
use super::tree::{Front, NONE};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::{Factorization, With};
use crate::algebra::vector::{map_chunks, map_pieces, sum_pairs, zeros};
use crate::parallel;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The most right-hand sides that take each front together, while it is in the cache.
const MOST_AT_ONCE: usize = 8;

pub struct FrontalFactors<U> {
    pub analysis: Arc<Analysis>,
    /// The panels, one after another.
    pub values: Vec<U>,
    /// For each place, the row of its panel that it was exchanged with.
    pub swaps: Vec<u32>,
    pub row_scales: Vec<f64>,
    pub column_scales: Vec<f64>,
}

/// Those in one panel.
struct Factors<'a, U> {
    form: Form,
    /// The front's unknowns before its own.
    skipped: usize,
    swaps: &'a [u32],
    border: usize,
    values: &'a [U],
}

impl<U: DenseScalar> FrontalFactors<U> {
    pub fn smallest_last_pivot(&self) -> f64 {
        let last = self.all_panels().filter(|(front, _)| front.parent == NONE);
        last.flat_map(|(_, panel)| panel.pivots()).map(U::modulus).fold(1.0, f64::min)
    }

    fn product_of_pivots(&self) -> Determinant {
        let mut product = Determinant::ONE;
        for (_, panel) in self.all_panels() {
            // An LDL exchanges the columns too.
            if panel.form == Form::General {
                let exchanges =
                    panel.swaps.iter().enumerate().filter(|&(step, &other)| step != other as usize);
                product *= Determinant::of_swaps(exchanges.count());
            }
            product *= Determinant::of(panel.pivots());
        }
        product
    }

    fn all_panels(&self) -> impl Iterator<Item = (&Front, Factors<'_, U>)> {
        let mut stored = &self.values[..];
        self.analysis.tree.fronts.iter().flat_map(move |front| {
            let own;
            (own, stored) = stored.split_at(self.analysis.form.entries(front));
            self.panels_of(front, own).map(move |panel| (front, panel))
        })
    }

    /// Those of a `front`, whose values are `stored`.
    #[inline(always)]
    fn panels_of<'a>(
        &'a self,
        front: &Front,
        stored: &'a [U],
    ) -> impl DoubleEndedIterator<Item = Factors<'a, U>> + use<'a, U> {
        let form = self.analysis.form;
        let swaps = &self.swaps[front.pivots.clone()];
        form.panels(front).map(move |extent| Factors {
            form,
            skipped: extent.columns.start,
            border: extent.rows.end - extent.columns.end,
            values: &stored[extent.entries_before_a_panel()..][..extent.len()],
            swaps: &swaps[extent.columns],
        })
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
            map_chunks(ordered, |places, ordered| {
                for (place, to) in places.zip(ordered) {
                    let (at, scales) = if is_transposed { column(place) } else { row(place) };
                    *to = turn(x[at]) * scales[at];
                }
            });
        }
        let whole = &analysis.whole;
        if x.len() == size {
            self.ascend(whole, &mut ordered, is_transposed);
            self.descend(whole, &mut ordered, None, is_transposed);
        } else {
            self.ascend_in_turn(whole, &mut ordered, is_transposed);
            self.descend_in_turn(whole, &mut ordered, None, is_transposed);
        }
        for (x, ordered) in x.chunks_mut(size).zip(ordered.chunks(size)) {
            for (place, &value) in ordered.iter().enumerate() {
                let (at, scales) = if is_transposed { row(place) } else { column(place) };
                x[at] = turn(value) * scales[at];
            }
        }
    }

    /// Up the tree through a `part`, whose places are those of `x`. Returns what it adds to later ones.
    fn ascend(&self, part: &Part, x: &mut [U], is_transposed: bool) -> Vec<(u32, U)> {
        let Some([first, second, rest]) = part.division.as_deref() else {
            return self.ascend_in_turn(part, x, is_transposed);
        };
        let (of_first, x) = x.split_at_mut(first.places.len());
        let (of_second, of_rest) = x.split_at_mut(second.places.len());
        let (mut terms, more) = parallel::join(
            || self.ascend(first, of_first, is_transposed),
            || self.ascend(second, of_second, is_transposed),
        );
        terms.extend(more);
        let is_here = |term: &mut (u32, U)| (term.0 as usize) < rest.places.end;
        for (place, term) in terms.extract_if(.., is_here) {
            of_rest[place as usize - rest.places.start] += term;
        }
        terms.extend(self.ascend(rest, of_rest, is_transposed));
        terms
    }

    /// Down the tree again.
    fn descend(&self, part: &Part, x: &mut [U], later: Option<&Solved<U>>, is_transposed: bool) {
        let Some([first, second, rest]) = part.division.as_deref() else {
            return self.descend_in_turn(part, x, later, is_transposed);
        };
        let (of_first, x) = x.split_at_mut(first.places.len());
        let (of_second, of_rest) = x.split_at_mut(second.places.len());
        self.descend(rest, of_rest, later, is_transposed);
        let later = Some(&Solved { first_place: rest.places.start, values: of_rest, later });
        parallel::join(
            || self.descend(first, of_first, later, is_transposed),
            || self.descend(second, of_second, later, is_transposed),
        );
    }

    /// On one core. There may be several `vectors` if the `part` is the whole tree.
    fn ascend_in_turn(&self, part: &Part, vectors: &mut [U], is_transposed: bool) -> Vec<(u32, U)> {
        let tree = &self.analysis.tree;
        let first_place = part.places.start;
        let mut for_later = Vec::new();
        // The unknowns of one front: its pivots, and then its border.
        let mut local = Vec::new();
        let mut stored = &self.values[part.values.clone()];
        parallel::vectorized(
            #[inline(always)]
            || {
                for front in &tree.fronts[part.fronts.clone()] {
                    let panels;
                    (panels, stored) = stored.split_at(self.analysis.form.entries(front));
                    let pivots = front.pivots.start - first_place..front.pivots.end - first_place;
                    for x in vectors.chunks_mut(part.places.len()) {
                        local.clear();
                        local.extend_from_slice(&x[pivots.clone()]);
                        local.resize(front.height(), U::ZERO);
                        for panel in self.panels_of(front, panels) {
                            panel.ascend(&mut local, is_transposed);
                        }
                        let (own, border) = local.split_at(pivots.len());
                        x[pivots.clone()].copy_from_slice(own);
                        for (&place, &term) in tree.border(front).iter().zip(border) {
                            match x.get_mut(place as usize - first_place) {
                                Some(sum) => *sum += term,
                                None => for_later.push((place, term)),
                            }
                        }
                    }
                }
            },
        );
        for_later
    }

    fn descend_in_turn(
        &self,
        part: &Part,
        vectors: &mut [U],
        later: Option<&Solved<U>>,
        is_transposed: bool,
    ) {
        let tree = &self.analysis.tree;
        let first_place = part.places.start;
        let mut local = Vec::new();
        let mut stored = &self.values[part.values.clone()];
        parallel::vectorized(
            #[inline(always)]
            || {
                for front in tree.fronts[part.fronts.clone()].iter().rev() {
                    let panels;
                    (stored, panels) =
                        stored.split_at(stored.len() - self.analysis.form.entries(front));
                    let pivots = front.pivots.start - first_place..front.pivots.end - first_place;
                    for x in vectors.chunks_mut(part.places.len()) {
                        let known = Solved { first_place, values: x, later };
                        local.clear();
                        local.extend_from_slice(&x[pivots.clone()]);
                        local.extend(
                            tree.border(front).iter().map(|&place| known.at(place as usize)),
                        );
                        for panel in self.panels_of(front, panels).rev() {
                            panel.descend(&mut local, is_transposed);
                        }
                        x[pivots.clone()].copy_from_slice(&local[..pivots.len()]);
                    }
                }
            },
        );
    }
}

/// Some places of x that the way down has passed, and through `later` those of all their ancestors.
struct Solved<'a, U> {
    first_place: usize,
    values: &'a [U],
    later: Option<&'a Self>,
}

impl<U: Copy> Solved<'_, U> {
    #[inline(always)]
    fn at(&self, place: usize) -> U {
        let mut stretch = self;
        loop {
            if let Some(&value) = stretch.values.get(place - stretch.first_place) {
                return value;
            }
            stretch = stretch.later.expect("a border lies in the fronts above");
        }
    }
}

impl<U: DenseScalar> Factors<'_, U> {
    fn pivots(self) -> impl Iterator<Item = U> {
        (0..self.swaps.len()).map(move |step| self.column(step)[step])
    }

    /// `x` holds the unknowns of the whole front.
    #[inline(always)]
    fn ascend(&self, x: &mut [U], is_transposed: bool) {
        let x = &mut x[self.skipped..];
        if is_transposed { self.upper_transposed(x) } else { self.lower(x) }
    }

    #[inline(always)]
    fn descend(&self, x: &mut [U], is_transposed: bool) {
        let x = &mut x[self.skipped..];
        if self.form == Form::General && !is_transposed {
            self.upper(x)
        } else {
            self.lower_mirrored(x)
        }
    }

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
