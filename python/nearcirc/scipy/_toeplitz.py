"""The stand-in for `scipy.linalg.solve_toeplitz`."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._inputs import Array
from .._reports import NotSolved
from ._quiet import QuietSolver
from ._unchecked import unchecked_answer


def solve_toeplitz(c_or_cr: Any, b: ArrayLike, check_finite: bool = True) -> Array:
    """Solves with the first column and row `(c, r)`, or with `c` and its conjugate.

    `r[0]` is ignored. b is a vector or n×k. Further axes in front of c, r or b are a batch.

    >>> solve_toeplitz(([2, 1], [99, 0]), [2, 3])
    array([1., 1.])
    """
    c, r = c_or_cr if isinstance(c_or_cr, tuple) else (c_or_cr, np.conj(c_or_cr))
    c, r, b = (np.atleast_1d(part) for part in (c, r, b))
    if any(part.dtype == object for part in (c, r, b)):
        raise ValueError("object arrays are not supported")
    if check_finite and not all(np.isfinite(part).all() for part in (c, r, b)):
        raise ValueError("array must not contain infs or NaNs")
    size, one_b = c.shape[-1], b.shape[-2:]
    if r.shape[-1] != size or one_b[0] != size:
        raise ValueError("Incompatible dimensions.")

    is_complex = any(np.iscomplexobj(part) for part in (c, r, b))
    batch = np.broadcast_shapes(c.shape[:-1], r.shape[:-1], b.shape[:-2])
    x = np.empty(batch + one_b, complex if is_complex else float)
    if not batch:
        x[...] = solve_one(c, r, b)
        return x
    c, r = (np.broadcast_to(part, (*batch, size)) for part in (c, r))
    b = np.broadcast_to(b, x.shape)
    for index in np.ndindex(batch):
        x[index] = solve_one(c[index], r[index], b[index])
    return x


def solve_one(c: Array, r: Array, b: Array) -> Array:
    r = np.concatenate([c[:1], r[1:]])
    if b.size == 0 or not (np.isfinite(c).all() and np.isfinite(r).all()):
        return np.full(b.shape, np.nan)
    try:
        return QuietSolver(None, b.size // len(b), toeplitz=(c, r)).solve_columns(b)
    except NotSolved as failure:
        x = unchecked_answer(
            failure,
            b,
            lambda x: scipy.linalg.matmul_toeplitz((c, r), x),
            lambda: scipy.linalg.solve_toeplitz((c, r), b),
        )
        if x is None:
            raise
        return x
