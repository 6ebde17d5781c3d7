"""The stand-in for the object that `scipy.sparse.linalg.splu` returns."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg import LinAlgWarning
from scipy.sparse.linalg import splu

from .._inputs import Array
from .._reports import NotSolved
from ._quiet import QuietSolver
from ._singular import is_exactly_singular

# Whoever factors a matrix means to solve with it often.
EXPECTED_SOLVES = 20


class SuperLU:
    """A solver for A. `nnz` counts the entries of A.

    The solver may hold no factors at all, so SciPy makes `L`, `U`, `perm_r` and `perm_c`
    when one of them is first read.
    """

    def __init__(self, a: Any, factor_options: dict[str, Any]) -> None:
        """`a` is square, in CSC format, and of one of SuperLU's four types."""
        self.shape: tuple[int, int] = a.shape
        self.nnz: int = a.nnz
        self._dtype = a.dtype
        self._arrays = (a.data.copy(), a.indices.copy(), a.indptr.copy())
        self._factor_options = factor_options
        if a.shape[0] == 0:
            return
        if not np.isfinite(a.data).all():
            raise RuntimeError("Factor is exactly singular")
        self._solver = QuietSolver(a, EXPECTED_SOLVES)
        if is_exactly_singular(a, self._solver):
            raise RuntimeError("Factor is exactly singular")

    def solve(self, rhs: ArrayLike, trans: str = "N") -> Array:
        """Solves with A, or for "T" and "H" with its transpose and its adjoint.

        `rhs` is a vector or n×k. x has its shape, and the type of A.
        """
        if trans not in ("N", "T", "H", "n", "t", "h"):
            raise ValueError("trans must be N, T, or H")
        b = np.asarray(rhs).astype(self._dtype, casting="safe", copy=False)
        if b.ndim > 2:
            raise ValueError("object too deep for desired array")
        if b.shape[:1] != self.shape[:1]:
            raise ValueError("b is of incompatible size")
        if b.size == 0:
            return b.copy()
        try:
            x = self._solver.solve_columns(b, trans.upper())
        except NotSolved as failure:
            # Inverse iteration solves with a nearly singular A on purpose.
            x = self._factors.solve(b, trans)
            message = f"x comes from SciPy's SuperLU, and is not checked: {failure}"
            warnings.warn(message, LinAlgWarning, stacklevel=2)
        x = x.astype(self._dtype, copy=False)
        return x.view(np.matrix) if isinstance(rhs, np.matrix) else x

    @cached_property
    def _factors(self) -> Any:
        return splu(sp.csc_array(self._arrays, self.shape), **self._factor_options)

    @property
    def L(self) -> Any:
        return self._factors.L

    @property
    def U(self) -> Any:
        return self._factors.U

    @property
    def perm_r(self) -> Any:
        return self._factors.perm_r

    @property
    def perm_c(self) -> Any:
        return self._factors.perm_c
