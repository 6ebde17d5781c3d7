//! faer's sparse LU, which may exchange any rows. That makes it backward stable, and several times slower
//! than the multifrontal one.
//!
//! An empty row counts as a row of the identity. faer's code is compiled once for each scalar type.

use super::Factorization;
use super::balance::RowBalance;
use super::multifrontal::FactorCounts;
use crate::algebra::format::csr::Csr;
use crate::algebra::format::sparse::Sparse;
use crate::scalar::Scalar;
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::{lu, qr};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par};
use num_complex::Complex64;
use std::sync::Arc;

/// Below this many multiplications, threads cost more than they save.
const PARALLEL_PRODUCTS: f64 = 1e7;

/// The rows of `matrix` times their `scales`, each with a diagonal entry. `None` if there are more entries than
/// faer can count.
fn scaled_rows<T: Scalar>(matrix: &Sparse<T>, scales: &[f64]) -> Option<Csr<T>> {
    let most = matrix.nonzeros() + matrix.height;
    i32::try_from(most).ok()?;
    let mut scaled = Csr::with_capacity(matrix.width, most);
    let rows = matrix.rows();
    for (row, &scale) in scales.iter().enumerate() {
        let entries = rows.get(row).map(|(column, value)| (column, value * scale));
        let diagonal = if scale == 0.0 { T::ONE } else { rows.at_offset(row, 0) * scale };
        let before = entries.clone().take_while(|entry| entry.0 < row);
        let after = entries.skip_while(|entry| entry.0 <= row);
        scaled.push_row(before.chain([(row, diagonal)]).chain(after));
    }
    Some(scaled)
}

pub struct SymbolicLu<T> {
    /// The transpose, whose rows faer reads as columns.
    columns: Csr<T>,
    scales: Vec<f64>,
    symbolic: lu::SymbolicLu<u32>,
    /// A bound that holds for any exchange of rows: twice that of the Cholesky factor of AᴴA.
    pub work: FactorCounts,
}

impl<T: Scalar> SymbolicLu<T> {
    /// `None` if the factors have more entries than 32 bits can count.
    pub fn new(matrix: &Sparse<T>) -> Option<Self> {
        let scales = RowBalance::matched(matrix).unwrap_or_else(|| RowBalance::plain(matrix)).rows;
        let rows = scaled_rows(matrix, &scales)?;
        let columns = rows.transposed();
        let symbolic = lu::factorize_symbolic_lu(columns.as_columns(), Default::default()).ok()?;

        let size = matrix.height;
        let order = Some(symbolic.col_perm());
        let mut memory = MemBuffer::new(StackReq::any_of(&[
            qr::col_etree_scratch::<u32>(size, size),
            qr::postorder_scratch::<u32>(size),
            qr::column_counts_aat_scratch::<u32>(size, size),
        ]));
        let stack = MemStack::new(&mut memory);
        let [mut parents, mut postorder, mut counts, mut firsts] = [(); 4].map(|()| vec![0; size]);
        let tree = qr::col_etree(columns.as_columns(), order, &mut parents, stack);
        qr::postorder(&mut postorder, tree, stack);
        qr::column_counts_ata(
            &mut counts,
            &mut firsts,
            rows.as_columns(),
            order,
            tree,
            &postorder,
            stack,
        );
        let total = |power| counts.iter().map(|&count| f64::from(count).powi(power)).sum::<f64>();
        Some(Self {
            columns,
            scales,
            symbolic,
            work: FactorCounts {
                entries: 2.0 * total(1),
                products: total(2),
                most_held: total(1),
                ..FactorCounts::default()
            },
        })
    }

    /// The factors of `scale ·` the matrix, or `None` if memory runs out.
    pub fn factor(self, scale: f64) -> Option<Arc<dyn Factorization<T>>> {
        Some(if T::IS_COMPLEX {
            Arc::new(self.factor_as::<Complex64>(scale)?)
        } else {
            Arc::new(self.factor_as::<f64>(scale)?)
        })
    }

    fn factor_as<U: Scalar + ComplexField>(mut self, scale: f64) -> Option<PivotedFactors<U>> {
        let is_small = self.work.products < PARALLEL_PRODUCTS;
        let par = if is_small { Par::Seq } else { faer::get_global_parallelism() };
        let scales = Vec::from_iter(self.scales.iter().map(|factor| factor / scale));
        let numeric = |columns: &Csr<T>| {
            let values = bytemuck::cast_slice(&columns.values);
            let matrix = SparseColMatRef::new(columns.as_columns(), values);
            PivotedFactors::new(&self.symbolic, matrix, &scales, par)
        };
        if let Some(factors) = numeric(&self.columns).filter(PivotedFactors::has_no_zero_pivot) {
            return Some(factors);
        }
        // A change of rounding size leaves a matrix as singular as it was, but for the zeros.
        let mut rng = fastrand::Rng::with_seed(1);
        for column in 0..self.columns.height() {
            let is_diagonal = |&at: &usize| self.columns.columns[at] as usize == column;
            if let Some(at) = self.columns.span(column).find(is_diagonal) {
                self.columns.values[at] += T::ONE * (4.0 * f64::EPSILON * (1.0 + rng.f64()));
            }
        }
        numeric(&self.columns)
    }
}

struct PivotedFactors<U> {
    symbolic: lu::SymbolicLu<u32>,
    numeric: lu::NumericLu<u32, U>,
    row_scales: Vec<f64>,
}

impl<U: Scalar + ComplexField> PivotedFactors<U> {
    fn new(
        symbolic: &lu::SymbolicLu<u32>,
        matrix: SparseColMatRef<'_, u32, U>,
        row_scales: &[f64],
        par: Par,
    ) -> Option<Self> {
        let scratch = symbolic.factorize_numeric_lu_scratch::<U>(par, Default::default());
        let mut memory = MemBuffer::try_new(scratch).ok()?;
        let mut numeric = lu::NumericLu::new();
        let stack = MemStack::new(&mut memory);
        symbolic.factorize_numeric_lu(&mut numeric, matrix, par, stack, Default::default()).ok()?;
        Some(Self { symbolic: symbolic.clone(), numeric, row_scales: row_scales.to_vec() })
    }

    fn has_no_zero_pivot(&self) -> bool {
        let mut probe = vec![U::ONE; self.row_scales.len()];
        self.substitute(&mut probe, Conj::No);
        probe.iter().all(|value| value.finite())
    }

    fn scale(&self, x: &mut [U]) {
        x.iter_mut().zip(self.row_scales.iter().cycle()).for_each(|(x, &scale)| *x = *x * scale);
    }

    /// With the adjoint if `conj` says yes.
    fn substitute(&self, x: &mut [U], conj: Conj) {
        let size = self.row_scales.len();
        let count = x.len() / size;
        let x = MatMut::from_column_major_slice_mut(x, size, count);
        let mut memory = MemBuffer::new(self.symbolic.solve_in_place_scratch::<U>(count, Par::Seq));
        let stack = MemStack::new(&mut memory);
        let factors = lu::LuRef::new_unchecked(&self.symbolic, &self.numeric);
        match conj {
            Conj::No => factors.solve_in_place_with_conj(conj, x, Par::Seq, stack),
            Conj::Yes => factors.solve_transpose_in_place_with_conj(conj, x, Par::Seq, stack),
        }
    }
}

/// Only for the scalar type that was factored.
impl<T: Scalar, U: Scalar + ComplexField> Factorization<T> for PivotedFactors<U> {
    fn solve(&self, x: &mut [T]) {
        let x = bytemuck::cast_slice_mut(x);
        self.scale(x);
        self.substitute(x, Conj::No);
    }

    fn solve_adjoint(&self, x: &mut [T]) {
        let x = bytemuck::cast_slice_mut(x);
        self.substitute(x, Conj::Yes);
        self.scale(x);
    }
}
