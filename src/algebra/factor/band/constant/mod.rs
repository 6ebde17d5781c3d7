//! A band that is constant but for a few rows, periodic or not.
//!
//! A constant band B is the product of two constant `factors`, whose recurrences run in `segments`. A is B but
//! for its *odd* rows R, which always include the two ends. So x = B⁻¹·c, where c is b but in the rows R. There it
//! takes the values t that meet A's own equations:
//!
//! ```text
//! C·t = b[R] − A[R]·B⁻¹·(b without its rows R),    C = A[R]·B⁻¹[:, R].
//! ```
//!
//! That is Woodbury's formula with C for its capacitance matrix, in a form that no row's scale can spoil.

mod factors;
mod find;
mod segments;
#[cfg(test)]
mod tests;

pub use find::NearlyConstant;

use crate::algebra::factor::dense::Lu;
use crate::algebra::factor::{Factorization, Look};
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::norms;
use crate::memo::Memo;
use crate::parallel;
use crate::scalar::Scalar;
use factors::BandFactors;
use segments::{Load, Segments};

pub struct ConstantBand<T> {
    size: usize,
    forward: Segments<T>,
    adjoint: Memo<Segments<T>>,
    odd: OddRows<T>,
    capacitance: Lu,
    /// Bounds the 2-norm of the inverse of a matrix that is within `noise` of the one that was factored.
    pub inverse_norm: f64,
    pub noise: f64,
}

struct OddRows<T> {
    /// Each in A, and its place in B. They are sorted by the latter.
    rows: Vec<usize>,
    places: Vec<usize>,
    /// Those that they need, sorted.
    columns: Vec<usize>,
    /// A[R] in those columns.
    entries: Csr<T>,
}

impl<T: Scalar> OddRows<T> {
    fn new(a: &Sparse<T>, scale: f64, found: &NearlyConstant<T>, shift: isize) -> Self {
        let place = |row: usize| (row + a.height).wrapping_add_signed(shift) % a.height;
        let mut rows = found.odd_rows.clone();
        rows.sort_by_key(|&row| place(row));
        let columns = found.odd_columns.clone();
        let index = |column: usize| columns.partition_point(|&other| other < column);
        let mut entries = Csr::with_capacity(columns.len(), 0);
        for &row in &rows {
            if a.row(row).len() == 0 {
                entries.push(index(row), T::ONE);
            }
            entries.push_row(a.row(row).map(|(column, value)| (index(column), value * scale)));
        }
        Self { places: rows.iter().map(|&row| place(row)).collect(), rows, columns, entries }
    }

    /// Of each row, times an `x` that holds only their columns.
    fn terms<'a>(&'a self, x: &'a [T]) -> impl Iterator<Item = impl Iterator<Item = T>> {
        (0..self.rows.len())
            .map(|row| self.entries.row(row).map(|(column, value)| value * x[column]))
    }
}

impl<T: Scalar> ConstantBand<T> {
    /// For `scale · a`. `None` if the band has no stable factors.
    pub fn new(a: &Sparse<T>, scale: f64, found: &NearlyConstant<T>) -> Option<Self> {
        let size = a.height;
        let band = Vec::from_iter(found.band.iter().map(|&weight| weight * scale));
        let factors = BandFactors::new(&band, found.below, size)?;
        let BandFactors { inverse_norm: of_band, misfit, shift, .. } = factors;
        let odd = OddRows::new(a, scale, found, shift);
        let forward = Segments::new(factors, size);

        let mut matrix = Vec::new();
        let mut row_sizes = vec![0.0; odd.rows.len()];
        for &place in &odd.places {
            let unit = Load { factor: 1.0, b: &[], shift, replaced: [(place, T::ONE)].into() };
            let given = forward.given_states(&forward.own_states(&unit));
            let response = forward.entries(&unit, &given, &odd.columns);
            matrix.extend(odd.terms(&response).map(Iterator::sum::<T>));
            for (size, terms) in row_sizes.iter_mut().zip(odd.terms(&response)) {
                *size = terms.map(T::modulus).sum::<f64>().max(*size);
            }
        }
        let capacitance = Lu::of_sums(matrix, &row_sizes);

        // The norm of each factor of the formula, with C⁻¹ taken a column at a time.
        let mut amplification = 1.0;
        for row in 0..odd.rows.len() {
            let mut column = vec![T::ZERO; odd.rows.len()];
            column[row] = T::ONE;
            capacitance.solve(&mut column);
            let row_size: f64 = odd.entries.row(row).map(|entry| entry.1.modulus()).sum();
            amplification += norms(&column).two * (1.0 + row_size * of_band);
        }
        Some(Self {
            inverse_norm: of_band * amplification,
            noise: misfit + found.noise * scale * (band.len() as f64).sqrt(),
            adjoint: Memo::default(),
            size,
            forward,
            odd,
            capacitance,
        })
    }

    /// Of the capacitance matrix from a singular one.
    pub fn distance(&self) -> f64 {
        self.capacitance.distance
    }

    fn solve_one(&self, factor: f64, b: &[T], x: &mut [T], look: Look<T>) {
        let Self { forward, odd, capacitance, .. } = self;
        let replaced = odd.places.iter().map(|&place| (place, T::ZERO)).collect();
        let mut load = Load { factor, b, shift: forward.factors.shift, replaced };
        let mut own = forward.own_states(&load);
        let response = forward.entries(&load, &forward.given_states(&own), &odd.columns);

        let unmet =
            odd.rows.iter().zip(odd.terms(&response)).map(|(&row, terms)| b[row] - terms.sum());
        let mut values = Vec::from_iter(unmet);
        capacitance.solve(&mut values);
        load.replaced.extend(odd.places.iter().copied().zip(values));
        forward.renew_own_states(&load, &mut own);
        forward.solve(&load, &forward.given_states(&own), x, look);
    }

    /// The same steps, transposed and from the last to the first.
    fn solve_one_adjoint(&self, b: &[T], x: &mut [T]) {
        let Self { forward, odd, capacitance, size, .. } = self;
        let adjoint =
            self.adjoint.get_or_compute(|| Segments::new(forward.factors.adjoint(), *size));
        let replaced = odd.columns.iter().map(|&column| (column, b[column])).collect();
        let mut load = Load { factor: 1.0, b, shift: 0, replaced };
        let mut own = adjoint.own_states(&load);
        let mut values = adjoint.entries(&load, &adjoint.given_states(&own), &odd.places);

        capacitance.solve_adjoint(&mut values);
        for (row, &value) in values.iter().enumerate() {
            for (column, entry) in odd.entries.row(row) {
                load.replaced
                    .entry(odd.columns[column])
                    .and_modify(|load| *load -= entry.conjugate() * value);
            }
        }
        adjoint.renew_own_states(&load, &mut own);
        adjoint.solve(&load, &adjoint.given_states(&own), x, &|_, _| {});
        odd.places.iter().zip(values).for_each(|(&place, value)| x[place] = value);
        x.rotate_left(size.wrapping_add_signed(forward.factors.shift) % size);
    }
}

impl<T: Scalar> Factorization<T> for ConstantBand<T> {
    fn solve(&self, x: &mut [T]) {
        let b = x.to_vec();
        self.solve_into(&b, x);
    }

    fn solve_into(&self, b: &[T], x: &mut [T]) {
        let columns = b.chunks(self.size).zip(x.chunks_mut(self.size));
        parallel::map(columns, |(b, x)| self.solve_one(1.0, b, x, &|_, _| {}));
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        let b = x.to_vec();
        self.solve_adjoint_into(&b, x);
    }

    fn solve_adjoint_into(&self, b: &[T], x: &mut [T]) {
        let columns = b.chunks(self.size).zip(x.chunks_mut(self.size));
        parallel::map(columns, |(b, x)| self.solve_one_adjoint(b, x));
    }

    fn solve_by_tiles(&self, factor: f64, b: &[T], x: &mut [T], look: Look<T>) -> bool {
        self.solve_one(factor, b, x, look);
        true
    }
}
