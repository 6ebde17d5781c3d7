//! Woodbury's correction, which makes M⁻¹ exact where N has low rank.
//!
//! For N = P·Q, (M − N)⁻¹b = M⁻¹(b + P·s), where s = (I − Q·M⁻¹·P)⁻¹·Q·M⁻¹b.

use super::cost::{self, Cost};
use crate::algebra::dense::Lu;
use crate::algebra::sparse::{Run, Sparse};
use crate::analyse::Fit;
use crate::backend::{Op, Program, Vector};
use crate::method::LinearMap;
use crate::operator::{LowRank, Operator, Projection};
use crate::scalar::Scalar;
use std::sync::Arc;

/// The largest capacitance matrix, which takes half a gigabyte.
pub const MAX_RANK: usize = 8192;

/// The factors of N if its rank is low. `n` is formed only if the `fit` leaves hope of that.
pub fn low_rank<T: Scalar>(
    size: usize,
    fit: Option<Fit>,
    is_named: bool,
    n: impl FnOnce() -> Operator<T>,
) -> Option<(Operator<T>, LowRank<T>)> {
    // An LU takes r³ operations at full speed; a Krylov solve, about a hundred slow passes over n.
    let worthwhile = ((1e5 * size as f64).cbrt() as usize).min((size / 2).max(8));
    let limit = if is_named { MAX_RANK } else { worthwhile.min(MAX_RANK) };
    let n = fit.is_none_or(|fit| fit.least_rank <= limit as f64).then(n)?;
    LowRank::of(&n, limit).map(|factors| (n, factors))
}

/// The cost with a correction, given that `without` and the seconds that Q·M⁻¹·P takes.
pub fn cost<T: Scalar>(without: Cost, rank: usize, projection: f64) -> Cost {
    if rank == 0 {
        return without;
    }
    let lu = cost::dense_lu::<T>(rank);
    Cost {
        setup: without.setup + projection + lu.setup,
        apply: 2.0 * without.apply + lu.apply,
        ..lu
    }
}

pub fn describe(m: &impl std::fmt::Display, rank: usize) -> String {
    match rank {
        0 => format!("the inverse of {m}"),
        _ => format!("the inverse of {m}, with Woodbury's correction of rank {rank},"),
    }
}

pub struct Woodbury<T> {
    inverse: Arc<dyn LinearMap<T>>,
    /// What A, and so M and N, are multiplied by.
    scale: f64,
    factors: LowRank<T>,
    /// The matrix that picks the rows which P lists, and its transpose.
    changed_rows: [Arc<Sparse<T>>; 2],
    /// It stays on the host in f64.
    pub capacitance: Arc<Lu>,
    /// (scale · M)⁻¹·P, if that is sparse. It saves the second solve with M.
    response: Option<Arc<Sparse<T>>>,
}

impl<T: Scalar> Woodbury<T> {
    pub fn new(
        inverse: Arc<dyn LinearMap<T>>,
        scale: f64,
        factors: LowRank<T>,
        projection: Projection<T>,
    ) -> Self {
        let Projection { mut matrix, mut row_sizes, response } = projection;
        matrix.iter_mut().for_each(|entry| *entry = -*entry);
        matrix.iter_mut().step_by(factors.rank() + 1).for_each(|entry| *entry += T::ONE);
        row_sizes.iter_mut().for_each(|size| *size += 1.0);
        let capacitance = Arc::new(Lu::of_sums(matrix, &row_sizes));
        let (p, mut picked) = (&factors.p, 0);
        let (mut pick, mut put_back) =
            (Sparse::zero(p.listed_rows(), p.height), Sparse::zero(p.height, p.listed_rows()));
        for rows in p.runs().iter().map(Run::rows) {
            let shift = (rows.start - picked) as isize;
            pick.push(picked..picked + rows.len(), [(shift, T::ONE)]);
            picked += rows.len();
            put_back.push(rows, [(-shift, T::ONE)]);
        }
        Self {
            changed_rows: [pick, put_back].map(Arc::new),
            inverse,
            scale,
            factors,
            capacitance,
            response: response.map(Arc::new),
        }
    }
}

impl<T: Scalar> LinearMap<T> for Woodbury<T> {
    fn apply(&self, program: &mut Program<T>, from: Vector, to: Vector) -> Vec<Op<T>> {
        let LowRank { p, q } = &self.factors;
        let weights = program.vector(q.height);
        let mut ops = self.inverse.apply(program, from, to);
        ops.extend([
            Op::product(weights, None, self.scale, q, to),
            Op::SolveOnHost { factors: self.capacitance.clone(), on: weights },
        ]);
        if let Some(response) = &self.response {
            ops.push(Op::product(to, Some(to), 1.0, response, weights));
        } else {
            // The input is corrected in place, and its few changed rows are put back.
            let [pick, put_back] = &self.changed_rows;
            let kept = program.vector(pick.height);
            ops.extend([
                Op::product(kept, None, 1.0, pick, from),
                Op::product(from, Some(from), 1.0, p, weights),
            ]);
            ops.extend(self.inverse.apply(program, from, to));
            ops.push(Op::product(from, None, 1.0, put_back, kept));
        }
        ops
    }

    fn can_batch(&self) -> bool {
        self.inverse.can_batch()
    }
}
