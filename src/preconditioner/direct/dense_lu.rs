//! A dense LU with partial pivoting.

use super::anchors::anchors;
use crate::algebra::factor::Factorization;
use crate::algebra::factor::balance::{RowBalance, SUSPECT_PIVOT};
use crate::algebra::factor::border::Bordered;
use crate::algebra::factor::dense::Lu;
use crate::algebra::format::sparse::Sparse;
use crate::algebra::vector::rescale;
use crate::preconditioner::select::built::{Built, SMALL_PIVOT};
use crate::preconditioner::select::candidate::{Candidate, Family, OrRefusal, Request};
use crate::preconditioner::select::cost;
use crate::preconditioner::select::kind::Kind;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

/// A dense LU of this size takes a second or two.
const MAX_SIZE: usize = 4096;

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let floor = |system: &Prepared<T>| cost::dense_lu::<T>(system.size());
    vec![Family::direct(Kind::DenseLu, Method::DenseLu, floor, propose).on_host()]
}

fn propose<T: Scalar>(system: &Arc<Prepared<T>>, request: &Request<T>) -> OrRefusal<Candidate<T>> {
    let size = system.size();
    if size > MAX_SIZE {
        return Err(format!("dense-lu takes up to {MAX_SIZE} unknowns, not {size}").into());
    }
    let cost = cost::dense_lu::<T>(size);
    let system = system.clone();
    Ok(Candidate::exact(request, "a dense LU".into(), cost, move || Ok(build(&system)))
        .stable(true))
}

fn build<T: Scalar>(system: &Prepared<T>) -> Built<T> {
    let mut lu = factor(system, &[]);
    let null_space = if lu.distance < SMALL_PIVOT {
        system.floating_components().clone()
    } else {
        Arc::default()
    };
    let anchors = if null_space.components.is_empty() { Vec::new() } else { anchors(system) };
    if !anchors.is_empty() {
        lu = factor(system, &anchors);
    }
    let is_singular = lu.is_singular();
    let has_small_pivot = lu.distance < SMALL_PIVOT;
    let factors: Arc<dyn Factorization<T>> =
        Arc::new(Bordered::new(Arc::new(lu), &system.a.sparse, system.scale, &[], &anchors));
    Built {
        singularity: is_singular.then_some("its LU factorisation breaks down"),
        may_be_singular: is_singular,
        has_small_pivot,
        ..Built::new(factors, null_space)
    }
}

fn factor<T: Scalar>(system: &Prepared<T>, anchors: &[usize]) -> Lu {
    let size = system.size();
    let plain = Lu::new(assemble(system, anchors), size);
    if plain.distance >= SUSPECT_PIVOT || system.a.as_sparse().is_none() {
        return plain;
    }
    let matrix = assemble(system, anchors);
    let sparse = Sparse::from_rows(size, size, system.a.sparse.nonzeros(), |row, entries| {
        let all = matrix[row..].iter().step_by(size).copied().enumerate();
        entries.extend(all.filter(|entry| entry.1 != T::ZERO));
    });
    let balance = RowBalance::matched(&sparse).filter(|_| sparse.listed_rows() == size);
    let matched = balance.map(|balance| Lu::balanced(matrix, &balance));
    matched.filter(|lu| lu.distance > plain.distance).unwrap_or(plain)
}

/// By columns. The fixed unknowns and the `anchors` get rows and columns of the identity.
fn assemble<T: Scalar>(system: &Prepared<T>, anchors: &[usize]) -> Vec<T> {
    let size = system.size();
    let mut matrix = system.a.assemble_dense();
    rescale(&mut matrix, system.scale);
    for &unknown in system.fixed_rows().iter().chain(anchors) {
        matrix[unknown * size..][..size].fill(T::ZERO);
        matrix[unknown..].iter_mut().step_by(size).for_each(|entry| *entry = T::ZERO);
        matrix[unknown * (size + 1)] = T::ONE;
    }
    matrix
}
