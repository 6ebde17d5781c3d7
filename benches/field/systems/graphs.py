"""Systems on networks and clouds of points, where no grid helps."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ..arrays import Array, System
from .catalogue import M, case
from .operators import graph_laplacian
from .randomness import noise, terrain

NODES = M * M * 4 // 5


@case
def drainage_accumulation() -> System:
    """Each cell sends its rain to its steepest neighbour. Sorted by height, A is triangular."""
    shape, n = (M, M), M * M
    slope = np.arange(M)[:, None]
    height = slope + 0.8 * terrain(shape, 2, seed=18) + 6 * terrain(shape, 20, seed=19)
    walled = np.pad(height, 1, constant_values=np.inf)
    steps = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
    beside = np.array([walled[1 + i :, 1 + j :][:M, :M] for i, j in steps])
    descents = (height - beside).reshape(8, n) / np.hypot(*steps.T)[:, None]
    sources = np.flatnonzero(descents.max(axis=0) > 0)
    targets = sources + steps[descents.argmax(axis=0)[sources]] @ [M, 1]
    inflow = sp.csr_matrix((np.ones(len(sources)), (targets, sources)), shape=(n, n))
    rain = np.exp(0.3 * terrain(shape, 10, seed=20))
    return sp.identity(n) - inflow, rain.ravel()


def nearest_neighbours(points: Array, count: int) -> Array:
    """The edges from each point to the `count` nearest others, as two rows."""
    _, nearest = KDTree(points).query(points, count + 1)
    n = len(points)
    ends = np.repeat(np.arange(n), count), nearest[:, 1:].ravel()
    links = sp.csr_matrix((np.ones(n * count), ends), shape=(n, n))
    return np.array(sp.triu(links + links.T).nonzero())


@case
def high_contrast_graph() -> System:
    """Resistors from 1e-3 to 1e3 join random points in a square. One in 1,000 is earthed."""
    rng = np.random.default_rng(0)
    edges = nearest_neighbours(rng.random((NODES, 2)), 8)
    conductances = 10 ** rng.uniform(-3, 3, edges.shape[1])
    earth = sp.diags(1.0 * (np.arange(NODES) % 1000 == 0))
    return graph_laplacian(edges, conductances, NODES) + earth, noise(NODES, seed=1)


@case
def graph_convection_3d() -> System:
    """Upwind transport by a swirl between random points in a cube, whose faces absorb.

    The Péclet number of an edge is up to about ten.
    """
    points, spacing = np.random.default_rng(0).random((NODES, 3)), NODES ** (-1 / 3)
    tail, head = edges = nearest_neighbours(points, 10)
    x, y, _ = np.pi * (points[tail] + points[head]).T / 2
    wind = [np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), np.full_like(x, 0.3)]
    peclet = 7 / spacing * (wind * (points[head] - points[tail]).T).sum(axis=0)
    downwind, upwind = np.where(peclet > 0, [head, tail], [tail, head])
    inflow = sp.csr_matrix((abs(peclet), (downwind, upwind)), shape=(NODES, NODES))
    convection = sp.diags(inflow @ np.ones(NODES)) - inflow
    is_at_wall = abs(points - 0.5).max(axis=1) > 0.5 - spacing
    diffusion = graph_laplacian(edges, np.ones(len(tail)), NODES)
    return diffusion + convection + sp.diags(10.0 * is_at_wall), np.ones(NODES)
