//! The way from the user's system into the prepared one, and back out.
//!
//! The prepared matrix is Â = R·A·C. R drops the fixed rows, scales the others and puts them in their
//! new order. C does the same for the columns. So a residual r of A enters as R·r, and a solution x̂
//! of Â leaves as C·x̂.

use super::equilibration::Equilibration;
use super::fields::Fields;
use super::fixed_rows::FixedRows;
use crate::algebra::determinant::Determinant;
use crate::algebra::format::gather::{Gather, NOWHERE};
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::update;
use crate::analyse::GridHint;
use crate::index::indices;
use crate::memo::Memo;
use crate::scalar::{Scalar, cast};
use std::sync::Arc;

/// Another numbering of the unknowns.
pub struct Renumbering {
    /// The new number of each unknown.
    pub places: Vec<u32>,
    /// What that order is known to show of the grid.
    pub hint: GridHint,
    pub fields: Fields,
    /// A clause for the report, such as "A holds 2 fields one after another".
    pub description: String,
}

#[derive(Clone, Default)]
pub struct Change<T> {
    /// In the user's numbering.
    pub fixed: Arc<FixedRows<T>>,
    pub(super) scaling: Option<Arc<Equilibration>>,
    pub(super) order: Option<Arc<Renumbering>>,
    size: usize,
    /// They are written out when they are first needed.
    ways: Arc<Memo<Ways>>,
}

pub struct Ways {
    /// R.
    pub way_in: Arc<Gather>,
    /// C.
    pub way_out: Arc<Gather>,
}

impl<T: Scalar> Change<T> {
    /// For an A of `size` unknowns.
    pub(super) fn new(
        size: usize,
        fixed: Arc<FixedRows<T>>,
        scaling: Option<Arc<Equilibration>>,
        order: Option<Arc<Renumbering>>,
    ) -> Self {
        Self { fixed, scaling, order, size, ways: Arc::default() }
    }

    /// The change that takes Aᴴ to Âᴴ, with these for the `fixed` rows of Aᴴ.
    pub fn adjoint(&self, fixed: FixedRows<T>) -> Self {
        let swapped = |scaling: &Arc<Equilibration>| {
            Arc::new(Equilibration { rows: scaling.columns.clone(), columns: scaling.rows.clone() })
        };
        Self::new(
            self.size,
            Arc::new(fixed),
            self.scaling.as_ref().map(swapped),
            self.order.clone(),
        )
    }

    /// Whether Â is A.
    pub fn is_none(&self) -> bool {
        self.keeps_the_rows() && self.fixed.rows.is_empty()
    }

    /// Whether it only drops the fixed rows, if there are any.
    pub fn keeps_the_rows(&self) -> bool {
        !self.is_scaled() && !self.is_reordered()
    }

    /// `None` if Â is A.
    pub fn ways(&self) -> Option<&Ways> {
        (!self.is_none()).then(|| self.ways.get_or_compute(|| self.write_ways()))
    }

    fn write_ways(&self) -> Ways {
        let mut places = match &self.order {
            Some(order) => order.places.clone(),
            None => indices(self.size).collect(),
        };
        for &row in &self.fixed.rows {
            places[row] = NOWHERE;
        }
        let back = Gather::new(places, self.size);
        let row_factors = self.scaling.as_ref().map(|scaling| &scaling.rows[..]);
        let column_factors = self.scaling.as_ref().map(|scaling| &scaling.columns[..]);
        Ways {
            way_in: back.clone().scaled(row_factors).transposed().into(),
            way_out: back.scaled(column_factors).into(),
        }
    }

    /// What each of the user's rows is multiplied by, if they are scaled.
    pub fn row_factors(&self) -> Option<Arc<Vec<f64>>> {
        self.scaling.as_ref().map(|scaling| Arc::new(scaling.rows.clone()))
    }

    pub fn is_scaled(&self) -> bool {
        self.scaling.is_some()
    }

    pub fn is_reordered(&self) -> bool {
        self.order.is_some()
    }

    /// `to ← weight · R · residual`.
    pub fn enter<U: Scalar>(&self, weight: f64, residual: &[T], to: &mut [U]) {
        self.carry(|ways| &ways.way_in, weight, residual, to);
    }

    /// `to ← weight · C · solution`.
    pub fn leave<U: Scalar>(&self, weight: f64, solution: &[U], to: &mut [T]) {
        self.carry(|ways| &ways.way_out, weight, solution, to);
    }

    fn carry<U: Scalar, V: Scalar>(
        &self,
        way: fn(&Ways) -> &Gather,
        weight: f64,
        from: &[U],
        to: &mut [V],
    ) {
        if !self.keeps_the_rows() {
            return way(self.ways.get_or_compute(|| self.write_ways())).apply(weight, from, to);
        }
        update(to, from, |_, value| cast::<U, V>(value) * weight);
        self.fixed.rows.iter().for_each(|&row| to[row] = V::ZERO);
    }

    /// A in the new units and the new order, still with its fixed rows.
    pub(super) fn apply_to(&self, a: &Arc<Sparse<T>>) -> Arc<Sparse<T>> {
        let mut changed = a.clone();
        if let Some(scaling) = &self.scaling {
            changed = Arc::new(changed.scaled(&scaling.rows, &scaling.columns));
        }
        if let Some(order) = &self.order {
            changed = Arc::new(changed.permuted(&order.places));
        }
        changed
    }

    /// The rows of Â that are empty, sorted.
    pub(super) fn vacant_rows(&self) -> Vec<usize> {
        let Some(order) = &self.order else { return self.fixed.rows.clone() };
        let mut places =
            Vec::from_iter(self.fixed.rows.iter().map(|&row| order.places[row] as usize));
        places.sort_unstable();
        places
    }

    /// That of A over that of Â without its empty rows, unless the fixed rows feel the others.
    pub fn determinant(&self) -> Determinant {
        let of_scaling = self.scaling.as_ref().map_or(Determinant::ONE, |scaling| {
            let free = (0..self.size).filter(|row| self.fixed.rows.binary_search(row).is_err());
            Determinant::of(free.flat_map(|row| [scaling.rows[row], scaling.columns[row]]))
        });
        self.fixed.determinant() * of_scaling.inverse()
    }

    /// A clause for each thing that was done.
    pub fn describe(&self) -> Vec<String> {
        let mut clauses = Vec::new();
        if self.is_scaled() {
            clauses.push("A is equilibrated".into());
        }
        if let Some(order) = &self.order {
            clauses.push(order.description.clone());
        }
        if !self.fixed.rows.is_empty() {
            let count = self.fixed.rows.len();
            clauses.push(format!("{count} rows with only a diagonal entry are solved apart"));
        }
        clauses
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::vector::random;
    use crate::testing::relative_error;

    #[test]
    fn the_prepared_matrix_is_a_between_the_two_ways_for_any_permutation() {
        let size = 40;
        let mut rng = fastrand::Rng::with_seed(1);
        let is_fixed = |row: usize| row.is_multiple_of(7);
        let entries = (0..size * size)
            .map(|at| (at / size, at % size, 0.5 + rng.f64()))
            .filter(|&(row, column, _)| row == column || !is_fixed(row));
        let a = Arc::new(Sparse::from_triplets(size, size, entries.collect()));
        let mut places: Vec<u32> = indices(size).collect();
        rng.shuffle(&mut places);
        let order = Renumbering {
            places,
            hint: GridHint::new(),
            fields: Fields::One,
            description: String::new(),
        };
        let scaling = Equilibration { rows: random(size, 2), columns: random(size, 3) };
        let fixed = Arc::new(FixedRows::find(&a));
        let change = Change::new(size, fixed, Some(scaling.into()), Some(order.into()));
        assert_eq!(change.vacant_rows().len(), 6);

        let x = random::<f64>(size, 4);
        let [mut left, mut image, mut entered, mut direct] = [(); 4].map(|()| vec![0.0; size]);
        change.leave(1.0, &x, &mut left);
        a.add_product(1.0, &left, &mut image);
        change.enter(1.0, &image, &mut entered);
        Sparse::without_unknowns(&change.apply_to(&a), change.vacant_rows().into_iter())
            .add_product(1.0, &x, &mut direct);
        assert!(relative_error(&entered, &direct) < 1e-14);
    }
}
