"""Slow flow through a channel round three posts, on a staggered grid.

The matrix is an ordinary saddle point, and nearcirc is told nothing about its blocks.
`python stokes_flow.py flow.png` also draws the flow, with matplotlib.
"""

import sys
from typing import Any

import nearcirc
import numpy as np
import scipy.sparse as sp

NX, NY = 480, 160
POSTS = [(110, 60, 26), (240, 105, 30), (370, 65, 24)]

x, y = np.indices((NX, NY)) + 0.5
is_fluid = np.all([np.hypot(x - cx, y - cy) > r for cx, cy, r in POSTS], axis=0)


def difference(size: int) -> Any:
    """From the cells to the faces, those at both ends included."""
    return sp.eye(size + 1, size) - sp.eye(size + 1, size, k=-1)


def viscosity(nx: int, ny: int) -> Any:
    along_x, along_y = (difference(n).T @ difference(n) for n in (nx, ny))
    return sp.kronsum(along_y, along_x, format="csr")


# Fluid moves through a face if it fills the cells on both sides. The two ends are open.
in_x = np.pad(is_fluid, [(1, 1), (0, 0)], constant_values=True)
in_y = np.pad(is_fluid, [(0, 0), (1, 1)])
has_u, has_v = in_x[1:] & in_x[:-1], in_y[:, 1:] & in_y[:, :-1]
is_unknown = np.concatenate([has_u, has_v, is_fluid], axis=None)

K = sp.block_diag([viscosity(*has_u.shape), viscosity(*has_v.shape)])
G = sp.vstack(
    [sp.kron(difference(NX), sp.eye(NY)), sp.kron(sp.eye(NX), difference(NY))]
)
A = sp.bmat([[K, G], [G.T, None]], format="csr")[is_unknown][:, is_unknown]
b = np.zeros(is_unknown.size)
b[:NY] = 1  # the pressure at the inlet

solver = nearcirc.Solver(A, preconditioner="schur")
solution = np.zeros(is_unknown.size)
solution[is_unknown] = solver.solve(b[is_unknown])
print(solver.report)

u = solution[: has_u.size].reshape(has_u.shape)
flux = u.sum(axis=1)
assert np.allclose(flux, flux[0], rtol=1e-6), "as much must flow through each section"

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    pressure = np.where(is_fluid, solution[-NX * NY :].reshape(NX, NY), np.nan)
    figure, axes = plt.subplots(figsize=(9, 2.8), layout="constrained")
    figure.colorbar(axes.imshow(pressure.T, origin="lower"), label="pressure")
    axes.contour(
        u.cumsum(axis=1).T / flux[0],
        np.arange(1, 16) / 16,
        colors="white",
        linewidths=0.7,
    )
    axes.set_axis_off()
    figure.savefig(sys.argv[1], dpi=90)
