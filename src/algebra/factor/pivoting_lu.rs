//! faer's sparse LU, which may exchange any rows. That makes it backward stable, and several times slower
//! than the multifrontal one.
//!
//! An empty row counts as a row of the identity. faer's code is compiled once for each scalar type.

use super::Factorization;
use super::multifrontal::FactorCounts;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::with_capacity;
use crate::scalar::{Scalar, normalizer};
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::{lu, qr};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par};
use num_complex::Complex64;
use std::sync::Arc;

/// Below this many multiplications, threads cost more than they save.
const PARALLEL_PRODUCTS: f64 = 1e7;

/// A square matrix by columns, with every diagonal entry stored.
struct Columns<T> {
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Columns<T> {
    /// The adjoint of `matrix`, with `entry` deciding what each place of `matrix` contributes.
    fn of_adjoint(
        matrix: &Sparse<T>,
        entry: impl Fn(usize, usize, T) -> Option<T>,
    ) -> Option<Self> {
        let most = matrix.nonzeros() + matrix.height;
        i32::try_from(most).ok()?;
        let mut this =
            Self { starts: vec![0], rows: with_capacity(most), values: with_capacity(most) };
        let rows = matrix.rows();
        for row in 0..matrix.height {
            let diagonal = [(row, rows.at_offset(row, 0))];
            let before = rows.get(row).take_while(|entry| entry.0 < row);
            for (column, value) in
                before.chain(diagonal).chain(rows.get(row).filter(|entry| entry.0 > row))
            {
                if let Some(value) = entry(row, column, value) {
                    this.rows.push(column as u32);
                    this.values.push(value.conjugate());
                }
            }
            this.starts.push(this.rows.len() as u32);
        }
        Some(this)
    }

    fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        SymbolicSparseColMatRef::new_checked(
            self.size(),
            self.size(),
            &self.starts,
            None,
            &self.rows,
        )
    }

    fn view<U: Scalar>(&self) -> SparseColMatRef<'_, u32, U> {
        SparseColMatRef::new(self.pattern(), bytemuck::cast_slice(&self.values))
    }
}

/// What brings each row to size one, and zero for an empty row.
fn row_scales<T: Scalar>(matrix: &Sparse<T>) -> Vec<f64> {
    matrix.per_row(0.0, |run| normalizer(matrix.row_sum(run)))
}

pub struct SymbolicLu<T> {
    matrix: Columns<T>,
    scales: Vec<f64>,
    symbolic: lu::SymbolicLu<u32>,
    /// A bound that holds for any exchange of rows: twice that of the Cholesky factor of AᴴA.
    pub work: FactorCounts,
}

impl<T: Scalar> SymbolicLu<T> {
    /// `None` if the factors have more entries than 32 bits can count.
    pub fn new(matrix: &Sparse<T>) -> Option<Self> {
        let scales = row_scales(matrix);
        let by_rows = Columns::of_adjoint(matrix, |_, _, value| Some(value))?;
        let matrix = Columns::of_adjoint(&matrix.adjoint(), |_, row, value| {
            Some(if scales[row] == 0.0 { T::ONE } else { value * scales[row] })
        })?;
        let symbolic = lu::factorize_symbolic_lu(matrix.pattern(), Default::default()).ok()?;

        let (size, order) = (matrix.size(), Some(symbolic.col_perm()));
        let mut memory = MemBuffer::new(StackReq::any_of(&[
            qr::col_etree_scratch::<u32>(size, size),
            qr::postorder_scratch::<u32>(size),
            qr::column_counts_aat_scratch::<u32>(size, size),
        ]));
        let stack = MemStack::new(&mut memory);
        let [mut parents, mut postorder, mut counts, mut firsts] = [(); 4].map(|()| vec![0; size]);
        let tree = qr::col_etree(matrix.pattern(), order, &mut parents, stack);
        qr::postorder(&mut postorder, tree, stack);
        qr::column_counts_ata(
            &mut counts,
            &mut firsts,
            by_rows.pattern(),
            order,
            tree,
            &postorder,
            stack,
        );
        let total = |power| counts.iter().map(|&count| f64::from(count).powi(power)).sum::<f64>();
        Some(Self {
            matrix,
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
        let numeric =
            |matrix: &Columns<T>| PivotedFactors::new(&self.symbolic, matrix.view(), &scales, par);
        if let Some(factors) = numeric(&self.matrix).filter(PivotedFactors::has_no_zero_pivot) {
            return Some(factors);
        }
        // A change of rounding size leaves a matrix as singular as it was, but for the zeros.
        let mut rng = fastrand::Rng::with_seed(1);
        let Columns { starts, rows, values } = &mut self.matrix;
        for (column, ends) in (0..).zip(starts.windows(2)) {
            if let Some(at) = (ends[0] as usize..ends[1] as usize).find(|&at| rows[at] == column) {
                values[at] += T::ONE * (4.0 * f64::EPSILON * (1.0 + rng.f64()));
            }
        }
        numeric(&self.matrix)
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
        let (mut numeric, stack) = (lu::NumericLu::new(), MemStack::new(&mut memory));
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
