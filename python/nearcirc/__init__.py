"""Solves large linear systems from grids with no hints, and checks every answer."""

from ._native import __version__
from ._reports import Inspection, LogDeterminant, NotSolved, Report
from ._solver import Solver, inspect, solve, solve_circulant, solve_toeplitz

__all__ = [
    "Inspection",
    "LogDeterminant",
    "NotSolved",
    "Report",
    "Solver",
    "__version__",
    "inspect",
    "solve",
    "solve_circulant",
    "solve_toeplitz",
]
