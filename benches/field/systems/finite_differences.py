"""Finite differences, assembled by findiff, py-pde and PyAMG."""

import numpy as np
import scipy.sparse as sp

from ..arrays import System
from .catalogue import K, M, case
from .randomness import noise, smooth_noise


def findiff_poisson(shape: tuple[int, ...], accuracy: int) -> System:
    from findiff import BoundaryConditions, Diff

    step = [1 / (size - 1) for size in shape]
    terms = [Diff(axis, h, acc=accuracy) ** 2 for axis, h in enumerate(step)]
    a, walls = sum(terms[1:], terms[0]).matrix(shape), BoundaryConditions(shape)
    for axis in reversed(range(len(shape))):
        for end in (0, -1):
            face = tuple(
                end if other == axis else slice(None) for other in range(len(shape))
            )
            walls[face] = float(end)
    rows = np.zeros(a.shape[0])
    rows[walls.row_inds()] = 1
    b = np.where(rows, walls.rhs.toarray().ravel(), 10 * smooth_noise(shape, 8).ravel())
    return sp.diags(1 - rows) @ a + walls.lhs, b


@case
def findiff_fourth_order() -> System:
    return findiff_poisson((M, M), 4)


@case
def pde_robin_3d() -> System:
    import pde
    from pde.backends.scipy.operators.cartesian import _get_laplace_matrix

    grid = pde.CartesianGrid([[0, 1]] * 3, K)
    a, v = _get_laplace_matrix(
        grid.get_boundary_conditions({"type": "mixed", "value": 5, "const": 1})
    )
    return a, smooth_noise((K, K, K), 3).ravel() - v.toarray().ravel()


@case
def stencil_27() -> System:
    from pyamg import gallery

    stencil = -np.ones((3, 3, 3))
    stencil[1, 1, 1] = 26
    return gallery.stencil_grid(stencil, (K, K, K)), noise(K**3)
