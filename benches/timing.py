"""One comparison with a peer, and the clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class Row:
    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    wanted_speedup: float | None


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result
