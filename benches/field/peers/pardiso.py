"""MKL's PARDISO, called directly, since pypardiso has no complex matrices."""

import ctypes

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix
from ..memory import with_growth
from .problem import Answer, Missing, Problem, timed

# The numbers that MKL gives to types of matrix, and to a phase.
REAL_DEFINITE, REAL_SYMMETRIC, REAL_GENERAL = 2, -2, 11
COMPLEX_DEFINITE, COMPLEX_SYMMETRIC, COMPLEX_GENERAL = 4, 6, 13
ANALYSE_FACTOR_SOLVE = 13

# Entries of `iparm`, counted from zero.
INDEFINITE_SETTINGS = {
    0: 1,  # Read the others, in place of the defaults.
    1: 2,  # Order by nested dissection.
    7: 5,  # Refine up to five times.
    9: 8,  # Replace pivots below 1e-8.
    20: 1,  # Allow 2x2 pivots.
}
MATCHING_SETTINGS = {
    10: 1,  # Scale.
    12: 1,  # Bring large entries near the diagonal.
}


def general(problem: Problem) -> Answer | None:
    if problem.is_symmetric:
        return None
    kind = COMPLEX_GENERAL if problem.is_complex else REAL_GENERAL
    return solve(problem.a, problem.b, kind, {})


def definite(problem: Problem) -> Answer | None:
    if not problem.may_be_definite:
        return None
    kind = COMPLEX_DEFINITE if problem.is_complex else REAL_DEFINITE
    return solve(upper_triangle(problem.a), problem.b, kind, {})


def symmetric(problem: Problem, is_matched: bool) -> Answer | None:
    if not problem.is_symmetric:
        return None
    kind = COMPLEX_SYMMETRIC if problem.is_complex else REAL_SYMMETRIC
    settings = INDEFINITE_SETTINGS | (MATCHING_SETTINGS if is_matched else {})
    return solve(upper_triangle(problem.a), problem.b, kind, settings)


def upper_triangle(a: Matrix) -> Matrix:
    """PARDISO wants every entry of the diagonal stored, even a zero."""
    upper = sp.triu(a, k=1, format="csr") + sp.identity(a.shape[0], format="csr")
    upper.sort_indices()
    upper.data[upper.indptr[:-1]] = a.diagonal()
    return upper


def solve(a: Matrix, b: Array, kind: int, settings: dict[int, int]) -> Answer:
    try:
        from pypardiso import ps
    except ImportError as error:
        raise Missing from error
    # Loading libraries and starting threads is no part of a solve.
    ps.solve(2 * sp.identity(8, format="csr"), np.ones(8))

    iparm, x = np.zeros(64, np.int32), np.zeros_like(b)
    iparm[list(settings)] = list(settings.values())
    arguments = {
        "pt": np.zeros(64, np.int64),
        "maxfct": 1,
        "mnum": 1,
        "mtype": kind,
        "phase": ANALYSE_FACTOR_SOLVE,
        "n": len(b),
        "a": a.data.astype(b.dtype),
        "ia": a.indptr.astype(np.int32) + 1,
        "ja": a.indices.astype(np.int32) + 1,
        "perm": np.zeros(len(b), np.int32),
        "nrhs": 1,
        "iparm": iparm,
        "msglvl": 0,
        "b": b,
        "x": x,
        "error": 0,
    }
    arrays: list[Array] = [
        np.array([v], np.int32) if isinstance(v, int) else v for v in arguments.values()
    ]

    def call() -> Array:
        ps.libmkl["pardiso"](*(v.ctypes.data_as(ctypes.c_void_p) for v in arrays))
        return x

    answer, growth = with_growth(lambda: timed(call))
    if growth is not None:
        answer.peak_bytes = growth + sum(array.nbytes for array in arrays)
    return answer
