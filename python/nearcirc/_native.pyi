from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._inputs import Options, Parts

_Reals: TypeAlias = NDArray[np.float64]

__version__: str

class RawReport:
    @property
    def error_estimate(self) -> float | None: ...
    @property
    def warning(self) -> str | None: ...
    def shown(self) -> tuple[str, str]: ...

class Solver:
    def __init__(self, parts: Parts, options: Options) -> None: ...
    def solve(
        self,
        b: _Reals,
        guess: _Reals | None,
        trans: str,
        progress: Callable[[int, float], object] | None,
    ) -> tuple[_Reals, RawReport]: ...
    def precondition(self, r: _Reals, is_adjoint: bool) -> _Reals: ...
    def update(self, parts: Parts) -> None: ...

def inspect(parts: Parts, options: Options) -> tuple[str, str]: ...
def set_threads(count: int) -> None: ...
def share_memory_among(processes: int) -> None: ...
