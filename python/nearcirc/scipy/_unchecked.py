"""What to return where the solver has no checked answer, and SciPy would return an x all the same."""

import warnings
from collections.abc import Callable

import numpy as np

from .._inputs import Array
from .._reports import NotSolved, warn_of_doubt

# An x that leaves more of b than this solves nothing.
LARGEST_RESIDUAL = 0.1


def unchecked_answer(
    failure: NotSolved,
    b: Array,
    multiply: Callable[[Array], Array],
    solve_with_scipy: Callable[[], Array],
) -> Array | None:
    """The solver's best x or SciPy's, whichever leaves less of b, with a warning."""
    if failure.report.out_of_range > 0:
        return None
    candidates = [] if failure.x is None else [failure.x]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            candidates.append(np.reshape(solve_with_scipy(), b.shape))
        except np.linalg.LinAlgError:
            pass
        residuals = [relative_residual(multiply(x), b) for x in candidates]
    if min(residuals, default=np.inf) > LARGEST_RESIDUAL:
        return None
    warn_of_doubt(
        f"x has a relative residual of {min(residuals):.0e}, and its error is not checked: {failure}"
    )
    return candidates[np.argmin(residuals)]


def relative_residual(image: Array, b: Array) -> float:
    """Of the worst column. It is infinite in place of NaN."""
    sizes = np.maximum(abs(b).max(axis=0), np.finfo(float).tiny)
    worst = float(np.max(abs(b - image).max(axis=0) / sizes))
    return np.inf if np.isnan(worst) else worst
