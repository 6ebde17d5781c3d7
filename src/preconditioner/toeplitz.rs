//! For a Toeplitz matrix: three circulants, a power series if it is triangular, and elimination.

use super::candidate::OrRefusal;
use super::cost::{self, NANOSECOND};
use super::{Built, Candidate, Cost, Family, Outline, spectral};
use crate::algebra::Factorization;
use crate::algebra::cauchy::CauchyLike;
use crate::algebra::vector::norms;
use crate::backend::{Op, Program, Vector};
use crate::grid::Grid;
use crate::method::{LinearMap, in_corner};
use crate::operator::{Convolution, HostOperator, LowRank, Term, ToeplitzKernel};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use crate::transform::Filter;
use std::sync::Arc;

/// Elimination takes about half a minute at this size.
pub const MAX_ELIMINATED: usize = 1 << 16;
/// For each entry of the matrix.
const ELIMINATION: f64 = 5.0 * NANOSECOND;
/// What the embedding, Strang's and T. Chan's circulant take where each works well.
const STEPS: [f64; 3] = [12.0, 20.0, 60.0];
/// What a circulant takes that is singular, or indefinite where the matrix is not, or far from it.
const POOR_STEPS: f64 = 500.0;
/// A random kernel is √⅓ of its Frobenius norm from the nearest circulant.
const FAR: f64 = 0.5;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let family =
        |name, floor, propose| Family { name, direct: None, needs_host: false, floor, propose };
    vec![
        family("series", |system| floor(system, 2.0), propose_series),
        family(
            "embedding",
            |system| floor(system, STEPS[0]),
            |system, _| {
                propose_circulant(
                    system,
                    "the circulant that A is embedded in",
                    ToeplitzKernel::embedding,
                    STEPS[0],
                )
            },
        ),
        family(
            "strang",
            |system| floor(system, STEPS[1]),
            |system, _| {
                propose_circulant(system, "Strang's circulant", ToeplitzKernel::strang, STEPS[1])
            },
        ),
        family(
            "chan",
            |system| floor(system, STEPS[2]),
            |system, _| {
                propose_circulant(system, "T. Chan's circulant", ToeplitzKernel::chan, STEPS[2])
            },
        ),
        Family {
            direct: Some(Method::ToeplitzLu),
            needs_host: true,
            ..family("toeplitz-lu", elimination_cost, propose_elimination)
        },
    ]
}

fn floor<T: Scalar>(system: &Prepared<T>, steps: f64) -> Cost {
    let line = cost::transform::<T>(system.size());
    Cost { steps, ..Cost::direct(4.0 * line, line) }
}

fn elimination_cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    Cost::direct(floor(system, 1.0).setup, ELIMINATION * (system.size() as f64).powi(2))
}

/// The kernel with the mean of the sparse part's diagonal, and about the rank of what is left.
fn kernel_of<T: Scalar>(system: &Prepared<T>) -> OrRefusal<(ToeplitzKernel<T>, usize)> {
    let a = system.multiplier();
    let mut kernel = ToeplitzKernel::clone(a.toeplitz().ok_or("A is no dense Toeplitz matrix")?);
    let (middle, sparse) = (kernel.weights.len() / 2, &a.sparse);
    if 2 * sparse.listed_rows() > a.size() {
        kernel.weights[middle] += sparse
            .runs()
            .iter()
            .map(|run| sparse.diagonal_of(run) * (run.rows().len() as f64 / a.size() as f64))
            .sum();
    }
    let rank = |(_, term): &(f64, Term<T>)| {
        if let Term::LowRank(factors) = term { factors.rank() } else { 0 }
    };
    Ok((kernel, sparse.listed_rows() + a.terms.iter().map(rank).sum::<usize>()))
}

/// The Frobenius distance from T. Chan's circulant, as a share of the matrix.
fn distance_from_circulants<T: Scalar>(kernel: &ToeplitzKernel<T>, chan: &Convolution) -> f64 {
    let count = |lag: [isize; 3]| {
        kernel
            .grid
            .axes
            .iter()
            .zip(lag)
            .map(|(axis, lag)| 1.0 - lag.unsigned_abs() as f64 / axis.points as f64)
            .product::<f64>()
    };
    let whole: f64 = kernel
        .entries()
        .map(|(lag, weight)| count(lag) * (weight * chan.scale()).modulus_squared())
        .sum();
    let (symbol, size) = (chan.symbol(), kernel.grid.points());
    let nearest = (0..size).map(|mode| symbol.get(mode).norm_sqr()).sum::<f64>() / size as f64;
    (1.0 - nearest / whole).max(0.0).sqrt()
}

fn propose_circulant<T: Scalar>(
    system: &Arc<Prepared<T>>,
    what: &str,
    circulant: fn(&ToeplitzKernel<T>) -> Arc<Convolution>,
    steps: f64,
) -> OrRefusal<Candidate<T>> {
    let (kernel, _) = kernel_of(system)?;
    let (m, chan) = (circulant(&kernel), kernel.chan());
    let (inverse, may_be_definite) =
        (m.inverse(), system.is_hermitian() && chan.inverse().is_definite);
    let is_far = !may_be_definite && distance_from_circulants(&kernel, &chan) > FAR;
    if is_far && m != chan {
        return Err("A is near no circulant, so only the nearest is tried".into());
    }
    let is_poor = is_far || inverse.is_singular || may_be_definite && !inverse.is_definite;
    let cost = Cost {
        steps: if is_poor { POOR_STEPS + steps } else { steps },
        ..spectral::cost_of::<T>(&(&m).into())
    };
    let description = format!(
        "{what}, for a Toeplitz matrix of {} points",
        Vec::from_iter(kernel.grid.shape().iter().map(usize::to_string)).join("x")
    );
    let (is_definite, scale) = (may_be_definite && inverse.is_definite, system.scale);
    let outline = Outline { grid: Some(kernel.grid.clone()), ..Outline::default() };
    let build = move || {
        let inverse =
            Cropped { corner: kernel.corner_of(&m.grid), filter: m.inverse_filter(scale) };
        Ok(Built { condition: m.inverse().condition, ..Built::new(inverse, Arc::default()) })
    };
    Ok(Candidate::approximate(description, cost, build)
        .definite(is_definite)
        .outlined(move || outline.clone()))
}

/// The inverse of a triangular Toeplitz matrix is one too: that of the reciprocal power series.
fn propose_series<T: Scalar>(system: &Arc<Prepared<T>>, _: bool) -> OrRefusal<Candidate<T>> {
    let (kernel, rank) = kernel_of(system)?;
    let size = kernel.grid.points();
    let is_empty = |side: isize| {
        kernel.grid.axes.len() == 1
            && (1..size as isize).all(|lag| kernel.at([-side * lag, 0, 0]) == T::ZERO)
    };
    let side = [1, -1].into_iter().find(|&side| is_empty(side)).ok_or("A is not triangular")?;
    let series: Vec<T> =
        (0..size as isize).map(|lag| kernel.at([side * lag, 0, 0]) * system.scale).collect();
    let build = move || {
        let inverse = triangular(
            &reciprocal(&series).ok_or("the inverse of this triangular A overflows")?,
            side,
        );
        let embedding = inverse.embedding();
        Ok(Built::new(
            Cropped { corner: inverse.corner_of(&embedding.grid), filter: embedding.filter(1.0) },
            Arc::default(),
        ))
    };
    let cost = Cost {
        steps: 2.0 + rank.min(20) as f64,
        ..Cost::direct(8.0 * floor(system, 1.0).setup, 2.0 * floor(system, 1.0).apply)
    };
    Ok(Candidate::approximate(
        "the reciprocal power series of a triangular Toeplitz matrix".into(),
        cost,
        build,
    )
    .definite(false))
}

fn triangular<T: Scalar>(series: &[T], side: isize) -> ToeplitzKernel<T> {
    ToeplitzKernel::from_fn(Grid::ring(series.len()), |[lag, ..]| {
        usize::try_from(side * lag).map_or(T::ZERO, |power| series[power])
    })
}

/// By Newton's iteration, which doubles the known terms in each step.
fn reciprocal<T: Scalar>(series: &[T]) -> Option<Vec<T>> {
    let times =
        |a: &[T], b: &[T]| HostOperator::new(&triangular(a, 1).into_operator()).product(1.0, b);
    let mut known = vec![T::ONE / series[0]];
    while known.len() < series.len() && norms(&known).max < f64::EPSILON.powi(-2) {
        let (done, wanted) = (known.len(), series.len().min(2 * known.len()));
        known.resize(wanted, T::ZERO);
        let excess = times(&series[..wanted], &known);
        let correction = times(&known[..wanted - done], &excess[done..]);
        known[done..].iter_mut().zip(correction).for_each(|(term, correction)| *term = -correction);
    }
    (norms(&known).max < f64::EPSILON.powi(-2)).then_some(known)
}

fn propose_elimination<T: Scalar>(system: &Arc<Prepared<T>>, _: bool) -> OrRefusal<Candidate<T>> {
    let (kernel, rank) =
        kernel_of(system).map_err(|why| format!("toeplitz-lu does not apply: {why}"))?;
    let (size, scale) = (system.size(), system.scale);
    if kernel.grid.axes.len() > 1 || size > MAX_ELIMINATED {
        return Err(format!(
            "toeplitz-lu takes one level of up to {MAX_ELIMINATED} unknowns, since its time grows with n²"
        ));
    }
    let build = move || {
        let factors: Arc<dyn Factorization<T>> =
            Arc::new(CauchyLike::new(size, |lag| kernel.at([lag, 0, 0]).widen() * scale));
        Ok(Built::new(factors, Arc::default()))
    };
    let (description, cost) = (
        "an elimination with pivoting on its Toeplitz generators".into(),
        elimination_cost(system),
    );
    Ok(match rank {
        0 => Candidate::exact(description, cost, build).stable(true),
        _ => Candidate::approximate(
            description,
            Cost { steps: 2.0 + rank.min(100) as f64, ..cost },
            build,
        )
        .definite(false),
    })
}

/// The corner of a circulant, which may be all of it.
struct Cropped<T> {
    corner: LowRank<T>,
    filter: Filter,
}

impl<T: Scalar> LinearMap<T> for Cropped<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        if self.corner.q.height == self.corner.q.width {
            return vec![Op::Filter {
                filter: self.filter.clone(),
                from: from.into(),
                to: to.into(),
            }];
        }
        in_corner(program, &self.corner, self.filter.clone(), from, None, to)
    }
}
