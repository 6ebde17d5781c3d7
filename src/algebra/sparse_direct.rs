//! Sparse LDLᴴ and LU by faer, each as a symbolic step that tells the cost and a numeric one.
//!
//! An empty row counts as a row of the identity. faer's code is compiled once for each scalar type.

use super::Factorization;
use super::sparse::Sparse;
use super::vector::{map_chunks, with_capacity, zeros};
use crate::scalar::{Scalar, normalizer};
use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{
    self, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
};
use faer::sparse::linalg::{lu, qr};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, Side};
use num_complex::Complex64;
use std::sync::Arc;

/// With rows of size one, LDLᴴ replaces a pivot below the first figure by the second. It exchanges no
/// rows, and so meets zeros in a saddle-point system. Refinement takes the change back.
const PIVOT_FLOOR: [f64; 2] = [4.0 * f64::EPSILON, 1e-8];
/// Below this many multiplications, threads cost more than they save.
const PARALLEL_PRODUCTS: f64 = 1e7;

/// What the numeric step will take.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// The entries of the factors.
    pub entries: f64,
    pub products: f64,
}

impl Work {
    fn parallelism(&self) -> Par {
        if self.products < PARALLEL_PRODUCTS { Par::Seq } else { faer::get_global_parallelism() }
    }
}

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

/// Factors of the scalar type `U`, with the scalings on their two sides.
struct Rescaled<F> {
    before: Vec<f64>,
    after: Option<Vec<f64>>,
    solve: F,
}

impl<T: Scalar, F: Fn(&mut [f64]) + Send + Sync> Factorization<T> for Rescaled<F> {
    fn solve(&self, x: &mut [T]) {
        let rescale = |x: &mut [T], scales: &[f64]| {
            for x in x.chunks_mut(scales.len()) {
                map_chunks(x, |range, x| {
                    x.iter_mut().zip(&scales[range]).for_each(|(x, &scale)| *x = *x * scale)
                });
            }
        };
        rescale(x, &self.before);
        (self.solve)(bytemuck::cast_slice_mut(x));
        self.after.iter().for_each(|scales| rescale(x, scales));
    }
}

/// Solves in place for real or complex vectors, seen as real numbers.
type Solve = Box<dyn Fn(&mut [f64]) + Send + Sync>;

fn vectors<U: Scalar>(x: &mut [f64], size: usize) -> MatMut<'_, U> {
    let x: &mut [U] = bytemuck::cast_slice_mut(x);
    let count = x.len() / size;
    MatMut::from_column_major_slice_mut(x, size, count)
}

pub struct SymbolicLdl<T> {
    upper: Columns<T>,
    scales: Vec<f64>,
    symbolic: SymbolicCholesky<u32>,
    pub work: Work,
    /// Whether the order that was offered beat approximate minimum degree.
    pub takes_offered_order: bool,
}

impl<T: Scalar> SymbolicLdl<T> {
    /// For a Hermitian matrix. `None` if its factor has more entries than 32 bits can count.
    pub fn new(matrix: &Sparse<T>, offered_order: Option<&[u32]>) -> Option<Self> {
        let scales: Vec<f64> = row_scales(matrix).into_iter().map(f64::sqrt).collect();
        let upper = Columns::of_adjoint(matrix, |row, column, value| {
            let is_empty = scales[row] == 0.0;
            (column <= row)
                .then(|| if is_empty { T::ONE } else { value * scales[row] * scales[column] })
        })?;
        let pattern = upper.pattern();
        let analyse = |ordering: SymmetricOrdering<'_, u32>| {
            let symbolic = cholesky::factorize_symbolic_cholesky(
                pattern,
                Side::Upper,
                ordering,
                Default::default(),
            );
            symbolic.ok().map(|symbolic| (work_of(&symbolic), symbolic))
        };
        let in_order = |order: &[u32]| {
            let mut places = vec![0; order.len()];
            (0..).zip(order).for_each(|(place, &unknown)| places[unknown as usize] = place);
            analyse(SymmetricOrdering::Custom(PermRef::new_checked(order, &places, order.len())))
        };
        let (by_degree, offered) =
            rayon::join(|| analyse(SymmetricOrdering::Amd), || in_order(offered_order?));
        let both = [(false, by_degree), (true, offered)].into_iter();
        let (takes_offered_order, (work, symbolic)) = both
            .filter_map(|(is_offered, found)| Some((is_offered, found?)))
            .min_by(|(_, a), (_, b)| a.0.products.total_cmp(&b.0.products))?;
        Some(Self { upper, scales, symbolic, work, takes_offered_order })
    }

    /// The factors of `scale ·` the matrix, or `None` if they overflow or memory runs out.
    pub fn factor(self, scale: f64) -> Option<Arc<dyn Factorization<T>>> {
        let par = self.work.parallelism();
        let solve = match T::IS_COMPLEX {
            true => numeric_ldl::<Complex64>(self.symbolic, self.upper.view(), par),
            false => numeric_ldl::<f64>(self.symbolic, self.upper.view(), par),
        }?;
        let before = self.scales.iter().map(|factor| factor / scale).collect();
        Some(Arc::new(Rescaled { before, after: Some(self.scales), solve }))
    }
}

fn work_of(symbolic: &SymbolicCholesky<u32>) -> Work {
    let products = match symbolic.raw() {
        SymbolicCholeskyRaw::Simplicial(factor) => {
            factor.col_ptr().windows(2).map(|ends| f64::from(ends[1] - ends[0]).powi(2) / 2.0).sum()
        }
        SymbolicCholeskyRaw::Supernodal(factor) => {
            let products = |index: usize| {
                let columns =
                    f64::from(factor.supernode_end()[index] - factor.supernode_begin()[index]);
                let below = factor.supernode(index).pattern().len() as f64;
                ((columns + below).powi(3) - below.powi(3)) / 6.0
            };
            (0..factor.n_supernodes()).map(products).sum()
        }
    };
    Work { entries: symbolic.len_val() as f64, products }
}

fn numeric_ldl<U: Scalar + ComplexField<Real = f64>>(
    symbolic: SymbolicCholesky<u32>,
    upper: SparseColMatRef<'_, u32, U>,
    par: Par,
) -> Option<Solve> {
    let mut memory =
        MemBuffer::try_new(symbolic.factorize_numeric_ldlt_scratch::<U>(par, Default::default()))
            .ok()?;
    let mut values: Vec<U> = zeros(symbolic.len_val());
    let regularization = LdltRegularization {
        dynamic_regularization_signs: None,
        dynamic_regularization_epsilon: PIVOT_FLOOR[0],
        dynamic_regularization_delta: PIVOT_FLOOR[1],
    };
    let stack = MemStack::new(&mut memory);
    symbolic
        .factorize_numeric_ldlt(
            &mut values,
            upper,
            Side::Upper,
            regularization,
            par,
            stack,
            Default::default(),
        )
        .ok()?;
    Some(Box::new(move |x| {
        let x = vectors::<U>(x, symbolic.nrows());
        let mut memory = MemBuffer::new(symbolic.solve_in_place_scratch::<U>(x.ncols(), Par::Seq));
        let factors = cholesky::LdltRef::new(&symbolic, &values);
        factors.solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut memory));
    }))
}

pub struct SymbolicLu<T> {
    matrix: Columns<T>,
    scales: Vec<f64>,
    symbolic: lu::SymbolicLu<u32>,
    /// A bound that holds for any exchange of rows: twice that of the Cholesky factor of AᴴA.
    pub work: Work,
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
            work: Work { entries: 2.0 * total(1), products: total(2) },
        })
    }

    /// The factors of `scale ·` the matrix, or `None` if memory runs out.
    pub fn factor(mut self, scale: f64) -> Option<Arc<dyn Factorization<T>>> {
        let (size, par) = (self.matrix.size(), self.work.parallelism());
        let numeric = |matrix: &Columns<T>| match T::IS_COMPLEX {
            true => numeric_lu::<Complex64>(self.symbolic.clone(), matrix.view(), par),
            false => numeric_lu::<f64>(self.symbolic.clone(), matrix.view(), par),
        };
        let has_no_zero_pivot = |solve: &Solve| {
            let mut probe = vec![T::ONE; size];
            solve(bytemuck::cast_slice_mut(&mut probe));
            probe.iter().all(|value| value.finite())
        };
        let solve = numeric(&self.matrix).filter(has_no_zero_pivot).or_else(|| {
            // A change of rounding size leaves a matrix as singular as it was, but for the zeros.
            let mut rng = fastrand::Rng::with_seed(1);
            let mut noise = || T::ONE * (4.0 * f64::EPSILON * (1.0 + rng.f64()));
            let Columns { starts, rows, values } = &mut self.matrix;
            for (column, ends) in (0..).zip(starts.windows(2)) {
                let diagonal = (ends[0] as usize..ends[1] as usize).find(|&at| rows[at] == column);
                diagonal.into_iter().for_each(|at| values[at] += noise());
            }
            numeric(&self.matrix)
        })?;
        let before = self.scales.iter().map(|factor| factor / scale).collect();
        Some(Arc::new(Rescaled { before, after: None, solve }))
    }
}

fn numeric_lu<U: Scalar + ComplexField<Real = f64>>(
    symbolic: lu::SymbolicLu<u32>,
    matrix: SparseColMatRef<'_, u32, U>,
    par: Par,
) -> Option<Solve> {
    let mut memory =
        MemBuffer::try_new(symbolic.factorize_numeric_lu_scratch::<U>(par, Default::default()))
            .ok()?;
    let (mut numeric, stack) = (lu::NumericLu::new(), MemStack::new(&mut memory));
    symbolic.factorize_numeric_lu(&mut numeric, matrix, par, stack, Default::default()).ok()?;
    Some(Box::new(move |x| {
        let x = vectors::<U>(x, symbolic.nrows());
        let mut memory = MemBuffer::new(symbolic.solve_in_place_scratch::<U>(x.ncols(), Par::Seq));
        let factors = lu::LuRef::new_unchecked(&symbolic, &numeric);
        factors.solve_in_place_with_conj(Conj::No, x, Par::Seq, MemStack::new(&mut memory));
    }))
}
