"""The solver, with the manners of SciPy's direct solvers."""

from typing import Any

import numpy as np

from .._inputs import Array
from .._reports import NotSolved
from .._solver import Solver

# Programs written for a direct solver expect more digits than the package's default gives.
TOLERANCE = 1e-12
# SciPy says nothing of an ill-conditioned A. We do once x may have fewer than two digits.
QUIET_ERROR = 1e-2


class QuietSolver(Solver):
    """Seldom warns of an ill-conditioned A, and answers a b that is not finite with NaN."""

    def __init__(self, A: Any, right_hand_sides: int, **described: Any) -> None:
        super().__init__(
            A, tol=TOLERANCE, right_hand_sides=right_hand_sides, **described
        )

    def _is_worth_a_warning(self, error_estimate: float | None) -> bool:
        return error_estimate is None or error_estimate > QUIET_ERROR

    def can_solve(self, b: Array) -> bool:
        """Whether there is a checked answer. This warns of nothing."""
        try:
            self._native.solve(self._packed(b, False), None, "N", None)
        except NotSolved:
            return False
        return True

    def solve_columns(self, b: Array, trans: str = "N") -> Array:
        """b is a vector or n×k, and not empty."""
        if np.isfinite(b).all():
            return self.solve(b, trans=trans)
        is_finite = np.isfinite(b).all(axis=0)
        x = self.solve(np.where(is_finite, b, 0), trans=trans)
        return np.where(is_finite, x, np.nan)
