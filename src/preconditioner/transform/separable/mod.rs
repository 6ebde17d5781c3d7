//! The nearest separable M: exact with Woodbury's correction if N has low rank, or else alone.

mod correction;

use super::woodbury::{self, MAX_RANK, Woodbury};
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, Scaled, SharedMap};
use crate::operator::{AxisKind, LowRank, Perturbation, Separable};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT, despite_noise};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Outline, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use crate::transform::{Filter, Separated};
use std::sync::Arc;

/// Finding all eigenvectors of a symmetric pencil, in dense products of its size.
const SYMMETRIC_EIGEN_PRODUCTS: f64 = 8.0;
/// Finding all eigenvectors of an unsymmetric pencil, in dense products of its size.
const GENERAL_EIGEN_PRODUCTS: f64 = 30.0;
/// Finding eigenvectors holds ten complex matrices at once. This is for one entry of them.
const EIGEN_BYTES: f64 = 160.0;
/// The passes over a vector in the two dense products along an axis.
const DENSE_PASSES: f64 = 4.0;
/// Factoring the bands, for each real number of each diagonal.
const BAND_FACTOR: Work = Work { shared: 2.0, bytes: 32.0, ..Work::NONE };
/// Solving with the bands, for each real number of each diagonal.
const BAND_SOLVE: Work = Work { shared: 1.0, bytes: 16.0, ..Work::NONE };
const FEWEST_DIAGONALS: f64 = 3.0;
/// The passes over a vector that find the rows in which M differs from A.
const COMPARISON_PASSES: f64 = 8.0;
/// The share of a product with M⁻¹ that its band solves take, in a profile of Poisson's equation.
const BAND_SHARE: f64 = 0.25;
/// No M that leaves an N of high rank has been seen to take fewer steps than this.
const FEWEST_STEPS: f64 = 10.0;
/// An N of high rank holds contrasts that a sample mostly misses. They take about this many times the
/// steps that the sample promises.
const HIDDEN_DEFECTS: f64 = 2.0;

const NO_GRID: &str = "separable needs a sparse A on a grid of two or three axes, with a line \
                       along each that meets no obstacle";

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    vec![
        Family::direct(Kind::Separable, Method::Separable, floor, propose_exact),
        Family::iterative(
            Kind::Separable,
            |system| Cost { steps: FEWEST_STEPS, ..floor(system) },
            propose_plain,
        ),
    ]
}

/// A transform along one axis, and tridiagonal matrices along the other.
fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let size = system.size();
    let band_reals = FEWEST_DIAGONALS * cost::reals::<T>() * size as f64;
    let comparison = COMPARISON_PASSES * cost::pass::<T>(size);
    Cost::direct(
        cost::GRID_SEARCH + comparison + band_reals * BAND_FACTOR,
        cost::transform::<T>(size) + band_reals * BAND_SOLVE,
    )
}

fn cost_of<T: Scalar>(system: &Prepared<T>, m: &Separable) -> Cost {
    let size = system.size();
    let mut cost = Cost { apply: Work::NONE, ..floor(system) };
    for (axis, matrices) in m.grid.axes.iter().zip(&m.axes) {
        let points = axis.points as f64;
        match &matrices.kind {
            AxisKind::Uniform(_) => cost.apply += cost::transform_along::<T>(size, axis),
            AxisKind::Irregular(symmetrizer) => {
                let products = match symmetrizer {
                    Some(_) => SYMMETRIC_EIGEN_PRODUCTS,
                    None => GENERAL_EIGEN_PRODUCTS,
                };
                cost.setup += products * cost::dense::<T>(points.powi(3));
                cost.apply += 2.0 * cost::dense::<T>(points * size as f64);
                cost.apply += DENSE_PASSES * cost::pass::<T>(size);
                cost.memory += EIGEN_BYTES * points * points;
                cost.has_dense_kernels = true;
            }
            AxisKind::Band => {
                let runs = matrices.members.iter().flat_map(|member| member.runs());
                let fewest = 2 * m.grid.components + 1;
                let diagonals = runs.map(|run| run.width()).fold(fewest, usize::max);
                let reals = cost::reals::<T>() * (size * diagonals) as f64;
                cost.setup += reals * BAND_FACTOR;
                cost.apply += reals * BAND_SOLVE;
                cost.memory += size_of::<f64>() as f64 * reals;
            }
        }
    }
    cost
}

fn propose_plain<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let (m, fit) = system.separation().ok_or(NO_GRID)?.clone();
    let cost = Cost { steps: HIDDEN_DEFECTS * fit.steps(), ..cost_of(system, &m) };
    let is_definite = m.is_hermitian();
    let description = m.to_string();
    let system = system.clone();
    let build = move || {
        let (_, built) = alone(&system, &m)?;
        Ok(Built { null_space: system.floating_components().clone(), ..built })
    };
    Ok(Candidate::approximate(request, description, cost, build).definite(is_definite))
}

fn propose_exact<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let (m, fit) = system.separation().ok_or(NO_GRID)?.clone();
    let refusal = || {
        format!(
            "separable needs an N of rank at most {MAX_RANK}, and A is further than that from {m}"
        )
    };
    let limit = woodbury::rank_limit(system.size(), request);
    if fit.least_rank > limit as f64 {
        return Err(refusal().into());
    }
    let Perturbation { n, noise } = correction::perturbation(&system.a.sparse, &m);
    let factors = n.as_low_rank(limit).ok_or_else(refusal)?;

    let rank = factors.rank();
    let alone = cost_of(system, &m);
    let work = correction::ProjectionCounts::of(&m, &factors);
    let projection = work.band_solves * BAND_SHARE * alone.apply + cost::pass::<T>(work.terms);
    let cost = woodbury::cost::<T>(alone, rank, projection);
    let description = woodbury::describe(&m, rank);
    let outline = Outline::new(Some(&m.grid), &n, Some(rank));
    let system = system.clone();
    let build = move || build_exact(&system, &m, factors, noise);
    Ok(Candidate::exact(request, description, cost, build).outlined(move || outline.clone()))
}

/// M in its modes, and M⁻¹ with no correction.
fn alone<T: Scalar>(system: &Prepared<T>, m: &Separable) -> OrRefusal<(Arc<Separated>, Built<T>)> {
    let (separated, eigenvector_condition) = m
        .separate(system.scale, !T::IS_COMPLEX)
        .ok_or("separable needs eigenvectors, and those of A are too close to parallel")?;
    let separated = Arc::new(separated);
    // As for a second derivative along the longest axis.
    let longest = m.grid.shape().into_iter().max().unwrap_or(1) as f64;
    let condition = eigenvector_condition * longest.powi(2);
    Ok((separated.clone(), Built { condition, ..Built::new(separated, Arc::default()) }))
}

fn build_exact<T: Scalar>(
    system: &Prepared<T>,
    m: &Separable,
    factors: LowRank<T>,
    noise: f64,
) -> OrRefusal<Built<T>> {
    let (separated, mut built) = alone(system, m)?;
    let zero_pivots = separated.natural_bands().zero_pivots;
    let mut may_float = zero_pivots > 0;
    let rank = factors.rank();
    if rank > 0 {
        let projection = correction::project(m, &separated, &factors, system.scale);
        let woodbury = Woodbury::of_projection(built.inverse, system.scale, factors, projection, 0);
        may_float |= woodbury.distance < SMALL_PIVOT;
        built.may_be_singular =
            woodbury.is_singular && system.floating_components().dimension() == 0;
        built.inverse = Arc::new(woodbury);
    }
    if may_float {
        built.null_space = system.floating_components().clone();
    }
    // A pivot that was replaced and is no null vector's stood for a tiny eigenvalue.
    let may_miss_modes = zero_pivots > built.null_space.dimension();
    if rank == 0 && !may_miss_modes {
        built.inverse_norm = despite_noise(system.scale * separated.inverse_norm(), noise);
    }
    Ok(built)
}

impl<T: Scalar> LinearMap<T> for Arc<Separated> {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        let adjoint = Arc::new(Arc::new(Separated::adjoint(self)));
        if !self.grid.has_mode_weights() {
            return Some(adjoint);
        }
        Some(Arc::new(Scaled::similar(adjoint, self.grid.unknowns(), |row| self.mode_weight(row))))
    }

    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let filter = Filter::Separated(self.clone());
        vec![Op::Filter { filter, from: from.into(), to: to.into() }]
    }
}
