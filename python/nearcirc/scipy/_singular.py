"""Whether SciPy would call a matrix exactly singular.

The solver does not say, since it solves a singular system whenever b allows.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from ._quiet import QuietSolver

# Up to this size a matrix gets the full test, which costs one more solve.
SMALL = 1000
RANDOM_LOAD = np.random.default_rng(0).uniform(1, 2, SMALL)


def is_exactly_singular(a: Any, solver: QuietSolver) -> bool:
    size = a.shape[0]
    if size > SMALL:
        return has_zero_row_or_column(a)
    return not solver.can_solve(RANDOM_LOAD[:size]) and has_zero_pivot(a)


def has_zero_row_or_column(a: Any) -> bool:
    sizes, ones = (
        type(a)((abs(a.data), a.indices, a.indptr), a.shape),
        np.ones(a.shape[0]),
    )
    return not ((sizes @ ones).all() and (sizes.T @ ones).all())


def has_zero_pivot(a: Any) -> bool:
    """Rounding often hides one from SuperLU, and programs for floating bodies rely on that."""
    try:
        splu(a.tocsc(copy=True))
    except RuntimeError:
        return True
    return False
