//! M⁻¹ by Fourier, sine and cosine transforms: alone, or exact with Woodbury's correction.

use super::candidate::{OrRefusal, SMALL_PIVOT};
use super::cost::{self, NANOSECOND};
use super::woodbury::{self, MAX_RANK, Woodbury};
use super::{Built, Candidate, Cost, Family, Outline};
use crate::analyse::{BandShape, Fit};
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, solve_m};
use crate::operator::{BlockDiagonal, LowRank, Operator, Splitting};
use crate::prepare::{NullSpace, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A circulant stands in for a line with walls only if it is better conditioned than this: under
/// Woodbury's correction, and alone.
const RING_CONDITION: [f64; 2] = [1e13, 1e4];
/// Finding M's eigenvalues and planning its transforms, in products with M⁻¹.
const SETUP_FILTERS: f64 = 1.0;
/// Forming N, for each entry of A that is stored.
const SUBTRACTION: f64 = 8.0 * NANOSECOND;
const NARROW_BAND: usize = 3;
/// Looking up one entry of M⁻¹.
const LOOKUP: f64 = 15.0 * NANOSECOND;
/// What to expect of an M that the user gave and that cannot be compared with A.
const STEPS_UNSEEN: f64 = 20.0;
/// And of one that is A without its mixed derivatives.
const STEPS_WITHOUT_MIXED_TERMS: f64 = 50.0;

/// Where M comes from. `Structure` explains all but the first.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Given,
    Ring,
    OnGrid,
}

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let exact = |propose| Family {
        name: "woodbury",
        direct: Some(Method::Woodbury),
        needs_host: false,
        floor,
        propose,
    };
    let plain = |propose| Family {
        name: "plain",
        direct: None,
        needs_host: false,
        floor: |system| Cost { steps: STEPS_UNSEEN, ..floor(system) },
        propose,
    };
    vec![
        Family {
            floor: |_| Cost::default(),
            ..exact(|system, is_named| propose_exact(system, Source::Given, is_named))
        },
        exact(|system, is_named| propose_exact(system, Source::Ring, is_named)),
        exact(|system, is_named| propose_exact(system, Source::OnGrid, is_named)),
        plain(|system, _| propose_plain(system, Source::Given)),
        plain(|system, _| propose_plain(system, Source::Ring)),
        plain(|system, _| propose_plain(system, Source::OnGrid)),
    ]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let (line, a) = (cost::transform::<T>(system.size()), &system.a.sparse);
    // A narrow band, or a full matrix, is factored sooner than its stencil is found.
    if system.given.is_some() || BandShape::typical_reach(a) <= NARROW_BAND || cost::is_full(a) {
        return Cost::direct(
            if system.given.is_none() { cost::analysis(a) } else { 0.0 } + 2.0 * line,
            line,
        );
    }
    let filter = system
        .structure()
        .map_or(line, |structure| cost::filter::<T>(&structure.with_stencil.grid));
    Cost::direct(SETUP_FILTERS * filter + SUBTRACTION * a.stored_entries() as f64, filter)
}

fn find_m<T: Scalar>(
    system: &Prepared<T>,
    source: Source,
    is_exact: bool,
) -> Option<BlockDiagonal<T>> {
    let m = match source {
        Source::Given => return Some(system.given.as_ref()?.m.clone()),
        Source::Ring => system.structure()?.ring.as_ref().filter(|ring| {
            !ring.inverse().is_singular
                && ring.inverse().condition <= RING_CONDITION[usize::from(!is_exact)]
        })?,
        Source::OnGrid if is_exact => &system.structure()?.with_stencil,
        Source::OnGrid => system.structure()?.preconditioner(&system.a.sparse),
    };
    Some(m.into())
}

fn fit<T: Scalar>(system: &Prepared<T>, m: &BlockDiagonal<T>) -> Option<Fit> {
    Some(Fit::of_stencil(&system.reduced.as_ref()?.free, m.single()?))
}

/// N without its noise.
fn perturbation<T: Scalar>(
    system: &Prepared<T>,
    source: Source,
    m: &BlockDiagonal<T>,
) -> Operator<T> {
    match system
        .given
        .as_ref()
        .filter(|_| source == Source::Given && system.fixed_rows().is_empty())
    {
        Some(given) => given.significant(),
        None => Splitting::new(&system.a, m.clone()).ignoring(system.fixed_rows()).significant(),
    }
}

pub(super) fn cost_of<T: Scalar>(m: &BlockDiagonal<T>) -> Cost {
    let apply = m.single().map_or(cost::transform::<T>(m.size()), |m| cost::filter::<T>(&m.grid));
    Cost::direct(SETUP_FILTERS * apply, apply)
}

fn propose_exact<T: Scalar>(
    system: &Arc<Prepared<T>>,
    source: Source,
    is_named: bool,
) -> OrRefusal<Candidate<T>> {
    let refusal = || {
        format!(
            "woodbury needs an N of rank at most {MAX_RANK}, and no M was found that leaves one"
        )
    };
    let m = find_m(system, source, true)
        .filter(|m| m.single().is_some() || m.singular_block().is_none());
    let m = m.ok_or_else(refusal)?;
    let (n, factors) = woodbury::low_rank(m.size(), fit(system, &m), is_named, || {
        perturbation(system, source, &m)
    })
    .ok_or_else(refusal)?;
    let (rank, alone) = (factors.rank(), cost_of(&m));
    let projection =
        (1 + factors.solves(&m)) as f64 * alone.apply + LOOKUP * 2.0 * (rank as f64).powi(2);
    let description = woodbury::describe(&m, rank);
    let outline = Outline::new(m.single().map(|m| &m.grid), &n, Some(rank));
    let is_m = source == Source::Given && system.is_given_m();
    let system = system.clone();
    let build = move || Ok(build_exact(&system, m, factors, is_m));
    Ok(Candidate::exact(description, woodbury::cost::<T>(alone, rank, projection), build)
        .outlined(move || outline.clone()))
}

fn build_exact<T: Scalar>(
    system: &Prepared<T>,
    m: BlockDiagonal<T>,
    factors: LowRank<T>,
    is_m: bool,
) -> Built<T> {
    let mut null_space = NullSpace::default();
    let replaced =
        m.single().map_or(Vec::new(), |m| null_space.add_modes(m, system.reduced.as_ref(), is_m));
    // M̃ differs from a singular M, and Woodbury's formula takes that back with N.
    let factors = replaced.iter().fold(factors, |all, more| all.joined(1.0, more));
    let mut built = alone(system, &m, Arc::new(null_space));
    if is_m && m.singular_block().is_some() {
        built.singularity = Some("A has a zero eigenvalue");
    }
    if factors.rank() == 0 {
        return built;
    }
    let mut projection = factors.project(&m);
    projection.response = projection
        .response
        .map(|response| response.map(|value| value * (m.scale() / system.scale)));
    let woodbury = Woodbury::new(built.inverse, system.scale, factors, projection);
    let known = built.null_space.dimension();
    if woodbury.capacitance.distance < SMALL_PIVOT && system.closed_pieces().dimension() > known {
        built.null_space = with_modes(system, &m);
    }
    let may_be_singular =
        woodbury.capacitance.is_singular() && built.null_space.dimension() == known;
    Built { inverse: Arc::new(woodbury), may_be_singular, ..built }
}

fn propose_plain<T: Scalar>(system: &Arc<Prepared<T>>, source: Source) -> OrRefusal<Candidate<T>> {
    let m = find_m(system, source, false).ok_or("no M was found in A")?;
    let has_stencil =
        |whole: BlockDiagonal<T>| fit(system, &whole).is_some_and(|fit| fit.is_close());
    let steps = match fit(system, &m) {
        Some(fit)
            if !fit.is_close()
                && source == Source::OnGrid
                && find_m(system, source, true).is_some_and(has_stencil) =>
        {
            STEPS_WITHOUT_MIXED_TERMS
        }
        fit => fit.map_or(STEPS_UNSEEN, |fit| fit.steps()),
    };
    let is_definite = !m.has_custom_block() && m.convolutions().all(|m| m.inverse().is_definite);
    let is_resonant = source != Source::Given && m.convolutions().any(|m| !m.inverse().is_definite);
    let steps = steps * if is_resonant { cost::INDEFINITE } else { 1.0 };
    let (description, cost) = (m.to_string(), Cost { steps, ..cost_of(&m) });
    let outline = {
        let (system, m) = (system.clone(), m.clone());
        move || Outline::new(m.single().map(|m| &m.grid), &perturbation(&system, source, &m), None)
    };
    let system = system.clone();
    let build = move || Ok(alone(&system, &m, with_modes(&system, &m)));
    Ok(Candidate::approximate(description, cost, build).definite(is_definite).outlined(outline))
}

/// The null vectors of A's closed pieces, and those that it shares with M.
fn with_modes<T: Scalar>(system: &Prepared<T>, m: &BlockDiagonal<T>) -> Arc<NullSpace<T>> {
    let mut null_space = system.closed_pieces().clone();
    if let Some(m) = m.single().filter(|m| m.inverse().is_singular) {
        let is_m = system.reduced.is_none() && system.is_given_m();
        Arc::make_mut(&mut null_space).add_modes(m, system.reduced.as_ref(), is_m);
    }
    null_space
}

pub(super) fn alone<T: Scalar>(
    system: &Prepared<T>,
    m: &BlockDiagonal<T>,
    null_space: Arc<NullSpace<T>>,
) -> Built<T> {
    Built {
        condition: m.condition(),
        ..Built::new(Spectral { m: m.clone(), scale: system.scale }, null_space)
    }
}

/// (scale · M)⁻¹.
struct Spectral<T> {
    m: BlockDiagonal<T>,
    scale: f64,
}

impl<T: Scalar> LinearMap<T> for Spectral<T> {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        solve_m(&self.m, self.scale, from, to)
    }

    fn can_batch(&self) -> bool {
        self.m.blocks().len() == 1
    }
}
