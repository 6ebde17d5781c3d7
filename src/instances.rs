//! Compiles the solver here, once for each scalar type, and not again in every program that uses it.
//!
//! rustc lets other crates share an instance of a generic function that is `#[inline(never)]`.

use crate::describe::Description;
use crate::{Complex64, DeviceSolver, Scalar, Solver, SolverBuilder, System};

fn entry_points<T: Scalar>() {
    std::hint::black_box([
        SolverBuilder::<T>::build as *const (),
        SolverBuilder::<T>::build_on_device as *const (),
        SolverBuilder::<T>::inspect as *const (),
        Solver::<T>::solve as *const (),
        Solver::<T>::solve_into as *const (),
        Solver::<T>::solve_many as *const (),
        Solver::<T>::solve_many_into as *const (),
        Solver::<T>::log_determinant as *const (),
        Solver::<T>::update as *const (),
        Solver::<T>::precondition as *const (),
        Solver::<T>::precondition_adjoint as *const (),
        Solver::<T>::solve_adjoint as *const (),
        Solver::<T>::solve_adjoint_into as *const (),
        DeviceSolver::<T>::solve_into as *const (),
        DeviceSolver::<T>::update as *const (),
        System::<T>::from_matrix as *const (),
        System::<T>::from_circulant as *const (),
        System::<T>::from_splitting as *const (),
        System::<T>::from_toeplitz as *const (),
        System::<T>::from_stencil as *const (),
        System::<T>::from_dense as *const (),
        Description::<T>::into_system as *const (),
        System::<T>::plus_diagonal as *const (),
        System::<T>::masked as *const (),
        System::<T>::multiply_adjoint as *const (),
        System::<T>::minus as *const (),
        System::<T>::with_blocks as *const (),
        System::<T>::with_grid as *const (),
        System::<T>::grid as *const (),
        System::<T>::multiply as *const (),
    ]);
}

/// Is never called. It is public so that what it names is compiled.
#[inline(never)]
pub fn instances() {
    entry_points::<f64>();
    entry_points::<Complex64>();
}
