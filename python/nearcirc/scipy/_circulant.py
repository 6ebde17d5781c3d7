"""The stand-in for `scipy.linalg.solve_circulant`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._inputs import Array


def solve_circulant(
    c: ArrayLike,
    b: ArrayLike,
    singular: str = "raise",
    tol: float | None = None,
    caxis: int = -1,
    baxis: int = 0,
    outaxis: int = 0,
) -> Array:
    """Solves with the circulants whose first columns lie along `caxis` of c.

    The vectors of b lie along `baxis`, and those of x along `outaxis`. The other axes broadcast.
    An eigenvalue of at most `tol` raises `LinAlgError`, or with `singular="lstsq"` is left out.

    >>> solve_circulant([3, 1, 0], [4, 4, 4])
    array([1., 1., 1.])
    """
    columns, loads = along_last_axis(c, caxis), along_last_axis(b, baxis)
    size = columns.shape[-1]
    if loads.shape[-1] != size:
        raise ValueError(
            f"Shapes of c {np.shape(c)} and b {np.shape(b)} are incompatible"
        )
    if size == 0:
        kinds = [
            fft.fft(np.ones(1, part.dtype)).real.dtype for part in (columns, loads)
        ]
        return np.empty(np.shape(b), np.result_type(*kinds, columns, loads))

    # The test for a singular matrix needs the eigenvalues, and with them only a division is left.
    is_real = not (np.iscomplexobj(columns) or np.iscomplexobj(loads))
    forward, backward = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    eigenvalues = forward(columns)
    is_null = are_negligible(abs(eigenvalues), size, tol)
    if singular == "raise" and is_null.any():
        raise np.linalg.LinAlgError("near singular circulant matrix.")
    eigenvalues[is_null] = np.inf
    x: Array = backward(forward(loads) / eigenvalues, size)
    return np.moveaxis(x, -1, outaxis)


def along_last_axis(vectors: ArrayLike, axis: int) -> Array:
    return np.moveaxis(np.atleast_1d(vectors), axis, -1)


def are_negligible(magnitudes: Array, size: int, tol: float | None) -> Array:
    if tol is not None:
        return magnitudes <= tol
    largest: Array = magnitudes.max(axis=-1, keepdims=True)
    return magnitudes <= size * np.finfo(float).eps * largest
