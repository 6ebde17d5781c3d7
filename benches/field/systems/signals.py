"""Smoothing and filling in of signals, images and measurements."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, Matrix, System
from .catalogue import K, M, case
from .operators import gradient, gradients, kronecker
from .randomness import noise, smooth_noise, terrain


def picture(name: str) -> Array:
    import skimage

    return skimage.transform.resize(getattr(skimage.data, name)().astype(float), (M, M))


@case
def baseline_weights() -> System:
    """pybaselines: asymmetric least squares on a long spectrum."""
    from pybaselines.utils import difference_matrix

    n = M * M
    d, y = difference_matrix(n, 2), smooth_noise((n,), 200)
    weights = np.where(y + 0.1 * noise(n) > 0, 0.01, 0.99)
    return sp.diags(weights) + 1e6 * d.T @ d, weights * y


@case
def blend_in_mask() -> System:
    """Poisson image editing: only the pixels inside an outline are unknowns."""
    i, j = np.meshgrid(*[np.linspace(-1, 1, int(1.2 * M))] * 2, indexing="ij")
    inside = (np.hypot(i, j) < 0.85 + 0.1 * np.sin(5 * np.arctan2(i, j))).ravel()
    g = gradients(*i.shape)
    return (g.T @ g).tocsr()[inside][:, inside], noise(inside.sum())


@case
def inpainting() -> System:
    """A twentieth of the pixels are known, and stand as identity rows."""
    known, g = np.random.default_rng(0).random(M * M) < 0.05, gradients(M, M)
    return sp.diags(1.0 - known) @ g.T @ g + sp.diags(1.0 * known), known * picture(
        "camera"
    ).ravel()


@case
def edge_aware_filter() -> System:
    """Weighted least squares smoothing of a photograph."""
    g, image = gradients(M, M), picture("camera").ravel() / 255
    weights = 1 / (abs(g @ np.log(image + 1e-2)) ** 1.2 + 1e-4)
    return sp.identity(M * M) + g.T @ sp.diags(weights) @ g, image


@case
def variational_interpolation() -> System:
    """Ocean profiles are fitted by a field whose prior is the cube of a shifted Laplacian."""
    side, reach, rng = K + 1, 8.0, np.random.default_rng(15)
    shape = (side // 4, side, side)
    depth = shape[0] * (0.8 + 0.45 * terrain((side, side), side / 8, seed=16))
    is_water = (np.indices(shape)[0] < depth).ravel()

    shifted = sp.identity(is_water.sum(), format="csr")
    for axis, length in enumerate([reach / 3, reach, reach]):
        g = gradient(axis, shape)
        g = g[abs(g) @ is_water == 2][:, is_water]
        shifted = shifted + length**2 * (g.T @ g)
    prior = shifted @ shifted @ shifted / (32 / 3 * np.pi * reach**3)

    has_profile = rng.random((side, side)) < 0.02
    is_measured = has_profile & (rng.random(shape) < 0.7)
    measured = terrain(shape, 4, seed=17) + 0.1 * rng.standard_normal(shape)
    trust = 10.0 * is_measured.ravel()[is_water]
    return (prior + prior.T) / 2 + sp.diags(trust), trust * measured.ravel()[is_water]


@case
def tensor_spline() -> System:
    """The coefficients of a cubic spline through values on an uneven grid of three axes."""
    from scipy.interpolate import BSpline

    side, rng = K * 4 // 5, np.random.default_rng(0)

    def collocation() -> Matrix:
        sites = rng.uniform(0.5, 1.5, side).cumsum()
        # The second and the last but one site are no knots.
        knots = np.concatenate([sites[[0] * 4], sites[2:-2], sites[[-1] * 4]])
        return sp.csr_matrix(BSpline.design_matrix(sites, knots, 3))

    values = 1000 + smooth_noise((side,) * 3, 2)
    return kronecker(collocation(), collocation(), collocation()), values.ravel()
