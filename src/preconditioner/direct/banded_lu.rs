//! A banded LDLᴴ or LU, with a border for periodic corners and dense rows and columns.

use super::anchors::anchors;
use crate::algebra::factor::Factorization;
use crate::algebra::factor::band::{BandLdl, BandLu, Reach};
use crate::algebra::factor::border::Bordered;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::{BandShape, Symmetry, sample};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::rank::check_room;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A pivot below this share of its row may be a zero and its rounding.
const ROUNDING_PIVOT: f64 = 1e-14;
/// So many rows meet a constraint in all but one of a thousand saddle points.
const SAMPLED_DIAGONALS: usize = 24;

/// The operations that factor one row, fitted to bands of 1 to 64 diagonals on each side.
struct RowOperations {
    fixed: f64,
    /// For each diagonal below the main one.
    each_multiplier: f64,
    /// For each entry that the row's elimination updates.
    each_update: f64,
}

const LDL: RowOperations = RowOperations { fixed: 4.0, each_multiplier: 2.0, each_update: 0.2 };
const LU: RowOperations = RowOperations { fixed: 12.0, each_multiplier: 4.0, each_update: 0.3 };
/// A solve, for each row. Each unknown waits for the one before it.
const SOLVE_ROW: Work = Work::serial(2.5);
/// A solve, for each entry of the factors.
const SOLVE_ENTRY: Work = Work::serial(0.6);
/// A border takes two solves with the band, and the products between them.
const SOLVES_WITH_A_BORDER: f64 = 2.5;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![Family::direct(Kind::BandedLu, Method::BandedLu, floor, propose).on_host()]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let reach = BandShape::typical_reach(&system.a.sparse);
    cost::<T>(system.size(), [reach; 2], 0, Symmetry::Hermitian)
}

pub(super) fn cost<T: Scalar>(
    size: usize,
    [below, above]: Reach,
    border: usize,
    symmetry: Symmetry,
) -> Cost {
    let (below, above) = (below as f64, above as f64);
    // Row exchanges widen U by the diagonals below. An LU also stores those exchanges and the rows' scales.
    let (row, width, entries) = match symmetry {
        Symmetry::Hermitian => (LDL, below, below + 1.0),
        Symmetry::General => (LU, below + above, 2.0 * below + above + 3.0),
    };
    let rows = size as f64 * cost::reals::<T>();
    let factor =
        rows * Work::serial(row.fixed + below * (row.each_multiplier + width * row.each_update));
    let solve = rows * (SOLVE_ROW + entries * SOLVE_ENTRY);
    Cost {
        setup: factor + border as f64 * solve,
        apply: if border > 0 { SOLVES_WITH_A_BORDER * solve } else { solve },
        once_for_a_batch: Work::NONE,
        steps: 1.0,
        has_dense_kernels: border > cost::LARGEST_IN_REGISTERS,
        memory: size as f64 * entries * size_of::<T>() as f64,
    }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let a =
        system.a.as_sparse().ok_or("banded-lu needs a sparse A, and this one has a dense part")?;
    let shape = BandShape::find(a);
    let system = system.clone();
    // A saddle point is Hermitian, and needs row exchanges all the same.
    let has_zero_diagonal =
        sample::rows(a, SAMPLED_DIAGONALS).into_iter().any(|row| a.at(row, row) == T::ZERO);
    let symmetry = if has_zero_diagonal { Symmetry::General } else { sample::symmetry(a) };
    let cost = cost::<T>(a.height, shape.reach, shape.border.len(), symmetry);
    let mut description =
        format!("a factorisation of its band of {} diagonals", shape.reach[0] + shape.reach[1] + 1);
    // The band alone may be singular where A is not.
    let is_stable = shape.border.is_empty();
    if !is_stable {
        description += &format!(" with a border of {}", shape.border.len());
    }
    Ok(Candidate::exact(request, description, cost, move || build(&system, &shape))
        .stable(is_stable))
}

fn build<T: Scalar>(
    system: &Prepared<T>,
    BandShape { reach, border }: &BandShape,
) -> OrRefusal<Built<T>> {
    let factor = |anchors: &[usize]| -> OrRefusal<(Arc<dyn Factorization<T>>, f64)> {
        let band =
            Sparse::without_unknowns(&system.a.sparse, border.iter().chain(anchors).copied());
        let is_hermitian = reach[0] == reach[1] && system.is_hermitian();
        if let Some(ldl) =
            is_hermitian.then(|| BandLdl::new(&band, system.scale, reach[0])).flatten()
        {
            let pivot = ldl.smallest_pivot;
            return Ok((Arc::new(ldl), pivot));
        }
        // A Hermitian A was priced as definite.
        check_room(
            system,
            Kind::BandedLu,
            &cost::<T>(band.height, *reach, border.len(), Symmetry::General),
        )?;
        let lu = BandLu::new(&band, system.scale, *reach);
        let pivot = lu.smallest_pivot;
        Ok((Arc::new(lu), pivot))
    };
    let (mut band, mut pivot) = factor(&[])?;
    let may_float = pivot < SMALL_PIVOT || !border.is_empty();
    let null_space = if may_float { system.floating_components().clone() } else { Arc::default() };
    let anchors = if may_float { anchors(system) } else { Vec::new() };
    if !anchors.is_empty() {
        drop(band);
        (band, pivot) = factor(&anchors)?;
    }
    let whole = Bordered::new(band, &system.a.sparse, system.scale, border, &anchors);
    let may_be_singular =
        if border.is_empty() { pivot < ROUNDING_PIVOT } else { whole.is_singular() };
    Ok(Built {
        may_be_singular,
        has_small_pivot: may_be_singular || pivot < SMALL_PIVOT,
        ..Built::new(Arc::new(whole) as Arc<dyn Factorization<T>>, null_space)
    })
}
