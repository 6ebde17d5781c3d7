//! M⁻¹ by Fourier, sine and cosine transforms: alone, or exact with Woodbury's correction.

use super::woodbury::{self, MAX_RANK, Woodbury};
use crate::algebra::determinant::Determinant;
use crate::algebra::factor::Factorization;
use crate::algebra::factor::dense::Lu;
use crate::analyse::{BandShape, Fit};
use crate::method::InverseOfM;
use crate::operator::{BlockDiagonal, Convolution, LowRank, Perturbation, Splitting};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT, despite_noise};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Outline, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::{ModeTest, NullSpace, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A circulant stands in for a line with other boundary conditions, under Woodbury's correction, up to
/// this condition. The capacitance matrix then keeps three digits, which refinement needs.
const CORRECTED_CIRCULANT_CONDITION: f64 = 1e13;
/// A circulant preconditions such a line without a correction up to this condition. Beyond it, the wrong
/// ends cost more steps than the cheaper transform saves.
const PLAIN_CIRCULANT_CONDITION: f64 = 1e4;
/// A band that reaches no further than this from the diagonal is factored in less time than its stencil
/// takes to find.
const NARROW_BAND: usize = 3;
/// Forming N, for each entry of A that is stored.
const SUBTRACTION: Work = Work::shared(16.0);
/// Looking up the images of M⁻¹ that make one entry of the capacitance matrix.
pub const LOOKUP: Work = Work::shared(60.0);
/// The steps that plane elasticity takes with an M that is A without its mixed derivatives.
const STEPS_WITHOUT_MIXED_TERMS: f64 = 50.0;

/// Where M comes from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Given,
    /// The plain circulant of a stencil on a line.
    Circulant,
    /// The stencil with the boundary conditions that were found.
    OnGrid,
}

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let exact = |propose| Family::direct(Kind::Woodbury, Method::Woodbury, floor, propose);
    let plain = |propose| {
        Family::iterative(
            Kind::Plain,
            |system| Cost { steps: cost::STEPS_UNSEEN, ..floor(system) },
            propose,
        )
    };
    vec![
        Family {
            floor: |_| Cost::default(),
            ..exact(|system, request| propose_exact(system, request, Origin::Given))
        },
        exact(|system, request| propose_exact(system, request, Origin::Circulant)),
        exact(|system, request| propose_exact(system, request, Origin::OnGrid))
            .with_closer_floor(floor_with_boundaries),
        plain(|system, request| propose_plain(system, request, Origin::Given)),
        plain(|system, request| propose_plain(system, request, Origin::Circulant)),
        plain(|system, request| propose_plain(system, request, Origin::OnGrid))
            .with_closer_floor(floor_by_fit),
    ]
}

/// Finding M's eigenvalues and planning its transforms takes about as long as one product with M⁻¹.
fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let a = &system.a.sparse;
    let one_axis = cost::transform::<T>(system.size());
    if system.given.is_some() {
        return Cost::direct(2.0 * one_axis, one_axis);
    }
    if BandShape::typical_reach(a) <= NARROW_BAND || system.lines().is_some() {
        return Cost::direct(cost::GRID_SEARCH + 2.0 * one_axis, one_axis);
    }
    let apply = match system.structure() {
        Some(structure) => cost::filter::<T>(&structure.with_stencil.grid),
        None => one_axis,
    };
    Cost::direct(apply + a.stored_entries() as f64 * SUBTRACTION, apply)
}

/// Boundary conditions that M lacks give N a rank that no sample of all rows shows, and forming N to find it
/// out can take as long as another method's whole set-up.
fn floor_with_boundaries<T: Scalar>(system: &Prepared<T>) -> Cost {
    let rank = system.structure().map_or(0, |structure| structure.boundary_rank(&system.a.sparse));
    woodbury::cost::<T>(floor(system), rank, (rank as f64).powi(2) * LOOKUP)
}

/// Where M fits badly, this spares finding its eigenvalues.
fn floor_by_fit<T: Scalar>(system: &Prepared<T>) -> Cost {
    let m = m_to_iterate_with(system, Origin::OnGrid);
    let steps = m.map_or(cost::STEPS_UNSEEN, |m| expected_steps(system, Origin::OnGrid, &m));
    Cost { steps, ..floor(system) }
}

fn circulant<T: Scalar>(system: &Prepared<T>, max_condition: f64) -> Option<&Arc<Convolution>> {
    let m = system.structure()?.circulant.as_ref()?;
    (!m.inverse().is_singular && m.inverse().condition <= max_condition).then_some(m)
}

fn m_to_correct<T: Scalar>(system: &Prepared<T>, source: Origin) -> Option<BlockDiagonal<T>> {
    Some(match source {
        Origin::Given => system.given.as_ref()?.m.clone(),
        Origin::Circulant => circulant(system, CORRECTED_CIRCULANT_CONDITION)?.into(),
        Origin::OnGrid => (&system.structure()?.with_stencil).into(),
    })
}

fn m_to_iterate_with<T: Scalar>(system: &Prepared<T>, source: Origin) -> Option<BlockDiagonal<T>> {
    Some(match source {
        Origin::Given => system.given.as_ref()?.m.clone(),
        Origin::Circulant => circulant(system, PLAIN_CIRCULANT_CONDITION)?.into(),
        Origin::OnGrid => system.structure()?.preconditioner(&system.a.sparse).into(),
    })
}

fn fit<T: Scalar>(system: &Prepared<T>, m: &BlockDiagonal<T>) -> Option<Fit> {
    Some(Fit::of_stencil(&system.reduced.as_ref()?.free, m.single()?))
}

fn perturbation<T: Scalar>(
    system: &Prepared<T>,
    source: Origin,
    m: &BlockDiagonal<T>,
) -> Perturbation<T> {
    match &system.given {
        Some(given) if source == Origin::Given && system.fixed_rows().is_empty() => {
            given.perturbation()
        }
        _ => Splitting::new(&system.a, m.clone()).ignoring(system.fixed_rows()).perturbation(),
    }
}

fn propose_exact<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    source: Origin,
) -> OrRefusal<Candidate<T>> {
    let refusal = || {
        format!(
            "woodbury needs an N of rank at most {MAX_RANK}, and no M was found that leaves one"
        )
    };
    // The correction can make up for the null modes of one convolution, but not for those of blocks.
    let is_usable = |m: &BlockDiagonal<T>| m.single().is_some() || m.singular_block().is_none();
    let m = m_to_correct(system, source).filter(is_usable).ok_or_else(refusal)?;
    let limit = woodbury::rank_limit(m.size(), request);
    if fit(system, &m).is_some_and(|fit| fit.least_rank > limit as f64) {
        return Err(refusal().into());
    }
    let Perturbation { n, noise } = perturbation(system, source, &m);
    let factors = n.as_low_rank(limit).ok_or_else(refusal)?;

    let rank = factors.rank();
    let alone = cost::inverse_of(&m);
    let projection = (1 + factors.solves(&m)) as f64 * alone.apply + (rank as f64).powi(2) * LOOKUP;
    let cost = woodbury::cost::<T>(alone, rank, projection);
    let description = woodbury::describe(&m, rank);
    let outline = Outline::new(m.single().map(|m| &m.grid), &n, Some(rank));
    let system = system.clone();
    let build = move || Ok(build_exact(&system, source, m, factors, noise));
    Ok(Candidate::exact(request, description, cost, build).outlined(move || outline.clone()))
}

fn build_exact<T: Scalar>(
    system: &Prepared<T>,
    source: Origin,
    m: BlockDiagonal<T>,
    mut factors: LowRank<T>,
    noise: f64,
) -> Built<T> {
    let mut null_space = NullSpace::default();
    if let Some(m) = m.single() {
        // The inverse is that of an M̃ whose zero eigenvalues are replaced. Where A lacks such a null
        // vector, Woodbury's formula takes the replacement back along with N.
        for replacement in null_space.add_modes(m, &mode_test(system, source)) {
            factors = factors.joined(1.0, &replacement);
        }
    }
    let mut built = alone(system, &m, Arc::new(null_space));
    if source == Origin::Given && system.is_given_m() && m.singular_block().is_some() {
        built.singularity = Some("A has a zero eigenvalue");
    }
    let of_m = {
        let m = m.clone();
        let fixed = system.fixed_rows().to_vec();
        let scale = system.scale;
        move || {
            Some(m.determinant(scale)? * determinant_in_fixed_rows(&m, &fixed, scale)?.inverse())
        }
    };
    if factors.rank() == 0 {
        let has_all_null_modes = m.singular_block().is_none() || built.null_space.dimension() > 0;
        let norm = m.inverse_norm().filter(|_| has_all_null_modes);
        let inverse_norm = norm.and_then(|norm| despite_noise(norm, noise));
        return Built { inverse_norm, ..built }.with_determinant(of_m);
    }

    let woodbury = Woodbury::new(&m, built.inverse, system.scale, factors, 0);
    let known = built.null_space.dimension();
    let has_small_pivot = woodbury.distance < SMALL_PIVOT;
    if has_small_pivot && system.floating_components().dimension() > known {
        built.null_space = all_null_vectors(system, source, &m);
    }
    let may_be_singular = woodbury.is_singular && built.null_space.dimension() == known;
    let of_capacitance = woodbury.determinant_of_capacitance();
    Built { inverse: Arc::new(woodbury), may_be_singular, ..built }
        .with_determinant(move || Some(of_m()? * of_capacitance?))
}

/// M's own equations fill the `fixed` rows, and their block is a factor of the determinant that A does not have.
fn determinant_in_fixed_rows<T: Scalar>(
    m: &BlockDiagonal<T>,
    fixed: &[usize],
    scale: f64,
) -> Option<Determinant> {
    /// A dense LU of this size takes a fraction of a second.
    const MOST_ROWS: usize = 2048;
    if fixed.is_empty() {
        return Some(Determinant::ONE);
    }
    let m = m.single()?;
    let rows = Vec::from_iter(fixed.iter().copied().filter(|&row| m.acts_on(row)));
    if rows.is_empty() || rows.len() > MOST_ROWS {
        return rows.is_empty().then_some(Determinant::ONE);
    }
    let mut transposed = vec![T::ZERO; rows.len().pow(2)];
    for (&row, entries) in rows.iter().zip(transposed.chunks_mut(rows.len())) {
        for (offset, value) in m.row(row) {
            if let Ok(column) = rows.binary_search(&row.wrapping_add_signed(offset)) {
                entries[column] = T::narrow(value * scale);
            }
        }
    }
    let lu = Lu::new(transposed, rows.len());
    Factorization::<T>::determinant(&lu).filter(|_| lu.distance >= SMALL_PIVOT)
}

fn propose_plain<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    source: Origin,
) -> OrRefusal<Candidate<T>> {
    let m = m_to_iterate_with(system, source).ok_or("no M was found in A")?;
    let mut steps = expected_steps(system, source, &m);
    let has_indefinite_block = m.convolutions().any(|m| !m.inverse().is_definite);
    if has_indefinite_block && source != Origin::Given {
        steps *= cost::INDEFINITE;
    }
    let is_definite = !has_indefinite_block && !m.has_custom_block();
    let description = m.to_string();
    let cost = Cost { steps, ..cost::inverse_of(&m) };
    let outline = {
        let (system, m) = (system.clone(), m.clone());
        move || {
            Outline::new(m.single().map(|m| &m.grid), &perturbation(&system, source, &m).n, None)
        }
    };
    let system = system.clone();
    let build = move || Ok(alone(&system, &m, all_null_vectors(&system, source, &m)));
    let candidate = Candidate::approximate(request, description, cost, build);
    Ok(candidate.definite(is_definite).outlined(outline))
}

fn expected_steps<T: Scalar>(system: &Prepared<T>, source: Origin, m: &BlockDiagonal<T>) -> f64 {
    let Some(own_fit) = fit(system, m) else { return cost::STEPS_UNSEEN };
    let whole_stencil_fits = || {
        let whole = m_to_correct(system, source);
        whole.and_then(|whole| fit(system, &whole)).is_some_and(|fit| fit.is_close())
    };
    if source == Origin::OnGrid && !own_fit.is_close() && whole_stencil_fits() {
        STEPS_WITHOUT_MIXED_TERMS
    } else {
        own_fit.steps()
    }
}

fn mode_test<T: Scalar>(system: &Prepared<T>, source: Origin) -> ModeTest<'_, T> {
    match &system.reduced {
        _ if source == Origin::Given && system.is_given_m() => ModeTest::AIsM,
        Some(a) => ModeTest::Against(a),
        None => ModeTest::Impossible,
    }
}

/// Those of A's floating components, and those that it shares with M.
fn all_null_vectors<T: Scalar>(
    system: &Prepared<T>,
    source: Origin,
    m: &BlockDiagonal<T>,
) -> Arc<NullSpace<T>> {
    let mut null_space = system.floating_components().clone();
    if let Some(m) = m.single().filter(|m| m.inverse().is_singular) {
        if system.a.has_custom_term() {
            let mut of_m = NullSpace::default();
            of_m.add_modes(m, &ModeTest::AIsM);
            return system.shared_null_space(Arc::new(of_m));
        }
        Arc::make_mut(&mut null_space).add_modes(m, &mode_test(system, source));
    }
    null_space
}

/// M⁻¹ with no correction.
fn alone<T: Scalar>(
    system: &Prepared<T>,
    m: &BlockDiagonal<T>,
    null_space: Arc<NullSpace<T>>,
) -> Built<T> {
    let inverse = InverseOfM { m: m.clone(), scale: system.scale };
    Built { condition: m.condition(), ..Built::new(inverse, null_space) }
}
