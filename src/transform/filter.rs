//! An operator given by its eigenvalues, and the cheapest way to apply it.

use super::column::{reach, spectrum_of_column, stretched};
use super::overlap_save::OverlapSave;
use super::pass::{Bands, Stage};
use super::plan::TransformPlan;
use super::separated::Separated;
use super::sizes::{Capacity, is_smooth};
use super::symbol::Symbol;
use crate::grid::Grid;
use std::sync::Arc;

/// The residual that a convolution with the rounded kernel may leave, as a power of the rounding unit. It is about
/// that unit times the symbol's spread, where the whole transform leaves only the unit.
const ACCURACY_OF_A_KERNEL: f64 = 0.68;

#[derive(Clone)]
pub enum Filter {
    /// `factor` times the operator with this symbol.
    Diagonal { symbol: Arc<Symbol>, factor: f64 },
    /// The inverse of a separable operator.
    Separated(Arc<Separated>),
    /// Band solves along the lines of one vector.
    Lines(Bands),
    /// The first half of a diagonal filter on a periodic axis of complex numbers, to test and to time.
    #[cfg_attr(not(feature = "bindings"), allow(dead_code))]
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
            Self::Separated(m) => (Arc::as_ptr(m) as usize, 0, elements),
            Self::Lines(bands) => (Arc::as_ptr(&bands.batch) as usize, 0, elements),
            Self::Fft(_) => (0, 0, elements),
        }
    }

    /// Plans for consecutive vectors with so many `elements` in all, in arithmetic with the rounding
    /// unit `epsilon`. A symbol goes by overlap-save if `Convolution::inverse` has found it a short column.
    pub fn plan(
        &self,
        is_real: bool,
        elements: usize,
        capacity: Capacity,
        epsilon: f64,
    ) -> TransformPlan {
        let (symbol, factor) = match self {
            Self::Diagonal { symbol, factor } => (symbol, *factor),
            Self::Separated(m) => return m.plan(is_real, elements / m.grid.unknowns(), capacity),
            Self::Lines(bands) => {
                let copies = elements / (bands.batch.shape.count * bands.batch.shape.size);
                return TransformPlan {
                    stages: vec![Stage::Bands(Bands { copies, ..bands.clone() })],
                };
            }
            Self::Fft(n) => return TransformPlan::fft(*n, capacity).0,
        };
        let n = symbol.grid.unknowns();
        let copies = elements / symbol.grid.unknowns();
        let is_awkward = !is_smooth(n) && capacity.split(n, true).is_none();
        let may_go_by_its_kernel = symbol.grid.is_periodic_line()
            && (is_awkward || symbol.short_column.is_some())
            && symbol.spread() * epsilon <= epsilon.powf(ACCURACY_OF_A_KERNEL);
        if may_go_by_its_kernel
            && let Some(blocks) = OverlapSave::new(symbol, factor, is_real, copies, capacity)
        {
            TransformPlan { stages: vec![Stage::OverlapSave(blocks)] }
        } else if may_go_by_its_kernel && is_awkward {
            let (padded, first) = symbol.padded(capacity);
            TransformPlan::diagonal(&padded, factor, is_real, copies, capacity).wrapped(n, first)
        } else {
            TransformPlan::diagonal(symbol, factor, is_real, copies, capacity)
        }
    }
}

impl Symbol {
    /// The same convolution on a periodic axis of a convenient length, which the input fills by repeating.
    /// The axis is longer only by the kernel's reach, so one that dies away costs almost nothing.
    fn padded(&self, capacity: Capacity) -> (Symbol, usize) {
        let kernel = self.short_column.clone().unwrap_or_else(|| self.column());
        let (ahead, behind) = reach(&kernel);
        let (length, _) = capacity.padded(self.grid.points() + ahead + behind, true);
        let values = spectrum_of_column(stretched(&kernel, length));
        (Symbol { grid: Grid::periodic_line(length), values, short_column: None, ..*self }, ahead)
    }
}
