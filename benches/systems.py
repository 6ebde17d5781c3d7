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


def with_solid_cells(solid: NDArray[np.bool_]) -> Matrix:
    """Poisson on the grid of `solid`, whose marked cells are rows of the identity."""
    fluid = sp.diags_array(1.0 - solid.ravel())
    matrix = fluid @ poisson(*solid.shape) @ fluid + sp.diags_array(1.0 * solid.ravel())
    return matrix.tocsr()


def obstacle(height: int, width: int, radius: int) -> Matrix:
    y, x = np.ogrid[:height, :width]
    return with_solid_cells((y - height // 2) ** 2 + (x - width // 2) ** 2 < radius**2)


def with_boundary_rows(side: int) -> Matrix:
    inside = np.zeros((side - 2, side - 2), dtype=bool)
    return with_solid_cells(np.pad(inside, 1, constant_values=True))


def variable_diffusion(side: int) -> Matrix:
    """-div(k grad u) between Dirichlet walls, with k smooth between 1 and 10."""
    steps = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
    at_points = np.sin(2 * np.pi * np.arange(1, side + 1) / (side + 1))
    at_faces = np.sin(2 * np.pi * (np.arange(side + 1) + 0.5) / (side + 1))
    k, same = 5.5 + 4.5 * np.outer(at_faces, at_points), sp.eye_array(side)
    down, across = sp.kron(steps, same), sp.kron(same, steps)
    matrix = down.T @ sp.diags_array(k.ravel()) @ down
    return (matrix + across.T @ sp.diags_array(k.T.ravel()) @ across).tocsr()
