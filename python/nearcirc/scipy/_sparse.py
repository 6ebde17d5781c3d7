"""The stand-ins for the functions of `scipy.sparse.linalg`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning
from scipy.sparse.linalg import spsolve as scipy_spsolve

from .._inputs import Array
from .._reports import NotSolved
from ._quiet import QuietSolver
from ._singular import is_exactly_singular
from ._superlu import SuperLU
from ._unchecked import unchecked_answer

ORDERINGS = ("NATURAL", "MMD_ATA", "MMD_AT_PLUS_A", "COLAMD")
# A sparse b is made dense in pieces of about this many entries.
PIECE = 1 << 22


def spsolve(
    A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True
) -> Any:
    """Solves A·x = b. x is a vector if b has one column, and otherwise sparse if b is.

    A singular A gives NaN and a `MatrixRankWarning`. The last two arguments change nothing.

    >>> spsolve(sp.csr_array([[2, 1], [0, 4]]), [[3], [4]])
    array([1., 1.])
    """
    a = in_format(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    b = b if sp.issparse(b) else np.asarray(b)
    check_ordering(permc_spec)
    if a.shape[0] != a.shape[1]:
        raise ValueError(f"matrix must be square (has shape {a.shape})")
    if b.ndim > 2:
        raise ValueError("object too deep for desired array")
    if b.shape[0] != a.shape[0]:
        raise ValueError(f"matrix - rhs dimension mismatch ({a.shape} - {b.shape[0]})")
    dtype = np.promote_types(a.dtype, floating(b.dtype))

    is_vector = b.shape[1:] in ((), (1,))
    if sp.issparse(b) and not is_vector:
        advice = "spsolve is more efficient when sparse b is in the CSC matrix format"
        return solve_sparse(a.astype(dtype), in_format(b, ("csc",), advice))
    b = b.toarray() if sp.issparse(b) else b
    b = b.ravel() if is_vector else b
    if b.size == 0:
        return np.empty(b.shape, dtype)
    x = solve_dense(a, b)
    if x is None:
        warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=2)
        return np.full(b.shape, np.nan, dtype)
    return x.astype(dtype, copy=False)


def splu(
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> SuperLU:
    """Plans once for A. The other arguments only shape `L`, `U` and the permutations.

    >>> lu = splu(sp.csc_array([[2.0, 1.0], [0.0, 4.0]]))
    >>> lu.solve(np.array([2.0, 5.0]), trans="T")
    array([1., 1.])
    """
    a = in_format(A, ("csc",), "splu converted its input to CSC format")
    check_ordering(permc_spec)
    if a.shape[0] != a.shape[1]:
        raise ValueError("can only factor square matrices")
    factor_options = {
        "permc_spec": permc_spec,
        "diag_pivot_thresh": diag_pivot_thresh,
        "relax": relax,
        "panel_size": panel_size,
        "options": options,
    }
    return SuperLU(a, factor_options)


def factorized(A: Any) -> Callable[..., Array]:
    """Plans once for A, and returns the function from b to x.

    >>> factorized(sp.csc_array([[2.0, 1.0], [0.0, 4.0]]))(np.array([3.0, 4.0]))
    array([1., 1.])
    """
    return splu(A).solve


def solve_dense(a: Any, b: Array) -> Array | None:
    """None if A is singular."""
    if not np.isfinite(a.data).all():
        return None
    solver = QuietSolver(a, b.size // len(b))
    try:
        x = solver.solve_columns(b)
    except NotSolved as failure:
        wide = np.result_type(a.dtype, b.dtype, float)
        unchecked = unchecked_answer(
            failure, b, a.dot, lambda: scipy_spsolve(a.astype(wide), b.astype(wide))
        )
        if unchecked is None and failure.report.status != "singular":
            raise
        return unchecked
    return None if is_exactly_singular(a, solver) else x


def solve_sparse(a: Any, b: Any) -> Any:
    """x is of the class and the type of A."""
    if 0 in b.shape:
        return type(a)(b.shape, dtype=a.dtype)
    lu = SuperLU(a.tocsc(), {})
    width = max(PIECE // b.shape[0], 1)
    pieces = [
        sp.csc_array(lu.solve(b[:, start : start + width].toarray()))
        for start in range(0, b.shape[1], width)
    ]
    return type(a)(sp.hstack(pieces))


def in_format(matrix: Any, formats: tuple[str, ...], complaint: str) -> Any:
    """In one of these formats, or else in CSC with a warning; and in floating point."""
    if not (sp.issparse(matrix) and matrix.format in formats):
        warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=3)
        matrix = sp.csc_array(matrix)
    if matrix.dtype.char in "fdFD":
        return matrix
    return matrix.astype(floating(matrix.dtype))


def floating(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The smallest of SuperLU's four types that holds this one."""
    wide = np.promote_types(dtype, np.float32)
    if wide.char not in "fdFD":
        raise TypeError(f"{dtype} does not fit single or double precision")
    return wide


def check_ordering(permc_spec: str | None) -> None:
    if isinstance(permc_spec, str) and permc_spec.upper() not in ORDERINGS:
        raise ValueError("invalid value for 'ColPerm' parameter")
