//! For a convolution on the points that a mask keeps: the inverse on the whole grid, exact where few points are missing.

use super::spectral::LOOKUP;
use super::woodbury::{self, Woodbury};
use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::{GridHint, sample};
use crate::method::{Enclosed, InCorner, InverseOfM, SharedMap};
use crate::operator::{BlockDiagonal, Convolution, LowRank, Mask, Operator};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::rank::best_inverse;
use crate::preconditioner::select::work::Work;
use crate::prepare::{ModeTest, NullSpace, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The steps that a well-conditioned kernel takes with any mask.
const FEWEST_STEPS: f64 = 8.0;
/// Writing a sparse A out on the whole grid, for each entry.
const EXTENSION: Work = Work::shared(8.0);

const NO_MASK: &str = "A has no mask";

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let iterative_floor = |system: &Prepared<T>| Cost { steps: FEWEST_STEPS, ..floor(system) };
    vec![
        Family::direct(Kind::Woodbury, Method::Woodbury, floor, propose_exact),
        Family::iterative(Kind::Embedding, iterative_floor, propose_corner),
    ]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let Some(mask) = &system.mask else { return Cost::default() };
    let apply = cost::filter::<T>(&mask.grid);
    Cost::direct(apply + system.a.sparse.nonzeros() as f64 * EXTENSION, apply)
}

fn propose_exact<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let mask = system.mask.as_ref().ok_or(NO_MASK)?;
    match &system.reduced {
        Some(a) => with_fixed_rows(system, &a.whole, mask, request),
        None => with_constraints(system, mask, request),
    }
}

/// On the whole grid each missing point has a row that fixes it, as an obstacle's points do. Only those at the rim
/// of a hole then add to the rank of N.
fn with_fixed_rows<T: Scalar>(
    system: &Arc<Prepared<T>>,
    a: &Sparse<T>,
    mask: &Arc<Mask>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    if 2 * a.stored_entries() > a.nonzeros() && !request.is_named {
        return Err("few rows of A are alike".into());
    }
    let cells = mask.grid.unknowns();
    let mut fixing = Sparse::zero(cells, cells);
    mask.missing_cells().for_each(|cell| fixing.push(cell..cell + 1, [(0, T::from(a.norm()))]));
    let mut whole = Prepared::new(&mask.extended(a).plus(1.0, &fixing).into());
    whole.hint = GridHint::new().shape(&mask.grid.shape()).components(mask.grid.components);
    let whole = Arc::new(whole);

    let is_woodbury = |family: &Family<T>| family.kind == Kind::Woodbury;
    let inner = best_inverse(whole.clone(), request, 1, is_woodbury)?;
    let description = format!("on the whole grid, {}", inner.description);
    let cost = inner.cost;
    let system = system.clone();
    let mask = mask.clone();
    let build = move || {
        let built = inner.build()?;
        if built.may_be_singular || built.null_space.dimension() > 0 {
            return Err("A may be singular, and other methods look for its null vectors".into());
        }
        let inverse = on_kept_points(&mask, built.inverse.clone(), whole.scale / system.scale);
        let rescaling =
            Determinant::of_multiple(system.scale / whole.scale, system.a.sparse.listed_rows());
        let outer = Built { condition: built.condition, ..Built::new(inverse, Arc::default()) };
        Ok(outer.with_determinant(move || Some(built.determinant()? * rescaling)))
    };
    Ok(Candidate::exact(request, description, cost, build))
}

/// Each missing point gets the load that makes x vanish there.
fn with_constraints<T: Scalar>(
    system: &Arc<Prepared<T>>,
    mask: &Arc<Mask>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let kernel = system.a.dense_kernel().filter(|kernel| kernel.toeplitz.is_none());
    let kernel = kernel.ok_or("woodbury needs a mask on a circulant or on a stencil")?;
    let limit = woodbury::rank_limit(mask.grid.unknowns(), request);
    let too_many = || {
        format!("woodbury makes up for {limit} points that are missing or differ, and A has more")
    };
    let room = limit.checked_sub(mask.missing()).ok_or_else(too_many)?;
    let (m, shift) = shifted(system, kernel.whole);
    let beside_the_kernel =
        Operator { sparse: system.a.sparse.clone(), terms: system.a.terms[1..].to_vec() };
    let n = Operator::from(Sparse::multiple_of_identity(system.size(), shift))
        .plus(-1.0, &beside_the_kernel);
    let mut factors = mask.extended_factors(&n.as_low_rank(room).ok_or_else(too_many)?);
    for replacement in NullSpace::default().add_modes(&m, &ModeTest::Impossible) {
        factors = factors.joined(1.0, &replacement);
    }
    let factors = factors.joined(
        1.0,
        &LowRank::picking(mask.grid.unknowns(), system.scale.recip(), mask.missing_cells()),
    );

    let m = BlockDiagonal::from(&m);
    let rank = factors.rank();
    let alone = cost::inverse_of(&m);
    let projection = (1 + factors.solves(&m)) as f64 * alone.apply + (rank as f64).powi(2) * LOOKUP;
    let cost = woodbury::cost::<T>(alone, rank, projection);
    let description = woodbury::describe(&m, rank);
    let scale = system.scale;
    let mask = mask.clone();
    let build = move || {
        let condition = m.condition();
        let whole = Woodbury::new(
            &m,
            Arc::new(InverseOfM { m: m.clone(), scale }),
            scale,
            factors,
            mask.missing(),
        );
        if whole.distance < SMALL_PIVOT / condition {
            return Err("A may be singular".into());
        }
        // The constraints' block of the capacitance matrix is the negative of what the lemma wants.
        let of_constraints = Determinant::of_swaps(mask.missing());
        let of_capacitance = whole.determinant_of_capacitance();
        let built = Built {
            condition,
            ..Built::new(on_kept_points(&mask, Arc::new(whole), 1.0), Arc::default())
        };
        Ok(built.with_determinant(move || {
            Some(m.determinant(scale)? * of_capacitance? * of_constraints)
        }))
    };
    Ok(Candidate::exact(request, description, cost, build))
}

fn on_kept_points<T>(mask: &Mask, map: SharedMap<T>, factor: f64) -> Enclosed<T> {
    Enclosed {
        way_in: mask.extension.clone(),
        map,
        way_out: mask.restriction.clone(),
        factor,
        rest: None,
    }
}

/// The `whole` convolution plus what most rows of A add to its diagonal, and that number.
fn shifted<T: Scalar>(system: &Prepared<T>, whole: &Arc<Convolution>) -> (Arc<Convolution>, T) {
    let shift = if whole.grid.has_row_weights() {
        T::ZERO
    } else {
        sample::typical_diagonal(&system.a.sparse)
    };
    (whole.shifted(shift.widen()), shift)
}

/// The same corner of the inverse. It differs from A⁻¹ by a rank of one for each point at the rim of the mask, and
/// by the more, the worse the kernel is conditioned.
fn propose_corner<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let mask = system.mask.as_ref().ok_or(NO_MASK)?;
    let kernel = system.a.dense_kernel().ok_or("A has no dense kernel")?;
    let corner = kernel.corner.ok_or(NO_MASK)?.clone();
    let (m, _) = shifted(system, kernel.whole);
    let inverse = m.inverse();
    let rim = m.grid.unknowns() - mask.kept();
    let mut steps = FEWEST_STEPS + inverse.condition.sqrt().min(rim as f64);
    if !inverse.is_definite {
        steps *= cost::INDEFINITE;
    }
    let cost = Cost { steps, ..cost::inverse_of::<T>(&(&m).into()) };
    let description = format!("the inverse of {m}, on the points that the mask keeps");
    let is_definite = inverse.is_definite;
    let scale = system.scale;
    let build = move || {
        let inverse = InCorner { corner, filter: m.inverse_filter(scale) };
        Ok(Built { condition: m.inverse().condition, ..Built::new(inverse, Arc::default()) })
    };
    Ok(Candidate::approximate(request, description, cost, build).definite(is_definite))
}
