"""What a peer is given, and what it gives back."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, Matrix

MAX_ITERATIONS = 300


def nearly_equal(a: Matrix, other: Matrix) -> bool:
    return bool(abs(a - other).max() <= 1e-12 * abs(a).max())


class Problem:
    """With sorted 32-bit indices, no stored zeros, and signs that suit the peers."""

    def __init__(self, a: Matrix, b: Array) -> None:
        a.sum_duplicates()
        a.eliminate_zeros()
        a.indices, a.indptr = a.indices.astype(np.int32), a.indptr.astype(np.int32)
        signs = np.where(a.diagonal().real < 0, -1.0, 1.0)
        # Turning only some rows would spoil a symmetric A.
        if signs.max() < 0 or not nearly_equal(a, a.T):
            a.data *= np.repeat(signs, np.diff(a.indptr))
            b = b * signs
        self.a, self.b = a, b.astype(np.result_type(a.dtype, b.dtype))
        self.is_complex = np.iscomplexobj(self.b)
        self.is_symmetric = nearly_equal(a, a.T)
        self.is_hermitian = nearly_equal(a, a.T.conj())
        self.has_full_diagonal = bool(a.diagonal().all())
        self.may_be_definite = self.is_hermitian and a.diagonal().real.min() > 0

    def distances(self) -> Array:
        """How far from the diagonal there are entries, in rising order."""
        entries = self.a.tocoo()
        return np.unique(abs(entries.col - entries.row))


@dataclass
class Answer:
    x: Array
    seconds: float
    peak_bytes: int | None = None


# It returns None where it does not apply.
Peer = Callable[[Problem], Answer | None]


class Missing(Exception):
    """The peer is not installed."""


def built(variable: str) -> str:
    """The path of something that benches/compare builds, and names in this variable."""
    path = os.environ.get(variable, "")
    if not Path(path).is_file():
        raise Missing
    return path


def timed(solve: Callable[[], Array]) -> Answer:
    print("started", flush=True)
    started = time.perf_counter()
    x = solve()
    return Answer(x, time.perf_counter() - started)
