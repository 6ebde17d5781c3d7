//! A rough inverse of the Schur complement S, from A alone.
//!
//! Let Ŝ be S with the diagonal of K in the place of K. Where K is like a mass matrix, Ŝ is close to S, and
//! is a Laplacian. Where K is like a Laplacian, the diagonal of Ŝ is close to S. In a time step K is a sum of
//! both, and so is the inverse (Cahouet and Chabard, 1988).

use super::block::{Block, Units};
use super::split::{Role, Split, places_among};
use super::triangular::{BlockInverse, Summand};
use crate::algebra::factor::dense::invert_block;
use crate::algebra::format::sparse::{Run, Sparse, sum_repeated};
use crate::algebra::subspace::Subspace;
use crate::analyse::sample;
use crate::method::Multiple;
use crate::preconditioner::select::candidate::{OrRefusal, Request};
use crate::prepare::{NullSpace, is_null_on_both_sides};
use crate::scalar::{Scalar, cast, normalizer};
use num_complex::Complex64;
use std::sync::Arc;

/// The lowest eigenvalue of a Laplacian in the plane is about 5/n of its diagonal. A mass term below this over
/// n shifts no mode by much.
const NEGLIGIBLE_MASS: f64 = 20.0;
/// With this share of K's diagonal in its mass term, the rest is left out.
const ALL_MASS: f64 = 0.9;

pub struct Complement<T> {
    /// The share of the mass term in K's diagonal, which is the weight of Ŝ⁻¹.
    mass: f64,
    /// Ŝ, unless that weight is zero.
    pub laplacian: Option<Block<T>>,
    /// Of K, and zero elsewhere.
    inverse_diagonal: Vec<T>,
}

impl<T: Scalar> Complement<T> {
    pub fn new(a: &Sparse<T>, split: &Split, request: &Request<T>) -> OrRefusal<Self> {
        let mut inverse_diagonal = a.per_row(T::ZERO, |run| T::ONE / run.diagonal());
        split
            .pressures
            .iter()
            .chain(&split.multipliers)
            .for_each(|&row| inverse_diagonal[row] = T::ZERO);
        let mut this = Self { mass: mass_share(a, split), laplacian: None, inverse_diagonal };
        if this.mass > 0.0 {
            this.laplacian =
                Some(Block::new(this.matrix(a, split)?, split.pressures.clone(), request, &[])?);
        }
        Ok(this)
    }

    pub fn is_all_laplacian(&self) -> bool {
        self.mass == 1.0
    }

    pub fn name(&self) -> String {
        match &self.laplacian {
            None => "a diagonal".into(),
            Some(laplacian) if self.is_all_laplacian() => laplacian.name(),
            Some(laplacian) => format!("a diagonal plus {}", laplacian.name()),
        }
    }

    /// Ŝ among the pressures.
    fn matrix(&self, a: &Sparse<T>, split: &Split) -> OrRefusal<Sparse<T>> {
        let is_long_velocity = |run: Run<T>| {
            run.width() > sample::WIDEST_ROW && split.roles[run.rows().start] == Role::Velocity
        };
        if a.runs().any(is_long_velocity) {
            return Err("schur needs short rows in K; use sparse-lu".into());
        }
        let rows = a.rows();
        let places = places_among(&split.pressures, a.height);
        let size = split.pressures.len();
        Ok(Sparse::from_rows(size, size, a.nonzeros(), |row, entries| {
            let mut add = |(column, value): (usize, T)| {
                if split.roles[column] == Role::Pressure {
                    entries.push((places[column] as usize, value));
                }
            };
            for (middle, value) in rows.get(split.pressures[row]) {
                add((middle, value));
                if split.roles[middle] == Role::Velocity {
                    let factor = -value * self.inverse_diagonal[middle];
                    rows.get(middle).for_each(|(column, value)| add((column, factor * value)));
                }
            }
            sum_repeated(entries);
        }))
    }

    /// The inverse, and the null space of A if the pressure is free up to a constant.
    pub fn build(
        &self,
        a: &Sparse<T>,
        split: &Split,
        units: &Units<T>,
    ) -> OrRefusal<(BlockInverse<T>, NullSpace<T>)> {
        let mut sum = BlockInverse::default();
        if let Some(laplacian) = &self.laplacian {
            laplacian.add_to(&mut sum, self.mass, units)?;
        }
        if !self.is_all_laplacian() {
            let rows = a.rows();
            let inverse = |&row: &usize| {
                let through = |(middle, value): (usize, T)| {
                    value
                        * self.inverse_diagonal[middle]
                        * rows.at_offset(middle, row as isize - middle as isize)
                };
                let entry = rows.at_offset(row, 0) - rows.get(row).map(through).sum();
                (row, T::from(1.0 - self.mass) / entry)
            };
            let diagonal = units.diagonal(split.pressures.iter().map(inverse));
            if !diagonal.triplets().all(|(.., value)| value.finite()) {
                return Err(
                    "schur needs constraints that each act on the unknowns that they constrain"
                        .into(),
                );
            }
            sum.add_diagonal(diagonal);
        }

        let null_space = free_pressure(a, split, units);
        let needs_the_mean = self.laplacian.is_none() || !split.multipliers.is_empty();
        if null_space.dimension() == 0 && needs_the_mean {
            sum.parts.push(self.coarse_correction(a, split, units)?);
        }
        Ok((sum, null_space))
    }

    /// Solves for the constant pressure and the multipliers. A pinned pressure leaves S one tiny eigenvalue
    /// there, which no diagonal shows.
    fn coarse_correction(
        &self,
        a: &Sparse<T>,
        split: &Split,
        units: &Units<T>,
    ) -> OrRefusal<Summand<T>> {
        let multipliers = split.multipliers.iter().map(std::slice::from_ref);
        let groups = Vec::from_iter([&split.pressures[..]].into_iter().chain(multipliers));
        let size = groups.len();
        let mut matrix = vec![Complex64::ZERO; size * size];
        for (column, group) in groups.iter().enumerate() {
            let mut x = indicator(group, a.height);
            let forces = times(a, &x);
            for ((x, force), &inverse) in x.iter_mut().zip(forces).zip(&self.inverse_diagonal) {
                *x -= inverse * force;
            }
            let image = times(a, &x);
            for (row, group) in groups.iter().enumerate() {
                matrix[row * size + column] = group.iter().map(|&at| image[at]).sum::<T>().widen();
            }
        }
        let mut inverse = vec![Complex64::ZERO; size * size];
        invert_block(&mut matrix, &mut inverse, size);
        if !inverse.iter().all(|value| value.is_finite()) {
            return Err("schur found the constraints on the pressure to be dependent".into());
        }

        let basis = |factor: &dyn Fn(usize) -> f64| {
            let mut basis = Sparse::zero(size, a.height);
            for (row, group) in groups.iter().enumerate() {
                let entry = |&at: &usize| (at as isize - row as isize, T::from(factor(at)));
                basis.push(row..row + 1, group.iter().map(entry));
            }
            basis
        };
        let inverse = Sparse::from_rows(size, size, size * size, |row, entries| {
            entries.extend(
                (0..size).map(|column| (column, cast::<_, T>(inverse[row * size + column]))),
            );
        });
        // The small vectors are kept near size one, for the sake of f32.
        let size_in = normalizer(units.row_factor(split.pressures[0]));
        let size_out = normalizer(units.column_factor(split.pressures[0]));
        Ok(Summand {
            enter: basis(&|at| size_in * units.row_factor(at)).into(),
            map: Arc::new(Multiple::new((size_in * size_out).recip(), Arc::new(inverse).into())),
            leave: basis(&|at| size_out * units.column_factor(at)).adjoint().into(),
        })
    }
}

/// The median of the sums of K's rows over their diagonal entries, rounded to zero or one near those.
fn mass_share<T: Scalar>(a: &Sparse<T>, split: &Split) -> f64 {
    let is_velocity = |&at: &usize| split.roles[at] == Role::Velocity;
    let share = |row: usize| {
        let sum: T = a.row(row).filter(|entry| is_velocity(&entry.0)).map(|entry| entry.1).sum();
        (sum / a.at(row, row)).widen().re
    };
    let mut shares = Vec::from_iter(
        sample::rows(a, sample::USUAL_ROWS).into_iter().filter(is_velocity).map(share),
    );
    shares.sort_by(f64::total_cmp);
    match shares.get(shares.len() / 2).copied().unwrap_or(0.0) {
        ALL_MASS.. => 1.0,
        median if median * split.pressures.len() as f64 > NEGLIGIBLE_MASS => median,
        _ => 0.0,
    }
}

fn indicator<T: Scalar>(unknowns: &[usize], size: usize) -> Vec<T> {
    let mut x = vec![T::ZERO; size];
    unknowns.iter().for_each(|&at| x[at] = T::ONE);
    x
}

fn times<T: Scalar>(a: &Sparse<T>, x: &[T]) -> Vec<T> {
    let mut image = vec![T::ZERO; a.height];
    a.assign_product(x, &mut image);
    image
}

/// The constant pressure, if it is a null vector on both sides.
fn free_pressure<T: Scalar>(a: &Sparse<T>, split: &Split, units: &Units<T>) -> NullSpace<T> {
    let is_pressure = Vec::from_iter(split.roles.iter().map(|&role| role == Role::Pressure));
    if !is_null_on_both_sides(a, &is_pressure) {
        return NullSpace::default();
    }
    let subspace = |factor: &dyn Fn(usize) -> f64| {
        let direction = split.pressures.iter().map(|&at| (at, T::from(factor(at))));
        Subspace::of_disjoint(a.height, [direction.collect()])
    };
    NullSpace {
        right: subspace(&|at| units.column_factor(at)).into(),
        left: subspace(&|at| units.row_factor(at)).into(),
        components: Vec::new(),
    }
}
