//! The functions that make a solver, change its A, and free it.

use crate::form::{Form, Stencil};
use crate::handle::{Solver, doubles};
use crate::options::Options;
use crate::outcome::{Outcome, bad_input, guarded};
use crate::pattern::{Lent, Pattern};
use crate::pointers::{check, slice, text};
use nearcirc::{Axis, Grid, Index, Wall};
use std::ffi::{c_char, c_int};

const MOST_AXES: usize = 3;

/// Sets up for a sparse A of n rows, and looks for its grid. On failure `*solver` is NULL.
///
/// `starts` has n + 1 entries, and says where each row begins in `columns` and `values`. All indices count from
/// `starts[0]`, which is 0 or 1. A row's entries may come in any order, and repeated ones add up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_from_csr(
    n: usize,
    starts: *const c_int,
    columns: *const c_int,
    values: *const f64,
    options: *const c_char,
    solver: *mut *mut Solver,
) -> c_int {
    // SAFETY: here and below, the caller gives the arrays that the comment names.
    unsafe {
        create(options, solver, |options| of_rows(Lent::new(n, starts, columns)?, values, options))
    }
}

/// `nearcirc_from_csr` with indices of 64 bits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_from_csr64(
    n: usize,
    starts: *const i64,
    columns: *const i64,
    values: *const f64,
    options: *const c_char,
    solver: *mut *mut Solver,
) -> c_int {
    unsafe {
        create(options, solver, |options| of_rows(Lent::new(n, starts, columns)?, values, options))
    }
}

/// Sets up for A = M − N, where M is the circulant with this first `column` of n numbers.
///
/// N is in compressed rows, as for `nearcirc_from_csr`. If `starts` is NULL, N is zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_from_circulant(
    n: usize,
    column: *const f64,
    starts: *const c_int,
    columns: *const c_int,
    values: *const f64,
    options: *const c_char,
    solver: *mut *mut Solver,
) -> c_int {
    let make = |options: &Options| unsafe {
        refuse_modes(options)?;
        let pattern = if starts.is_null() {
            Pattern::empty(n)
        } else {
            Lent::new(n, starts, columns)?.copied()
        }?;
        let column = slice("column", column, doubles(n, options.is_complex))?;
        let values = slice("values", values, doubles(pattern.entries(), options.is_complex))?;
        Ok(Solver::new(Form::Circulant(pattern), &[column, values].concat(), options)?)
    };
    unsafe { create(options, solver, make) }
}

/// Sets up for a stencil with one of the `weights` for each of its `terms`, on a grid of one to three `axes`.
///
/// `shape` has the points along each axis, the last one fastest. So Fortran lists its axes backwards. `offsets` has
/// for each term, one after another, the step along each axis to the neighbour that it weighs. The option `mode`
/// says what lies beyond the ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_from_stencil(
    axes: usize,
    shape: *const usize,
    terms: usize,
    offsets: *const c_int,
    weights: *const f64,
    options: *const c_char,
    solver: *mut *mut Solver,
) -> c_int {
    let make = |options: &Options| unsafe {
        let stencil = read_stencil(axes, shape, terms, offsets, options)?;
        of_stencil(stencil, weights, options)
    };
    unsafe { create(options, solver, make) }
}

/// `nearcirc_from_stencil` with coefficients that vary. `weights` has for each term, one after another, an array
/// shaped like the grid: the weight of that neighbour in each point's row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_from_stencil_arrays(
    axes: usize,
    shape: *const usize,
    terms: usize,
    offsets: *const c_int,
    weights: *const f64,
    options: *const c_char,
    solver: *mut *mut Solver,
) -> c_int {
    let make = |options: &Options| unsafe {
        let stencil =
            Stencil { varies: true, ..read_stencil(axes, shape, terms, offsets, options)? };
        of_stencil(stencil, weights, options)
    };
    unsafe { create(options, solver, make) }
}

/// Takes new values for the same pattern, as in a time loop. It keeps as much of the set-up as still pays. On failure
/// the solver is as it was.
///
/// `values` are laid out as they were at first. For a circulant they are its column, and then the values of N.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_update(solver: *mut Solver, values: *const f64) -> c_int {
    guarded(|| unsafe { Solver::lock(solver)?.update(values) })
}

/// Frees a solver. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nearcirc_free(solver: *mut Solver) {
    if !solver.is_null() {
        // This leaves the latest error, which a caller may print once it has tidied up.
        let _ = std::panic::catch_unwind(|| drop(unsafe { Box::from_raw(solver) }));
    }
}

unsafe fn create(
    options: *const c_char,
    solver: *mut *mut Solver,
    make: impl FnOnce(&Options) -> Outcome<Solver>,
) -> c_int {
    guarded(|| {
        check("solver", solver, 1)?;
        unsafe { solver.write(std::ptr::null_mut()) };
        let made = make(&Options::parse(unsafe { text("options", options) }?)?)?;
        unsafe { solver.write(Box::into_raw(Box::new(made))) };
        Ok(())
    })
}

unsafe fn of_rows<I: Index + Into<i64>>(
    rows: Lent<I>,
    values: *const f64,
    options: &Options,
) -> Outcome<Solver> {
    refuse_modes(options)?;
    let values =
        unsafe { slice("values", values, doubles(rows.columns.len(), options.is_complex)) }?;
    Solver::of_rows(&rows, values, options)
}

unsafe fn of_stencil(stencil: Stencil, weights: *const f64, options: &Options) -> Outcome<Solver> {
    let form = Form::Stencil(stencil);
    let weights = unsafe { slice("weights", weights, doubles(form.values(), options.is_complex)) }?;
    Ok(Solver::new(form, weights, options)?)
}

fn refuse_modes(options: &Options) -> Outcome<()> {
    if options.modes.is_empty() {
        Ok(())
    } else {
        Err(bad_input("`mode` goes with a stencil; leave it out"))
    }
}

unsafe fn read_stencil(
    axes: usize,
    shape: *const usize,
    terms: usize,
    offsets: *const c_int,
    options: &Options,
) -> Outcome<Stencil> {
    if !(1..=MOST_AXES).contains(&axes) || terms == 0 {
        return Err(bad_input(format!(
            "the stencil has {axes} axes and {terms} terms; it needs 1 to {MOST_AXES} axes, and a term at least"
        )));
    }
    let shape = unsafe { slice("shape", shape, axes) }?.to_vec();
    // It refuses an empty axis, and more points than can be counted.
    Grid::new(shape.iter().map(|&points| Axis::new(points, Wall::Dirichlet)))?;
    let offsets = unsafe { slice("offsets", offsets, terms.saturating_mul(axes)) }?;
    let offsets = offsets.iter().map(|&step| step as isize).collect();
    Ok(Stencil { shape, offsets, modes: options.modes.clone(), varies: false })
}
