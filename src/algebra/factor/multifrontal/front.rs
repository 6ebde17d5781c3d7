//! The dense work in one front, [F₁₁ F₁₂; F₂₁ F₂₂], whose first block is eliminated.
//!
//! Its *panel* holds [F₁₁; F₂₁] by columns and, for an LU, the transpose of F₁₂ after that. The factors
//! take their place. F₂₂ becomes the *update* that the parent is handed.

use super::analysis::Form;
use crate::algebra::vector::zeros;
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place_with_conj,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};
use std::ops::Range;

pub trait DenseScalar: Scalar + ComplexField<Real = f64> {}
impl<U: Scalar + ComplexField<Real = f64>> DenseScalar for U {}

/// With rows of size one, a pivot below this is a zero and its rounding.
const ZERO_PIVOT: f64 = 1e-14;
/// What replaces it. The root of the rounding unit balances the change against the growth that it causes.
const REPLACEMENT: f64 = 1e-8;
/// A diagonal entry stays the pivot if it has this share of the best one.
const PIVOT_THRESHOLD: f64 = 0.25;
/// Up to so many columns are eliminated without a matrix product. An LDL looks for its pivots among them.
const BLOCK: usize = 24;
/// The columns or rows that one thread takes. A product with fewer would spend its time on packing.
const STRIP: usize = 128;
/// Below this many products, threads cost more than they save.
pub const PARALLEL_PRODUCTS: f64 = 4e6;

/// F₂₂ in strips of columns. If it is symmetric, each strip starts at its own diagonal block.
pub struct Update<U> {
    pub size: usize,
    is_triangle: bool,
    values: Vec<U>,
}

pub struct FrontStrip<'a, U> {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
    pub values: &'a mut [U],
}

impl<U: DenseScalar> Update<U> {
    pub fn new(size: usize, form: Form) -> Self {
        let mut this = Self { size, is_triangle: form != Form::General, values: Vec::new() };
        this.values = zeros(this.start_of(size));
        this
    }

    fn first_row(&self, column: usize) -> usize {
        if self.is_triangle { column / STRIP * STRIP } else { 0 }
    }

    fn start_of(&self, column: usize) -> usize {
        let skipped = self.first_row(column);
        let skipped_before = skipped * skipped.saturating_sub(STRIP) / 2;
        column * self.size - skipped_before - (column - skipped) * skipped
    }

    /// The first row of a column that counts, and its entries from there on.
    #[inline]
    pub fn column(&self, column: usize) -> (usize, &[U]) {
        let first = if self.is_triangle { column } else { 0 };
        let start = self.start_of(column) + first - self.first_row(column);
        (first, &self.values[start..][..self.size - first])
    }

    pub fn strips(&mut self) -> Vec<FrontStrip<'_, U>> {
        let size = self.size;
        let is_triangle = self.is_triangle;
        let mut rest = &mut self.values[..];
        let strip = |first: usize| {
            let columns = first..size.min(first + STRIP);
            let rows = if is_triangle { first..size } else { 0..size };
            let values = rest.split_off_mut(..rows.len() * columns.len())?;
            Some(FrontStrip { columns, rows, values })
        };
        (0..size).step_by(STRIP).filter_map(strip).collect()
    }
}

/// Does the jobs on all cores if they hold so many `products` in all.
pub fn share_out<J: Send>(jobs: Vec<J>, products: f64, work: impl Fn(J) + Sync + Send) {
    parallel::map_if(products >= PARALLEL_PRODUCTS, jobs, work);
}

/// Eliminates one pivot for each of the `swaps`, and notes there the row that it was exchanged with.
pub fn eliminate<U: DenseScalar>(
    form: Form,
    panel: &mut [U],
    swaps: &mut [u32],
    update: &mut Update<U>,
) {
    let pivots = swaps.len();
    let border = update.size;
    let (columns, rows) = panel.split_at_mut((pivots + border) * pivots);
    let (mut block, mut lower) =
        MatMut::from_column_major_slice_mut(columns, pivots + border, pivots)
            .split_at_row_mut(pivots);
    let products = (pivots * border * border) as f64;
    let mut subtract = |lower: MatRef<U>, upper: MatRef<U>| {
        share_out(update.strips(), products, |FrontStrip { columns, rows, values }| {
            let strip = MatMut::from_column_major_slice_mut(values, rows.len(), columns.len());
            subtract_product(strip, lower.get(rows, ..), upper.get(columns, ..).transpose());
        });
    };
    if form == Form::General {
        let mut upper = MatMut::from_column_major_slice_mut(rows, border, pivots);
        factor_lu(block.rb_mut(), 0..pivots, swaps);
        swap_columns(upper.rb_mut(), swaps);
        by_strips_of_rows(lower.rb_mut(), |rows| {
            solve_lower_triangular_in_place(block.rb().transpose(), rows.transpose_mut(), Par::Seq);
        });
        by_strips_of_rows(upper.rb_mut(), |rows| {
            solve_unit(block.rb(), Conj::No, rows.transpose_mut())
        });
        subtract(lower.rb(), upper.rb());
    } else {
        factor_ldl(form, block.rb_mut(), 0..pivots, swaps);
        swap_columns(lower.rb_mut(), swaps);
        let upper = finish_columns(form, block.rb(), lower.rb_mut());
        subtract(lower.rb(), upper.as_ref());
    }
}

fn subtract_product<U: DenseScalar>(from: MatMut<U>, left: MatRef<U>, right: MatRef<U>) {
    matmul(from, Accum::Add, left, right, -U::ONE, Par::Seq);
}

fn solve_unit<U: DenseScalar>(lower: MatRef<U>, conj: Conj, on: MatMut<U>) {
    solve_unit_lower_triangular_in_place_with_conj(lower, conj, on, Par::Seq);
}

fn by_strips_of_rows<U: DenseScalar>(
    mut matrix: MatMut<U>,
    work: impl Fn(MatMut<U>) + Sync + Send,
) {
    let products = (matrix.nrows() * matrix.ncols().pow(2)) as f64;
    let mut strips = Vec::new();
    while matrix.nrows() > 0 {
        let count = matrix.nrows().min(STRIP);
        let (strip, rest) = matrix.split_at_row_mut(count);
        strips.push(strip);
        matrix = rest;
    }
    share_out(strips, products, work);
}

/// Gives `work` each strip with its first column.
fn by_strips_of_columns<U: DenseScalar>(
    mut matrix: MatMut<U>,
    depth: usize,
    work: impl Fn(usize, MatMut<U>) + Sync + Send,
) {
    let products = (matrix.nrows() * matrix.ncols() * depth) as f64;
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let count = matrix.ncols().min(STRIP);
        let (strip, rest) = matrix.split_at_col_mut(count);
        strips.push((strips.len() * STRIP, strip));
        matrix = rest;
    }
    share_out(strips, products, |(first, strip)| work(first, strip));
}

fn swap_columns<U: DenseScalar>(mut matrix: MatMut<U>, swaps: &[u32]) {
    for (column, &other) in swaps.iter().enumerate().filter(|&(at, &other)| at != other as usize) {
        faer::perm::swap_cols_idx(matrix.rb_mut(), column, other as usize);
    }
}

fn column<'a, U>(matrix: MatMut<'a, U>, at: usize) -> &'a mut [U] {
    matrix.col_mut(at).try_as_col_major_mut().expect("a front is stored by columns").as_slice_mut()
}

fn nonzero<U: DenseScalar>(pivot: U) -> U {
    if pivot.modulus() < ZERO_PIVOT { U::ONE * REPLACEMENT } else { pivot }
}

/// The first of the `candidates`, unless another is much larger.
fn choose<U: DenseScalar>(candidates: Range<usize>, entry: impl Fn(usize) -> U) -> usize {
    let (mut best, mut largest) = (candidates.start, 0.0);
    let own = entry(best).modulus_squared();
    for at in candidates.clone() {
        let size = entry(at).modulus_squared();
        if size > largest {
            (best, largest) = (at, size);
        }
    }
    if own >= PIVOT_THRESHOLD.powi(2) * largest { candidates.start } else { best }
}

/// Factors some `columns` of a square block with row exchanges, once all earlier ones have updated them.
fn factor_lu<U: DenseScalar>(mut block: MatMut<U>, columns: Range<usize>, swaps: &mut [u32]) {
    let size = block.nrows();
    let Range { start, end } = columns.clone();
    if columns.len() > BLOCK / 2 {
        let middle = start.midpoint(end);
        factor_lu(block.rb_mut(), start..middle, swaps);
        let (left, right) =
            block.rb_mut().get_mut(start.., start..end).split_at_col_mut(middle - start);
        let (triangle, below) = left.rb().split_at_row(middle - start);
        by_strips_of_columns(right, middle - start, |_, strip| {
            let (mut top, bottom) = strip.split_at_row_mut(middle - start);
            solve_unit(triangle, Conj::No, top.rb_mut());
            subtract_product(bottom, below, top.rb());
        });
        return factor_lu(block, middle..end, swaps);
    }
    for step in columns {
        let best = choose(step..size, |row| block[(row, step)]);
        swaps[step] = to_u32(best);
        if best != step {
            faer::perm::swap_rows_idx(block.rb_mut(), step, best);
        }
        let (left, mut right) = block.rb_mut().split_at_col_mut(step + 1);
        let (pivot, multiples) = column(left, step)[step..].split_at_mut(1);
        pivot[0] = nonzero(pivot[0]);
        let inverse = U::ONE / pivot[0];
        multiples.iter_mut().for_each(|entry| *entry *= inverse);
        for later in 0..end - step - 1 {
            let (upper, rest) = column(right.rb_mut(), later)[step..].split_at_mut(1);
            rest.iter_mut()
                .zip(&*multiples)
                .for_each(|(entry, &multiple)| *entry -= multiple * upper[0]);
        }
    }
}

/// What an entry below the diagonal stands for above it.
#[inline(always)]
pub fn mirrored<U: Scalar>(form: Form, value: U) -> U {
    if form == Form::Hermitian { value.conjugate() } else { value }
}

/// Factors some `columns` of a square block's lower triangle, once all earlier ones have updated them.
/// D takes the place of L's diagonal.
fn factor_ldl<U: DenseScalar>(
    form: Form,
    mut block: MatMut<U>,
    columns: Range<usize>,
    swaps: &mut [u32],
) {
    let Range { start, end } = columns;
    if columns.len() <= BLOCK {
        return factor_small_ldl(form, block, columns, swaps);
    }
    let middle = start.midpoint(end);
    factor_ldl(form, block.rb_mut(), start..middle, swaps);
    let (left, right) = block.rb_mut().get_mut(.., start..end).split_at_col_mut(middle - start);
    let upper = Mat::from_fn(end - middle, middle - start, |row, at| {
        mirrored(form, left[(middle + row, at)] * left[(start + at, at)])
    });
    by_strips_of_columns(right, middle - start, |first, strip| {
        let upper = upper.as_ref().subrows(first, strip.ncols()).transpose();
        subtract_product(
            strip.get_mut(middle + first.., ..),
            left.rb().get(middle + first.., ..),
            upper,
        );
    });
    factor_ldl(form, block, middle..end, swaps);
}

fn factor_small_ldl<U: DenseScalar>(
    form: Form,
    mut block: MatMut<U>,
    columns: Range<usize>,
    swaps: &mut [u32],
) {
    let Range { start, end } = columns;
    for step in columns {
        let best = choose(step..end, |at| block[(at, at)]);
        swaps[step] = to_u32(best);
        if best != step {
            swap_symmetrically(form, block.rb_mut(), step, best);
        }
        let (left, mut right) = block.rb_mut().get_mut(..end, ..end).split_at_col_mut(step + 1);
        let (pivot, entries) = column(left, step)[step..].split_at_mut(1);
        // Rounding leaves a Hermitian pivot a tiny imaginary part.
        pivot[0] = nonzero((pivot[0] + mirrored(form, pivot[0])) * 0.5);
        let inverse = U::ONE / pivot[0];
        for later in 0..entries.len() {
            let factor = mirrored(form, entries[later]) * inverse;
            let rest = &mut column(right.rb_mut(), later)[step + 1 + later..];
            rest.iter_mut().zip(&entries[later..]).for_each(|(to, &entry)| *to -= entry * factor);
        }
        entries.iter_mut().for_each(|entry| *entry *= inverse);
    }
    if end < block.nrows() {
        let (triangle, below) = block.get_mut(start.., start..end).split_at_row_mut(end - start);
        finish_columns(form, triangle.rb(), below);
    }
}

/// Exchanges two unknowns, `first` < `second`, in a lower triangle.
fn swap_symmetrically<U: DenseScalar>(
    form: Form,
    mut block: MatMut<U>,
    first: usize,
    second: usize,
) {
    let size = block.nrows();
    let mut swap = |a: (usize, usize), b: (usize, usize), turn: Form| {
        (block[a], block[b]) = (mirrored(turn, block[b]), mirrored(turn, block[a]));
    };
    (0..first).for_each(|at| swap((first, at), (second, at), Form::Symmetric));
    (first + 1..second).for_each(|at| swap((at, first), (second, at), form));
    (second + 1..size).for_each(|at| swap((at, first), (at, second), Form::Symmetric));
    swap((first, first), (second, second), Form::Symmetric);
    swap((second, first), (second, first), form);
}

/// Turns the rows `below` a factored `triangle` into those of L. Returns the transpose of the rows of
/// D·Lᴴ that belong to them.
fn finish_columns<U: DenseScalar>(form: Form, triangle: MatRef<U>, mut below: MatMut<U>) -> Mat<U> {
    let conj = if form == Form::Hermitian { Conj::Yes } else { Conj::No };
    by_strips_of_rows(below.rb_mut(), |rows| solve_unit(triangle, conj, rows.transpose_mut()));
    let upper =
        Mat::from_fn(below.nrows(), below.ncols(), |row, at| mirrored(form, below[(row, at)]));
    for at in 0..below.ncols() {
        let inverse = U::ONE / triangle[(at, at)];
        column(below.rb_mut(), at).iter_mut().for_each(|entry| *entry *= inverse);
    }
    upper
}
