//! The recurrences of a constant band, with Woodbury's correction for the rows that differ.

use crate::algebra::factor::Factorization;
use crate::algebra::factor::band::{ConstantBand, NearlyConstant};
use crate::preconditioner::select::built::{Built, SMALL_PIVOT, despite_noise};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost::{self, Cost};
use crate::preconditioner::select::kind::Kind;
use crate::preconditioner::select::work::Work;
use crate::prepare::{Fields, Prepared};
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// Finding the factors takes as long as eliminating a band of about this many rows does.
const FEWEST_ROWS: usize = 4096;
/// For each row of a solve: b is read, x is written, and both are moved to their lanes and back.
const ROW: Work = Work { bytes: 16.0, shared: 0.5, ..Work::NONE };
/// For each odd row and each row of A: a recurrence over the segments.
const RESPONSE: Work = Work::serial(0.03);

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let floor = |system: &Prepared<T>| cost::<T>(system.size(), 0, 0);
    vec![Family::direct(Kind::ConstantBand, Method::Woodbury, floor, propose).on_host()]
}

fn cost<T: Scalar>(size: usize, diagonals: usize, rank: usize) -> Cost {
    let reals = size as f64 * cost::reals::<T>();
    let apply = reals * ROW + cost::dense::<T>((size * diagonals) as f64);
    let has_dense_kernels = rank.max(diagonals) > cost::LARGEST_IN_REGISTERS;
    Cost { has_dense_kernels, ..Cost::direct(rank as f64 * reals * RESPONSE, apply) }
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let a = system.a.as_sparse().filter(|a| a.height >= FEWEST_ROWS);
    let found = a.and_then(|a| NearlyConstant::find(a)).ok_or("A is no long and constant band")?;
    let diagonals = found.band.len();
    let rank = found.odd_rows.len();
    let description = format!(
        "the inverse of a constant band of {diagonals} diagonals (with Woodbury's correction of rank {rank})"
    );
    let cost = cost::<T>(system.size(), diagonals, rank);
    let system = system.clone();
    let build = move || {
        let band = ConstantBand::new(&system.a.sparse, system.scale, &found)
            .filter(|band| band.distance() >= SMALL_PIVOT)
            .ok_or("A may be singular, and other factorisations look for its null vectors")?;
        let inverse_norm =
            despite_noise(band.inverse_norm, band.noise).map(|norm| norm * system.scale);
        let factors: Arc<dyn Factorization<T>> = Arc::new(band);
        // Rows that are all alike leave no unknown in units of its own.
        let fields = Some(Fields::One).filter(|_| !system.change.is_scaled());
        Ok(Built { inverse_norm, fields, ..Built::new(factors, Arc::default()) })
    };
    Ok(Candidate::exact(request, description, cost, build))
}
