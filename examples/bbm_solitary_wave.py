"""The paper's application: a solitary wave of the BBM equation, by cubic splines.

    u_t + u_x + u·u_x − u_xxt = 0

Each stage of a time step solves with the mass plus the stiffness matrix. That band is
constant but for three rows at each end, so it is a circulant M minus a small N.
`python bbm_solitary_wave.py wave.png` also draws the wave, with matplotlib.
"""

import sys
from typing import Any

import nearcirc
import numpy as np
import scipy.sparse as sp
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import leggauss

CELLS, LEFT, RIGHT = 10_000, -50.0, 150.0
SPEED, END, STEPS = 1.5, 60.0, 600
h = (RIGHT - LEFT) / CELLS

# The four cubic B-splines that are not zero in a cell, and Gauss's rule there.
PIECES = [
    Polynomial(coefficients) / 6
    for coefficients in ([1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1])
]
nodes, weights = leggauss(4)
nodes = (nodes + 1) / 2
x = LEFT + h * np.add.outer(np.arange(CELLS), nodes).ravel()


def at_the_nodes(pieces: list[Polynomial]) -> Any:
    """The matrix that takes a spline's coefficients to its values."""
    return sum(
        sp.kron(sp.eye(CELLS, CELLS + 3, shift), piece(nodes)[:, None], format="csr")
        for shift, piece in enumerate(pieces)
    )


def solitary_wave(time: float) -> Any:
    steepness = np.sqrt(1 - 1 / SPEED) / 2
    return 3 * (SPEED - 1) / np.cosh(steepness * (x - SPEED * time)) ** 2


values = at_the_nodes(PIECES)
slopes = at_the_nodes([piece.deriv() / h for piece in PIECES])
quadrature = sp.diags(np.tile(h * weights / 2, CELLS))
against_values, against_slopes = values.T @ quadrature, slopes.T @ quadrature
mass = against_values @ values
solver = nearcirc.Solver(mass + against_slopes @ slopes)


def rate(coefficients: Any) -> Any:
    u = values @ coefficients
    return solver.solve(against_slopes @ (u + u**2 / 2))


coefficients = nearcirc.solve(mass, against_values @ solitary_wave(0))
snapshots = {0.0: values @ coefficients}
dt = END / STEPS
for step in range(1, STEPS + 1):
    k1 = rate(coefficients)
    k2 = rate(coefficients + dt / 2 * k1)
    k3 = rate(coefficients + dt / 2 * k2)
    k4 = rate(coefficients + dt * k3)
    coefficients = coefficients + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    if step % (STEPS // 3) == 0:
        snapshots[step * dt] = values @ coefficients

error = abs(values @ coefficients - solitary_wave(END)).max()
print(
    f"{solver.report}\nAt t = {END:g} the wave is within {error:.0e} of the exact one."
)
assert error < 1e-3

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(9, 2.8), layout="constrained")
    for time, u in snapshots.items():
        axes.plot(x, u, label=f"t = {time:g}")
    axes.plot(x, solitary_wave(END), "k:", label="exact")
    axes.set(xlabel="x", ylabel="u", xlim=(-20, 130))
    axes.legend(frameon=False)
    figure.savefig(sys.argv[1], dpi=90)
