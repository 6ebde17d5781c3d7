"""Flow on staggered grids. In a saddle point the velocities on the faces come first, then the pressures."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, System
from .catalogue import K, M, case
from .operators import (
    Shape,
    along,
    first_only,
    gradients,
    kronecker,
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


@case
def navier_stokes_newton() -> System:
    """A Newton step for a vortex in a driven box at a Reynolds number of 400, with one pressure held."""
    m, reynolds = M * 2 // 5, 400
    cells = (m, m)
    # From the inner faces to the cells.
    step = m * sp.diags([1.0, -1.0], [0, -1], shape=(m, m - 1), format="csr")
    mean = abs(step) / (2 * m)
    on_faces, on_cells = sp.identity(m - 1), sp.identity(m)
    bump = np.sin(np.pi * np.arange(1, m) / m) ** 2
    stream = np.outer(bump, bump).ravel() / np.pi
    # For each component of the velocity, with the other axis across it.
    from_corners = [kronecker(on_faces, step), kronecker(step, on_faces)]
    to_corners = [kronecker(on_faces, mean.T), kronecker(mean.T, on_faces)]
    divergence = [kronecker(step, on_cells), kronecker(on_cells, step)]
    to_cells = [kronecker(mean, on_cells), kronecker(on_cells, mean)]
    velocity = [from_corners[0] @ stream, -from_corners[1] @ stream]
    at_corners = [sp.diags(way @ part) for way, part in zip(to_corners, velocity)]

    rows = []
    for own, other in (0, 1), (1, 0):
        at_cells = sp.diags(2 * to_cells[own] @ velocity[own])
        blocks = {
            own: m**2 / reynolds * viscosity(own, cells)
            - divergence[own].T @ at_cells @ to_cells[own]
            + from_corners[own] @ at_corners[other] @ to_corners[own],
            other: from_corners[own] @ at_corners[own] @ to_corners[other],
        }
        rows.append([blocks[0], blocks[1], -divergence[own][1:].T])
    a = sp.bmat([*rows, [-divergence[0][1:], -divergence[1][1:], None]], format="csr")
    b = np.zeros(a.shape[0])
    b[m - 1 : m * (m - 1) : m] = 2 * m**2 / reynolds
    return a, b


@case
def two_phase_reservoir() -> System:
    """A Newton step for pressure and saturation, side by side, in layered rock with two wells."""
    side, time_step = K * 2 // 3 - 2, 200.0
    shape = (side // 2, 2 * side, side)
    rock = np.exp(2 * smooth_noise(shape, (0.5, 4, 4))).ravel()
    _, y, x = (at.ravel() / (m - 1) for at, m in zip(np.indices(shape), shape))
    pressure = 0.02 * smooth_noise(shape, 4, seed=1).ravel() - x - 2 * y
    water = 0.1 + 0.7 / (1 + np.exp(8 * (x + y - 0.8)) / rock)
    injector, producer = rock * (x + y == 0), rock * (x + y == 2)

    g = gradients(*shape)
    # The layers are thin, so the faces between them conduct ten times as well.
    is_between_layers = np.arange(g.shape[0]) < np.prod(inner_faces(0, shape))
    ease = np.where(is_between_layers, 20, 2) / (abs(g) @ (1 / rock))
    rise = g @ pressure
    upstream = (sp.diags(np.sign(rise)) @ g).maximum(0)

    def phase(share: Array, fluidity: float, sign: int, inflow: Array) -> list[Matrix]:
        """Its balance, differentiated by the pressure and by the share of water."""
        mobility, slope = fluidity * share**2, 2 * sign * fluidity * share
        wells = inflow + producer * mobility + 1e-3 * share / time_step
        storage = 0.1 * producer * slope + sign / time_step
        return [
            g.T @ sp.diags(ease * (upstream @ mobility)) @ g + sp.diags(wells),
            g.T @ sp.diags(ease * rise) @ upstream @ sp.diags(slope)
            + sp.diags(storage),
        ]

    stacked = sp.bmat(
        [phase(water, 1, 1, injector), phase(1 - water, 0.2, -1, 0 * injector)], "csr"
    )
    b = np.concatenate([injector - producer * water, producer * (water - 1)])
    side_by_side = np.arange(len(b)).reshape(2, -1).T.ravel()
    return stacked[side_by_side][:, side_by_side], b[side_by_side]
