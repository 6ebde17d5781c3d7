//! A circulant whose kernel dies away, applied in one pass over memory.
//!
//! Each short block of the input goes through the FFT, the eigenvalues and back. That wraps round at the ends of
//! the block, so only its middle is kept, and the blocks overlap by the kernel's reach (Stockham, 1966).

use super::column::{reach, spectrum_of_column, stretched};
use super::sizes::Capacity;
use super::symbol::Symbol;
use num_complex::Complex64;
use std::sync::Arc;

/// A block is at least this many times as long as the overlap, if fast memory holds that. A shorter one would
/// waste its work on the overlap, and a longer one on more stages.
const USUAL_OVERLAPS: usize = 6;
/// With a shorter block than this many overlaps, the whole transform is as quick.
const FEWEST_OVERLAPS: usize = 2;
/// A shorter transform spends its time on starting and ending.
const SHORTEST_BLOCK: usize = 512;

#[derive(Clone, Debug)]
pub struct OverlapSave {
    /// Of each of so many vectors, which lie one after another.
    pub points: usize,
    pub copies: usize,
    /// Two real blocks make one complex one.
    pub is_real: bool,
    /// A block is read from `lead` points before those that are `kept` of it.
    pub lead: usize,
    pub kept: usize,
    /// The eigenvalues on one block, over its length.
    pub table: Arc<Vec<Complex64>>,
}

impl OverlapSave {
    /// For `factor · symbol`. `None` unless its kernel is known to fall below rounding within a block.
    pub fn new(
        symbol: &Symbol,
        factor: f64,
        is_real: bool,
        copies: usize,
        capacity: Capacity,
    ) -> Option<Self> {
        let kernel = symbol.short_column.as_ref()?;
        let points = symbol.grid.points();
        let (ahead, behind) = reach(kernel);
        let overlap = ahead + behind;
        let wanted = (USUAL_OVERLAPS * overlap).max(SHORTEST_BLOCK).next_power_of_two();
        let len = capacity.longest_block(wanted.min(points));
        if len < FEWEST_OVERLAPS * overlap {
            return None;
        }
        let half = spectrum_of_column(stretched(kernel, len));
        let eigenvalue =
            |mode: usize| half.get(mode).copied().unwrap_or_else(|| half[len - mode].conj());
        let table = (0..len).map(|mode| eigenvalue(mode) * (factor / len as f64)).collect();
        Some(Self {
            points,
            copies,
            is_real,
            lead: ahead,
            kept: len - overlap,
            table: Arc::new(table),
        })
    }

    pub fn block_len(&self) -> usize {
        self.table.len()
    }

    /// The points of the output that one transform gives.
    pub fn span(&self) -> usize {
        if self.is_real { 2 * self.kept } else { self.kept }
    }

    /// For one vector.
    pub fn transforms(&self) -> usize {
        self.points.div_ceil(self.span())
    }
}
