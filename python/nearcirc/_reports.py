"""What a solve or an inspection returns beside x."""

import json
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from typing import Self

    from ._native import RawReport


class Record(Mapping[str, Any]):
    """The command line's JSON object. Its keys are attributes too."""

    def __init__(self, values: dict[str, Any], text: str = "") -> None:
        self._values, self._text = values, text

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._values:
            raise AttributeError(key)
        return self._values[key]

    def __dir__(self) -> list[str]:
        return list(self._values)

    def __repr__(self) -> str:
        return self._text or repr(self._values)


class Report(Record):
    """What ran, and how good the answer is."""

    status: str
    method: str
    preconditioner: str | None
    backend: str
    precision: str
    adapter: str | None
    reason: str
    n: int
    iterations: int
    relative_residual: float
    backward_error: float
    error_estimate: float | None
    is_doubtful: bool
    out_of_range: float
    setup_seconds: float
    solve_seconds: float
    attempts: list[Record]
    history: list[float]


class Inspection(Record):
    """What `auto` would do, and why."""

    n: int
    method: str
    reason: str
    grid: list[int] | None
    plan: list[Record]


class LogDeterminant(tuple[complex, float]):
    """Unpacks to `sign, logabsdet`. `error` is the standard error of the latter, or 0 if it is exact."""

    error: float

    def __new__(cls, sign: complex, logabsdet: float, error: float) -> "Self":
        pair = super().__new__(cls, (sign, logabsdet))
        pair.error = error
        return pair

    @property
    def sign(self) -> complex:
        return self[0]

    @property
    def logabsdet(self) -> float:
        return self[1]

    def __getnewargs__(self) -> tuple[complex, float, float]:
        return self.sign, self.logabsdet, self.error

    def __repr__(self) -> str:
        return f"LogDeterminant(sign={self.sign}, logabsdet={self.logabsdet}, error={self.error})"


def parsed(shown: tuple[str, str]) -> tuple[dict[str, Any], str]:
    return dict(json.loads(shown[0], object_hook=Record)), shown[1]


class NotSolved(np.linalg.LinAlgError):
    """There is no checked answer. `x` is the best iterate, if there was one."""

    def __init__(self, message: str, report: Report, x: NDArray[Any] | None) -> None:
        super().__init__(message)
        self.report, self.x = report, x

    def __reduce__(self) -> tuple[Any, ...]:
        return NotSolved, (str(self), self.report, self.x)


class LackOfMemory(MemoryError, ValueError):
    """The host has no room for any way that is allowed."""


def not_solved(message: str, report: "RawReport", x: NDArray[Any] | None) -> NotSolved:
    """Is called by the native module."""
    return NotSolved(message, Report(*parsed(report.shown())), x)


PACKAGES = (__package__, f"{__package__}.scipy")


def warn_of_doubt(message: str) -> None:
    from scipy.linalg import LinAlgWarning

    warn(message, LinAlgWarning)


def warn(message: str, category: type[Warning]) -> None:
    """Points at the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") in PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
