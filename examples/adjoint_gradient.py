"""The gradient of a cost with respect to 3,600 parameters, from one adjoint solve.

A wind carries a substance across a square, where it decays at the rate p in each cell:
(K + diag(p))·u = source. The cost is J = ½‖u − target‖². If Aᵀ·adjoint = u − target,
then ∂J/∂pᵢ = −adjointᵢ·uᵢ.
"""

import nearcirc
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

SIDE = 60
diffusion = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(SIDE, SIDE))
wind = sp.diags([-0.5, 0.5], [-1, 0], shape=(SIDE, SIDE))
transport = sp.kronsum(diffusion + wind, diffusion, format="csr")

rng = np.random.default_rng(0)
source, target = rng.random(SIDE**2), np.full(SIDE**2, 5.0)
decay = rng.uniform(0.05, 0.1, SIDE**2)


def cost(p: NDArray[np.float64]) -> float:
    u = nearcirc.solve(transport + sp.diags(p), source, tol=1e-13)
    return float(np.sum((u - target) ** 2) / 2)


solver = nearcirc.Solver(transport + sp.diags(decay))
u = solver.solve(source)
adjoint = solver.solve(u - target, trans="T")  # with the same set-up
gradient = -adjoint * u

STEP = 1e-5
for direction in rng.standard_normal((3, SIDE**2)):
    slope = gradient @ direction
    rise = cost(decay + STEP * direction) - cost(decay - STEP * direction)
    print(f"adjoint {slope:12.4f}, finite differences {rise / (2 * STEP):12.4f}")
    assert np.isclose(slope, rise / (2 * STEP), rtol=1e-5)
