//! The orders that a map gives its unknowns: line after line, and for elimination.

use super::{GridMap, Numbering, Site};
use crate::algebra::format::gather::NOWHERE;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::format::stencil::Lattice;
use crate::analyse::dissection::Links;
use crate::analyse::sample;
use crate::index::{to_i32, to_u32};
use crate::scalar::Scalar;

impl GridMap {
    /// The shape and the new number of each unknown, if they fill a box and are not in its order yet.
    /// Fixed unknowns have no cells, and may make up whole layers around it.
    pub fn renumbering(&self) -> Option<(Vec<usize>, Vec<u32>)> {
        let Numbering { cells, unknowns } = self.numbering.as_ref()?;
        if unknowns.contains(&NOWHERE) {
            return None;
        }
        let with_layers = |code: usize| {
            let layers = [9, 3, 1].map(|digit| code / digit % 3);
            let shape = std::array::from_fn(|axis| self.lattice.shape[axis] + layers[axis]);
            (Lattice { shape, ..self.lattice }, layers)
        };
        let fits = |(outer, _): &(Lattice, _)| {
            outer.points() * self.components == cells.len() && outer.axes() == self.lattice.axes()
        };
        let (outer, layers) = (0..27).map(with_layers).find(fits)?;

        let strides = outer.strides();
        let moved = |cell: usize| {
            let Site { point, component } = self.site(cell);
            let index: usize =
                (0..3).map(|axis| (point[axis] + layers[axis] / 2) * strides[axis]).sum();
            to_u32(index * self.components + component)
        };
        let mut places = cells.clone();
        let mut is_taken = vec![false; places.len()];
        for place in places.iter_mut().filter(|place| **place != NOWHERE) {
            *place = moved(*place as usize);
            is_taken[*place as usize] = true;
        }
        let vacant = (0..).zip(is_taken).filter(|(_, is_taken)| !is_taken);
        for (place, (cell, _)) in places.iter_mut().filter(|place| **place == NOWHERE).zip(vacant) {
            *place = cell;
        }
        Some((outer.axes().into_iter().map(|axis| outer.shape[axis]).collect(), places))
    }

    /// An order of elimination for `a`, if the box has more than one axis.
    pub fn nested_dissection<T: Scalar>(&self, a: &Sparse<T>) -> Option<Vec<u32>> {
        let lattice = Some(self.lattice).filter(|lattice| lattice.axes().len() > 1)?;
        let is_a_star = sample::rows(a, sample::USUAL_ROWS).into_iter().all(|row| {
            self.couplings(a, row)
                .all(|(at, _)| at.shift.iter().map(|step| step.abs()).sum::<i32>() <= 1)
        });
        let reaches = lattice.shape.map(|size| usize::from(size > 1));
        let unknowns_at = |point: usize| {
            let cells = point * self.components..(point + 1) * self.components;
            cells.filter_map(|cell| self.unknown_in(cell))
        };
        let occupied = (0..lattice.points()).filter(|&point| unknowns_at(point).next().is_some());
        let mut points =
            Vec::from_iter(occupied.map(|point| lattice.coordinates(point).map(to_i32)));
        Links { reaches, is_periodic: lattice.is_periodic, is_a_star }.dissect(&mut points);

        let strides = lattice.strides();
        let placed = points.into_iter().flat_map(|point| {
            unknowns_at((0..3).map(|axis| point[axis] as usize * strides[axis]).sum())
        });
        let without_a_cell = (0..a.height).filter(|&unknown| self.cell_of(unknown).is_none());
        Some(without_a_cell.chain(placed).map(to_u32).collect())
    }
}
