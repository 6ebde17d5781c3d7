//! For a Toeplitz matrix: three circulants, a power series if it is triangular, Levinson's recursion, and
//! elimination.

use crate::algebra::factor::Factorization;
use crate::algebra::factor::toeplitz::cauchy::CauchyLike;
use crate::algebra::factor::toeplitz::levinson::outer_columns;
use crate::algebra::format::sparse::Run;
use crate::algebra::vector::norms;
use crate::analyse::sample;
use crate::backend::{Op, Program, Vector};
use crate::grid::Grid;
use crate::method::{InCorner, LinearMap, SharedMap, add_terms, product};
use crate::operator::{Convolution, HostOperator, Lag, Operator, Term, ToeplitzKernel};
use crate::preconditioner::select::built::Built;
use crate::preconditioner::select::candidate::{
    Candidate, Family, OrRefusal, Outline, Refusal, Request,
};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// Elimination takes about half a minute at this size.
const MAX_ELIMINATED: usize = 1 << 16;
/// Elimination, for each entry of the matrix.
const ELIMINATION: Work = Work::serial(5.0);
/// Levinson's recursion, for each real multiplication. It takes two for each entry of the matrix.
const RECURSION: Work = Work::serial(0.15);
/// The steps of GMRES with its inverse, which is as inaccurate as the matrix is ill-conditioned.
const STEPS_AFTER_RECURSION: f64 = 4.0;
/// The recursion takes about ten seconds at this size.
const MAX_RECURSED: usize = 1 << 18;
/// The transforms that it takes to form a circulant and to find its eigenvalues.
const SETUP_TRANSFORMS: f64 = 4.0;
/// The transforms in all of Newton's steps for a reciprocal power series: each does two products, and
/// their lengths double.
const SERIES_TRANSFORMS: f64 = 32.0;
/// The steps that GMRES takes with an exact inverse. Each unit of rank beside it adds one.
const STEPS_WHEN_EXACT: f64 = 2.0;
/// A sparse part of a higher rank than this is mostly small, and adds no further steps.
const MOST_STEPS_FOR_RANK: usize = 100;
/// The steps added for a circulant that is singular, or indefinite where the matrix is not, or far
/// from it. That puts it behind every circulant that is none of these.
const POOR_STEPS: f64 = 500.0;
/// From this share of its Frobenius norm on, a matrix is far from every circulant. A random kernel has √⅓.
const FAR: f64 = 0.5;
/// A reciprocal series with larger terms than this leaves no digit of any solution.
const LARGEST_TERM: f64 = 1.0 / (f64::EPSILON * f64::EPSILON);

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let family = |kind, floor, propose| Family::iterative(kind, floor, propose);
    vec![
        family(Kind::Series, |system| floor(system, Kind::Series), propose_series),
        family(Kind::Embedding, |system| floor(system, Kind::Embedding), propose_circulant),
        family(Kind::Strang, |system| floor(system, Kind::Strang), propose_circulant),
        family(Kind::Chan, |system| floor(system, Kind::Chan), propose_circulant),
        family(Kind::Levinson, recursion_cost, propose_recursion),
        Family {
            direct: Some(Method::ToeplitzLu),
            needs_host: true,
            ..family(Kind::ToeplitzLu, elimination_cost, propose_elimination)
        },
    ]
}

/// The steps that each was seen to take on the kernels that it suits.
fn usual_steps(kind: Kind) -> f64 {
    match kind {
        Kind::Embedding => 12.0,
        Kind::Strang => 20.0,
        Kind::Chan => 60.0,
        _ => STEPS_WHEN_EXACT,
    }
}

fn floor<T: Scalar>(system: &Prepared<T>, kind: Kind) -> Cost {
    let transform = cost::transform::<T>(system.size());
    Cost { steps: usual_steps(kind), ..Cost::direct(SETUP_TRANSFORMS * transform, transform) }
}

fn elimination_cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    let setup = SETUP_TRANSFORMS * cost::transform::<T>(system.size());
    Cost::direct(setup, (system.size() as f64).powi(2) * ELIMINATION)
}

/// The Toeplitz matrix that is nearest to A.
struct Nearest<T> {
    kernel: ToeplitzKernel<T>,
    /// About that of A minus this matrix.
    rank: usize,
}

impl<T: Scalar> Nearest<T> {
    fn find(system: &Prepared<T>) -> Option<Self> {
        let a = system.multiplier();
        let unshifted = a.toeplitz()?;
        let shift = sample::typical_diagonal(&a.sparse);
        let kernel = unshifted.shifted(shift);
        let is_shift =
            |run: &Run<T>| run.entries().eq([(0, shift)].into_iter().filter(|_| shift != T::ZERO));
        let mut rank =
            a.sparse.runs_and_gaps().filter(|run| !is_shift(run)).map(|run| run.rows().len()).sum();
        for (_, term) in &a.terms {
            if let Term::LowRank(factors) = term {
                rank += factors.rank();
            }
        }
        Some(Self { kernel, rank })
    }

    /// Of GMRES with the exact inverse of this matrix.
    fn steps(&self) -> f64 {
        STEPS_WHEN_EXACT + self.rank.min(MOST_STEPS_FOR_RANK) as f64
    }
}

const NOT_TOEPLITZ: &str = "A is no dense Toeplitz matrix";

/// The Frobenius distance from T. Chan's circulant, as a share of the matrix.
fn distance_from_circulants<T: Scalar>(kernel: &ToeplitzKernel<T>, chan: &Convolution) -> f64 {
    let share_of_rows = |lag: Lag| -> f64 {
        let axes = kernel.grid.axes.iter().zip(lag);
        axes.map(|(axis, lag)| 1.0 - lag.unsigned_abs() as f64 / axis.points as f64).product()
    };
    let whole: f64 = kernel
        .entries()
        .map(|(lag, _, weight)| share_of_rows(lag) * (weight * chan.scale()).modulus_squared())
        .sum();
    let symbol = chan.symbol();
    let size = kernel.grid.points();
    let nearest =
        (0..size * kernel.grid.components.pow(2)).map(|at| symbol.get(at).norm_sqr()).sum::<f64>()
            / size as f64;
    (1.0 - nearest / whole).max(0.0).sqrt()
}

fn propose_circulant<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let Nearest { kernel, .. } = Nearest::find(system).ok_or(NOT_TOEPLITZ)?;
    let kind = request.family.kind;
    let chan = kernel.chan();
    // T. Chan's circulant is definite whenever the matrix is.
    let may_be_definite = system.is_hermitian() && chan.inverse().is_definite;
    let is_far = !may_be_definite && distance_from_circulants(&kernel, &chan) > FAR;
    let (what, m) = match kind {
        Kind::Chan => ("T. Chan's circulant", chan),
        _ if is_far => return Err("A is near no circulant, so only the nearest is tried".into()),
        Kind::Strang => ("Strang's circulant", kernel.strang()),
        _ => ("the circulant that A is embedded in", kernel.embedding()),
    };
    let inverse = m.inverse();
    let mut steps = usual_steps(kind);
    if is_far || inverse.is_singular || (may_be_definite && !inverse.is_definite) {
        steps += POOR_STEPS;
    }
    let cost = Cost { steps, ..cost::inverse_of::<T>(&(&m).into()) };
    let shape: Vec<String> = kernel.grid.shape().iter().map(usize::to_string).collect();
    let description = format!("{what}, for a Toeplitz matrix of {} points", shape.join("x"));
    let is_definite = may_be_definite && inverse.is_definite;
    let outline = Outline { grid: Some(kernel.grid.clone()), ..Outline::default() };
    let scale = system.scale;
    let build = move || {
        let inverse =
            InCorner { corner: kernel.corner_of(&m.grid), filter: m.inverse_filter(scale) };
        Ok(Built { condition: m.inverse().condition, ..Built::new(inverse, Arc::default()) })
    };
    let candidate = Candidate::approximate(request, description, cost, build);
    Ok(candidate.definite(is_definite).outlined(move || outline.clone()))
}

/// The side of the diagonal that a triangular matrix fills.
#[derive(Clone, Copy)]
enum Triangle {
    Lower,
    Upper,
}

impl Triangle {
    fn of<T: Scalar>(kernel: &ToeplitzKernel<T>) -> Option<Self> {
        let is_empty = |side: Self| {
            (1..kernel.grid.points()).all(|distance| kernel.at(side.lag(distance)) == T::ZERO)
        };
        if !kernel.has_one_level() {
            None
        } else if is_empty(Self::Upper) {
            Some(Self::Lower)
        } else {
            is_empty(Self::Lower).then_some(Self::Upper)
        }
    }

    /// Of the diagonal that is this far into the triangle.
    fn lag(self, distance: usize) -> Lag {
        match self {
            Self::Lower => [distance as isize, 0, 0],
            Self::Upper => [-(distance as isize), 0, 0],
        }
    }

    /// The matrix that multiplies by a power series.
    fn kernel<T: Scalar>(self, series: &[T]) -> ToeplitzKernel<T> {
        ToeplitzKernel::from_fn(Grid::periodic_line(series.len()), |lag| {
            let distance = lag[0].unsigned_abs();
            if lag == self.lag(distance) { series[distance] } else { T::ZERO }
        })
    }
}

/// The inverse of a triangular Toeplitz matrix is one too: that of the reciprocal power series.
fn propose_series<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let nearest = Nearest::find(system).ok_or(NOT_TOEPLITZ)?;
    let triangle = Triangle::of(&nearest.kernel).ok_or("A is not triangular")?;
    let term = |power: usize| nearest.kernel.at(triangle.lag(power)) * system.scale;
    let series: Vec<T> = (0..system.size()).map(term).collect();
    let build = move || {
        let terms = reciprocal(&series).ok_or("the inverse of this triangular A overflows")?;
        let kernel = triangle.kernel(&terms);
        let embedding = kernel.embedding();
        let inverse =
            InCorner { corner: kernel.corner_of(&embedding.grid), filter: embedding.filter(1.0) };
        Ok(Built::new(inverse, Arc::default()))
    };
    let transform = cost::transform::<T>(system.size());
    // The embedding is twice as long as the matrix.
    let apply = 2.0 * transform;
    let cost =
        Cost { steps: nearest.steps(), ..Cost::direct(SERIES_TRANSFORMS * transform, apply) };
    let description = "the reciprocal power series of a triangular Toeplitz matrix".into();
    Ok(Candidate::approximate(request, description, cost, build).definite(false))
}

/// By Newton's iteration, which doubles the known terms in each step.
fn reciprocal<T: Scalar>(series: &[T]) -> Option<Vec<T>> {
    let times = |a: &[T], b: &[T]| {
        HostOperator::new(&Triangle::Lower.kernel(a).into_operator()).product(1.0, b)
    };
    let is_moderate = |terms: &[T]| norms(terms).max < LARGEST_TERM;
    let mut known = vec![T::ONE / series[0]];
    while known.len() < series.len() && is_moderate(&known) {
        let done = known.len();
        let wanted = series.len().min(2 * done);
        known.resize(wanted, T::ZERO);
        let excess = times(&series[..wanted], &known);
        let correction = times(&known[..wanted - done], &excess[done..]);
        for (term, correction) in known[done..].iter_mut().zip(correction) {
            *term = -correction;
        }
    }
    is_moderate(&known).then_some(known)
}

fn recursion_cost<T: Scalar>(system: &Prepared<T>) -> Cost {
    // Each of the four factors is embedded in a circulant of twice the size.
    let apply = 8.0 * cost::transform::<T>(system.size());
    let products = 2.0 * (cost::reals::<T>() * system.size() as f64).powi(2);
    Cost {
        steps: STEPS_AFTER_RECURSION,
        ..Cost::direct(products * RECURSION + SETUP_TRANSFORMS * apply, apply)
    }
}

/// Two columns of a Toeplitz matrix's inverse give all of it, as a difference of two products of triangular
/// Toeplitz matrices (Gohberg and Semencul, 1972).
fn propose_recursion<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let Nearest { kernel, rank } = Nearest::find(system).ok_or(NOT_TOEPLITZ)?;
    let size = system.size();
    let scale = system.scale;
    if !kernel.has_one_level() || size > MAX_RECURSED {
        return Err("Levinson's recursion takes one level of moderate size".into());
    }
    if system.has_a_null_wave() {
        return Err("Levinson's recursion needs an A that is not singular to rounding".into());
    }
    let steps = STEPS_AFTER_RECURSION + rank.min(MOST_STEPS_FOR_RANK) as f64;
    let build = move || {
        let [column, row] = [Triangle::Lower, Triangle::Upper].map(|side| {
            Vec::from_iter((0..size).map(|distance| kernel.at(side.lag(distance)) * scale))
        });
        let [first, last] =
            outer_columns(&column, &row).ok_or("a leading block of A is singular")?;
        let over_corner = |series: &[T]| Vec::from_iter(series.iter().map(|&term| term / first[0]));
        let reversed = |series: &[T]| Vec::from_iter(series.iter().rev().copied());
        let shifted = |series: &[T]| [&[T::ZERO], &series[..size - 1]].concat();
        let pair = |lower: &[T], upper: &[T]| {
            [Triangle::Lower.kernel(&over_corner(lower)), Triangle::Upper.kernel(upper)]
                .map(ToeplitzKernel::into_operator)
        };
        let inverse = TriangularProducts {
            added: pair(&first, &reversed(&last)),
            subtracted: pair(&shifted(&last), &shifted(&reversed(&first))),
        };
        Ok(Built::new(inverse, Arc::default()))
    };
    let description = "the inverse of a Toeplitz matrix from Levinson's recursion".into();
    let cost = Cost { steps, ..recursion_cost(system) };
    Ok(Candidate::approximate(request, description, cost, build).definite(false))
}

/// Each pair is a left and a right factor.
struct TriangularProducts<T> {
    added: [Operator<T>; 2],
    subtracted: [Operator<T>; 2],
}

impl<T: Scalar> LinearMap<T> for TriangularProducts<T> {
    fn adjoint(&self) -> Option<SharedMap<T>> {
        let adjoint = |[left, right]: &[Operator<T>; 2]| Some([right.adjoint()?, left.adjoint()?]);
        Some(Arc::new(Self {
            added: adjoint(&self.added)?,
            subtracted: adjoint(&self.subtracted)?,
        }))
    }

    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let between = program.vector(self.added[0].size());
        [
            product(program, between, None, 1.0, &self.added[1], from),
            product(program, to, None, 1.0, &self.added[0], between),
            product(program, between, None, 1.0, &self.subtracted[1], from),
            add_terms(program, to, -1.0, &self.subtracted[0], between),
        ]
        .concat()
    }
}

fn propose_elimination<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let nearest = Nearest::find(system)
        .ok_or_else(|| format!("toeplitz-lu does not apply: {NOT_TOEPLITZ}"))?;
    let size = system.size();
    if !nearest.kernel.has_one_level() || size > MAX_ELIMINATED {
        return Err(Refusal::TooLarge(format!(
            "toeplitz-lu, for an A that is near no circulant, takes one level of up to \
             {MAX_ELIMINATED} unknowns, since its time grows with n²; regularise A, or solve a \
             smaller system"
        )));
    }
    let description = "an elimination with pivoting on its Toeplitz generators".into();
    let cost = elimination_cost(system);
    let is_exact = nearest.rank == 0;
    let steps = nearest.steps();
    let scale = system.scale;
    let build = move || {
        let entry = |lag| nearest.kernel.at([lag, 0, 0]).widen() * scale;
        let factors: Arc<dyn Factorization<T>> = Arc::new(CauchyLike::new(size, entry));
        Ok(Built::new(factors, Arc::default()))
    };
    Ok(if is_exact {
        Candidate::exact(request, description, cost, build).stable(true)
    } else {
        Candidate::approximate(request, description, Cost { steps, ..cost }, build).definite(false)
    })
}
