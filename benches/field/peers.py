"""`python -m field.peers PEER STEM`: one run of one peer on a saved system.

It prints the seconds, or a word for why there are none. Each peer gets the matrix in the
form that it likes best, and that conversion is not timed.
"""

import ctypes
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg

from .systems import Array, Matrix

TOLERANCE = 1e-10
MAX_ITERATIONS = 300
WIDEST_BAND = 64

Solve = Callable[[], Array]
# From A, b and whether A is Hermitian to what is timed, or None if the peer does not apply.
Peer = Callable[[Matrix, Array, bool], Solve | None]


def load(stem: Path) -> tuple[Matrix, Array]:
    return sp.load_npz(f"{stem}.npz").tocsr(), np.load(f"{stem}.npy")


def is_solved(a: Matrix, x: Array, b: Array) -> bool:
    """The same check for everyone: the tolerance, or a backward error of rounding."""
    r = b - a @ x
    backward = abs(r).max() / (abs(a).sum(axis=1).max() * abs(x).max() + abs(b).max())
    relative = np.linalg.norm(r) / np.linalg.norm(b)
    return bool(relative <= 2 * TOLERANCE or (backward <= 1e-14 and relative <= 1e-3))


class AmgclProblem(ctypes.Structure):
    _fields_ = (
        ("unknowns", ctypes.c_int),
        *(
            (name, ctypes.c_void_p)
            for name in ("starts", "columns", "values", "b", "x")
        ),
        ("tolerance", ctypes.c_double),
        ("max_iterations", ctypes.c_int),
        ("is_symmetric", ctypes.c_bool),
    )


def amgcl(a: Matrix, b: Array, hermitian: bool) -> Solve | None:
    if "AMGCL_PEER" not in os.environ or np.iscomplexobj(b):
        return None
    library, x = ctypes.CDLL(os.environ["AMGCL_PEER"]), np.zeros_like(b)

    def solve() -> Array:
        arrays = (v.ctypes.data for v in (a.indptr, a.indices, a.data, b, x))
        problem = AmgclProblem(len(b), *arrays, TOLERANCE, MAX_ITERATIONS, hermitian)
        library.solve(ctypes.byref(problem))
        return x

    return solve


def lapack(a: Matrix, b: Array, hermitian: bool) -> Solve | None:
    rows = np.repeat(np.arange(len(b)), np.diff(a.indptr))
    reach = int(abs(a.indices - rows).max())
    if reach > WIDEST_BAND:
        return None
    offsets = range(reach, -1 if hermitian else -reach - 1, -1)
    bands = np.array(
        [np.pad(a.diagonal(k), (max(k, 0), max(-k, 0))) for k in offsets], order="F"
    )
    quick = {"overwrite_ab": True, "check_finite": False}
    if hermitian:
        return lambda: scipy.linalg.solveh_banded(bands, b, **quick)
    return lambda: scipy.linalg.solve_banded((reach, reach), bands, b, **quick)


def pardiso(a: Matrix, b: Array, hermitian: bool) -> Solve | None:
    """MKL's own entry point, since pypardiso has no complex matrices."""
    try:
        from pypardiso import ps
    except ImportError:
        return None
    is_complex = np.iscomplexobj(b)
    kind = [[11, 2], [13, 4]][is_complex][hermitian]
    a = sp.triu(a, format="csr") if hermitian else a
    starts, columns, x = a.indptr + 1, a.indices + 1, np.zeros_like(b)
    handle, defaults = np.zeros(64, np.int64), np.zeros(64, np.int32)
    order, analyse_factor_solve = np.zeros(len(b), np.int32), 13
    arguments: list[Array] = [
        handle,
        1,
        1,
        kind,
        analyse_factor_solve,
        len(b),
        a.data,
        starts,
    ]
    arguments += [columns, order, 1, defaults, 0, b, x, 0]
    arrays = [np.array([v], np.int32) if isinstance(v, int) else v for v in arguments]

    def solve() -> Array:
        ps.libmkl["pardiso"](
            *(array.ctypes.data_as(ctypes.c_void_p) for array in arrays)
        )
        return x

    return solve


def pyamg(kind: str) -> Peer:
    def prepare(a: Matrix, b: Array, hermitian: bool) -> Solve | None:
        import pyamg

        if np.iscomplexobj(b) and kind == "ruge_stuben_solver":
            return None
        options = {}
        if kind == "smoothed_aggregation_solver" and not hermitian:
            options = {"symmetry": "nonsymmetric"}
        krylov = "cg" if hermitian else "bicgstab"
        return lambda: getattr(pyamg, kind)(a, **options).solve(
            b, tol=TOLERANCE, accel=krylov, maxiter=MAX_ITERATIONS
        )

    return prepare


def superlu(a: Matrix, b: Array, hermitian: bool) -> Solve | None:
    columns = a.tocsc()
    symmetric_mode = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0.001,
        "options": {"SymmetricMode": True},
    }
    options = symmetric_mode if hermitian else {}
    return lambda: scipy.sparse.linalg.splu(columns, **options).solve(b)


# Those that are often fastest come first, since they set how long the others may take.
PEERS: dict[str, Peer] = {
    "LAPACK": lapack,
    "AMGCL": amgcl,
    "PARDISO": pardiso,
    "PyAMG-RS": pyamg("ruge_stuben_solver"),
    "PyAMG-SA": pyamg("smoothed_aggregation_solver"),
    "SuperLU": superlu,
}


def tidied(a: Matrix, b: Array) -> tuple[Matrix, Array]:
    """With sorted 32-bit indices, no stored zeros, and a positive diagonal."""
    a.sum_duplicates()
    a.eliminate_zeros()
    a.indices, a.indptr = a.indices.astype(np.int32), a.indptr.astype(np.int32)
    signs = np.where(a.diagonal().real < 0, -1.0, 1.0)
    a.data *= np.repeat(signs, np.diff(a.indptr))
    return a, b * signs


def run(peer: Peer, stem: Path) -> str:
    a, b = tidied(*load(stem))
    hermitian = bool(abs(a - a.T.conj()).max() <= 1e-12 * abs(a).max())
    # Loading libraries and starting threads is no part of a solve.
    warm_up = peer(2 * sp.identity(8, format="csr"), np.ones(8), True)
    solve = peer(a, b, hermitian)
    if not (warm_up and solve):
        return "n/a"
    warm_up()
    print("started", flush=True)
    started = time.perf_counter()
    x = solve()
    seconds = time.perf_counter() - started
    return str(seconds) if is_solved(a, x, b) else "unsolved"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(run(PEERS[sys.argv[1]], Path(sys.argv[2])))
