"""AMGCL, through the library that is built from amgcl_peer.cpp."""

import ctypes

import numpy as np

from ..accuracy import TOLERANCE
from ..arrays import Array
from .problem import MAX_ITERATIONS, Answer, Problem, built, timed


class Request(ctypes.Structure):
    _fields_ = (
        ("unknowns", ctypes.c_int),
        *(
            (name, ctypes.c_void_p)
            for name in ("starts", "columns", "values", "b", "x")
        ),
        ("tolerance", ctypes.c_double),
        ("max_iterations", ctypes.c_int),
        ("threshold", ctypes.c_float),
        ("is_symmetric", ctypes.c_bool),
    )


def solve(problem: Problem, threshold: float) -> Answer | None:
    """Aggregates follow only the links that are stronger than `threshold`."""
    library = ctypes.CDLL(built("AMGCL_PEER"))
    if problem.is_complex or not problem.has_full_diagonal:
        return None
    a, b, x = problem.a, problem.b, np.zeros_like(problem.b)
    arrays = (v.ctypes.data for v in (a.indptr, a.indices, a.data, b, x))
    request = Request(
        len(b), *arrays, TOLERANCE, MAX_ITERATIONS, threshold, problem.is_symmetric
    )

    def call() -> Array:
        library.solve(ctypes.byref(request))
        return x

    return timed(call)
