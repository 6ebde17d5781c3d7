"""The keywords that say how to solve."""

import operator
from dataclasses import dataclass, fields
from typing import Any

from ._describe import describe


@dataclass
class Options:
    method: str = "auto"
    backend: str = "auto"
    precision: str = "auto"
    stop: str = "residual"
    preconditioner: str = "auto"
    tol: float = 1e-10
    max_iterations: int = 10_000
    omega: Any = "auto"
    restart: int | None = None
    least_squares: bool = False
    right_hand_sides: int = 1

    def __post_init__(self) -> None:
        self.omega = (
            None
            if self.omega in ("auto", None)
            else (complex(self.omega).real, complex(self.omega).imag)
        )
        limits = (self.max_iterations, self.restart or 0, self.right_hand_sides)
        if min(map(operator.index, limits)) < 0:
            raise ValueError(
                "max_iterations, restart and right_hand_sides cannot be negative"
            )


def split_options(keywords: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    """Those of the solver, and those that describe A."""
    if not keywords:
        return Options(), {}
    own = {option.name for option in fields(Options)}
    described = {key: value for key, value in keywords.items() if key not in own}
    known = own | set(describe.__kwdefaults__ or ())
    if unknown := set(keywords) - known:
        raise TypeError(
            f"there is no option {min(unknown)}; use {', '.join(sorted(known))}"
        )
    return Options(**{key: keywords[key] for key in own & set(keywords)}), described
