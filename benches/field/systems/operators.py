"""Difference operators on grids, whose last axis is fastest, and on graphs."""

from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix

Shape = tuple[int, ...]


def kronecker(*factors: Matrix) -> Matrix:
    """The first factor acts along the slowest axis."""
    return reduce(lambda outer, inner: sp.kron(outer, inner, format="csr"), factors)


def along(axis: int, line: Matrix, shape: Shape) -> Matrix:
    """`line` applied to every line of the grid that runs along `axis`."""
    parts = [sp.identity(size) for size in shape]
    parts[axis] = line
    return kronecker(*parts)


def gradient(axis: int, shape: Shape) -> Matrix:
    """From the cells to the faces between them."""
    size = shape[axis]
    return along(axis, sp.diags([-1.0, 1.0], [0, 1], shape=(size - 1, size)), shape)


def gradients(*shape: int) -> Matrix:
    return sp.vstack([gradient(axis, shape) for axis in range(len(shape))]).tocsr()


def second_difference(size: int, end: float = 2.0) -> Matrix:
    """With `end` first and last on the diagonal: 2 for a wall a step away, 3 for half a step."""
    diagonal = np.full(size, 2.0)
    diagonal[[0, -1]] = end
    return sp.diags([-1.0, diagonal, -1.0], [-1, 0, 1], shape=(size, size))


def laplacian(shape: Shape) -> Matrix:
    """Positive definite, between Dirichlet walls."""
    lines = map(second_difference, shape)
    return sum(along(axis, line, shape) for axis, line in enumerate(lines))


def insulated_diffusion(conductances: list[Array]) -> Matrix:
    """With no flux through the walls. For each axis, a cell holds its far face's conductance."""
    inner = [np.delete(c, -1, axis).ravel() for axis, c in enumerate(conductances)]
    g = gradients(*conductances[0].shape)
    return g.T @ sp.diags(np.concatenate(inner)) @ g


def graph_laplacian(edges: Array, weights: Array, n: int) -> Matrix:
    """`edges` has two rows, and names each pair of nodes once."""
    one_way = sp.csr_matrix((weights, tuple(edges)), shape=(n, n))
    links = one_way + one_way.T
    return sp.diags(links @ np.ones(n)) - links


def first_only(n: int) -> Matrix:
    """A one at the top left, which pins the first unknown."""
    return sp.csr_matrix(([1.0], ([0], [0])), shape=(n, n))
