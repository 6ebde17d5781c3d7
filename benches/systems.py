"""The systems of the comparison, assembled with SciPy."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector = NDArray[np.float64]
# SciPy's sparse arrays carry no type information.
Matrix = Any

ELEMENT_STENCIL = [-5 / 6, 8 / 3, -5 / 6]
SPLINE_MASS = [w / 2240 for w in (1, 120, 1191, 2416, 1191, 120, 1)]
SPLINE_STIFFNESS = [w / 160 * 3 for w in (-1, -24, -15, 80, -15, -24, -1)]


def banded(n: int, stencil: list[float], corner: list[list[float]]) -> Matrix:
    """A band matrix with `corner` at the top left, and mirrored at the bottom right."""
    reach = len(stencil) // 2
    matrix = sp.diags_array(stencil, offsets=range(-reach, reach + 1), shape=(n, n))
    matrix = matrix.tocsr()
    for i, row in enumerate(corner):
        for j, value in enumerate(row):
            matrix[i, j] = matrix[n - 1 - i, n - 1 - j] = value
    return matrix


def linear_elements(n: int) -> Matrix:
    return banded(n, ELEMENT_STENCIL, [[4 / 3]])


def cubic_splines(n: int) -> Matrix:
    corner = [
        [31 / 140, 773 / 2240, 29 / 560],
        [773 / 2240, 41 / 40, 17 / 32],
        [29 / 560, 17 / 32, 151 / 140],
    ]
    return banded(n, SPLINE_MASS, corner)


def periodic(n: int, stencil: list[float]) -> Matrix:
    reach = len(stencil) // 2
    offsets = range(-reach, reach + 1)
    corners = [
        (value, at - np.sign(at) * n) for value, at in zip(stencil, offsets) if at
    ]
    values, places = zip(*zip(stencil, offsets), *corners)
    return sp.diags_array(values, offsets=places, shape=(n, n), format="csr")


def bbm_stencil(n: int) -> list[float]:
    """Mass plus stiffness of cubic splines, with n cells on an interval of length 200."""
    h = 200 / n
    return [h * m + k / h for m, k in zip(SPLINE_MASS, SPLINE_STIFFNESS)]


def bbm_load(n: int) -> Vector:
    """That of a solitary wave."""
    u = 1.5 / np.cosh(np.linspace(-100, 100, n) / 12**0.5) ** 2
    return np.asarray(-np.gradient(u + u**2 / 2))


def poisson(*shape: int) -> Matrix:
    lines = [banded(points, [-1.0, 2.0, -1.0], []) for points in reversed(shape)]
    return reduce(lambda a, b: sp.kronsum(a, b, format="csr"), lines)
