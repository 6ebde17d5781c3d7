"""A Gaussian process on a raster with gaps: the likelihood picks its length, and its mean fills the gaps.

The covariance of the known cells is part of a dense Toeplitz matrix. It is never formed.
"""

import nearcirc
import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

SIDE, TRUE_LENGTH, NOISE = 96, 6.0, 0.01


def matern(lags: NDArray[np.float64], length: float) -> NDArray[np.float64]:
    distance = np.sqrt(3) * np.hypot(lags[:, None], lags) / length
    return np.asarray((1 + distance) * np.exp(-distance))


# A draw from the process is a corner of a draw on a larger torus.
rng = np.random.default_rng(0)
spectrum = fft.fft2(matern(fft.fftfreq(4 * SIDE, 1 / (4 * SIDE)), TRUE_LENGTH)).real
white = fft.fft2(rng.standard_normal(spectrum.shape))
truth = fft.ifft2(white * np.sqrt(abs(spectrum))).real[:SIDE, :SIDE]

rows, columns = np.indices(truth.shape)
known = (np.sin(rows / 3) * np.cos(columns / 4) < 0.6) & (rng.random(truth.shape) < 0.9)
measured = truth + np.sqrt(NOISE) * rng.standard_normal(truth.shape)
measured[~known] = np.nan

lags = np.arange(1.0 - SIDE, SIDE)
fits = []
for length in (3.0, 6.0, 12.0):
    kernel = matern(lags, length)
    solver = nearcirc.Solver(toeplitz=kernel, mask=known, diagonal=NOISE)
    weights = solver.solve(measured)  # zero in the gaps
    determinant = solver.slogdet()
    misfit = measured[known] @ weights[known]
    likelihood = -(misfit + determinant.logabsdet + known.sum() * np.log(2 * np.pi)) / 2
    print(f"length {length:4}: {likelihood:8.1f} ± {determinant.error / 2:.1f}")
    fits.append((likelihood, length, signal.fftconvolve(kernel, weights, "valid")))

_, length, mean = max(fits)
error = np.std((mean - truth)[~known])
print(f"The likeliest length is {length}. In the gaps the mean is off by {error:.2f}.")
assert length == TRUE_LENGTH and error < truth.std() / 2
