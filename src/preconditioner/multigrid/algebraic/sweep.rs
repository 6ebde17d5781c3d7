//! Red-black Gauss-Seidel on any matrix.
//!
//! The unknowns take two colours, so that most of each row's weight lies in the other colour. They are sorted by colour and
//! scaled, which makes A = I + L + U + S. L takes red to black, U takes black to red, and S is what lies within a colour. A
//! sweep solves with I + L or I + U. Their inverses are I − L and I − U, so it is one product.

use super::problem::Problem;
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sliced::Sliced;
use crate::algebra::vector::{larger, zeros};
use crate::analyse::Symmetry;
use crate::index::{indices, to_u32};
use crate::scalar::Scalar;
use std::sync::Arc;

/// Within a colour a sweep is Jacobi's. Its step is at most this over the row's size there, so it damps every mode if that
/// is below two.
const LONGEST_STEP: f64 = 1.7;

/// The order and the units of a level's vectors.
pub struct Frame<T> {
    /// The unknown in each place.
    unknowns: Vec<u32>,
    places: Vec<u32>,
    reds: usize,
    rows: Vec<Row<T>>,
    /// Whether S has any entry. A star on a grid has none.
    has_ties_within: bool,
}

#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Row<T> {
    /// What its column is multiplied by. Zero for an unknown that the cycle leaves alone.
    scale: f64,
    /// The row is multiplied by this too.
    phase: T,
    /// Its entries in L or U, and in S.
    across: u32,
    within: u32,
}

#[derive(Clone)]
pub struct Sweep {
    pub lower: Arc<Sliced>,
    pub upper: Arc<Sliced>,
    pub within: Option<Arc<Sliced>>,
}

impl Sweep {
    pub fn adjoint<T: Scalar>(&self) -> Self {
        let adjoint = |matrix: &Arc<Sliced>| Arc::new(matrix.adjoint::<T>());
        Self {
            lower: adjoint(&self.upper),
            upper: adjoint(&self.lower),
            within: self.within.as_ref().map(adjoint),
        }
    }
}

/// Each unknown takes the colour that it is less tied to so far. Red is 1, and black is −1.
///
/// They go in their own order, but one with no coloured neighbour waits until it has one. Otherwise the two sides of an
/// obstacle could start out of step, and clash where they meet.
fn colours<T: Scalar>(a: &Csr<T>) -> Vec<i8> {
    let mut colours: Vec<i8> = zeros(a.height());
    let mut stack = Vec::new();
    for may_start_anew in [false, true] {
        for first in 0..a.height() {
            let has_a_lead = |columns: &[u32]| columns.iter().any(|&at| colours[at as usize] != 0);
            if colours[first] != 0
                || !(may_start_anew || first == 0 || has_a_lead(a.columns_of(first)))
            {
                continue;
            }
            let passed = if may_start_anew { a.height() } else { first };
            stack.push(first);
            while let Some(row) = stack.pop() {
                if colours[row] != 0 {
                    continue;
                }
                let mut redness = 0.0;
                for (column, value) in a.row(row) {
                    redness += f64::from(colours[column]) * value.modulus();
                    if (column < passed) & (colours[column] == 0) {
                        stack.push(column);
                    }
                }
                colours[row] = if redness > 0.0 { -1 } else { 1 };
            }
        }
    }
    colours
}

impl<T: Scalar> Row<T> {
    fn new(problem: &Problem<T>, colours: &[i8], row: usize) -> Self {
        let node = problem.nodes[row];
        if node.diagonal == 0.0 {
            return bytemuck::Zeroable::zeroed();
        }
        let mut alike = 0;
        let mut size_within = 0.0;
        let mut squares = 0.0;
        for (column, value) in problem.a.row(row) {
            let is_alike = u32::from(colours[column] == colours[row]);
            alike += is_alike;
            size_within += f64::from(is_alike) * value.modulus();
            squares += value.modulus_squared();
        }
        let mut pivot = larger(node.diagonal, size_within / LONGEST_STEP);
        if problem.symmetry == Symmetry::General {
            // Convection can outweigh the diagonal, and a full step would then overshoot.
            pivot = larger(pivot, squares / node.diagonal - node.diagonal);
        }
        let is_plain = alike == 1 && pivot == node.diagonal;
        Self {
            scale: pivot.sqrt().recip(),
            phase: node.phase,
            across: to_u32(problem.a.row(row).len()) - alike,
            within: if is_plain { 0 } else { alike },
        }
    }

    /// The inverse of its scale, or zero.
    #[inline(always)]
    fn unit(&self) -> f64 {
        if self.scale > 0.0 { self.scale.recip() } else { 0.0 }
    }
}

impl<T: Scalar> Frame<T> {
    pub fn coloured(problem: &Problem<T>) -> Self {
        let colours = colours(&problem.a);
        let reds = colours.iter().filter(|&&colour| colour > 0).count();
        let rows = problem.a.per_row(|row| Row::new(problem, &colours, row));
        let mut unknowns = zeros(colours.len());
        let mut places = zeros(colours.len());
        let mut next = [0, reds];
        for (unknown, &colour) in colours.iter().enumerate() {
            let place = &mut next[usize::from(colour < 0)];
            unknowns[*place] = to_u32(unknown);
            places[unknown] = to_u32(*place);
            *place += 1;
        }
        Self {
            unknowns,
            places,
            reds,
            has_ties_within: rows.iter().any(|row| row.within > 0),
            rows,
        }
    }

    /// One that changes nothing.
    pub fn plain(size: usize) -> Self {
        Self {
            unknowns: indices(size).collect(),
            places: indices(size).collect(),
            reds: size,
            rows: vec![Row { scale: 1.0, phase: T::ONE, across: 0, within: 0 }; size],
            has_ties_within: false,
        }
    }

    fn size(&self) -> usize {
        self.rows.len()
    }

    #[inline(always)]
    fn at(&self, place: usize) -> (usize, &Row<T>) {
        let unknown = self.unknowns[place] as usize;
        (unknown, &self.rows[unknown])
    }

    #[inline(always)]
    fn place_of(&self, unknown: usize) -> usize {
        self.places[unknown] as usize
    }

    /// Without S, a sweep leaves no residual in the black places, and the sweep back does not read them.
    #[inline(always)]
    fn meets_next_level(&self, place: usize) -> bool {
        self.has_ties_within || place < self.reds
    }

    /// For a right-hand side.
    pub fn way_in(&self) -> Sliced {
        Sliced::one_in_each_row(self.size(), |place| {
            let (unknown, row) = self.at(place);
            (unknown, row.phase * row.scale)
        })
    }

    /// For a solution.
    pub fn way_out(&self) -> Sliced {
        Sliced::one_in_each_row(self.size(), |unknown| {
            (self.place_of(unknown), T::from(self.rows[unknown].scale))
        })
    }

    pub fn sweep(&self, a: &Csr<T>) -> Sweep {
        let across = |is_red: bool| {
            let is_wanted = |place: usize| (place < self.reds) == is_red;
            self.part(a, false, &|place| if is_wanted(place) { self.at(place).1.across } else { 0 })
        };
        let within = || self.part(a, true, &|place| self.at(place).1.within);
        Sweep {
            lower: across(false),
            upper: across(true),
            within: self.has_ties_within.then(within),
        }
    }

    /// The entries of A − I within a colour or across the two, in those places that have a `length`.
    fn part(
        &self,
        a: &Csr<T>,
        is_within: bool,
        length: &(dyn Fn(usize) -> u32 + Sync),
    ) -> Arc<Sliced> {
        let length = |place| length(place) as usize;
        Arc::new(Sliced::from_rows(self.size(), self.size(), length, |place, out| {
            let (unknown, row) = self.at(place);
            let wants_red = (place < self.reds) == is_within;
            for (column, value) in a.row(unknown) {
                let other = self.place_of(column);
                if (other < self.reds) == wants_red {
                    let scaled = row.phase * value * (row.scale * self.rows[column].scale);
                    out.push(other, if other == place { scaled - T::ONE } else { scaled });
                }
            }
        }))
    }

    /// An `interpolation` from the `coarse` frame to this one.
    pub fn way_up(&self, interpolation: &Csr<T>, coarse: &Self) -> Sliced {
        let length = |place| {
            if self.meets_next_level(place) { interpolation.row(self.at(place).0).len() } else { 0 }
        };
        Sliced::from_rows(self.size(), coarse.size(), length, |place, out| {
            let (unknown, row) = self.at(place);
            let unit = row.unit();
            for (source, weight) in interpolation.row(unknown) {
                out.push(coarse.place_of(source), weight * (unit * coarse.rows[source].scale));
            }
        })
    }

    /// A `restriction` from this frame to the `coarse` one.
    pub fn way_down(&self, restriction: &Csr<T>, coarse: &Self) -> Sliced {
        let is_read = |entry: &(usize, T)| self.meets_next_level(self.place_of(entry.0));
        let entries = |place| restriction.row(coarse.at(place).0).filter(is_read);
        Sliced::from_rows(
            coarse.size(),
            self.size(),
            |place| entries(place).count(),
            |place, out| {
                let target = coarse.at(place).1;
                for (unknown, weight) in entries(place) {
                    let row = &self.rows[unknown];
                    let turned = target.phase * row.phase.conjugate() * weight;
                    out.push(self.place_of(unknown), turned * (row.unit() * target.scale));
                }
            },
        )
    }
}
