//! CG or GMRES.

use crate::analyse::Survey;
use crate::preconditioner::Candidate;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;

/// CG keeps three vectors where GMRES keeps a basis, so it is taken wherever it applies.
pub fn krylov_method<T: Scalar>(preconditioner: &Candidate<T>, system: &Prepared<T>) -> Method {
    let is_indefinite =
        || system.a.as_sparse().is_some_and(|a| Survey::new(a, 1).proves_indefinite());
    if preconditioner.is_definite && system.is_hermitian() && !is_indefinite() {
        Method::Cg
    } else {
        Method::Gmres
    }
}
