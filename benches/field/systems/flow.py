"""Saddle points of flow on staggered grids: velocities on the faces, then pressures."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Matrix, System
from .catalogue import K, M, case
from .operators import (
    Shape,
    along,
    first_only,
    gradients,
    laplacian,
    second_difference,
)
from .randomness import noise, smooth_noise


def inner_faces(axis: int, cells: Shape) -> Shape:
    return (*cells[:axis], cells[axis] - 1, *cells[axis + 1 :])


def viscosity(component: int, cells: Shape) -> Matrix:
    """With no slip. The walls that the component runs along are half a step away."""
    faces = inner_faces(component, cells)
    return sum(
        along(axis, second_difference(size, 2 if axis == component else 3), faces)
        for axis, size in enumerate(faces)
    )


def with_pinned_pressure(momentum: Matrix, g: Matrix) -> Matrix:
    return sp.bmat([[momentum, g], [g.T, -first_only(g.shape[1])]])


def stirred_box(*cells: int) -> System:
    g = gradients(*cells)
    momentum = sp.block_diag([viscosity(axis, cells) for axis in range(len(cells))])
    force = smooth_noise((g.shape[0],), 30)
    return with_pinned_pressure(momentum, g), np.pad(force, (0, g.shape[1]))


@case
def staggered_stokes() -> System:
    return stirred_box(M * 3 // 5, M * 3 // 5)


@case
def stokes_3d() -> System:
    return stirred_box(K // 2, K // 2, K // 2)


@case
def flow_with_mean_pressure() -> System:
    """Oseen's equations. A Lagrange multiplier, with a dense border, fixes the pressure."""
    side, rng = M * 3 // 10, np.random.default_rng(0)
    blocks = []
    for component in range(2):
        faces = inner_faces(component, (side, side))
        slope = sp.eye(faces[0], k=1) - sp.eye(faces[0], k=-1)
        wind = 0.3 * rng.random(faces).ravel()
        blocks.append(laplacian(faces) + sp.diags(wind) @ along(0, slope, faces))
    g, border = gradients(side, side), sp.csr_matrix(np.full(side**2, 1 / side**2))
    a = sp.bmat(
        [[sp.block_diag(blocks), g, None], [g.T, None, border.T], [None, border, None]]
    )
    return a, rng.random(a.shape[0])


@case
def mixed_darcy_3d() -> System:
    """Seepage in mixed form, where the permeability spans several decades."""
    cells = (K * 5 // 8,) * 3
    g, permeability = gradients(*cells), np.exp(2 * smooth_noise(cells, 3)).ravel()
    resistance = sp.diags(abs(g) @ (1 / permeability) / 2)
    wells = noise(g.shape[1])
    return with_pinned_pressure(resistance, g), np.pad(wells, (g.shape[0], 0))
