//! A subspace, given by an orthonormal basis of long and of short vectors.

use super::format::gather::Gather;
use super::format::sparse::Sparse;
use super::vector::{dot, norms, update, zeros};
use crate::scalar::Scalar;

/// What is left of a vector that lies in the subspace already, at most.
const DEPENDENT: f64 = 1e-6;

/// The sorted entries of a vector.
pub type SparseVector<T> = Vec<(usize, T)>;

#[derive(Clone, Default)]
pub struct Subspace<T> {
    long: Vec<Vec<T>>,
    /// No two have a place in common.
    short: Vec<SparseVector<T>>,
}

/// How much of a vector lies where one vector of the basis does.
pub struct Overlap {
    /// The size of its component along that vector.
    pub along: f64,
    /// The norm of its entries in the places where that vector is not zero.
    pub on_support: f64,
}

impl<T: Scalar> Subspace<T> {
    /// From vectors of `size` numbers, no two of which have a place in common.
    pub fn of_disjoint(size: usize, directions: impl IntoIterator<Item = SparseVector<T>>) -> Self {
        let mut subspace = Self::default();
        for mut direction in directions {
            let values: Vec<T> = direction.iter().map(|entry| entry.1).collect();
            let scale = norms(&values).two.recip();
            direction.iter_mut().for_each(|entry| entry.1 = entry.1 * scale);
            if 4 * direction.len() > size {
                let mut long = zeros(size);
                direction.into_iter().for_each(|(at, value)| long[at] = value);
                subspace.long.push(long);
            } else {
                subspace.short.push(direction);
            }
        }
        subspace
    }

    pub fn dimension(&self) -> usize {
        self.long.len() + self.short.len()
    }

    pub fn is_trivial(&self) -> bool {
        self.dimension() == 0
    }

    /// Adds the direction of `x`, unless it is there already.
    pub fn extend(&mut self, mut x: Vec<T>) {
        let before = norms(&x).two;
        self.project_out(&mut x);
        let after = norms(&x).two;
        if after > DEPENDENT * before {
            x.iter_mut().for_each(|value| *value = *value * after.recip());
            self.long.push(x);
        }
    }

    /// Removes from `x` its part in the subspace, and returns that part's norm.
    pub fn project_out(&self, x: &mut [T]) -> f64 {
        let mut removed = 0.0;
        for direction in &self.short {
            let amount: T = direction.iter().map(|&(at, value)| value.conjugate() * x[at]).sum();
            direction.iter().for_each(|&(at, value)| x[at] -= value * amount);
            removed = amount.modulus().hypot(removed);
        }
        for direction in &self.long {
            let amount = dot(direction, x);
            update(x, direction, |x, direction| x - direction * amount);
            removed = amount.modulus().hypot(removed);
        }
        removed
    }

    /// One for each vector of the basis.
    pub fn parts_of(&self, x: &[T]) -> Vec<Overlap> {
        let part = |entries: &mut dyn Iterator<Item = (usize, T)>| {
            let (basis, own): (Vec<T>, Vec<T>) = entries.map(|(at, value)| (value, x[at])).unzip();
            Overlap { along: dot(&basis, &own).modulus(), on_support: norms(&own).two }
        };
        let short = self.short.iter().map(|direction| part(&mut direction.iter().copied()));
        let long = self.long.iter().map(|direction| {
            if direction.contains(&T::ZERO) {
                part(&mut direction.iter().copied().enumerate().filter(|entry| entry.1 != T::ZERO))
            } else {
                Overlap { along: dot(direction, x).modulus(), on_support: norms(x).two }
            }
        });
        short.chain(long).collect()
    }

    /// The image under `map`, with the unit vectors at `units` added to it.
    pub fn image(&self, map: &Gather, units: &[usize]) -> Self {
        let forward = map.transposed();
        let moved = |&(at, value): &(usize, T)| {
            forward.entry(at).map(|(place, factor)| (place, value * factor))
        };
        let short = self.short.iter().map(|direction| {
            let mut image: SparseVector<T> = direction.iter().filter_map(moved).collect();
            image.sort_by_key(|entry| entry.0);
            image
        });
        let units = units.iter().map(|&at| vec![(at, T::ONE)]);
        let mut image = Self::of_disjoint(map.height(), short.chain(units));
        for direction in &self.long {
            let mut long = zeros(map.height());
            map.apply(1.0, direction, &mut long);
            image.extend(long);
        }
        image
    }

    /// The adjoint of the basis: one row for each vector of `size` numbers.
    pub fn coordinates(&self, size: usize) -> Sparse<T> {
        let mut rows = Sparse::zero(self.dimension(), size);
        let relative = |row: usize| {
            move |(at, value): (usize, T)| (at as isize - row as isize, value.conjugate())
        };
        for (row, direction) in self.short.iter().enumerate() {
            rows.push(row..row + 1, direction.iter().copied().map(relative(row)));
        }
        for (row, direction) in (self.short.len()..).zip(&self.long) {
            rows.push(row..row + 1, direction.iter().copied().enumerate().map(relative(row)));
        }
        rows
    }

    /// Whether each vector of the basis is constant where it is not zero.
    pub fn is_piecewise_constant(&self) -> bool {
        fn is_constant<T: Scalar>(values: impl Iterator<Item = T>) -> bool {
            let mut stored = values.filter(|&value| value != T::ZERO);
            let first = stored.next().unwrap_or_default();
            stored.all(|value| (value - first).modulus() <= DEPENDENT * first.modulus())
        }
        self.long.iter().all(|direction| is_constant(direction.iter().copied()))
            && self.short.iter().all(|direction| is_constant(direction.iter().map(|entry| entry.1)))
    }
}
