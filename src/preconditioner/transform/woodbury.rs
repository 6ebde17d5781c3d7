//! Woodbury's correction, which makes M⁻¹ exact where N has low rank.
//!
//! For N = P·Q, (M − N)⁻¹b = M⁻¹(b + P·s), where s = (I − Q·M⁻¹·P)⁻¹·Q·M⁻¹b.

use crate::algebra::determinant::Determinant;
use crate::algebra::factor::dense::Lu;
use crate::algebra::factor::{Adjoint, Factorization};
use crate::algebra::format::sparse::Sparse;
use crate::backend::{Op, Program, Vector};
use crate::method::{LinearMap, SharedMap};
use crate::operator::{BlockDiagonal, LowRank, Projection};
use crate::preconditioner::select::candidate::Request;
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::work::Work;
use crate::scalar::Scalar;
use std::sync::Arc;

/// The largest capacitance matrix, which takes half a gigabyte.
pub const MAX_RANK: usize = 8192;
/// A Krylov solve of a hundred steps takes as long for each unknown as a dense LU does for this much of r³.
const DENSE_PRODUCTS_FOR_EACH_UNKNOWN: f64 = 1e5;
/// The corners of a short line with a wide stencil have up to this rank.
const ALWAYS_LOW_RANK: usize = 8;

/// The highest rank of N that is corrected for in a system of this `size`.
pub fn rank_limit<T>(size: usize, request: &Request<T>) -> usize {
    if request.is_named {
        return MAX_RANK;
    }
    let by_time = (DENSE_PRODUCTS_FOR_EACH_UNKNOWN * size as f64).cbrt() as usize;
    // Beyond half the size, an LU of A itself is hardly more work and is stable.
    let by_size = (size / 2).max(ALWAYS_LOW_RANK);
    by_time.min(by_size).min(MAX_RANK)
}

/// The cost with a correction, given that `without` and the work of Q·M⁻¹·P.
pub fn cost<T: Scalar>(without: Cost, rank: usize, projection: Work) -> Cost {
    if rank == 0 {
        return without;
    }
    let lu = cost::dense_lu::<T>(rank);
    Cost {
        setup: without.setup + projection + lu.setup,
        apply: 2.0 * without.apply + lu.apply,
        once_for_a_batch: lu.once_for_a_batch,
        steps: lu.steps,
        memory: without.memory + lu.memory,
        has_dense_kernels: without.has_dense_kernels || lu.has_dense_kernels,
    }
}

pub fn describe(m: &impl std::fmt::Display, rank: usize) -> String {
    match rank {
        0 => format!("the inverse of {m}"),
        _ => format!("the inverse of {m} (with Woodbury's correction of rank {rank})"),
    }
}

pub struct Woodbury<T> {
    inverse: SharedMap<T>,
    /// What A, and so M and N, are multiplied by.
    scale: f64,
    factors: LowRank<T>,
    capacitance: Arc<dyn Factorization<T>>,
    /// Of the capacitance matrix from a singular one, with rows of size one.
    pub distance: f64,
    pub is_singular: bool,
    shortcut: Shortcut<T>,
}

/// A sparse matrix that saves one of the two solves with M.
enum Shortcut<T> {
    None,
    /// (scale · M)⁻¹·P.
    Second(Arc<Sparse<T>>),
    /// Q·M⁻¹.
    First(Arc<Sparse<T>>),
}

impl<T: Scalar> Woodbury<T> {
    /// `inverse` is (`scale` · M)⁻¹. The last so many rows of Q are `constraints`: they vanish on x, and their columns
    /// of P carry the loads that this takes.
    pub fn new(
        m: &BlockDiagonal<T>,
        inverse: SharedMap<T>,
        scale: f64,
        factors: LowRank<T>,
        constraints: usize,
    ) -> Self {
        let mut projection = factors.project(m);
        if let Some(response) = &mut projection.response {
            *response = response.map(|value| value * (m.scale() / scale));
        }
        Self::of_projection(inverse, scale, factors, projection, constraints)
    }

    /// By the determinant lemma, that of M − P·Q is this times that of M.
    pub fn determinant_of_capacitance(&self) -> Option<Determinant> {
        self.capacitance.determinant()
    }

    pub fn of_projection(
        inverse: SharedMap<T>,
        scale: f64,
        factors: LowRank<T>,
        projection: Projection<T>,
        constraints: usize,
    ) -> Self {
        let Projection { mut matrix, mut row_sizes, response } = projection;
        // The capacitance matrix is I − Q·M⁻¹·P, without the ones of the constraints.
        let ones = factors.rank() - constraints;
        matrix.iter_mut().for_each(|entry| *entry = -*entry);
        matrix.iter_mut().step_by(factors.rank() + 1).take(ones).for_each(|entry| *entry += T::ONE);
        row_sizes[..ones].iter_mut().for_each(|size| *size += 1.0);
        let capacitance = Lu::of_sums(matrix, &row_sizes);
        Self {
            inverse,
            scale,
            factors,
            distance: capacitance.distance,
            is_singular: capacitance.is_singular(),
            capacitance: Arc::new(capacitance),
            shortcut: response
                .map_or(Shortcut::None, |response| Shortcut::Second(Arc::new(response))),
        }
    }
}

impl<T: Scalar> LinearMap<T> for Woodbury<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let LowRank { p, q } = &self.factors;
        let projected = program.vector(q.height);
        let weights = program.vector(q.height);
        let mut ops = Vec::new();
        let (projection, scale, x) = match &self.shortcut {
            Shortcut::First(projection) => (projection, 1.0, from),
            Shortcut::None | Shortcut::Second(_) => {
                ops = self.inverse.apply(program, from, to);
                (q, self.scale, to)
            }
        };
        ops.push(Op::product(projected, None, scale, projection, x));
        ops.push(Op::Solve { factors: self.capacitance.clone(), from: projected, to: weights });
        if let Shortcut::Second(response) = &self.shortcut {
            ops.push(Op::product(to, Some(to), 1.0, response, weights));
        } else {
            let corrected = program.vector(p.height);
            ops.push(Op::copy(corrected, from));
            ops.push(Op::product(corrected, Some(corrected), 1.0, p, weights));
            ops.extend(self.inverse.apply(program, corrected, to));
        }
        ops
    }

    fn adjoint(&self) -> Option<SharedMap<T>> {
        let LowRank { p, q } = &self.factors;
        let factors = LowRank {
            p: Arc::new(q.adjoint().map(|value| value * self.scale)),
            q: Arc::new(p.adjoint()),
        };
        let shortcut = match &self.shortcut {
            Shortcut::None => Shortcut::None,
            Shortcut::Second(response) => Shortcut::First(Arc::new(response.adjoint())),
            Shortcut::First(projection) => Shortcut::Second(Arc::new(projection.adjoint())),
        };
        Some(Arc::new(Self {
            inverse: self.inverse.adjoint()?,
            scale: 1.0,
            capacitance: Arc::new(Adjoint(self.capacitance.clone())),
            factors,
            shortcut,
            ..*self
        }))
    }

    fn can_batch(&self) -> bool {
        self.inverse.can_batch()
    }
}
