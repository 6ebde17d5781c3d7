"""SciPy's LAPACK and SuperLU, and PyAMG."""

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from ..accuracy import TOLERANCE
from .problem import MAX_ITERATIONS, Answer, Missing, Problem, timed

WIDEST_BAND = 64


def banded(problem: Problem) -> Answer | None:
    a, b, reach = problem.a, problem.b, int(problem.distances()[-1])
    if reach > WIDEST_BAND:
        return None
    offsets = range(reach, -1 if problem.may_be_definite else -reach - 1, -1)
    bands = np.array(
        [np.pad(a.diagonal(k), (max(k, 0), max(-k, 0))) for k in offsets], order="F"
    )
    quick = {"overwrite_ab": True, "check_finite": False}
    if problem.may_be_definite:
        return timed(lambda: scipy.linalg.solveh_banded(bands, b, **quick))
    return timed(lambda: scipy.linalg.solve_banded((reach, reach), bands, b, **quick))


def superlu(problem: Problem) -> Answer:
    columns = problem.a.tocsc()
    symmetric_mode = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0.001,
        "options": {"SymmetricMode": True},
    }
    options = symmetric_mode if problem.may_be_definite else {}
    return timed(lambda: scipy.sparse.linalg.splu(columns, **options).solve(problem.b))


def multigrid(problem: Problem, kind: str, **options: str) -> Answer | None:
    try:
        import pyamg
    except ImportError as error:
        raise Missing from error
    if not problem.has_full_diagonal:
        return None
    build, krylov = getattr(pyamg, kind), "cg" if problem.is_hermitian else "bicgstab"
    return timed(
        lambda: build(problem.a, **options).solve(
            problem.b, tol=TOLERANCE, accel=krylov, maxiter=MAX_ITERATIONS
        )
    )


def classical_multigrid(problem: Problem) -> Answer | None:
    return None if problem.is_complex else multigrid(problem, "ruge_stuben_solver")


def smoothed_aggregation(problem: Problem) -> Answer | None:
    symmetry = "hermitian" if problem.is_hermitian else "nonsymmetric"
    return multigrid(problem, "smoothed_aggregation_solver", symmetry=symmetry)
