//! A box of points, and how a step along its axes moves through memory.

use crate::index::{to_i32, to_u32};
use std::ops::Range;

/// A step along each axis.
pub type Shift = [i32; 3];

pub const NO_SHIFT: Shift = [0; 3];

pub fn opposite(shift: Shift) -> Shift {
    shift.map(|step| -step)
}

pub fn sum(a: Shift, b: Shift) -> Shift {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

/// The last axis is the fastest in memory. A box of fewer axes has one point along the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lattice {
    pub shape: [usize; 3],
    pub is_periodic: [bool; 3],
}

impl Lattice {
    pub fn points(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn strides(&self) -> [usize; 3] {
        [self.shape[1] * self.shape[2], self.shape[2], 1]
    }

    /// The axes that have more than one point.
    pub fn axes(&self) -> Vec<usize> {
        (0..3).filter(|&axis| self.shape[axis] > 1).collect()
    }

    #[inline]
    pub fn coordinates(&self, point: usize) -> [usize; 3] {
        // Division is far quicker in 32 bits, and this runs for each entry of A.
        let point = to_u32(point);
        let [_, lines, length] = self.shape.map(to_u32);
        let line = point / length;
        let along = point % length;
        let (layer, line) = if line < lines { (0, line) } else { (line / lines, line % lines) };
        [layer as usize, line as usize, along as usize]
    }

    #[inline]
    pub fn is_on_a_face(&self, point: usize) -> bool {
        let is_an_end = |(at, size): (usize, usize)| size > 1 && (at == 0 || at + 1 == size);
        self.coordinates(point).into_iter().zip(self.shape).any(is_an_end)
    }

    /// The shorter way from one point to another.
    #[inline]
    pub fn shift_between(&self, from: [usize; 3], to: [usize; 3]) -> Shift {
        std::array::from_fn(|axis| {
            let step = to_i32(to[axis]) - to_i32(from[axis]);
            let size = to_i32(self.shape[axis]);
            let wraps = self.is_periodic[axis] && 2 * step.abs() > size;
            if wraps { step - step.signum() * size } else { step }
        })
    }

    /// The lattice of every other point along these `axes`.
    pub fn halved(mut self, axes: &[usize]) -> Self {
        axes.iter().for_each(|&axis| self.shape[axis] = self.shape[axis].div_ceil(2));
        self
    }

    /// `None` if the shift leaves the box from every point. A step round a periodic axis of one point is no step.
    pub fn reduced(&self, mut shift: Shift) -> Option<Shift> {
        for (axis, step) in shift.iter_mut().enumerate() {
            match (self.is_periodic[axis], self.shape[axis]) {
                (true, 1) => *step = 0,
                (false, size) if step.unsigned_abs() as usize >= size => return None,
                _ => {}
            }
        }
        Some(shift)
    }

    /// Cuts `points` into runs that the `shift` moves as a whole. `each` is given a run, counted from
    /// the start of `points`, and the first point that it moves to.
    ///
    /// A step through a wall lands at the opposite wall, or is left out. Its weight is zero, so either
    /// does no harm, and the loops over a run need no branch.
    #[inline(always)]
    pub fn for_each_run(
        &self,
        shift: Shift,
        points: &Range<usize>,
        mut each: impl FnMut(Range<usize>, usize),
    ) {
        let mut at = points.start;
        while at < points.end {
            let (distance, end) = self.distance_from(at, shift);
            let end = end.min(points.end);
            let first = at.max(0usize.saturating_add_signed(-distance));
            let last = end.min(self.points().saturating_add_signed(-distance));
            if first < last {
                each(
                    first - points.start..last - points.start,
                    first.wrapping_add_signed(distance),
                );
            }
            at = end;
        }
    }

    /// How far in memory the `shift` moves a `point`, and the next point for which that differs.
    #[inline]
    fn distance_from(&self, point: usize, shift: Shift) -> (isize, usize) {
        let mut distance = 0;
        let mut end = usize::MAX;
        for (axis, stride) in self.strides().into_iter().enumerate() {
            if !self.is_periodic[axis] || shift[axis] == 0 {
                distance += shift[axis] as isize * stride as isize;
                continue;
            }
            let period = stride * self.shape[axis];
            let forward = stride * shift[axis].rem_euclid(to_i32(self.shape[axis])) as usize;
            let period_end = point - point % period + period;
            if point + forward < period_end {
                distance += forward as isize;
                end = end.min(period_end - forward);
            } else {
                distance -= (period - forward) as isize;
                end = end.min(period_end);
            }
        }
        (distance, end)
    }
}
