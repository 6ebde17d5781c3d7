"""Random fields that come out the same in every run."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Array


def noise(*shape: int, seed: int = 0) -> Array:
    return np.random.default_rng(seed).standard_normal(shape)


def smooth_noise(
    shape: tuple[int, ...], width: float | tuple[float, ...], seed: int = 0
) -> Array:
    """Periodic, with a deviation of one."""
    field = gaussian_filter(noise(*shape, seed=seed), width, mode="wrap")
    return field / field.std()


def terrain(shape: tuple[int, ...], width: float, seed: int) -> Array:
    """Not periodic, with a mean of zero and a deviation of one."""
    field = gaussian_filter(noise(*shape, seed=seed), width)
    return (field - field.mean()) / field.std()
