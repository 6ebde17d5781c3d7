"""What counts as an answer, for nearcirc and its peers alike."""

import numpy as np

from .arrays import Array, Matrix

TOLERANCE = 1e-10


def is_solved(a: Matrix, x: Array, b: Array) -> bool:
    """The tolerance, or a backward error of rounding."""
    r = b - a @ x
    backward = abs(r).max() / (abs(a).sum(axis=1).max() * abs(x).max() + abs(b).max())
    relative = np.linalg.norm(r) / np.linalg.norm(b)
    return bool(relative <= 2 * TOLERANCE or (backward <= 1e-14 and relative <= 1e-3))
