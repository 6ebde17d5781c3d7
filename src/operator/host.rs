//! A, N and M⁻¹ applied to the caller's slices in f64: for set-up.

use super::splitting::BlockDiagonal;
use super::{LowRank, Operator, Square, Term};
use crate::algebra::format::sparse::ASSEMBLY_ASYMMETRY;
use crate::algebra::vector::{clear, copy, dot, map_chunks, norms, random, update, zeros};
use crate::scalar::{Scalar, normalizer};
use crate::transform::HostPlan;

pub struct HostOperator<T> {
    pub operator: Operator<T>,
    /// A plan for each term that is a convolution.
    plans: Vec<Option<HostPlan>>,
    scratch: Vec<T>,
}

impl<T: Scalar> Operator<T> {
    /// |A|·|x|, or a bound on it: the size of the terms whose rounding makes a residual.
    pub fn term_sizes(&self, x: &[T]) -> Vec<T> {
        let dense = self.dense_norm() * norms(x).two / (x.len() as f64).sqrt();
        let rows = self.sparse.rows();
        let mut sizes = zeros(x.len());
        map_chunks(&mut sizes, |range, sizes| {
            for (size, row) in sizes.iter_mut().zip(range) {
                let terms = rows.get(row).map(|(column, a)| a.modulus() * x[column].modulus());
                *size = T::from(dense + terms.sum::<f64>());
            }
        });
        sizes
    }
}

impl<T: Scalar> HostOperator<T> {
    pub fn new(operator: &Operator<T>) -> Self {
        let plan = |(_, term): &(f64, Term<T>)| match term {
            Term::Square { square: Square::Convolution(m), .. }
            | Term::Toeplitz { embedding: m, .. } => {
                Some(HostPlan::of::<T>(&m.filter(1.0), m.grid.unknowns()))
            }
            _ => None,
        };
        Self {
            operator: operator.clone(),
            plans: operator.terms.iter().map(plan).collect(),
            scratch: Vec::new(),
        }
    }

    /// `out += scale · operator · x`.
    pub fn add_product(&mut self, scale: f64, x: &[T], out: &mut [T]) {
        self.operator.sparse.add_product(scale, x, out);
        self.add_terms(scale, x, out);
    }

    fn add_terms(&mut self, scale: f64, x: &[T], out: &mut [T]) {
        for ((sign, term), plan) in self.operator.terms.iter().zip(&self.plans) {
            match term {
                Term::LowRank(LowRank { p, q }) => {
                    let mut weights = vec![T::ZERO; q.height];
                    q.add_product(sign * scale, x, &mut weights);
                    p.add_product(1.0, &weights, out);
                }
                Term::Toeplitz { corner: LowRank { p, q }, .. } => {
                    self.scratch.resize(2 * q.height, T::ZERO);
                    let (padded, image) = self.scratch.split_at_mut(q.height);
                    clear(padded);
                    q.assign_product(x, padded);
                    plan.iter().for_each(|plan| plan.run(padded, image));
                    p.add_product(sign * scale, image, out);
                }
                Term::Square { square, row, column } => {
                    let x = &x[*column..][..square.size()];
                    self.scratch.resize(x.len(), T::ZERO);
                    if let Some(plan) = plan {
                        plan.run(x, &mut self.scratch);
                    } else if let Square::Custom(m) = square {
                        copy(&mut self.scratch, x);
                        m.multiply(&mut self.scratch);
                    }
                    update(&mut out[*row..][..x.len()], &self.scratch, |out, term| {
                        out + term * (sign * scale)
                    });
                }
            }
        }
    }

    pub fn product(&mut self, scale: f64, x: &[T]) -> Vec<T> {
        let mut out = vec![T::ZERO; x.len()];
        self.add_product(scale, x, &mut out);
        out
    }

    /// Whether uᴴ(Av) = (Au)ᴴv to rounding for two random vectors.
    pub fn is_hermitian(&mut self) -> bool {
        let scale = normalizer(self.operator.norm());
        let [u, v] = [3, 4].map(|seed| random::<T>(self.operator.size(), seed));
        let (au, av) = (self.product(scale, &u), self.product(scale, &v));
        (dot(&u, &av) - dot(&au, &v)).modulus() <= ASSEMBLY_ASYMMETRY * norms(&av).two
    }

    /// The matrix, stored by columns.
    pub fn assemble_dense(&mut self) -> Vec<T> {
        let size = self.operator.size();
        let mut dense = vec![T::ZERO; size * size];
        if let Some(sparse) = self.operator.as_sparse() {
            sparse.triplets().for_each(|(row, column, value)| dense[column * size + row] = value);
            return dense;
        }
        // A transform would round each entry by as much as the largest.
        let mut rest = self.operator.clone();
        if let Some(kernel) = self.operator.toeplitz() {
            kernel.fill_dense(&mut dense);
            rest.terms.remove(0);
        }
        let mut rest = Self::new(&rest);
        let mut unit = vec![T::ZERO; size];
        for (index, column) in dense.chunks_mut(size).enumerate() {
            clear(&mut unit);
            unit[index] = T::ONE;
            rest.add_product(1.0, &unit, column);
        }
        dense
    }
}

/// `(scale · M)⁻¹`.
pub struct HostInverse<T> {
    m: BlockDiagonal<T>,
    plans: Vec<Option<HostPlan>>,
}

impl<T: Scalar> HostInverse<T> {
    pub fn new(m: &BlockDiagonal<T>) -> Self {
        let plans = m.groups().map(|group| {
            Some(HostPlan::of::<T>(
                &group.square.convolution()?.inverse_filter(m.scale()),
                group.rows().len(),
            ))
        });
        Self { m: m.clone(), plans: plans.collect() }
    }

    pub fn solve(&self, b: &[T]) -> Vec<T> {
        let mut x = b.to_vec();
        for (group, plan) in self.m.groups().zip(&self.plans) {
            match (plan, group.square) {
                (Some(plan), _) => plan.run(&b[group.rows()], &mut x[group.rows()]),
                (None, Square::Custom(m)) => m.solve(&mut x[group.rows()]),
                (None, Square::Convolution(_)) => unreachable!("every convolution has a plan"),
            }
        }
        x
    }
}
