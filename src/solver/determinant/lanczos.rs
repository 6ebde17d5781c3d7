//! Stochastic Lanczos quadrature (Ubaru, Chen and Saad, 2017).
//!
//! With B = ±G·A·Gᴴ, log |det A| = trace(log B) − 2·log |det G|. That trace is the mean of zᴴ·log(B)·z over vectors z of
//! random signs, and Lanczos's process from z gives a Gauss rule for each.

use super::root::Root;
use crate::algebra::determinant::Determinant;
use crate::algebra::vector::{dot, norms, random, rescale, update, zeros};
use crate::operator::HostOperator;
use crate::prepare::Prepared;
use crate::scalar::Scalar;

/// The random vectors. With so many, the standard error is itself known to an eighth.
const PROBES: usize = 32;
/// About the products with A, G and Gᴴ that an estimate takes.
pub const USUAL_PRODUCTS: f64 = 100.0 * PROBES as f64;
/// The rule is compared with that of half as many steps, from so many on.
const FEWEST_STEPS: usize = 4;
const MOST_STEPS: usize = 1 << 13;
/// The rule has settled once it changes by this share of the standard error to expect.
const SETTLED: f64 = 0.1;
/// A random vector has a component of about one along each mode, and one below this with a chance of one in 400.
const UNSEEN_COMPONENT: f64 = 3e-3;
/// Each row of a sum of n logarithms adds about this much rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

const INDEFINITE: &str = "it is not definite";
const TOO_SLOW: &str = "it is too near a singular matrix";

/// The determinant of Â times its scale, and the standard error of its logarithm. Â must be Hermitian.
pub fn estimate<T: Scalar>(system: &Prepared<T>) -> Result<(Determinant, f64), &'static str> {
    let a = HostOperator::new(system.multiplier());
    let size = system.size() - system.fixed_rows().len();
    let trial = signs(system, 0);
    let sign = dot(&trial, &a.product(system.scale, &trial)).widen().re.signum();
    let process = |root, seed| Lanczos::new(&a, sign * system.scale, root, signs(system, seed));

    // A pilot run, which does not count towards the mean, shows which G is best.
    let roots = Root::candidates(system);
    let mut pilots = Vec::new();
    for root in &roots {
        let mut pilot = process(root, 0);
        pilot.go_on(4 * FEWEST_STEPS)?;
        pilots.push(pilot);
    }
    let mut pilot =
        pilots.into_iter().min_by(|a, b| a.spread().total_cmp(&b.spread())).ok_or(INDEFINITE)?;
    if !is_plainly_definite(system, sign) {
        while pilot.residual * (size as f64).sqrt() > UNSEEN_COMPONENT {
            pilot.go_on(pilot.diagonal.len() + FEWEST_STEPS)?;
        }
    }
    let size_of_noise = 2.0 * (pilot.spread() / (size * PROBES) as f64).sqrt();
    let tolerance = (SETTLED * size_of_noise).max(ROUNDING);

    let mut values = Vec::new();
    let mut unsettled = ROUNDING;
    for seed in 1..=PROBES as u64 {
        let (value, change) = process(pilot.root, seed).settle(tolerance)?;
        values.push(value);
        unsettled += change / PROBES as f64;
    }
    let mean = values.iter().sum::<f64>() / PROBES as f64;
    let variance =
        values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (PROBES - 1) as f64;
    let error = size as f64 * ((variance / PROBES as f64).sqrt() + unsettled);
    let modulus = Determinant::of_logarithm(size as f64 * mean - 2.0 * pilot.root.log_determinant);
    Ok((modulus * Determinant::of_swaps(if sign < 0.0 { size } else { 0 }), error))
}

/// By its eigenvalues, or by Gershgorin's discs if analysis has shown that no part of A floats.
fn is_plainly_definite<T: Scalar>(system: &Prepared<T>, sign: f64) -> bool {
    let Some(a) = system.multiplier().as_sparse() else {
        return system.multiplier().inverse_norm_by_eigenvalues().is_some();
    };
    a.runs().all(|run| 2.0 * sign * run.diagonal().widen().re >= run.size() * (1.0 - ROUNDING))
        && system.reduced.is_some()
        && system.floating_components().dimension() == 0
}

/// Random ones, but in the fixed rows.
fn signs<T: Scalar>(system: &Prepared<T>, seed: u64) -> Vec<T> {
    let draws = random::<f64>(system.size(), seed + 100);
    let mut signs = Vec::from_iter(draws.into_iter().map(|draw| T::from(draw.signum())));
    system.fixed_rows().iter().for_each(|&row| signs[row] = T::ZERO);
    signs
}

/// The process for B = `factor` · G·A·Gᴴ, and the tridiagonal matrix T that it has made so far.
struct Lanczos<'a, T> {
    a: &'a HostOperator<T>,
    factor: f64,
    root: &'a Root<T>,
    latest: Vec<T>,
    previous: Vec<T>,
    diagonal: Vec<f64>,
    /// Each joins a row of T to the next.
    couplings: Vec<f64>,
    last_pivot: f64,
    /// The share of its residual that CG would have left by now.
    residual: f64,
}

impl<'a, T: Scalar> Lanczos<'a, T> {
    fn new(a: &'a HostOperator<T>, factor: f64, root: &'a Root<T>, mut start: Vec<T>) -> Self {
        let norm = norms(&start).two;
        rescale(&mut start, norm.recip());
        Self {
            a,
            factor,
            root,
            previous: zeros(start.len()),
            latest: start,
            diagonal: Vec::new(),
            couplings: Vec::new(),
            last_pivot: 1.0,
            residual: 1.0,
        }
    }

    /// To so many `steps` in all, unless the rule is exact sooner.
    fn go_on(&mut self, steps: usize) -> Result<(), &'static str> {
        if steps > MOST_STEPS {
            return Err(TOO_SLOW);
        }
        while self.diagonal.len() < steps && self.residual > f64::EPSILON {
            let coupling = self.couplings.last().copied().unwrap_or(0.0);
            let mut next = self.root.around(&self.latest, |x| self.a.product(self.factor, x));
            update(&mut next, &self.previous, |next, previous| next - previous * coupling);
            let diagonal = dot(&self.latest, &next).widen().re;
            update(&mut next, &self.latest, |next, latest| next - latest * diagonal);
            let norm = norms(&next).two;
            rescale(&mut next, norm.recip());
            self.previous = std::mem::replace(&mut self.latest, next);

            self.last_pivot = diagonal - coupling * coupling / self.last_pivot;
            if self.last_pivot <= 0.0 || self.last_pivot.is_nan() {
                return Err(INDEFINITE);
            }
            self.residual *= norm / self.last_pivot;
            self.diagonal.push(diagonal);
            self.couplings.push(norm);
        }
        Ok(())
    }

    /// Returns the rule's value, and its last change.
    fn settle(&mut self, tolerance: f64) -> Result<(f64, f64), &'static str> {
        let mut steps = FEWEST_STEPS;
        self.go_on(steps)?;
        loop {
            let earlier = self.mean_logarithm();
            steps *= 2;
            self.go_on(steps)?;
            let value = self.mean_logarithm();
            if (value - earlier).abs() <= tolerance {
                return Ok((value, (value - earlier).abs()));
            }
        }
    }

    /// About half the variance of the logarithms of B's eigenvalues.
    fn spread(&self) -> f64 {
        (self.diagonal[0].ln() - self.mean_logarithm()).max(0.0)
    }

    /// The first entry of log T. Since log x = ∫ 1/(1 + t) − 1/(x + t) dt over all positive t, it needs only the first
    /// entry of (T + t)⁻¹, a continued fraction. In log t the trapezoidal rule is exact to rounding.
    fn mean_logarithm(&self) -> f64 {
        const SPACING: f64 = 0.5;
        const NODES_ON_EACH_SIDE: i32 = 140;
        let unit = self.diagonal[0];
        let integrand = |node: i32| {
            let shift = unit * (f64::from(node) * SPACING).exp();
            let rows = self.diagonal.iter().zip(&self.couplings).rev();
            let first_entry = rows.fold(0.0, |below, (diagonal, coupling)| {
                (diagonal + shift - coupling * coupling * below).recip()
            });
            shift * ((unit + shift).recip() - first_entry)
        };
        unit.ln() + SPACING * (-NODES_ON_EACH_SIDE..=NODES_ON_EACH_SIDE).map(integrand).sum::<f64>()
    }
}
