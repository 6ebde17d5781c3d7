//! Which unknowns of a saddle point are which.

use crate::algebra::format::gather::NOWHERE;
use crate::algebra::format::sparse::{Run, Sparse};
use crate::analyse::sample;
use crate::prepare::first_of_each_component;
use crate::scalar::Scalar;

/// A diagonal entry below this share of its row is a penalty or a stabilisation. It marks a constraint only
/// where nothing else does, since K itself can be that small in physical units.
const TINY: f64 = 1e-5;
/// Fewer constraints than one in so many rows are odd boundary rows. Quadratic elements have one in 25.
const ROWS_FOR_EACH_CONSTRAINT: usize = 64;
/// Each multiplier costs a product with A, and a row of a dense matrix.
const MOST_MULTIPLIERS: usize = 16;
/// A part of K is a block of its own if it holds one in so many velocities. The smaller ones share a block.
const OWN_BLOCK: usize = 16;
/// Two entries that differ by less than this share are the same coefficient.
const SAME_COEFFICIENT: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq, bytemuck::Zeroable)]
#[repr(u8)]
pub enum Role {
    /// Its row is empty.
    Fixed,
    Velocity,
    Pressure,
    /// It constrains only pressures, as one that holds their mean does.
    Multiplier,
}

pub struct Split {
    pub roles: Vec<Role>,
    pub velocities: Vec<usize>,
    pub pressures: Vec<usize>,
    pub multipliers: Vec<usize>,
}

impl Split {
    pub fn find<T: Scalar>(a: &Sparse<T>) -> Option<Self> {
        let share_in_row = |row: usize| {
            a.at(row, row).widen().re / a.row(row).map(|(_, value)| value.modulus()).sum::<f64>()
        };
        let shares =
            Vec::from_iter(sample::rows(a, sample::USUAL_ROWS).into_iter().map(share_in_row));
        let count =
            |holds: &dyn Fn(f64) -> bool| shares.iter().filter(|&&share| holds(share)).count();
        // There are more velocities than pressures.
        let sign =
            if count(&|share| share < 0.0) > count(&|share| share > 0.0) { -1.0 } else { 1.0 };
        let stray_rows = shares.len() / ROWS_FOR_EACH_CONSTRAINT;
        let limit = [0.0, TINY]
            .into_iter()
            .find(|&limit| count(&|share| sign * share <= limit) > stray_rows)?;

        let is_constraint = |run: Run<T>| sign * run.diagonal().widen().re <= limit * run.size();
        let mut roles = a.per_row(Role::Fixed, |run| {
            if is_constraint(run) { Role::Pressure } else { Role::Velocity }
        });
        let mut velocities = Vec::new();
        let mut pressures = Vec::new();
        let mut multipliers = Vec::new();
        let rows = a.rows();
        for row in 0..a.height {
            match roles[row] {
                Role::Velocity => velocities.push(row),
                Role::Fixed => {}
                _ if rows.get(row).any(|(column, _)| roles[column] == Role::Velocity) => {
                    pressures.push(row)
                }
                _ => multipliers.push(row),
            }
        }
        multipliers.iter().for_each(|&row| roles[row] = Role::Multiplier);
        let is_a_saddle_point = !pressures.is_empty() && multipliers.len() <= MOST_MULTIPLIERS;
        is_a_saddle_point.then_some(Self { roles, velocities, pressures, multipliers })
    }

    /// The entries of the velocities' rows in the columns that are `wanted`.
    fn in_velocity_rows<T: Scalar>(
        &self,
        a: &Sparse<T>,
        wanted: impl Fn(usize, (usize, T)) -> bool + Sync,
    ) -> Sparse<T> {
        let rows = a.rows();
        Sparse::from_rows(a.height, a.width, a.nonzeros(), |row, entries| {
            if self.roles[row] == Role::Velocity {
                entries.extend(rows.get(row).filter(|&entry| wanted(row, entry)));
            }
        })
    }

    /// G, where it stands in `a`.
    pub fn gradient<T: Scalar>(&self, a: &Sparse<T>) -> Sparse<T> {
        self.in_velocity_rows(a, |_, (column, _)| self.roles[column] != Role::Velocity)
    }

    /// The velocities in groups that K does not join, or that only shear stresses do.
    pub fn uncoupled_parts<T: Scalar>(&self, a: &Sparse<T>) -> Vec<Vec<usize>> {
        let is_in_k = |column: usize| self.roles[column] == Role::Velocity;
        let parts = self.parts(&self.in_velocity_rows(a, |_, (column, _)| is_in_k(column)));
        if parts.len() > 1 || !self.is_staggered(a) {
            return parts;
        }
        let without_shear = self
            .in_velocity_rows(a, |row, entry| is_in_k(entry.0) && !self.is_shear(a, row, entry));
        Some(self.parts(&without_shear)).filter(|parts| parts.len() <= 3).unwrap_or(parts)
    }

    fn pressures_of<T: Scalar>(&self, a: &Sparse<T>, row: usize) -> impl Iterator<Item = usize> {
        a.row(row).map(|(column, _)| column).filter(|&column| self.roles[column] == Role::Pressure)
    }

    /// Whether each velocity lies on the face between two cells, and is coupled to others.
    fn is_staggered<T: Scalar>(&self, a: &Sparse<T>) -> bool {
        let mut rows = sample::rows(a, sample::USUAL_ROWS);
        rows.retain(|&row| self.roles[row] == Role::Velocity);
        rows.iter().all(|&row| self.pressures_of(a, row).count() <= 2)
            && rows.iter().any(|&row| a.row(row).len() > 3)
    }

    /// Whether an entry joins two directions of a staggered grid. A shear stress does that with two faces
    /// of the same cells, and with opposite signs. K is as good as block diagonal without it, by Korn's inequality.
    fn is_shear<T: Scalar>(&self, a: &Sparse<T>, row: usize, (column, value): (usize, T)) -> bool {
        let is_opposite = |(other, theirs): (usize, T)| {
            self.roles[other] == Role::Velocity
                && (theirs + value).modulus() <= SAME_COEFFICIENT * value.modulus()
        };
        let shares_a_cell = || self.pressures_of(a, row).any(|cell| a.at(column, cell) != T::ZERO);
        column != row && a.row(row).any(is_opposite) && shares_a_cell()
    }

    fn parts<T: Scalar>(&self, k: &Sparse<T>) -> Vec<Vec<usize>> {
        let firsts = first_of_each_component(k);
        let mut sizes = vec![0u32; k.height];
        self.velocities.iter().for_each(|&row| sizes[firsts[row] as usize] += 1);
        let is_large = |size: u32| size > 1 && OWN_BLOCK * size as usize >= self.velocities.len();
        let large = Vec::from_iter(
            (0..).zip(&sizes).filter(|(_, size)| is_large(**size)).map(|(first, _)| first),
        );
        let mut parts = vec![Vec::new(); large.len() + 1];
        for &row in &self.velocities {
            let part = large.iter().position(|&first| first == firsts[row]);
            parts[part.unwrap_or(large.len())].push(row);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }
}

/// The place of each of `size` unknowns among these sorted ones.
pub fn places_among(unknowns: &[usize], size: usize) -> Vec<u32> {
    let mut places = vec![NOWHERE; size];
    (0..).zip(unknowns).for_each(|(place, &unknown)| places[unknown] = place);
    places
}

/// The rows and the columns of these sorted `unknowns`.
pub fn submatrix<T: Scalar>(a: &Sparse<T>, unknowns: &[usize]) -> Sparse<T> {
    let rows = a.rows();
    let places = places_among(unknowns, a.height);
    let size = unknowns.len();
    Sparse::from_rows(size, size, a.nonzeros().div_ceil(a.height) * size, |row, entries| {
        let inside = rows.get(unknowns[row]).filter(|&(column, _)| places[column] != NOWHERE);
        entries.extend(inside.map(|(column, value)| (places[column] as usize, value)));
    })
}
