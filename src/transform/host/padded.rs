//! Gathering and scattering a padded periodic axis: by stretches, but for the few that straddle a seam.

use super::tile::{PassTile, Strand, wrap};
use crate::transform::{Pass, Port};
use num_complex::Complex64;

/// Where a tile's strands lie side by side on a stored periodic axis. All of it is in real numbers.
pub struct PaddedAxis {
    start: usize,
    period: usize,
    first_slot: usize,
    step: usize,
}

impl PaddedAxis {
    pub fn of(first: &Strand, pass: &Pass, port: &Port) -> Self {
        let [start, period, first_slot, step] =
            [first.line_start, port.points, first.slot, pass.after]
                .map(|count| count * port.lanes.reals());
        Self { start, period, first_slot, step }
    }

    fn place(&self, slot: usize) -> usize {
        self.start + wrap(slot, self.period)
    }

    fn is_unbroken(&self, slot: usize, reals: usize) -> bool {
        wrap(slot, self.period) + reals <= self.period
    }
}

impl PassTile<'_> {
    #[inline(always)]
    pub fn load_around(&mut self, axis: PaddedAxis) {
        let array = self.array;
        let width = self.transforms.len();
        for (index, slot) in (0..self.pass.len).zip((axis.first_slot..).step_by(axis.step)) {
            let column = self.rows[index..].iter_mut().step_by(self.pitch);
            if axis.is_unbroken(slot, 2 * width) {
                array.with_source(axis.place(slot), width, |stretch: &[Complex64]| {
                    column.zip(stretch).for_each(|(to, &from)| *to = from);
                });
            } else {
                for (slot, part) in (slot..).zip(column.flat_map(|to| [&mut to.re, &mut to.im])) {
                    *part = array.read(axis.place(slot));
                }
            }
        }
    }

    /// Stores the one period from the slot `first` on.
    #[inline(always)]
    pub fn store_around(&mut self, axis: PaddedAxis, first: usize) {
        let array = self.array;
        let width = self.transforms.len();
        let kept = first..first + axis.period;
        for (index, slot) in (0..self.pass.len).zip((axis.first_slot..).step_by(axis.step)) {
            let column = self.rows[index..].iter().step_by(self.pitch);
            let end = slot + 2 * width;
            if kept.start <= slot && end <= kept.end && axis.is_unbroken(slot, 2 * width) {
                array.with_target(axis.place(slot), width, |stretch: &mut [Complex64]| {
                    stretch.iter_mut().zip(column).for_each(|(to, &from)| *to = from);
                });
            } else if kept.start < end && slot < kept.end {
                let parts = (slot..).zip(column.flat_map(|from| [from.re, from.im]));
                for (slot, part) in parts.filter(|(slot, _)| kept.contains(slot)) {
                    array.write(axis.place(slot), part);
                }
            }
        }
    }
}
