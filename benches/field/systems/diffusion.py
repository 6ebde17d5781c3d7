"""Diffusion on grids, with shapes and coefficients that the tools leave out."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, System
from .catalogue import K, M, case, extra
from .operators import along, gradients, insulated_diffusion, kronecker, laplacian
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


def largest_region(is_open: Array) -> Array:
    """Flat, and true in the largest connected part."""
    from scipy.ndimage import label

    regions = label(is_open)[0].ravel()
    return np.asarray(regions == np.bincount(regions[regions > 0]).argmax())


def network(conductivity: Array, kept: Array) -> Matrix:
    """The `kept` cells, with the harmonic mean on each face between two of them."""
    g = gradients(*conductivity.shape)
    g = g[abs(g) @ kept == 2]
    faces = 2 / (abs(g) @ (1 / conductivity.ravel()))
    return (g.T @ sp.diags(faces) @ g).tocsr()[kept][:, kept]


@case
def masked_landscape() -> System:
    """A current between two habitats, over four kinds of land with lakes between them."""
    shape = (M * 8 // 7,) * 2
    land = largest_region(smooth_noise(shape, M / 60) > -0.8)
    kinds = np.digitize(smooth_noise(shape, 2, seed=1), [-0.7, 0, 0.7])
    a = network(10.0**kinds, land)
    b = np.zeros(land.sum())
    b[len(b) // 5] = 1
    return a + sp.diags(1.0 * (np.arange(len(b)) == 4 * len(b) // 5)), b


@case
def random_walks_3d() -> System:
    """Segments an organ in a noisy scan: the chance that a walk meets a seed inside it first."""
    shape = (K * 8 // 7,) * 3
    radius = np.linalg.norm(np.indices(shape) / (shape[0] - 1) - 0.5, axis=0)
    scan = (smooth_noise(shape, 4) > 0.5) + 0.1 * noise(*shape, seed=1)
    g = gradients(*shape)
    body = (radius < 0.55).ravel()
    g = g[abs(g) @ body == 2]
    whole = (g.T @ sp.diags(np.exp(-12 * (g @ scan.ravel()) ** 2) + 1e-6) @ g).tocsr()
    seeds = np.random.default_rng(2).random(body.size) < 1e-3
    unknown = body & ~seeds
    labels = seeds * (scan.ravel() > 0.5)
    return whole[unknown][:, unknown], -(whole @ labels)[unknown]


@case
def convection_3d() -> System:
    """Upwind transport by a rolling flow in a cube, with a Péclet number of five in a cell."""
    shape = (K, K, K)
    x, y, z = np.pi * (np.indices(shape) + 0.5) / K
    wind = [
        np.sin(x) * np.cos(y) * np.cos(z),
        np.cos(x) * np.sin(y) * np.cos(z),
        -2 * np.cos(x) * np.cos(y) * np.sin(z),
    ]
    behind = sp.diags([-1.0, 1.0], [-1, 0], shape=(K, K))
    a = laplacian(shape)
    for axis, speed in enumerate(wind):
        for sign, difference in (1, behind), (-1, behind.T):
            share = sp.diags(5 * (sign * speed).clip(0).ravel())
            a += share @ along(axis, difference, shape)
    return a, np.ones(K**3)


@case
def rotated_anisotropy() -> System:
    """Heat in a fibre that conducts a hundred times better along its direction, which turns."""
    step = sp.diags([-1.0, 1.0], [-1, 0], shape=(M + 1, M))
    angle = (np.pi / 6 + 0.4 * smooth_noise((M + 1, M + 1), M / 10)).ravel()
    cosine, sine = sp.diags(np.cos(angle)), sp.diags(np.sin(angle))
    a = sp.csr_matrix((M * M, M * M))
    # Bilinear elements, by the four points of Gauss's rule.
    shares = 0.5 + np.array([-0.5, 0.5]) / 3**0.5
    means = [sp.diags([1 - t, t], [-1, 0], shape=(M + 1, M)) for t in shares]
    for across_x in means:
        for across_y in means:
            dx, dy = kronecker(step, across_y), kronecker(across_x, step)
            fibre, normal = cosine @ dx + sine @ dy, cosine @ dy - sine @ dx
            a += (fibre.T @ fibre + 0.01 * normal.T @ normal) / 4
    return a, noise(M * M)


@case
def pore_space() -> System:
    """Diffusion through the connected pores of a rock, held at its outer faces."""
    side = K * 4 // 3
    pore = largest_region(smooth_noise((side,) * 3, 2) > 0.2)
    g = gradients(side, side, side)
    g = g[abs(g) @ pore == 2]
    ends = np.isin(np.arange(side**3) // side**2, [0, side - 1])
    a = (g.T @ g + sp.diags(2.0 * ends)).tocsr()[pore][:, pore]
    return a, 2.0 * (np.arange(side**3) < side**2)[pore]
