//! The eigenvalues of M⁻¹N: will the iteration converge, how fast, and with which ω?

use crate::algebra::factor::dense::eigenvalues;
use crate::algebra::vector::{dot, norms, random, update};
use crate::operator::{HostInverse, HostOperator, LowRank, Splitting};
use crate::scalar::Scalar;
use num_complex::Complex64;

/// The largest rank whose small matrix is solved for all its eigenvalues. That takes under a second.
const EXACT_RANK: usize = 600;
/// Enough for the extreme eigenvalues to two digits.
const ARNOLDI_STEPS: usize = 60;
/// The steps that are taken however long the vectors are. They give one digit.
const FEWEST_ARNOLDI_STEPS: usize = 20;
/// The numbers that the Arnoldi basis may hold, and that the solves of an exact answer may pass over.
const BUDGET: usize = 1 << 25;
/// Ritz values lie inside the spectrum, and an ω that is slightly too large diverges.
const ESTIMATE_MARGIN: f64 = 1.02;
/// Below this share of what it was computed from, a number here is zero and its rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// A rate of convergence above this is one but for rounding.
pub const HIGHEST_RATE: f64 = 1.0 - 1e-14;
/// Each step of a ternary search keeps two thirds, so these leave 1e-14 of the interval.
const SEARCH_STEPS: usize = 80;

pub struct Spectrum {
    /// The non-zero ones, largest first.
    pub eigenvalues: Vec<Complex64>,
    pub is_exact: bool,
    has_zero: bool,
    is_real_system: bool,
}

impl Spectrum {
    /// `None` if M is singular.
    pub fn of<T: Scalar>(splitting: &Splitting<T>) -> Option<Self> {
        if splitting.m.singular_block().is_some() {
            return None;
        }
        let size = splitting.size();
        let is_cheap =
            |factors: &LowRank<T>| factors.solves(&splitting.m) <= ARNOLDI_STEPS.max(BUDGET / size);
        let factors = splitting.n.as_low_rank(EXACT_RANK).filter(is_cheap);
        let is_exact = factors.is_some();
        let rank = match &factors {
            Some(factors) => factors.rank(),
            None => splitting.n.as_sparse().map_or(size, |n| n.listed_rows()),
        };
        let mut eigenvalues = match factors {
            Some(factors) => eigenvalues(&factors.project(&splitting.m).matrix, rank)?,
            None => ritz_values(splitting)?,
        };
        eigenvalues.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        let count = eigenvalues.len();
        let radius = eigenvalues.first().map_or(0.0, |largest| largest.norm());
        eigenvalues.retain(|value| value.norm() > NEGLIGIBLE * radius);
        let has_zero = rank < size || eigenvalues.len() < count;
        Some(Self { eigenvalues, is_exact, has_zero, is_real_system: !T::IS_COMPLEX })
    }

    pub fn radius(&self) -> f64 {
        self.eigenvalues.first().map_or(0.0, |largest| largest.norm())
    }

    /// The ω that minimises max |1 + ω(λ − 1)|, and that maximum. `None` if no ω converges.
    pub fn best_omega(&self) -> Option<(Complex64, f64)> {
        let all = self.eigenvalues.iter().copied().chain(self.has_zero.then(Complex64::default));
        let mut gaps: Vec<Complex64> = all.map(|value| 1.0 - value).collect();
        let widest = gaps.iter().copied().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
        if !self.is_exact {
            gaps.push(widest * ESTIMATE_MARGIN);
        }
        let rate = |omega: Complex64| {
            gaps.iter().map(|gap| (1.0 - omega * gap).norm_sqr()).fold(0.0, f64::max).sqrt()
        };
        let bound = 2.0 / widest.norm();
        let best_at =
            |im: f64| Complex64::new(minimize(bound, |re| rate(Complex64::new(re, im))), im);
        let omega = if gaps.iter().all(|gap| gap.im.abs() <= NEGLIGIBLE * widest.norm()) {
            // The paper's 2 / (2 − λmin − λmax).
            let ends = [f64::min, f64::max]
                .map(|pick| gaps.iter().map(|gap| gap.re).fold(widest.re, pick));
            Complex64::from(2.0 / (ends[0] + ends[1]))
        } else if self.is_real_system {
            // The spectrum is its own mirror image, so the best ω is real.
            best_at(0.0)
        } else {
            best_at(minimize(bound, |im| rate(best_at(im))))
        };
        (omega.is_finite() && rate(omega) < HIGHEST_RATE).then(|| (omega, rate(omega)))
    }
}

/// The minimum of a convex function on [−bound, bound], by ternary search.
fn minimize(bound: f64, cost: impl Fn(f64) -> f64) -> f64 {
    let mut low = -bound;
    let mut high = bound;
    for _ in 0..SEARCH_STEPS {
        let third = (high - low) / 3.0;
        if cost(low + third) < cost(high - third) { high -= third } else { low += third }
    }
    (low + high) / 2.0
}

/// Estimates the extreme eigenvalues by Arnoldi's method.
fn ritz_values<T: Scalar>(splitting: &Splitting<T>) -> Option<Vec<Complex64>> {
    let steps = (BUDGET / splitting.size())
        .clamp(FEWEST_ARNOLDI_STEPS, ARNOLDI_STEPS)
        .min(splitting.size());
    let n = HostOperator::new(&splitting.n);
    let inverse = HostInverse::new(&splitting.m);
    let mut basis: Vec<Vec<T>> = Vec::new();
    let mut columns = Vec::new();
    let mut next = random::<T>(splitting.size(), 5);
    let mut length = norms(&next).two;
    while basis.len() < steps {
        basis.push(next.iter().map(|&value| value * (1.0 / length)).collect());
        next = inverse.solve(&n.product(splitting.m.scale(), &basis[basis.len() - 1]));
        let before = norms(&next).two;
        let mut column = vec![T::ZERO; basis.len()];
        // Gram-Schmidt twice is orthogonal to rounding.
        for _ in 0..2 {
            for (entry, direction) in column.iter_mut().zip(&basis) {
                let amount = dot(direction, &next);
                update(&mut next, direction, |next, direction| next - direction * amount);
                *entry += amount;
            }
        }
        length = norms(&next).two;
        column.push(T::ONE * length);
        columns.push(column);
        if length <= NEGLIGIBLE * before {
            break;
        }
    }
    let size = columns.len();
    columns.iter_mut().for_each(|column| column.resize(size, T::ZERO));
    eigenvalues(&columns.concat(), size)
}
