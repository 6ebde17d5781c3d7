//! A, N and M⁻¹ applied to the caller's slices in f64: for set-up.

use super::splitting::BlockDiagonal;
use super::{Cropped, LowRank, Operator, Square, Term};
use crate::algebra::format::sparse::ASSEMBLY_ASYMMETRY;
use crate::algebra::vector::{
    clear, copy, dot, map_chunks, map_pieces, norms, random, update, zeros,
};
use crate::scalar::{Scalar, normalizer};
use crate::transform::HostPlan;

pub struct HostOperator<T> {
    pub operator: Operator<T>,
    /// A plan for each term that is a convolution.
    plans: Vec<Option<HostPlan>>,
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
            | Term::Cropped(Cropped { whole: m, .. }) => {
                Some(HostPlan::of::<T>(&m.filter(1.0), m.grid.unknowns()))
            }
            _ => None,
        };
        Self { operator: operator.clone(), plans: operator.terms.iter().map(plan).collect() }
    }

    /// `out += scale · operator · x`.
    pub fn add_product(&self, scale: f64, x: &[T], out: &mut [T]) {
        self.operator.sparse.add_product(scale, x, out);
        self.add_terms(scale, x, out);
    }

    fn add_terms(&self, scale: f64, x: &[T], out: &mut [T]) {
        for ((sign, term), plan) in self.operator.terms.iter().zip(&self.plans) {
            match term {
                Term::LowRank(LowRank { p, q }) => {
                    let mut weights = vec![T::ZERO; q.height];
                    q.add_product(sign * scale, x, &mut weights);
                    p.add_product(1.0, &weights, out);
                }
                Term::Cropped(Cropped { corner: LowRank { p, q }, .. }) => {
                    let mut padded = zeros(q.height);
                    let mut image = zeros(q.height);
                    q.assign_product(x, &mut padded);
                    plan.iter().for_each(|plan| plan.run(&padded, &mut image));
                    p.add_product(sign * scale, &image, out);
                }
                Term::Square { square, row, column } => {
                    let x = &x[*column..][..square.size()];
                    let mut image = zeros(x.len());
                    if let Some(plan) = plan {
                        plan.run(x, &mut image);
                    } else if let Square::Custom(m) = square {
                        copy(&mut image, x);
                        m.multiply(&mut image);
                    }
                    update(&mut out[*row..][..x.len()], &image, |out, term| {
                        out + term * (sign * scale)
                    });
                }
            }
        }
    }

    pub fn product(&self, scale: f64, x: &[T]) -> Vec<T> {
        let mut out = zeros(x.len());
        self.add_product(scale, x, &mut out);
        out
    }

    /// Whether uᴴ(Av) = (Au)ᴴv to rounding for two random vectors.
    pub fn is_hermitian(&self) -> bool {
        let scale = normalizer(self.operator.norm());
        let [u, v] = [3, 4].map(|seed| random::<T>(self.operator.size(), seed));
        let (au, av) = (self.product(scale, &u), self.product(scale, &v));
        (dot(&u, &av) - dot(&au, &v)).modulus() <= ASSEMBLY_ASYMMETRY * norms(&av).two
    }
}

impl<T: Scalar> Operator<T> {
    /// The matrix, stored by columns.
    pub fn assemble_dense(&self) -> Vec<T> {
        let size = self.size();
        let mut dense = zeros(size * size);
        let mut terms = &self.terms[..];
        // Products by the FFT would take longer, and round each entry of a Toeplitz matrix by a share of the largest.
        if let Some(kernel) = self.dense_kernel() {
            let sites = kernel.sites();
            let entries = kernel.entries();
            map_pieces(&mut dense, size, size * size, |start, column| {
                let from = sites[start / size];
                column
                    .iter_mut()
                    .zip(&sites)
                    .for_each(|(entry, &to)| *entry = entries.at(to, from));
            });
            terms = &terms[1..];
        }
        self.sparse.add_to_columns(&mut dense);
        if !terms.is_empty() {
            let rest = HostOperator::new(&Self { terms: terms.to_vec(), ..Self::zero(size) });
            let mut unit = vec![T::ZERO; size];
            for (index, column) in dense.chunks_mut(size).enumerate() {
                clear(&mut unit);
                unit[index] = T::ONE;
                rest.add_terms(1.0, &unit, column);
            }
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
