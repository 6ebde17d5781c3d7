"""Stencils, masks, lines and dense kernels, each against what a SciPy user would write for it.

Our times include the set-up and the checks. The two answers must agree.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import nearcirc
import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg, ndimage, signal
from scipy.sparse.linalg import LinearOperator, cg
from systems import Vector
from timing import Row, timed

AGREEMENT = 1e-5
SIDE_OF_THE_CUBE = 160


def race(
    work: str,
    peer: str,
    ours: Callable[[], Vector],
    theirs: Callable[[], Vector],
    turns: int,
    wanted: float,
) -> Row:
    """`theirs` may return its answer in any shape that flattens like ours."""
    our_times, peer_times = [], []
    for _ in range(turns):
        seconds, x = timed(ours)
        our_times.append(seconds)
        seconds, expected = timed(theirs)
        peer_times.append(seconds)
    gap = abs(x.ravel() - expected.ravel()).max() / abs(expected).max()
    if not gap <= AGREEMENT:
        sys.exit(f"{work}: the two answers differ by {gap:.1e}")
    return Row(work, peer, min(our_times), min(peer_times), wanted)


def smooth_noise(side: int, width: float, seed: int) -> Vector:
    noise = np.random.default_rng(seed).standard_normal((side, side))
    smooth = ndimage.gaussian_filter(noise, width, mode="wrap")
    return np.asarray((smooth - smooth.mean()) / smooth.std())


def masked_cg(column: Vector, keep: NDArray[np.bool_], b: Vector) -> Vector:
    """For part of the circulant with this first `column`, with the same part of its inverse."""
    eigenvalues = fft.rfft2(column).real
    window = np.zeros(column.shape, bool)
    window[: len(keep), : len(keep)] = keep
    whole = np.zeros(column.shape)

    def part_of(spectrum: Vector) -> Any:
        def multiply(x: Vector) -> Vector:
            whole[window] = x
            modes = fft.rfft2(whole, workers=-1)
            modes *= spectrum
            return np.asarray(fft.irfft2(modes, column.shape, workers=-1)[window])

        return LinearOperator((len(b), len(b)), multiply, dtype=float)

    positive = np.maximum(eigenvalues, eigenvalues[eigenvalues > 0].min())
    a, m = part_of(eigenvalues), part_of(1 / positive)
    return np.asarray(cg(a, b, M=m, rtol=1e-10, maxiter=20_000)[0])


def masks() -> Iterator[Row]:
    """Kriging on the land of a raster, with an exponential covariance and a nugget."""
    side = 600
    height = smooth_noise(side, side / 30, 0)
    land = height > np.quantile(height, 0.29)
    b = (smooth_noise(side, 5, 1) + smooth_noise(side, 0, 2) / 10)[land]

    def covariance(lags: Vector) -> Vector:
        distance = np.hypot(lags[:, None], lags)
        return np.asarray(np.exp(-distance / 30) + (distance == 0) / 100)

    kernel = covariance(np.arange(1 - side, side, dtype=float))
    embedding = covariance(fft.fftfreq(2 * side, 1 / (2 * side)))
    periodic = covariance(fft.fftfreq(side, 1 / side))
    for work, given, column in [
        ("Kriging, 71% of 600x600", {"toeplitz": kernel}, embedding),
        ("The same on a circulant", {"circulant": periodic}, periodic),
    ]:
        ours = partial(nearcirc.solve, b=b, grid=land.shape, mask=land, **given)
        theirs = partial(masked_cg, column, land, b)
        yield race(work, "SciPy's CG and FFTs", ours, theirs, 2, 2)


def own_bands(axis: int) -> Row:
    """A step of ADI for diffusion with rough coefficients."""
    shape = (SIDE_OF_THE_CUBE,) * 3
    rng = np.random.default_rng(axis)
    behind, ahead = -rng.uniform(1, 10, (2, *shape))
    np.moveaxis(behind, axis, 0)[0] = 0
    np.moveaxis(ahead, axis, 0)[-1] = 0
    own, b = 1 - behind - ahead, rng.standard_normal(shape)
    step = np.eye(3, dtype=int)[axis]
    stencil = {tuple(-step): behind, (0, 0, 0): own, tuple(step): ahead}
    lower, diagonal, upper, load = (
        np.moveaxis(array, axis, -1).ravel() for array in (behind, own, ahead, b)
    )

    def with_lapack() -> Vector:
        x = linalg.lapack.dgtsv(lower[1:], diagonal, upper[:-1], load)[3]
        return np.moveaxis(np.asarray(x).reshape(shape), -1, axis)

    ours = partial(nearcirc.solve, b=b, stencil=stencil, grid=shape)
    return race(f"Lines of 160^3, axis {axis}", "LAPACK dgtsv", ours, with_lapack, 7, 2)


def shared_band() -> Row:
    """The mass matrix of a compact scheme."""
    side = SIDE_OF_THE_CUBE
    b = np.random.default_rng(0).standard_normal((side,) * 3)
    weights = np.array([1, 3, 1]).reshape(1, 3, 1) / 3

    def with_ffts() -> Vector:
        eigenvalues = 1 + 2 / 3 * np.cos(2 * np.pi * fft.rfftfreq(side))
        modes = fft.rfft(b, axis=1, workers=-1)
        modes *= 1 / eigenvalues[:, None]
        return np.asarray(fft.irfft(modes, side, 1, overwrite_x=True, workers=-1))

    ours = partial(nearcirc.solve, b=b, stencil=weights, grid=b.shape, mode="wrap")
    return race("One cyclic band, axis 1", "SciPy's real FFTs", ours, with_ffts, 7, 2)


def deblurring() -> Iterator[Row]:
    """A Gaussian blur of 15x15, with a little of the identity to regularise it."""
    side, reach = 512, 7
    profile = signal.windows.gaussian(2 * reach + 1, 2)
    blur = np.outer(profile, profile) / profile.sum() ** 2
    blur[reach, reach] += 1e-2
    image = smooth_noise(side, 1, 0)

    def with_ffts() -> Vector:
        column = np.zeros((side, side))
        places = np.arange(-reach, reach + 1)
        column[np.ix_(places, places)] = blur
        modes = fft.rfft2(image, workers=-1) / fft.rfft2(column, workers=-1)
        return np.asarray(fft.irfft2(modes, image.shape, overwrite_x=True, workers=-1))

    def with_cosines() -> Vector:
        quadrant = np.zeros((side + 1, side + 1))
        quadrant[: reach + 1, : reach + 1] = blur[reach:, reach:]
        eigenvalues = fft.dctn(quadrant, 1, workers=-1)[:side, :side]
        modes = fft.dctn(image, workers=-1) / eigenvalues
        return np.asarray(fft.idctn(modes, overwrite_x=True, workers=-1))

    for mode, peer, theirs in [
        ("wrap", "SciPy's real FFTs", with_ffts),
        ("reflect", "SciPy's DCTs", with_cosines),
    ]:
        ours = partial(
            nearcirc.solve, b=image, stencil=blur, grid=image.shape, mode=mode
        )
        yield race(f"Deblur 512x512, {mode}", peer, ours, theirs, 15, 0.7)


def plane_waves() -> Row:
    """The whole inverse of a photonic crystal's permittivity, in 41x41 plane waves."""
    waves = 41
    x = np.linspace(0, 1, 512)
    holes = [(0.3, 0.35, 0.22), (0.72, 0.7, 0.15)]
    is_air = np.any([np.hypot(x[:, None] - i, x - j) < r for i, j, r in holes], axis=0)
    lags = np.arange(1 - waves, waves)
    kernel = fft.fft2(12 - 11.0 * is_air, norm="forward")[lags[:, None], lags]
    i, j = np.divmod(np.arange(waves**2), waves)
    dense = kernel[i[:, None] - i + waves - 1, j[:, None] - j + waves - 1]
    b = np.eye(waves**2, dtype=complex)
    ours = partial(nearcirc.solve, b=b, toeplitz=kernel, grid=(waves, waves))
    theirs = partial(np.linalg.solve, dense, b)
    return race("Plane waves, whole inverse", "LAPACK zgesv", ours, theirs, 3, 0.7)


def stereo() -> Row:
    """Filters of 512 taps from two nearly equal channels of coloured noise to a third."""
    taps, samples = 512, 44100
    rng = np.random.default_rng(0)
    sound = rng.standard_normal(samples) + 1e-3 * rng.standard_normal((3, samples))
    hertz = fft.rfftfreq(2 * samples, 1 / samples)
    spectra = fft.rfft(sound, 2 * samples) * 300 / (300 + hertz)
    products = np.einsum("if,jf->fij", spectra[:2].conj(), spectra)
    correlations = fft.irfft(products, axis=0) / samples
    blocks = correlations[np.arange(1 - taps, taps), :, :2]
    b = correlations[:taps, :, 2].ravel()
    tap, channel = np.divmod(np.arange(2 * taps), 2)
    dense = blocks[tap[:, None] - tap + taps - 1, channel[:, None], channel]
    ours = partial(nearcirc.solve, b=b, toeplitz=blocks, components=2)
    theirs = partial(np.linalg.solve, dense, b)
    return race("Stereo, block Toeplitz", "LAPACK dgesv", ours, theirs, 15, 1)


def measure() -> Iterator[Row]:
    yield from masks()
    yield from map(own_bands, range(3))
    yield shared_band()
    yield from deblurring()
    yield plane_waves()
    yield stereo()
