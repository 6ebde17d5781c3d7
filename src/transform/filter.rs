//! An operator given by its eigenvalues, and the cheapest way to apply it.

use super::plan::Plan;
use super::sizes::{Capacity, is_smooth};
use super::symbol::{Symbol, ring_kernel, ring_spectrum};
use crate::grid::Grid;
use crate::scalar::Values;
use std::sync::Arc;

/// The residual that a padded convolution may leave, as a power of the rounding unit. It is about
/// that unit times the symbol's spread, where Bluestein leaves only the unit.
const PADDED_ACCURACY: f64 = 0.68;

#[derive(Clone)]
pub enum Filter {
    /// `factor` times the operator with this symbol.
    Diagonal { symbol: Arc<Symbol>, factor: f64 },
    /// The first half of such a filter on a ring of complex numbers, to test and to time.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    Fft(usize),
}

/// Equal for two uses of a filter that can share a plan.
pub type PlanKey = (usize, u64, usize);

impl Filter {
    pub fn key(&self, elements: usize) -> PlanKey {
        match self {
            Self::Diagonal { symbol, factor } => {
                (Arc::as_ptr(symbol) as usize, factor.to_bits(), elements)
            }
            Self::Fft(_) => (0, 0, elements),
        }
    }

    /// Plans for consecutive vectors with so many `elements` in all, in arithmetic with the rounding
    /// unit `epsilon`.
    pub fn plan(&self, is_real: bool, elements: usize, capacity: Capacity, epsilon: f64) -> Plan {
        let (symbol, factor) = match self {
            Self::Diagonal { symbol, factor } => (symbol, *factor),
            Self::Fft(n) => return Plan::fft(*n, capacity).0,
        };
        let (n, copies) = (symbol.grid.unknowns(), elements / symbol.grid.unknowns());
        let is_awkward = !is_smooth(n) && capacity.split(n, true).is_none();
        if symbol.grid.is_ring()
            && is_awkward
            && symbol.spread() * epsilon <= epsilon.powf(PADDED_ACCURACY)
        {
            let (padded, first) = symbol.padded(capacity);
            Plan::diagonal(&padded, factor, is_real, copies, capacity).wrapped(n, first)
        } else {
            Plan::diagonal(symbol, factor, is_real, copies, capacity)
        }
    }
}

impl Symbol {
    /// The same convolution on a ring of a convenient length, which the input fills by repeating.
    /// The ring is longer only by the kernel's reach, so one that dies away costs almost nothing.
    fn padded(&self, capacity: Capacity) -> (Symbol, usize) {
        let (n, kernel) = (self.grid.points(), ring_kernel(self));
        let (ahead, behind) = kernel_reach(&kernel);
        let (length, _) = capacity.padded(n + ahead + behind, true);
        let spread = |slot: usize| match slot {
            _ if slot <= ahead => kernel.get(slot),
            _ if slot + behind >= length => kernel.get(slot + n - length),
            _ => 0.0.into(),
        };
        let longer = match kernel {
            Values::Real(_) => Values::Real((0..length).map(|slot| spread(slot).re).collect()),
            Values::Complex(_) => Values::Complex((0..length).map(spread).collect()),
        };
        (Symbol { grid: Grid::ring(length), values: ring_spectrum(longer), ..*self }, ahead)
    }
}

/// The largest positive and negative lags at which a ring's kernel is above rounding.
pub(super) fn kernel_reach(kernel: &Values) -> (usize, usize) {
    let n = kernel.len();
    let peak = (0..n).map(|lag| kernel.get(lag).norm_sqr()).fold(0.0, f64::max);
    let matters = |lag: usize| kernel.get(lag).norm_sqr() > peak * f64::EPSILON.powi(2);
    let ahead = (0..=n / 2).rev().find(|&lag| matters(lag));
    let behind = (1..n - n / 2).rev().find(|&lag| matters(n - lag));
    (ahead.unwrap_or(0), behind.unwrap_or(0))
}
