//! Colouring: the even and the odd points along an axis go into planes of their own.

use super::{Lattice, Shift, StencilTerm, VaryingStencil};
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;
use std::ops::Range;

/// Where each value of a vector lies, once its planes have been split.
#[derive(Clone)]
pub struct PlaneLayout {
    /// Before any split.
    pub whole: Lattice,
    pub components: usize,
    /// In the order of their splits. The parity along the last is the lowest bit of a plane's number.
    pub split_axes: Vec<usize>,
}

impl PlaneLayout {
    pub fn colours(&self) -> usize {
        1 << self.split_axes.len()
    }

    pub fn planes(&self) -> usize {
        self.components * self.colours()
    }

    pub fn len(&self) -> usize {
        self.planes() * self.whole.halved(&self.split_axes).points()
    }

    /// The place of each value, for values that are listed point after point with their components
    /// side by side.
    pub fn places(&self) -> Vec<u32> {
        let lattice = self.whole.halved(&self.split_axes);
        let along = |axis: usize| {
            let bit = self.split_axes.iter().rev().position(|&split| split == axis);
            let stride = lattice.strides()[axis];
            Vec::from_iter((0..self.whole.shape[axis]).map(|at| match bit {
                Some(bit) => ((at % 2) << bit) * lattice.points() + at / 2 * stride,
                None => at * stride,
            }))
        };
        let [layers, lines, points] = [0, 1, 2].map(along);
        let component_stride = self.colours() * lattice.points();
        let in_a_line = Vec::from_iter(points.iter().flat_map(|point| {
            (0..self.components).map(move |component| point + component * component_stride)
        }));
        let mut places = Vec::with_capacity(self.whole.points() * self.components);
        for layer in &layers {
            for line in &lines {
                places.extend(in_a_line.iter().map(|place| to_u32(layer + line + place)));
            }
        }
        places
    }
}

/// The weights of a new term, as a part of an old one's.
#[derive(Clone)]
struct Excerpt {
    term: StencilTerm,
    /// Of the points of the whole lattice that it takes, along each axis.
    parity: [usize; 3],
    /// The points of the halved lattice that have weights.
    support: [Range<usize>; 3],
}

impl<T: Scalar> VaryingStencil<T> {
    /// The same matrix on the halved lattice, for vectors whose planes are split along these `axes`. It
    /// must have no mirrored terms, and reach no further than the next point along them.
    pub fn split(&self, axes: &[usize]) -> Self {
        if axes.is_empty() {
            return self.clone();
        }
        let halved = self.lattice.halved(axes);
        let support = self.lattice.shape.map(|size| 0..size);
        let whole =
            |&term: &StencilTerm| Excerpt { term, parity: [0; 3], support: support.clone() };
        let mut parts: Vec<Excerpt> = self.terms.iter().map(whole).collect();
        for &axis in axes {
            parts = parts.iter().flat_map(|part| part.split(&self.lattice, axis)).collect();
        }

        let terms =
            parts.iter().enumerate().map(|(array, part)| StencilTerm { array, ..part.term });
        let steps: [usize; 3] =
            std::array::from_fn(|axis| if axes.contains(&axis) { 2 } else { 1 });
        Self::new(halved, terms.collect(), |points, arrays| {
            let mut done = 0;
            while done < points.len() {
                let first = halved.coordinates(points.start + done);
                let count = (halved.shape[2] - first[2]).min(points.len() - done);
                for (part, array) in parts.iter().zip(arrays.iter_mut()) {
                    self.copy_line(part, first, steps, &mut array[done..][..count]);
                }
                done += count;
            }
        })
    }

    /// Fills `to` with a part's weights along a line of the halved lattice, from the point `first` on.
    fn copy_line(&self, part: &Excerpt, first: [usize; 3], steps: [usize; 3], to: &mut [T]) {
        let [layers, lines, along] = &part.support;
        let start = along.start.max(first[2]);
        let end = along.end.min(first[2] + to.len());
        if !layers.contains(&first[0]) || !lines.contains(&first[1]) || start >= end {
            return;
        }
        let strides = self.lattice.strides();
        let place = |axis: usize, at: usize| (at * steps[axis] + part.parity[axis]) * strides[axis];
        let from =
            &self.array(&part.term)[place(0, first[0]) + place(1, first[1]) + place(2, start)..];
        for (to, from) in to[start - first[2]..end - first[2]].iter_mut().zip(from.chunks(steps[2]))
        {
            *to = from[0];
        }
    }
}

impl Excerpt {
    fn split(&self, lattice: &Lattice, axis: usize) -> Vec<Self> {
        let size = lattice.shape[axis];
        let step = self.term.shift[axis];
        let part = |parity: usize, support: Range<usize>, target_parity: usize, step: i32| {
            let mut part = self.clone();
            part.term.row = 2 * self.term.row + parity;
            part.term.column = 2 * self.term.column + target_parity;
            part.term.shift[axis] = step;
            part.parity[axis] = parity;
            part.support[axis] = support;
            part
        };
        let regular = |parity: usize, support| {
            let target = to_i32(parity) + step;
            part(parity, support, target.rem_euclid(2) as usize, target.div_euclid(2))
        };
        let evens = size.div_ceil(2);
        let mut parts = vec![regular(1, 0..size / 2)];
        // The two ends of a periodic axis of an odd length are neighbours of the same colour.
        match step {
            _ if !lattice.is_periodic[axis] || size.is_multiple_of(2) => {
                parts.push(regular(0, 0..evens))
            }
            1 => parts.extend([regular(0, 0..evens - 1), part(0, evens - 1..evens, 0, 1)]),
            -1 => parts.extend([regular(0, 1..evens), part(0, 0..1, 0, -1)]),
            _ => parts.push(regular(0, 0..evens)),
        }
        let halved = lattice.halved(&[axis]);
        let reduced = |mut part: Self| {
            let mut along: Shift = [0; 3];
            along[axis] = part.term.shift[axis];
            part.term.shift[axis] = halved.reduced(along)?[axis];
            Some(part)
        };
        parts.into_iter().filter_map(reduced).collect()
    }
}
