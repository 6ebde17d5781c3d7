"""The other solvers. Each gets A in the form that it likes best, and that is not timed."""

from functools import partial

from . import amgcl, hypre, pardiso, scientific_python
from .problem import Peer

# A name is the table's column, then the mode if the column shows the best of several.
# Those that are often fastest come first, since they set how long the others may take.
PEERS: dict[str, Peer] = {
    "LAPACK": scientific_python.banded,
    "AMGCL strong-links": partial(amgcl.solve, threshold=0.08),
    "PARDISO definite": pardiso.definite,
    "PARDISO general": pardiso.general,
    "PARDISO symmetric": partial(pardiso.symmetric, is_matched=False),
    "PARDISO matched": partial(pardiso.symmetric, is_matched=True),
    "AMGCL all-links": partial(amgcl.solve, threshold=0.0),
    "BoomerAMG default": partial(hypre.boomer_amg, aggressive_levels=0),
    "BoomerAMG aggressive": partial(hypre.boomer_amg, aggressive_levels=1),
    "PyAMG classical": scientific_python.classical_multigrid,
    "PyAMG aggregation": scientific_python.smoothed_aggregation,
    "SuperLU": scientific_python.superlu,
    "PFMG": hypre.pfmg,
}
# These are told the grid, as nearcirc is not. They are shown, but never count as the best.
HINTED = {"PFMG"}


def column_of(name: str) -> str:
    return name.split()[0]


COLUMNS = list(dict.fromkeys(map(column_of, PEERS)))
