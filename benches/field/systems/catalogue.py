"""The systems by name, and the size that they are made in."""

import os
from collections.abc import Callable

from ..arrays import System

FULL_SIDE = 500
# The side of a square grid, and that of a cube with as many points.
M = int(os.environ.get("FIELD_SIDE", FULL_SIDE))
K = round(M ** (2 / 3))
CASES: dict[str, Callable[[], System]] = {}
# These run only by name, and do not count towards the published mean.
EXTRAS: dict[str, Callable[[], System]] = {}


def case(function: Callable[[], System]) -> Callable[[], System]:
    CASES[function.__name__] = function
    return function


def extra(function: Callable[[], System]) -> Callable[[], System]:
    EXTRAS[function.__name__] = function
    return function
