//! Small dense matrices, stored by columns and factored by faer.

use super::balance::RowBalance;
use super::{Factorization, With};
use crate::algebra::determinant::Determinant;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::{norms, random};
use crate::scalar::{Scalar, cast, normalizer};
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::traits::ComplexField;
use faer::{MatMut, MatRef};
use num_complex::Complex64;

/// With rows of size one, a matrix this close to a singular one cannot be told from it.
const SINGULAR_DISTANCE: f64 = 16.0 * f64::EPSILON;
/// What a singular matrix gains on its diagonal, so that refinement can solve consistent systems.
const SHIFT: f64 = 1e-9;

enum DenseFactors {
    Real(PartialPivLu<f64>),
    Complex(PartialPivLu<Complex64>),
}

impl DenseFactors {
    fn new<T: Scalar>(matrix: &[T], size: usize) -> Self {
        fn view<T: Scalar, U: Scalar>(matrix: &[T], size: usize) -> MatRef<'_, U> {
            MatRef::from_column_major_slice(bytemuck::cast_slice(matrix), size, size)
        }
        if T::IS_COMPLEX {
            Self::Complex(view::<T, Complex64>(matrix, size).partial_piv_lu())
        } else {
            Self::Real(view::<T, f64>(matrix, size).partial_piv_lu())
        }
    }

    /// For all the vectors of this `size` in `x`.
    fn solve<T: Scalar>(&self, x: &mut [T], size: usize, with: With) {
        fn view<T: Scalar, U: Scalar>(x: &mut [T], size: usize) -> MatMut<'_, U> {
            let count = x.len() / size;
            MatMut::from_column_major_slice_mut(bytemuck::cast_slice_mut(x), size, count)
        }
        match (self, with) {
            (Self::Real(lu), With::Matrix) => lu.solve_in_place(view::<T, f64>(x, size)),
            (Self::Real(lu), With::Adjoint) => lu.solve_adjoint_in_place(view::<T, f64>(x, size)),
            (Self::Complex(lu), With::Matrix) => lu.solve_in_place(view::<T, Complex64>(x, size)),
            (Self::Complex(lu), With::Adjoint) => {
                lu.solve_adjoint_in_place(view::<T, Complex64>(x, size))
            }
        }
    }

    fn determinant(&self) -> Determinant {
        fn of<U: Scalar + ComplexField>(lu: &PartialPivLu<U>) -> Determinant {
            let rows = lu.P().arrays().0;
            Determinant::of(lu.U().diagonal().column_vector().iter().copied())
                * Determinant::of_permutation(rows.len(), |at| rows[at])
        }
        match self {
            Self::Real(lu) => of(lu),
            Self::Complex(lu) => of(lu),
        }
    }

    /// The smallest singular value, by inverse iteration. NaN after a zero pivot.
    fn smallest_singular_value<T: Scalar>(&self, size: usize) -> f64 {
        let mut x = random::<T>(size, 1);
        let mut growth = norms(&x).two;
        for with in [With::Matrix, With::Adjoint, With::Matrix] {
            x.iter_mut().for_each(|value| *value = *value * (1.0 / growth));
            self.solve(&mut x, size, with);
            growth = norms(&x).two;
        }
        1.0 / growth
    }
}

/// An equilibrated LU factorisation that knows whether its matrix is singular.
pub struct Lu {
    factors: DenseFactors,
    row_scales: Vec<f64>,
    column_scales: Vec<f64>,
    /// From the nearest singular matrix, with rows and columns of size one.
    pub distance: f64,
}

impl Lu {
    /// Factors a matrix whose entries are exact.
    pub fn new<T: Scalar>(matrix: Vec<T>, size: usize) -> Self {
        let mut row_sizes = vec![0.0; size];
        for column in matrix.chunks(size) {
            row_sizes
                .iter_mut()
                .zip(column)
                .for_each(|(max, value)| *max = value.modulus().max(*max));
        }
        let column_scale = |column: &[T]| {
            let scaled = column.iter().zip(&row_sizes).map(|(value, size)| value.modulus() / size);
            normalizer(scaled.fold(0.0, f64::max))
        };
        let column_scales = matrix.chunks(size).map(column_scale).collect();
        // A tiny singular value of exact entries may be right, so only a zero pivot calls for the shift.
        Self::scaled(matrix, &row_sizes, column_scales, f64::MIN_POSITIVE)
    }

    /// The same with the scaling of a `balance`, which must have no empty rows.
    pub fn balanced<T: Scalar>(matrix: Vec<T>, balance: &RowBalance) -> Self {
        let row_sizes = Vec::from_iter(balance.rows.iter().map(|scale| scale.recip()));
        let column_scales = (0..row_sizes.len()).map(|column| balance.of_column(column)).collect();
        Self::scaled(matrix, &row_sizes, column_scales, f64::MIN_POSITIVE)
    }

    /// Factors a matrix whose rows are sums of terms as large as `row_sizes`, and only that accurate.
    pub fn of_sums<T: Scalar>(matrix: Vec<T>, row_sizes: &[f64]) -> Self {
        Self::scaled(matrix, row_sizes, vec![1.0; row_sizes.len()], SINGULAR_DISTANCE)
    }

    fn scaled<T: Scalar>(
        mut matrix: Vec<T>,
        row_sizes: &[f64],
        column_scales: Vec<f64>,
        shift_below: f64,
    ) -> Self {
        let size = row_sizes.len();
        let row_scales: Vec<f64> = row_sizes.iter().map(|&size| normalizer(size)).collect();
        for (column, &column_scale) in matrix.chunks_mut(size).zip(&column_scales) {
            for (value, &row_scale) in column.iter_mut().zip(&row_scales) {
                *value = *value * row_scale * column_scale;
            }
        }
        let mut factors = DenseFactors::new(&matrix, size);
        // This turns NaN into zero.
        let distance = factors.smallest_singular_value::<T>(size).max(0.0);
        if distance < shift_below {
            matrix.iter_mut().step_by(size + 1).for_each(|value| *value += T::ONE * SHIFT);
            factors = DenseFactors::new(&matrix, size);
        }
        Self { factors, row_scales, column_scales, distance }
    }

    fn invert<T: Scalar, U: Scalar + ComplexField>(&self, lu: &PartialPivLu<U>) -> [Sparse<T>; 2] {
        let size = self.row_scales.len();
        let by_rows = |entry: &dyn Fn(usize, usize) -> U| {
            let mut matrix = Sparse::zero(size, size);
            for row in 0..size {
                let entries =
                    (0..size).map(|at| (at as isize - row as isize, cast(entry(row, at))));
                matrix.push(row..row + 1, entries);
            }
            matrix
        };
        let mut inverse = faer::Mat::<U>::identity(size, size);
        lu.L().solve_unit_lower_triangular_in_place(&mut inverse);
        let place = lu.P().arrays().1;
        let lower = by_rows(&|row, at| inverse[(row, place[at])] * self.row_scales[at]);
        let mut inverse = faer::Mat::<U>::identity(size, size);
        lu.U().solve_upper_triangular_in_place(&mut inverse);
        [lower, by_rows(&|row, at| inverse[(row, at)] * self.column_scales[row])]
    }

    pub fn is_singular(&self) -> bool {
        self.distance < SINGULAR_DISTANCE
    }
}

/// Each vector of `x`.
fn scale<T: Scalar>(x: &mut [T], scales: &[f64]) {
    for x in x.chunks_mut(scales.len()) {
        x.iter_mut().zip(scales).for_each(|(value, &scale)| *value = *value * scale);
    }
}

/// Only for the scalar type that was factored.
impl<T: Scalar> Factorization<T> for Lu {
    fn solve(&self, x: &mut [T]) {
        scale(x, &self.row_scales);
        self.factors.solve(x, self.row_scales.len(), With::Matrix);
        scale(x, &self.column_scales);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        scale(x, &self.column_scales);
        self.factors.solve(x, self.row_scales.len(), With::Adjoint);
        scale(x, &self.row_scales);
    }

    fn determinant(&self) -> Option<Determinant> {
        if self.distance == 0.0 {
            return Some(Determinant::from(0.0));
        }
        let scales = self.row_scales.iter().chain(&self.column_scales).copied();
        Some(self.factors.determinant() * Determinant::of(scales).inverse())
    }

    /// The inverses of L and of U lose less to rounding than their product would.
    fn inverse_factors(&self) -> Option<[Sparse<T>; 2]> {
        Some(match &self.factors {
            DenseFactors::Real(lu) => self.invert(lu),
            DenseFactors::Complex(lu) => self.invert(lu),
        })
    }
}

/// `None` if the QR iteration fails, as it does on NaN.
pub fn eigenvalues<T: Scalar>(matrix: &[T], size: usize) -> Option<Vec<Complex64>> {
    if size == 0 {
        return Some(Vec::new());
    }
    if !matrix.iter().all(|value| value.finite()) {
        return None;
    }
    if T::IS_COMPLEX {
        faer::Mat::<Complex64>::from_fn(size, size, |i, j| matrix[j * size + i].widen())
            .eigenvalues()
            .ok()
    } else {
        faer::Mat::<f64>::from_fn(size, size, |i, j| cast(matrix[j * size + i])).eigenvalues().ok()
    }
}

/// A singular value with its left and right vectors.
pub struct SingularTriplet {
    pub value: f64,
    pub left: Vec<Complex64>,
    pub right: Vec<Complex64>,
}

/// The singular value decomposition of a square matrix stored by rows. A real matrix gets real
/// vectors.
pub fn singular_triplets(matrix: &[Complex64], size: usize) -> Vec<SingularTriplet> {
    fn decompose<T: Scalar + ComplexField>(
        matrix: &[Complex64],
        size: usize,
    ) -> Option<Vec<SingularTriplet>> {
        let svd =
            faer::Mat::<T>::from_fn(size, size, |i, j| cast(matrix[i * size + j])).svd().ok()?;
        let column = |of: MatRef<'_, T>, j: usize| (0..size).map(|i| of[(i, j)].widen()).collect();
        let triplet = |j| SingularTriplet {
            value: svd.S()[j].modulus(),
            left: column(svd.U(), j),
            right: column(svd.V(), j),
        };
        Some((0..size).map(triplet).collect())
    }
    let is_real = matrix.iter().all(|value| value.im == 0.0);
    let decompose = if is_real { decompose::<f64> } else { decompose::<Complex64> };
    decompose(matrix, size).unwrap_or_default()
}

/// Gauss-Jordan inversion of a tiny matrix stored by rows, which `block` is used up for. There is
/// one for every frequency, so this allocates nothing. A singular block gives NaN or infinity.
pub fn invert_block(block: &mut [Complex64], inverse: &mut [Complex64], size: usize) {
    inverse.fill(0.0.into());
    inverse.iter_mut().step_by(size + 1).for_each(|value| *value = 1.0.into());
    for step in 0..size {
        let magnitude = |row: &usize| block[row * size + step].norm_sqr();
        let best =
            (step..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b))).unwrap_or(step);
        let scale = block[best * size + step].inv();
        for matrix in [&mut *block, &mut *inverse] {
            for column in 0..size {
                matrix.swap(step * size + column, best * size + column);
                matrix[step * size + column] *= scale;
            }
        }
        for row in (0..size).filter(|&row| row != step) {
            let factor = block[row * size + step];
            for matrix in [&mut *block, &mut *inverse] {
                for column in 0..size {
                    matrix[row * size + column] -= factor * matrix[step * size + column];
                }
            }
        }
    }
}
