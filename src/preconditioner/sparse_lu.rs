//! A sparse LDLᴴ for a Hermitian A, and a sparse LU for any.

use super::anchors::anchors;
use super::built::Built;
use super::candidate::{Candidate, Family, OrRefusal, Request};
use super::cost::{self, Cost, NANOSECOND};
use super::kind::Kind;
use crate::algebra::Factorization;
use crate::algebra::border::Bordered;
use crate::algebra::sparse::Sparse;
use crate::algebra::sparse_direct::{SymbolicLdl, SymbolicLu, Work};
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;
use std::sync::Arc;

const TOO_LARGE: &str = "sparse-lu would need factors of over two billion entries";

pub fn families<T: Scalar>() -> Vec<Family<T>> {
    let ldl = Family {
        kind: Kind::SparseLu,
        direct: Some(Method::SparseLu),
        needs_host: true,
        floor: |system| floor(system, 1.0),
        propose: propose_ldl,
    };
    vec![ldl.clone(), Family { floor: |system| floor(system, 2.0), propose: propose_lu, ..ldl }]
}

/// Ordering a plane mesh takes about this long, for each of the `triangles` that are factored.
fn floor<T: Scalar>(system: &Prepared<T>, triangles: f64) -> Cost {
    let (size, entries) = (system.size() as f64, system.a.sparse.nonzeros() as f64);
    let setup = 800.0 * size + 250.0 * entries.min(20.0 * size) + 30.0 * entries;
    Cost::direct(triangles * NANOSECOND * setup, NANOSECOND * (10.0 * size + 2.0 * entries))
}

fn cost<T: Scalar>(size: usize, Work { entries, products }: Work) -> Cost {
    let (size, reals) = (size as f64, entries * cost::reals::<T>());
    let setup = 1.6 * cost::dense::<T>(products) + NANOSECOND * (12.0 * reals + 300.0 * size);
    // The frontal matrices take about half as much again.
    Cost { bytes: 12.0 * reals, ..Cost::direct(setup, NANOSECOND * (2.0 * reals + 30.0 * size)) }
}

/// A with one unknown of each floating component held at zero.
fn anchored<T: Scalar>(system: &Prepared<T>) -> OrRefusal<Arc<Sparse<T>>> {
    let a =
        system.a.as_sparse().ok_or("sparse-lu needs a sparse A, and this one has a dense part")?;
    Ok(Sparse::without_unknowns(a, anchors(system).into_iter()))
}

fn candidate<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
    what: &str,
    work: Work,
    factor: impl FnOnce(f64) -> Option<Arc<dyn Factorization<T>>> + Send + 'static,
) -> Candidate<T> {
    let (cost, system) = (cost::<T>(system.size(), work), system.clone());
    Candidate::exact(
        request,
        format!("{what} with up to {:.1e} entries", work.entries),
        cost,
        move || {
            let factors =
                factor(system.scale).ok_or("sparse-lu broke down or ran out of memory")?;
            let null_space = system.floating_components().clone();
            let whole =
                Bordered::new(factors, &system.a.sparse, system.scale, &[], &anchors(&system));
            Ok(Built::new(Arc::new(whole) as Arc<dyn Factorization<T>>, null_space))
        },
    )
}

fn propose_ldl<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    if !system.is_hermitian() {
        return Err("A is not Hermitian".into());
    }
    let order = system.structure().and_then(|structure| structure.nested_dissection());
    let symbolic = SymbolicLdl::new(&*anchored(system)?, order.as_deref()).ok_or(TOO_LARGE)?;
    let what = if symbolic.takes_offered_order {
        "a sparse LDLᴴ in nested dissection order"
    } else {
        "a sparse LDLᴴ"
    };
    Ok(candidate(system, request, what, symbolic.work, |scale| symbolic.factor(scale)))
}

fn propose_lu<T: Scalar>(
    system: &Arc<Prepared<T>>,
    request: &Request<T>,
) -> OrRefusal<Candidate<T>> {
    let symbolic = SymbolicLu::new(&*anchored(system)?).ok_or(TOO_LARGE)?;
    Ok(candidate(system, request, "a sparse LU", symbolic.work, |scale| symbolic.factor(scale))
        .stable(true))
}
