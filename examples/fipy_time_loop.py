"""Nonlinear diffusion in FiPy, with nearcirc as its solver and then with FiPy's own.

Usage: python fipy_time_loop.py [SIDE [STEPS]]
"""

import sys
import time
from typing import Any

import fipy
import nearcirc
import numpy as np
from fipy.solvers.scipy import DefaultSolver
from fipy.solvers.scipy.scipySolver import ScipySolver


class NearcircSolver(ScipySolver):  # type: ignore[misc]
    """Plans in the first step, and only updates in the others."""

    solver: nearcirc.Solver | None = None

    def _solve_(self, matrix: Any, guess: Any, b: Any) -> Any:
        if self.solver is None:
            self.solver = nearcirc.Solver(matrix)
        else:
            self.solver.update(matrix)
        return self.solver.solve(b, guess)


def simulate(solver: Any, side: int, steps: int) -> tuple[Any, float]:
    """Returns the last state, and the seconds spent in the solver."""
    seconds, solve = [], solver._solve_

    def timed(*system: Any) -> Any:
        started = time.perf_counter()
        x = solve(*system)
        seconds.append(time.perf_counter() - started)
        return x

    solver._solve_ = timed
    mesh = fipy.Grid2D(nx=side, ny=side, dx=1 / side, dy=1 / side)
    x, y = mesh.cellCenters.value
    u = fipy.CellVariable(
        mesh=mesh, value=np.exp(-30 * ((x - 0.4) ** 2 + (y - 0.6) ** 2))
    )
    u.constrain(0.0, mesh.facesLeft)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(0.1 + u.faceValue**2)
    for _ in range(steps):
        equation.solve(var=u, dt=2e-3, solver=solver)
    return u.value, sum(seconds)


def main(side: int = 100, steps: int = 10) -> None:
    ours, our_seconds = simulate(NearcircSolver(), side, steps)
    theirs, their_seconds = simulate(DefaultSolver(), side, steps)
    gap = abs(ours - theirs).max()
    print(
        f"In the solver: {our_seconds:.3f} s, against {their_seconds:.3f} s for FiPy's"
    )
    print(f"The two differ by {gap:.1e}")
    assert gap < 1e-7


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
