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
    side = [1 / 2240, 3 / 56, 1191 / 2240]
    corner = [
        [31 / 140, 773 / 2240, 29 / 560],
        [773 / 2240, 41 / 40, 17 / 32],
        [29 / 560, 17 / 32, 151 / 140],
    ]
    return banded(n, [*side, 151 / 140, *reversed(side)], corner)


def poisson(*shape: int) -> Matrix:
    lines = [banded(points, [-1.0, 2.0, -1.0], []) for points in reversed(shape)]
    return reduce(lambda a, b: sp.kronsum(a, b, format="csr"), lines)
