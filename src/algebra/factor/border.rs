//! A matrix that is easy to factor but for a few rows and columns, its border.
//!
//! With the border last, A = [B C; D E]. Its unknowns solve (E − D·B⁻¹·C)·t = g − D·B⁻¹·f, and the
//! others B·y = f − C·t.

use super::Factorization;
use super::dense::Lu;
use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{clear, zeros};
use crate::scalar::Scalar;
use std::sync::Arc;

/// Each row of a border costs one solve with the rest.
pub const MAX_BORDER: usize = 64;

/// What a solve with A, or one with Aᴴ, works with.
struct BorderView<T> {
    /// Those of the border.
    rows: Sparse<T>,
    columns: Sparse<T>,
    solve: fn(&dyn Factorization<T>, &mut [T]),
}

pub struct Bordered<T> {
    core: Arc<dyn Factorization<T>>,
    size: usize,
    /// Unknowns that are held at zero, and whose equations are dropped.
    pinned: Vec<usize>,
    border: Vec<usize>,
    of_matrix: BorderView<T>,
    of_adjoint: BorderView<T>,
    schur_complement: Option<Lu>,
}

impl<T: Scalar> Bordered<T> {
    /// Completes the factors of `scale · matrix` without its sorted `border` and the `pinned`.
    pub fn new(
        core: Arc<dyn Factorization<T>>,
        matrix: &Sparse<T>,
        scale: f64,
        border: &[usize],
        pinned: &[usize],
    ) -> Self {
        let border: Vec<usize> = border.iter().copied().filter(|at| !pinned.contains(at)).collect();
        let size = matrix.height;
        let count = border.len();
        let [mut rows, mut columns] = [Vec::new(), Vec::new()];
        if count > 0 {
            for (row, column, value) in matrix.triplets() {
                rows.extend(border.binary_search(&row).map(|index| (index, column, value * scale)));
                columns
                    .extend(border.binary_search(&column).map(|index| (row, index, value * scale)));
            }
        }
        let mirrored = |entries: &[(usize, usize, T)]| {
            Vec::from_iter(
                entries.iter().map(|&(row, column, value)| (column, row, value.conjugate())),
            )
        };
        let side = |rows, columns, solve| BorderView {
            rows: Sparse::from_triplets(count, size, rows),
            columns: Sparse::from_triplets(size, count, columns),
            solve,
        };
        let mut this = Self {
            core,
            size,
            pinned: pinned.to_vec(),
            border,
            of_adjoint: side(mirrored(&columns), mirrored(&rows), |factors, x| {
                factors.solve_adjoint(x)
            }),
            of_matrix: side(rows, columns, |factors, x| factors.solve(x)),
            schur_complement: None,
        };
        let mut complement = vec![T::ZERO; count * count];
        let mut response = zeros(size);
        for (index, column) in complement.chunks_mut(count.max(1)).enumerate() {
            let mut unit = vec![T::ZERO; count];
            unit[index] = T::ONE;
            clear(&mut response);
            this.complete(&this.of_matrix, &mut response, &unit);
            this.of_matrix.rows.add_product(1.0, &response, column);
        }
        this.schur_complement = (count > 0).then(|| Lu::new(complement, count));
        this
    }

    pub fn is_singular(&self) -> bool {
        self.schur_complement.as_ref().is_some_and(Lu::is_singular)
    }

    /// Replaces f with the x that has `values` on the border and solves all other rows.
    fn complete(&self, side: &BorderView<T>, x: &mut [T], values: &[T]) {
        side.columns.add_product(-1.0, values, x);
        (side.solve)(&*self.core, x);
        self.pinned.iter().for_each(|&at| x[at] = T::ZERO);
        self.border.iter().zip(values).for_each(|(&at, &value)| x[at] = value);
    }

    fn solve_with(&self, side: &BorderView<T>, x: &mut [T]) {
        let Some(complement) = &self.schur_complement else {
            (side.solve)(&*self.core, x);
            for x in x.chunks_mut(self.size) {
                self.pinned.iter().for_each(|&at| x[at] = T::ZERO);
            }
            return;
        };
        for x in x.chunks_mut(self.size) {
            let mut values: Vec<T> = self.border.iter().map(|&at| x[at]).collect();
            let mut without_border = x.to_vec();
            self.complete(side, &mut without_border, &vec![T::ZERO; values.len()]);
            side.rows.add_product(-1.0, &without_border, &mut values);
            (side.solve)(complement, &mut values);
            self.complete(side, x, &values);
        }
    }
}

impl<T: Scalar> Factorization<T> for Bordered<T> {
    fn solve(&self, x: &mut [T]) {
        self.solve_with(&self.of_matrix, x);
    }

    fn determinant(&self) -> Option<Determinant> {
        let of_border = self
            .schur_complement
            .as_ref()
            .map_or(Some(Determinant::ONE), Factorization::<T>::determinant);
        Some(self.core.determinant()? * of_border?).filter(|_| self.pinned.is_empty())
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        self.solve_with(&self.of_adjoint, x);
    }
}
