//! The dense work in one front: its panels are factored, and what they make is taken from the slabs after them.

use super::analysis::Form;
use super::slab::{Extent, PANEL, Panel, STRIP, Slab};
use crate::index::to_u32;
use crate::parallel;
use crate::scalar::Scalar;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place_with_conj,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::{Accum, Conj, MatMut, MatRef, Par};
use std::ops::{DerefMut, Range};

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
/// The rows of a slab that one thread takes. Each packs the other factor of the product again.
const TALL_STRIP: usize = 4 * STRIP;
/// Below this many products, threads cost more than they save.
pub const PARALLEL_PRODUCTS: f64 = 4e6;

/// Does the jobs on all cores if they hold so many `products` in all.
pub fn share_out<J: Send, R: Send>(
    jobs: impl IntoIterator<Item = J>,
    products: f64,
    work: impl Fn(J) -> R + Sync,
) -> Vec<R> {
    parallel::map_if(products >= PARALLEL_PRODUCTS, jobs, work)
}

/// Eliminates one pivot for each of the `swaps`, and notes there the row of its panel that it was exchanged with.
pub fn factor_panels<U: DenseScalar>(form: Form, mut panels: &mut [Panel<U>], swaps: &mut [u32]) {
    while let Some(panel) = panels.split_off_first_mut() {
        factor_panel(form, panel, &mut swaps[panel.extent.columns.clone()]);
        let entries: usize = panels.iter().map(|later| later.values.len()).sum();
        share_out(&mut *panels, PANEL as f64 * entries as f64, |later| {
            subtract(form, panel, later)
        });
    }
}

fn factor_panel<U: DenseScalar>(form: Form, panel: &mut Panel<U>, swaps: &mut [u32]) {
    let pivots = swaps.len();
    let height = panel.extent.rows.len();
    let (columns, across) = panel.values.split_at_mut(height * pivots);
    let (mut block, mut lower) =
        MatMut::from_column_major_slice_mut(columns, height, pivots).split_at_row_mut(pivots);
    if form == Form::General {
        let mut upper = MatMut::from_column_major_slice_mut(across, height - pivots, pivots);
        factor_lu(block.rb_mut(), 0..pivots, swaps);
        swap_columns(upper.rb_mut(), swaps);
        by_strips_of_rows(lower, STRIP, pivots, |_, rows| {
            solve_lower_triangular_in_place(block.rb().transpose(), rows.transpose_mut(), Par::Seq);
        });
        by_strips_of_rows(upper, STRIP, pivots, |_, rows| {
            solve_unit(block.rb(), Conj::No, rows.transpose_mut())
        });
    } else {
        factor_ldl(form, block.rb_mut(), 0..pivots, swaps);
        swap_columns(lower.rb_mut(), swaps);
        finish_columns(form, block.rb(), lower);
    }
}

/// Takes what a factored `panel` makes from a `later` slab of its front.
pub fn subtract<U: DenseScalar>(
    form: Form,
    panel: &Panel<U>,
    later: &mut Slab<impl DerefMut<Target = [U]>>,
) {
    let pivots = panel.extent.columns.len();
    let Range { start: top, end: bottom } = panel.extent.rows;
    let Extent { columns, rows, .. } = &later.extent;
    let (own, across) = panel.values.split_at((bottom - top) * pivots);
    let own = MatRef::from_column_major_slice(own, bottom - top, pivots);
    let formed;
    let upper = if form == Form::General {
        MatRef::from_column_major_slice(across, panel.extent.across, pivots)
            .subrows(columns.start - pivots, columns.len())
    } else {
        formed = mirrored_rows(form, own, columns.start - top..columns.end - top);
        MatRef::from_column_major_slice(&formed, columns.len(), pivots)
    };
    let lower = own.subrows(rows.start - top, rows.len());
    let target = MatMut::from_column_major_slice_mut(&mut later.values, rows.len(), columns.len());
    by_strips_of_rows(target, TALL_STRIP, pivots, |first, strip| {
        let lower = lower.subrows(first, strip.nrows());
        subtract_product(strip, lower, upper.transpose());
    });
}

/// The transpose of those columns of D·Lᴴ that mirror some `rows` of L. The `factors` have D on their diagonal.
fn mirrored_rows<U: DenseScalar>(form: Form, factors: MatRef<U>, rows: Range<usize>) -> Vec<U> {
    let mut entries = Vec::with_capacity(rows.len() * factors.ncols());
    for (step, column) in factors.col_iter().enumerate() {
        let column = column.try_as_col_major().expect("a front is stored by columns").as_slice();
        let pivot = column[step];
        entries.extend(column[rows.clone()].iter().map(|&entry| mirrored(form, entry * pivot)));
    }
    entries
}

fn subtract_product<U: DenseScalar>(from: MatMut<U>, left: MatRef<U>, right: MatRef<U>) {
    matmul(from, Accum::Add, left, right, -U::ONE, Par::Seq);
}

fn solve_unit<U: DenseScalar>(lower: MatRef<U>, conj: Conj, on: MatMut<U>) {
    solve_unit_lower_triangular_in_place_with_conj(lower, conj, on, Par::Seq);
}

/// Gives `work` each strip with its first row. Each entry takes `depth` products.
fn by_strips_of_rows<U: DenseScalar>(
    mut matrix: MatMut<U>,
    height: usize,
    depth: usize,
    work: impl Fn(usize, MatMut<U>) + Sync + Send,
) {
    if matrix.nrows() <= height {
        return work(0, matrix);
    }
    let products = matrix.nrows() as f64 * (matrix.ncols() * depth) as f64;
    let mut strips = Vec::new();
    while matrix.nrows() > 0 {
        let count = matrix.nrows().min(height);
        let (strip, rest) = matrix.split_at_row_mut(count);
        strips.push((strips.len() * height, strip));
        matrix = rest;
    }
    share_out(strips, products, |(first, strip)| work(first, strip));
}

/// The same for strips of columns.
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
    let upper = mirrored_rows(form, left.rb().get(start.., ..), middle - start..end - start);
    let upper = MatRef::from_column_major_slice(&upper, end - middle, middle - start);
    by_strips_of_columns(right, middle - start, |first, strip| {
        let upper = upper.subrows(first, strip.ncols()).transpose();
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

/// Turns the rows `below` a factored `triangle` into those of L.
fn finish_columns<U: DenseScalar>(form: Form, triangle: MatRef<U>, below: MatMut<U>) {
    let conj = if form == Form::Hermitian { Conj::Yes } else { Conj::No };
    by_strips_of_rows(below, STRIP, triangle.ncols(), |_, mut rows| {
        solve_unit(triangle, conj, rows.rb_mut().transpose_mut());
        for at in 0..rows.ncols() {
            let inverse = U::ONE / triangle[(at, at)];
            column(rows.rb_mut(), at).iter_mut().for_each(|entry| *entry *= inverse);
        }
    });
}
