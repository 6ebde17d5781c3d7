"""Assembled systems on disk: A in NAME.npz, and b in NAME.b.npy."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from .arrays import Array, Matrix, System
from .systems import CASES, EXTRAS

SYSTEMS = CASES | EXTRAS


def matrix_file(stem: Path) -> Path:
    return stem.with_suffix(".npz")


def rhs_file(stem: Path) -> Path:
    return stem.with_suffix(".b.npy")


def saved(stem: Path, assemble: Callable[[], System]) -> Path:
    """The stem of a system's files, which are made unless they are there."""
    if not (matrix_file(stem).exists() and rhs_file(stem).exists()):
        print(f"Assembling {stem.name}", file=sys.stderr)
        with warnings.catch_warnings(action="ignore"):
            a, b = assemble()
        stem.parent.mkdir(parents=True, exist_ok=True)
        sp.save_npz(matrix_file(stem), sp.csr_matrix(a), compressed=False)
        np.save(rhs_file(stem), np.asarray(b).ravel())
    return stem


def assembled(name: str, folder: Path) -> Path:
    return saved(folder / name, SYSTEMS[name])


def load(stem: Path) -> tuple[Matrix, Array]:
    return sp.load_npz(matrix_file(stem)).tocsr(), np.load(rhs_file(stem))
