"""Stand-ins for SciPy's solvers, with their signatures, result types, warnings and exceptions."""

from scipy.sparse.linalg import MatrixRankWarning

from ._circulant import solve_circulant
from ._sparse import factorized, splu, spsolve
from ._superlu import SuperLU
from ._toeplitz import solve_toeplitz

__all__ = [
    "MatrixRankWarning",
    "SuperLU",
    "factorized",
    "solve_circulant",
    "solve_toeplitz",
    "splu",
    "spsolve",
]
