"""Diffusion on grids, with shapes and coefficients that the tools leave out."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, System
from .catalogue import K, M, case, extra
from .operators import gradients, insulated_diffusion, laplacian
from .randomness import noise, smooth_noise


@case
def l_shaped_room() -> System:
    """A square with one quarter cut away."""
    side = int(1.15 * M)
    is_near = np.arange(side) + 0.5 < side / 2
    kept = np.logical_or.outer(is_near, is_near).ravel()
    return laplacian((side, side))[kept][:, kept], np.ones(kept.sum())


@case
def bubbles_3d() -> System:
    """The pressure in a closed tank of water and air, which is known only up to a constant."""
    density = np.where(smooth_noise((K, K, K), 4) > 1.2, 1.2, 1000.0)
    on_faces = [(density + np.roll(density, -1, axis)) / 2 for axis in range(3)]
    source = smooth_noise((K, K, K), 2, seed=3).ravel()
    return insulated_diffusion([1 / face for face in on_faces]), source - source.mean()


@case
def implicit_heat_rough() -> System:
    """Backward Euler with a small step and a log-normal k, on a grid of twice the side."""
    k = np.exp(smooth_noise((2 * M, 2 * M), 5))
    return sp.identity(k.size) + insulated_diffusion([k, k]) / 2, noise(k.size)


@case
def shuffled_poisson_3d() -> System:
    """A cube whose numbering hides the grid."""
    shuffle = np.random.default_rng(1).permutation(K**3)
    return laplacian((K, K, K))[shuffle][:, shuffle], noise(K**3)


def diffusion(shape: tuple[int, ...], conductance: Callable[..., Array]) -> Matrix:
    """Between Dirichlet walls. `conductance` takes an axis and the indices of its faces."""
    terms = []
    for axis, size in enumerate(shape):
        parts = [sp.identity(points) for points in shape]
        parts[axis] = sp.diags([1.0, -1.0], [0, -1], shape=(size + 1, size))
        faces = np.indices([part.shape[0] for part in parts])
        steps = reduce(sp.kron, parts).tocsr()
        terms.append(steps.T @ sp.diags(conductance(axis, *faces).ravel()) @ steps)
    return sum(terms[1:], terms[0])


def channel(stretched: int) -> System:
    """Finite volumes that crowd towards both walls of one axis."""
    widths = np.diff(np.tanh(2.5 * np.linspace(-1, 1, M + 1)))
    gaps = np.convolve(widths, [0.5, 0.5])

    def conductance(axis: int, *at: Array) -> Array:
        return (
            1 / (M * gaps[at[axis]]) if axis == stretched else M * widths[at[stretched]]
        )

    return diffusion((M, M), conductance), noise(M * M)


@extra
def channel_slow_axis() -> System:
    return channel(0)


@extra
def channel_fast_axis() -> System:
    return channel(1)


@extra
def smooth_diffusion() -> System:
    """k from 1 to 10, on a grid of twice the side."""

    def conductance(axis: int, *at: Array) -> Array:
        places = [(i + (1, 0.5)[axis == own]) / (2 * M + 1) for own, i in enumerate(at)]
        return 5.5 + 4.5 * np.prod(np.sin(2 * np.pi * np.array(places)), axis=0)

    return diffusion((2 * M, 2 * M), conductance), noise(4 * M * M)


@extra
def pore_space() -> System:
    """Diffusion through the connected pores of a rock, held at its outer faces."""
    from scipy.ndimage import label

    side = K * 4 // 3
    regions = label(smooth_noise((side,) * 3, 2) > 0.2)[0].ravel()
    pore = regions == np.bincount(regions[regions > 0]).argmax()
    g = gradients(side, side, side)
    g = g[abs(g) @ pore == 2]
    ends = np.isin(np.arange(side**3) // side**2, [0, side - 1])
    a = (g.T @ g + sp.diags(2.0 * ends)).tocsr()[pore][:, pore]
    return a, 2.0 * (np.arange(side**3) < side**2)[pore]
