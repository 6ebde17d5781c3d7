//! What stands in for A⁻¹: M⁻¹, with Woodbury's correction if N has low rank.
//!
//! For N = P·Q, (M − N)⁻¹b = M⁻¹(b + P·s), where s = (I − Q·M⁻¹·P)⁻¹·Q·M⁻¹b.

use super::apply::solve_m;
use crate::algebra::dense::Lu;
use crate::algebra::sparse::Sparse;
use crate::backend::{Op, Program, Vector};
use crate::scalar::Scalar;
use crate::system::{Diagonal, LowRank, Splitting};
use std::sync::Arc;

pub struct Correction<T> {
    factors: LowRank<T>,
    /// The factored capacitance matrix, which stays on the host in f64.
    capacitance: Arc<Lu>,
    /// M⁻¹·P, if that is sparse. It saves the second solve with M.
    response: Option<Arc<Sparse<T>>>,
}

impl<T: Scalar> Correction<T> {
    /// `None` for rank zero.
    pub fn new(factors: LowRank<T>, m: &Diagonal<T>) -> Option<Self> {
        let rank = Some(factors.rank()).filter(|&rank| rank > 0)?;
        let mut projection = factors.project(m);
        projection.matrix.iter_mut().for_each(|entry| *entry = -*entry);
        projection.matrix.iter_mut().step_by(rank + 1).for_each(|entry| *entry += T::ONE);
        projection.row_sizes.iter_mut().for_each(|size| *size += 1.0);
        let capacitance = Arc::new(Lu::of_sums(projection.matrix, &projection.row_sizes));
        Some(Self { factors, capacitance, response: projection.response.map(Arc::new) })
    }

    /// The capacitance matrix is singular exactly when M − N is.
    pub fn is_singular(&self) -> bool {
        self.capacitance.is_singular
    }
}

pub enum Approximation<T> {
    Identity,
    /// A dense LU of `scale · A`.
    Dense(Arc<Lu>),
    Split(Option<Correction<T>>),
}

impl<T: Scalar> Approximation<T> {
    /// `to ← (about (scale · A)⁻¹) · from`. It leaves `from` as it is.
    pub fn apply(
        &self,
        program: &mut Program<T>,
        splitting: &Splitting<T>,
        from: Vector,
        to: Vector,
    ) -> Vec<Op<T>> {
        let (m, size) = (&splitting.m, splitting.size());
        let mut ops = match self {
            Self::Identity => return vec![Op::copy(to, from)],
            Self::Dense(lu) => {
                return vec![Op::copy(to, from), Op::SolveOnHost { lu: lu.clone(), on: to }];
            }
            Self::Split(_) => solve_m(m, from, to),
        };
        if let Self::Split(Some(Correction { factors: LowRank { p, q }, capacitance, response })) =
            self
        {
            let weights = program.vector(q.height);
            ops.extend([
                Op::product(weights, None, m.scale(), q, to),
                Op::SolveOnHost { lu: capacitance.clone(), on: weights },
            ]);
            if let Some(response) = response {
                ops.push(Op::product(to, Some(to), 1.0, response, weights));
            } else {
                let corrected = program.vector(size);
                ops.extend([
                    Op::copy(corrected, from),
                    Op::product(corrected, Some(corrected), 1.0, p, weights),
                ]);
                ops.extend(solve_m(m, corrected, to));
            }
        }
        if !splitting.apart.rows.is_empty() {
            ops.push(Op::product(
                to,
                None,
                1.0,
                &Arc::new(Sparse::blank_rows(size, &splitting.apart.rows)),
                from,
            ));
        }
        ops
    }
}
