//! The nearest separable M: exact with Woodbury's correction if N has low rank, or else alone.

use super::candidate::{OrRefusal, SMALL_PIVOT};
use super::cost::{self, NANOSECOND};
use super::woodbury::{self, Woodbury};
use super::{Built, Candidate, Cost, Family, Outline};
use crate::algebra::band_batch::{LANES, Lanes};
use crate::algebra::sparse::Sparse;
use crate::algebra::vector::{map_pieces, norms, sum_pairs};
use crate::backend::{Op, Program, Vector};
use crate::method::LinearMap;
use crate::operator::{AxisKind, LowRank, NOISE, Operator, Projection, Separable};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::{Scalar, cast};
use crate::transform::{Filter, Separated};
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Of finding all eigenvectors, in dense products of that size: for a symmetric pencil, and for any.
const EIGEN_PRODUCTS: [f64; 2] = [8.0, 30.0];
/// Where the rank of N is high, its rows hold contrasts that a sample mostly misses.
const HIDDEN_DEFECTS: f64 = 2.0;
/// For each real number and each diagonal of the bands: to factor, and to solve.
const BAND: [f64; 2] = [1.5 * NANOSECOND, 0.8 * NANOSECOND];

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let exact = Family {
        name: "separable",
        direct: Some(Method::Separable),
        needs_host: false,
        floor,
        propose: propose_exact,
    };
    vec![
        exact.clone(),
        Family {
            direct: None,
            floor: |system| Cost { steps: 10.0, ..floor(system) },
            propose: propose_plain,
            ..exact
        },
    ]
}

fn floor<T: Scalar>(system: &Prepared<T>) -> Cost {
    let reals = cost::reals::<T>() * system.size() as f64;
    Cost::direct(
        cost::analysis(&system.a.sparse)
            + 3.0 * BAND[0] * reals
            + 8.0 * cost::pass::<T>(system.size()),
        cost::transform::<T>(system.size()) + 3.0 * BAND[1] * reals,
    )
}

pub(super) fn cost_of<T: Scalar>(system: &Prepared<T>, m: &Separable) -> Cost {
    let (size, mut cost) = (system.size(), Cost { apply: 0.0, ..floor(system) });
    for (axis, matrices) in m.grid.axes.iter().zip(&m.axes) {
        let points = axis.points as f64;
        match &matrices.kind {
            AxisKind::Uniform(_) => cost.apply += cost::transform_along::<T>(size, axis),
            AxisKind::Irregular(weights) => {
                cost.setup += EIGEN_PRODUCTS[usize::from(weights.is_none())]
                    * cost::dense::<T>(points.powi(3));
                cost.apply +=
                    2.0 * cost::dense::<T>(points * size as f64) + 4.0 * cost::pass::<T>(size);
                cost.bytes += 160.0 * points * points;
            }
            AxisKind::Band => {
                let widest = matrices
                    .members
                    .iter()
                    .flat_map(|member| member.runs())
                    .map(|run| run.width())
                    .max();
                let reals = cost::reals::<T>()
                    * (size * widest.unwrap_or(1).max(2 * m.grid.components + 1)) as f64;
                (cost.setup, cost.apply) =
                    (cost.setup + BAND[0] * reals, cost.apply + BAND[1] * reals);
                cost.bytes += 8.0 * reals;
            }
        }
    }
    cost
}

const NO_GRID: &str = "separable needs a sparse A on a grid of two or three axes, with a line along each that meets no obstacle";

fn propose_plain<T: Scalar>(system: &Arc<Prepared<T>>, _: bool) -> OrRefusal<Candidate<T>> {
    let (m, fit) = system.separation().ok_or(NO_GRID)?.clone();
    let (cost, is_definite) =
        (Cost { steps: HIDDEN_DEFECTS * fit.steps(), ..cost_of(system, &m) }, m.is_hermitian());
    let (system, description) = (system.clone(), m.to_string());
    let build =
        move || Ok(Built { null_space: system.closed_pieces().clone(), ..alone(&system, &m)?.0 });
    Ok(Candidate::approximate(description, cost, build).definite(is_definite))
}

fn propose_exact<T: Scalar>(system: &Arc<Prepared<T>>, is_named: bool) -> OrRefusal<Candidate<T>> {
    let (m, fit) = system.separation().ok_or(NO_GRID)?.clone();
    let (n, factors) = woodbury::low_rank(system.size(), Some(fit), is_named, || {
        perturbation(&system.a.sparse, &m)
    })
    .ok_or(format!(
        "separable needs an N of rank at most {}, and A is further than that from {m}",
        woodbury::MAX_RANK
    ))?;
    let (rank, alone) = (factors.rank(), cost_of(system, &m));
    let layers = sources(&m, &factors).len() as f64;
    let modes = (m.grid.points() / m.grid.axes[m.band_axis].points) as f64;
    let terms =
        modes * (layers * factors.q.nonzeros() as f64 + (rank * factors.p.nonzeros()) as f64 / 2.0);
    let cost = woodbury::cost::<T>(
        alone,
        rank,
        layers * alone.apply / 4.0 + cost::pass::<T>(terms as usize),
    );
    let (description, outline) =
        (woodbury::describe(&m, rank), Outline::new(Some(&m.grid), &n, Some(rank)));
    let system = system.clone();
    Ok(Candidate::exact(description, cost, move || build_exact(&system, &m, factors))
        .outlined(move || outline.clone()))
}

/// The rows of M − A that are more than noise, without those that A leaves empty.
fn perturbation<T: Scalar>(a: &Sparse<T>, m: &Separable) -> Operator<T> {
    let [probe, mut gaps] = m.probe::<T>();
    a.add_product(-1.0, &probe, &mut gaps);
    let differing = a.map_runs(|run| {
        let allowed = (NOISE * a.row_sum(run)).powi(2);
        gaps[run.rows()].iter().any(|gap| gap.modulus_squared() > allowed)
    });
    let mut entries = Vec::new();
    for (run, _) in a.runs().iter().zip(differing).filter(|(_, differs)| *differs) {
        for row in run.rows().filter(|&row| gaps[row].modulus() > NOISE * a.row_sum(run)) {
            let own = a.entries(run).map(|(offset, value)| (offset, -value));
            let mut both: Vec<_> = m
                .row(row)
                .into_iter()
                .map(|(offset, value)| (offset, cast(value)))
                .chain(own)
                .collect();
            both.sort_by_key(|entry| entry.0);
            let sums = both.chunk_by(|a, b| a.0 == b.0).map(|same| {
                (
                    row,
                    row.wrapping_add_signed(same[0].0),
                    same.iter().map(|entry| entry.1).sum::<T>(),
                )
            });
            entries.extend(
                sums.filter(|entry| entry.2.modulus() > 16.0 * f64::EPSILON * a.row_sum(run)),
            );
        }
    }
    Sparse::from_triplets(a.height, a.width, entries).into()
}

pub(super) fn alone<T: Scalar>(
    system: &Prepared<T>,
    m: &Separable,
) -> OrRefusal<(Built<T>, Arc<Separated>)> {
    let (separated, skew) = m
        .separate(system.scale, !T::IS_COMPLEX)
        .ok_or("separable needs eigenvectors, and those of A are too close to parallel")?;
    let (separated, longest) = (Arc::new(separated), m.grid.shape().into_iter().max().unwrap_or(1));
    let built = Built {
        condition: skew * (longest as f64).powi(2),
        ..Built::new(separated.clone(), Arc::default())
    };
    Ok((built, separated))
}

fn build_exact<T: Scalar>(
    system: &Prepared<T>,
    m: &Separable,
    factors: LowRank<T>,
) -> OrRefusal<Built<T>> {
    let (mut built, separated) = alone(system, m)?;
    let mut may_be_closed = separated.natural_bands().has_zero_pivot;
    if factors.rank() > 0 {
        let project = if separated.is_real { project::<T, f64> } else { project::<T, Complex64> };
        let projection = project(m, &separated, &factors, system.scale);
        let woodbury = Woodbury::new(built.inverse, system.scale, factors, projection);
        may_be_closed |= woodbury.capacitance.distance < SMALL_PIVOT;
        built.may_be_singular =
            woodbury.capacitance.is_singular() && system.closed_pieces().dimension() == 0;
        built.inverse = Arc::new(woodbury);
    }
    if may_be_closed {
        built.null_space = system.closed_pieces().clone();
    }
    Ok(built)
}

/// The entries of P, by their row in the matrices of the band's axis.
fn sources<T: Scalar>(
    m: &Separable,
    factors: &LowRank<T>,
) -> BTreeMap<usize, Vec<(usize, usize, T)>> {
    let mut layers: BTreeMap<usize, Vec<_>> = BTreeMap::new();
    factors
        .p
        .triplets()
        .for_each(|entry| layers.entry(m.locate(entry.0)[m.band_axis]).or_default().push(entry));
    layers
}

/// Q·M⁻¹·P as sums over the modes, in their number type `U`, after one batch of band solves for each
/// layer that P touches.
fn project<T: Scalar, U: Scalar>(
    m: &Separable,
    separated: &Separated,
    factors: &LowRank<T>,
    scale: f64,
) -> Projection<T> {
    let (bands, rank, q) = (separated.natural_bands(), factors.rank(), &factors.q);
    let (modes, size) = (bands.shape.count, bands.shape.size);
    let site = |unknown: usize, is_back: bool| {
        let point = m.grid.coordinates(unknown / m.grid.components);
        (
            separated.band_row(m.locate(unknown)[m.band_axis]),
            separated.mode_values::<U>(point, is_back),
        )
    };
    let mut targets = BTreeMap::new();
    q.triplets()
        .for_each(|(_, column, _)| _ = targets.entry(column).or_insert_with(|| site(column, true)));
    let rows: Vec<Vec<_>> = (0..rank)
        .map(|row| {
            q.row(row)
                .map(|(column, value)| (&targets[&column], cast::<T, U>(value * scale)))
                .collect()
        })
        .collect();

    let mut layers = Vec::from_iter(sources(m, factors));
    let columns = map_pieces(&mut layers, 1, rank * modes * size, |_, layer| {
        let (source_row, entries) = (separated.band_row(layer[0].0), &layer[0].1);
        let (mut responses, mut x) = (vec![U::ZERO; size * modes], vec![[U::ZERO; LANES]; size]);
        for group in 0..bands.groups() {
            x.fill([U::ZERO; LANES]);
            x[source_row] = [U::ONE; LANES];
            bands.solve(group, &mut x);
            let spread = |(row, x): (&mut [U], &Lanes<U>)| {
                row[group * LANES..].iter_mut().zip(x).for_each(|(to, &x)| *to = x)
            };
            responses.chunks_mut(modes).zip(&x).for_each(spread);
        }
        let takings: Vec<Vec<U>> = entries.iter().map(|entry| site(entry.0, false).1).collect();
        let (mut sums, mut columns) =
            (vec![U::ZERO; modes], vec![vec![T::ZERO; rank]; entries.len()]);
        for (index, row) in rows.iter().enumerate() {
            sums.fill(U::ZERO);
            for &((target_row, givings), weight) in row {
                let terms = givings.iter().zip(&responses[target_row * modes..]);
                sums.iter_mut()
                    .zip(terms)
                    .for_each(|(sum, (&giving, &response))| *sum += weight * giving * response);
            }
            for (column, taking) in columns.iter_mut().zip(&takings) {
                column[index] = cast(sum_pairs(&sums, taking, |sum, taking| sum * taking));
            }
        }
        columns
    });
    let mut matrix = vec![T::ZERO; rank * rank];
    for (&(_, column, weight), values) in
        layers.iter().flat_map(|layer| &layer.1).zip(columns.into_iter().flatten())
    {
        matrix[column * rank..]
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += weight * value);
    }
    Projection { row_sizes: vec![norms(&matrix).max; rank], matrix, response: None }
}

impl<T> LinearMap<T> for Arc<Separated> {
    fn apply(&self, _: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        vec![Op::Filter {
            filter: Filter::Separated(self.clone()),
            from: from.into(),
            to: to.into(),
        }]
    }
}
