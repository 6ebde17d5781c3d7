//! A diagonal block with the best inverse that the ranking finds for it.

use super::split::places_among;
use super::triangular::{BlockInverse, Summand};
use crate::algebra::format::gather::Gather;
use crate::algebra::format::sparse::Sparse;
use crate::analyse::sample;
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::Cost;
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::rank::best_inverse;
use crate::preconditioner::select::work::Work;
use crate::prepare::{Equilibration, NarrowBands, NullSpace, Prepared, improve};
use crate::scalar::{Scalar, normalizer};
use std::sync::Arc;

/// The ranking prices whole solves. The cycles or transforms in all the outer steps add up to about so many.
const SOLVES: usize = 4;
/// An inverse that would take this many steps on its own doubles the outer ones.
const DOUBLING_STEPS: f64 = 20.0;

/// A before it was equilibrated. There a block's stencil is still constant, and so is the free pressure.
pub struct Units<T> {
    /// `None` if it is not sparse.
    pub a: Option<Arc<Sparse<T>>>,
    size: usize,
    scaling: Option<Arc<Equilibration>>,
    scale: f64,
}

impl<T: Scalar> Units<T> {
    pub fn of(system: &Prepared<T>) -> Self {
        let (unscaled, scaling) = system.before_scaling().unzip();
        let a = unscaled.unwrap_or(system).a.as_sparse().cloned();
        Self { a, size: system.size(), scaling: scaling.cloned(), scale: system.scale }
    }

    /// What takes a row of a residual into these units.
    pub fn row_factor(&self, row: usize) -> f64 {
        self.scaling.as_ref().map_or(1.0, |scaling| scaling.rows[row].recip())
    }

    /// What takes an entry of a solution out of them.
    pub fn column_factor(&self, column: usize) -> f64 {
        self.scaling.as_ref().map_or(1.0, |scaling| scaling.columns[column].recip()) / self.scale
    }

    /// The diagonal matrix with these `entries`, in the units of the solver.
    pub fn diagonal(&self, entries: impl Iterator<Item = (usize, T)>) -> Sparse<T> {
        let mut diagonal = Sparse::zero(self.size, self.size);
        for (at, value) in entries {
            diagonal.push(at..at + 1, [(0, value * self.row_factor(at) * self.column_factor(at))]);
        }
        diagonal
    }
}

pub struct Block<T> {
    /// Of what is not shared with another block.
    pub cost: Cost,
    unknowns: Vec<usize>,
    matrix: Arc<Sparse<T>>,
    system: Arc<Prepared<T>>,
    /// `None` if the block is diagonal.
    inverse: Option<Candidate<T>>,
}

impl<T: Scalar> Block<T> {
    /// It shares the inverse of any of the `others` that has the same matrix.
    pub fn new(
        matrix: Sparse<T>,
        unknowns: Vec<usize>,
        outer: &Request<T>,
        others: &[Self],
    ) -> OrRefusal<Self> {
        let matrix = Arc::new(matrix);
        if let Some(twin) = others.iter().find(|other| other.matrix == matrix) {
            let cost = Cost { setup: Work::NONE, memory: 0.0, ..twin.cost };
            return Ok(Self {
                cost,
                unknowns,
                matrix,
                system: twin.system.clone(),
                inverse: twin.inverse.clone(),
            });
        }
        let system =
            improve(Arc::new(Prepared::new(&matrix.clone().into())), NarrowBands::AreIterated);
        let is_admitted = |family: &Family<T>| {
            let runs_where_wanted = !(outer.machines.device.is_some() && family.needs_host);
            runs_where_wanted && family.kind != Kind::Schur
        };
        let is_diagonal = system.a.sparse.listed_rows() == 0;
        let inverse = (!is_diagonal)
            .then(|| best_inverse(system.clone(), outer, SOLVES, is_admitted))
            .transpose()?;
        let cost = inverse.as_ref().map_or(Cost::default(), |inverse| inverse.cost);
        Ok(Self { cost, unknowns, matrix, system, inverse })
    }

    pub fn needs_host(&self) -> bool {
        self.inverse.as_ref().is_some_and(|inverse| inverse.needs_host)
    }

    pub fn looks_hermitian(&self) -> bool {
        sample::looks_hermitian(&self.matrix)
    }

    /// How many times the outer steps it takes, against an exact inverse.
    pub fn roughness(&self) -> f64 {
        let inexact = self.inverse.as_ref().filter(|inverse| !inverse.is_exact);
        1.0 + inexact.map_or(0.0, |inverse| inverse.cost.steps / DOUBLING_STEPS)
    }

    pub fn name(&self) -> String {
        self.inverse.as_ref().map_or("a diagonal".into(), |inverse| inverse.kind.to_string())
    }

    /// Builds the inverse, and adds `weight` times that to a `sum`. Returns the block's null space.
    pub fn add_to(
        &self,
        sum: &mut BlockInverse<T>,
        weight: f64,
        units: &Units<T>,
    ) -> OrRefusal<Arc<NullSpace<T>>> {
        let change = &self.system.change;
        let unknowns = &self.unknowns;
        let lone = change.fixed.inverse(unknowns.len());
        sum.add_diagonal(
            units.diagonal(lone.triplets().map(|(at, _, value)| (unknowns[at], value * weight))),
        );
        let Some(inverse) = &self.inverse else { return Ok(Arc::default()) };
        let built = inverse.build()?;

        let through =
            |way: Option<&Gather>, at: usize| way.map_or(Some((at, 1.0)), |way| way.entry(at));
        let (way_in, way_out) = change.ways().map(|ways| (&*ways.way_in, &*ways.way_out)).unzip();
        // The block's own vectors are kept near size one, for the sake of f32.
        let size = normalizer(
            units.row_factor(unknowns[0]) * through(way_in, 0).map_or(1.0, |entry| entry.1),
        );
        let enter =
            Sparse::from_rows(unknowns.len(), units.size, unknowns.len(), |row, entries| {
                if let Some((at, factor)) = through(way_in, row) {
                    entries.push((
                        unknowns[at],
                        T::from(size * factor * units.row_factor(unknowns[at])),
                    ));
                }
            });
        let places = places_among(unknowns, units.size);
        let weight = weight * self.system.scale / size;
        let leave =
            Sparse::from_rows(units.size, unknowns.len(), unknowns.len(), |row, entries| {
                let place = Some(places[row] as usize).filter(|&place| place < unknowns.len());
                if let Some((at, factor)) = place.and_then(|place| through(way_out, place)) {
                    entries.push((at, T::from(weight * factor * units.column_factor(row))));
                }
            });
        sum.parts.push(Summand { enter: enter.into(), map: built.inverse, leave: leave.into() });
        Ok(built.null_space)
    }
}
