//! CG or GMRES.

use crate::preconditioner::Candidate;
use crate::prepare::Prepared;
use crate::report::Method;
use crate::scalar::Scalar;

/// CG keeps three vectors where GMRES keeps a basis, so it is taken wherever it applies.
pub fn krylov_method<T: Scalar>(preconditioner: &Candidate<T>, system: &Prepared<T>) -> Method {
    if preconditioner.is_definite && system.is_hermitian() { Method::Cg } else { Method::Gmres }
}
