"""Heat in a plate with rough conductivity, by Peaceman and Rachford's alternating directions.

Each half step is implicit along one axis, so its matrix is a band for each line of the grid.
nearcirc sees that in the stencil, and solves all the lines at once.
"""

import nearcirc
import numpy as np
from numpy.typing import NDArray

SHAPE = (300, 400)
STEP, STEPS = 2.0, 20
Stencil = dict[tuple[int, ...], NDArray[np.float64]]

rng = np.random.default_rng(0)
conductivity = np.exp(rng.uniform(-1, 1, SHAPE))


def diffusion(axis: int, factor: float) -> Stencil:
    """That multiple of −∂(k ∂u) along one axis."""
    ahead = factor * np.minimum(conductivity, np.roll(conductivity, -1, axis))
    behind = np.roll(ahead, 1, axis)
    step = np.eye(2, dtype=int)[axis]
    return {tuple(-step): -behind, (0, 0): behind + ahead, tuple(step): -ahead}


def one_plus(stencil: Stencil) -> nearcirc.Solver:
    """A neighbour beyond an edge is the cell itself, so no heat leaves."""
    return nearcirc.Solver(stencil=stencil, grid=SHAPE, mode="reflect", diagonal=1)


implicit = [one_plus(diffusion(axis, STEP / 2)) for axis in (0, 1)]
explicit = [one_plus(diffusion(axis, -STEP / 2)).operator for axis in (0, 1)]

rows, columns = np.indices(SHAPE)
u = np.exp(-((rows - 100) ** 2 + (columns - 150) ** 2) / 200).ravel()
heat = u.sum()
for _ in range(STEPS):
    u = implicit[0].solve(explicit[1] @ u)
    u = implicit[1].solve(explicit[0] @ u)

print(implicit[0].report)
print(f"The peak has fallen from 1 to {u.max():.3f}, and the heat is kept.")
assert 0 < u.max() < 1 and np.isclose(u.sum(), heat, rtol=1e-10)
