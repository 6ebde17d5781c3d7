//! What has been learnt of A⁻¹. It bounds the error of any x by its residual r, so it is kept for as long as A is.
//!
//! Below, w·r is the residual with each row brought to size one, and v is the response to some load.

use super::check::{Check, ratio, worse};
use super::facts::Facts;
use crate::algebra::vector::{Norms, larger};
use crate::preconditioner::Kind;
use crate::report::{Method, Precision};
use crate::scalar::Scalar;
use crate::solver::setup::Setup;
use std::mem::discriminant;

/// A bound in the 2-norm must be met this many times over, since the promise is for the largest entry.
const SAFETY: f64 = 10.0;
/// A random load can be small along the worst mode. With this margin, the estimate is 100 times too small
/// for one such mode in 4,000.
const RANDOM_SAFETY: f64 = 30.0;
/// A field is held to its own scale down to this share of the others, in the units that A gives it. One
/// that is smaller still is mostly zero by symmetry, and each digit of it would cost a tenth of a solve.
const SMALLEST_BOUNDED_FIELD: f64 = 1e-8;

#[derive(Clone, Default)]
pub struct Evidence {
    /// At most one of each kind.
    bounds: Vec<InverseBound>,
    /// Whether the running attempt may still look for more.
    may_improve: bool,
    probing: Probing,
    has_met_null_vector: bool,
}

#[derive(Clone, Debug)]
pub enum InverseBound {
    /// ‖A⁻¹‖₂ is at most this, as the eigenvalues of a transform show.
    Norm(f64),
    /// |A⁻¹r| ≤ v·max|w·r| in each unknown, since the columns scaled by v make A diagonally dominant.
    /// It holds the peak of v in each field, or one for all.
    Dominance(Vec<f64>),
    /// |A⁻¹r| ≤ |v|·‖w·r‖₂ with high probability, where the load was random (Kenney and Laub, 1994). It holds
    /// the peak of v in each field.
    RandomLoad(Vec<f64>),
    /// A is singular to rounding, so no bound is to be had.
    Unbounded,
}

/// Whether a load of our own has been solved for.
#[derive(Clone, Copy, Default, PartialEq)]
enum Probing {
    #[default]
    Untried,
    /// By this preconditioner under this method. Another may do better.
    InVain(Option<Kind>, Method, Precision),
    Done,
}

impl Probing {
    fn in_vain<T: Scalar>(setup: &Setup<T>) -> Self {
        let kind = setup.algorithm.chosen().map(|chosen| chosen.candidate.kind);
        Self::InVain(kind, setup.algorithm.method(), setup.placement.precision())
    }
}

/// Relative errors.
#[derive(Clone, Copy)]
pub struct ErrorBound {
    pub normwise: f64,
    /// Of the worst field on its own scale, with the margin that this kind of evidence needs.
    pub to_meet: f64,
}

/// The size of an x, in all and in each field.
#[derive(Clone, Copy)]
pub struct Extent<'a> {
    pub norms: Norms,
    pub peaks: &'a [f64],
}

impl Evidence {
    /// It replaces any earlier one of its kind.
    pub fn learn(&mut self, bound: InverseBound) {
        self.bounds.retain(|known| discriminant(known) != discriminant(&bound));
        self.bounds.push(bound);
    }

    /// Takes what a `setup` has shown of A⁻¹ before its attempt, which may look for more.
    pub fn begin_attempt<T: Scalar>(&mut self, setup: &Setup<T>) {
        let inverse_norm = setup.algorithm.chosen().and_then(|chosen| chosen.built.inverse_norm);
        if let Some(norm) = inverse_norm.filter(|_| !setup.system.change.is_scaled()) {
            self.learn(InverseBound::Norm(norm));
        }
        self.may_improve = self.probing != Probing::Done && self.probing != Probing::in_vain(setup);
    }

    /// Whether no x could be shown to be more accurate than any other with a small residual.
    pub fn is_unbounded(&self) -> bool {
        self.bounds.iter().any(|bound| matches!(bound, InverseBound::Unbounded))
    }

    pub fn may_improve(&self) -> bool {
        self.may_improve
    }

    /// The running attempt will look no further.
    pub fn end_search(&mut self) {
        self.may_improve = false;
    }

    pub fn note_probe<T: Scalar>(&mut self, setup: &Setup<T>, found: Option<InverseBound>) {
        self.probing = if found.is_some() { Probing::Done } else { Probing::in_vain(setup) };
        found.into_iter().for_each(|bound| self.learn(bound));
    }

    /// Whether an attempt at the present b has sent x along a null vector.
    pub fn has_met_null_vector(&self) -> bool {
        self.has_met_null_vector
    }

    pub fn note_null_vector(&mut self, has_met_one: bool) {
        self.has_met_null_vector = has_met_one;
    }

    /// About the condition number that it shows. Infinite if there is none.
    pub fn condition(&self, facts: &Facts) -> f64 {
        self.bounds.iter().map(|bound| bound.condition(facts)).fold(f64::INFINITY, f64::min)
    }

    /// About the best bound for an x whose residual is at rounding, with the noise of a plain sum.
    pub fn error_of_noise(&self, facts: &Facts) -> f64 {
        let error = |bound: &InverseBound| {
            let residual = match bound {
                InverseBound::RandomLoad(_) => {
                    RANDOM_SAFETY * (facts.unknowns as f64).sqrt() * facts.epsilon()
                }
                _ => facts.rounding(),
            };
            bound.condition(facts) * residual
        };
        self.bounds.iter().map(error).fold(f64::INFINITY, f64::min)
    }

    /// The best bound on the error of an `x` with the residual that was `checked`.
    pub fn error(&self, checked: &Check, x: Extent, facts: &Facts) -> Option<ErrorBound> {
        self.bounds.iter().map(|bound| bound.error(checked, x, facts)).reduce(ErrorBound::tighter)
    }
}

impl ErrorBound {
    pub fn tighter(self, other: Self) -> Self {
        Self {
            normwise: self.normwise.min(other.normwise),
            to_meet: self.to_meet.min(other.to_meet),
        }
    }
}

impl InverseBound {
    fn condition(&self, facts: &Facts) -> f64 {
        match self {
            Self::Norm(norm) => norm * facts.rows.largest,
            Self::Dominance(response) | Self::RandomLoad(response) => {
                largest(response) * facts.rows.balanced()
            }
            Self::Unbounded => f64::INFINITY,
        }
    }

    fn error(&self, checked: &Check, x: Extent, facts: &Facts) -> ErrorBound {
        // A plain sum has noise in proportion to its terms.
        let noise = if checked.is_careful { 0.0 } else { facts.epsilon() };
        let terms = checked.solution;
        let row = facts.rows.balanced();
        let (normwise, to_meet) = match self {
            Self::Norm(norm) => {
                let noise = noise * facts.rows.largest * terms.two;
                let spread = ratio(checked.free.plain + noise, x.norms.two);
                // A residual in a few rows, as a guess has after a local change of b, leaves its error there.
                let local = ratio(checked.in_range.max.min(checked.free.plain), x.norms.max);
                let normwise = norm * worse(spread, local);
                let smallest = x.peaks.iter().copied().fold(x.norms.max, f64::min);
                (normwise, SAFETY * ratio(normwise * x.norms.max, smallest))
            }
            Self::Dominance(response) => {
                of_response(response, checked.balanced.max + noise * row * terms.max, x.peaks)
            }
            Self::RandomLoad(response) => {
                let residual = checked.balanced.two + noise * row * terms.two;
                of_response(response, RANDOM_SAFETY * residual, x.peaks)
            }
            Self::Unbounded => (f64::INFINITY, f64::INFINITY),
        };
        // `min` turns NaN into infinity, so that it cannot pass for a small error.
        let levered = |error: f64| (facts.leverage * error).min(f64::INFINITY);
        ErrorBound { normwise: levered(normwise), to_meet: levered(to_meet) }
    }
}

/// The error of all of x, and that of its worst field.
fn of_response(response: &[f64], residual: f64, peaks: &[f64]) -> (f64, f64) {
    // A response that was taken for other fields holds for all with its largest entry.
    let for_all = largest(response);
    let of_field =
        |field: usize| if response.len() == peaks.len() { response[field] } else { for_all };
    // Each field of x over its response. A field of fixed unknowns has neither response nor error.
    let mut smallest_size = f64::INFINITY;
    let mut largest_size = 0.0;
    for (field, peak) in peaks.iter().enumerate().filter(|(field, _)| of_field(*field) > 0.0) {
        let size = peak / of_field(field);
        smallest_size = smallest_size.min(size);
        largest_size = larger(size, largest_size);
    }
    let normwise = ratio(for_all * residual, largest(peaks));
    (normwise, ratio(residual, smallest_size.max(SMALLEST_BOUNDED_FIELD * largest_size)))
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |so_far, &value| larger(value, so_far))
}
