"""Timed runs, each in a process of its own and under a time limit."""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .peers import PEERS, is_solved, load

# A run is repeated up to so many times, while the runs so far took under so long.
ROUNDS, REPEAT_SECONDS = 3, 2.0
# A peer is stopped once it has taken this many times as long as a better one.
OUTRUN = 5.0


@dataclass
class Outcome:
    """A time for a checked answer, or none and the reason."""

    seconds: float | None
    note: str = ""


@dataclass
class Row:
    system: str
    n: int
    ours: Outcome
    peers: dict[str, Outcome]

    @property
    def best_peer(self) -> tuple[float, str] | None:
        times = [(run.seconds, name) for name, run in self.peers.items() if run.seconds]
        return min(times, default=None)

    @property
    def lead(self) -> float | None:
        """The best peer's time over ours, if both sides have an answer."""
        best, ours = self.best_peer, self.ours.seconds
        return best[0] / ours if best and ours else None


def best_of_rounds(run: Callable[[], Outcome]) -> Outcome:
    """The fastest of a few runs. One that fails is the outcome, whatever the others did."""
    runs: list[tuple[float, Outcome]] = []
    while len(runs) < ROUNDS and sum(time for time, _ in runs) < REPEAT_SECONDS:
        outcome = run()
        if outcome.seconds is None:
            return outcome
        runs.append((outcome.seconds, outcome))
    return min(runs, key=lambda timed: timed[0])[1]


def run_ours(program: str, stem: Path, limit: float) -> Outcome:
    answer = Path(f"{stem}.x.npy")
    answer.unlink(missing_ok=True)
    command = [program, "solve", f"{stem}.npz", "--rhs", f"{stem}.npy", "--json"]
    try:
        done = subprocess.run(
            [*command, "-o", answer], capture_output=True, timeout=limit, check=False
        )
    except subprocess.TimeoutExpired:
        return Outcome(None, f">{limit:.0f}")
    if not done.stdout:
        return Outcome(None, "crashed")
    report, (a, b) = json.loads(done.stdout), load(stem)
    if not answer.exists():
        return Outcome(None, report["status"])
    if not is_solved(a, np.load(answer), b):
        return Outcome(None, "WRONG")
    words = [report["method"], report.get("preconditioner"), report["iterations"]]
    seconds = report["setup_seconds"] + report["solve_seconds"]
    return Outcome(seconds, " ".join(str(word) for word in words if word))


def run_peer(name: str, stem: Path, limit: float) -> Outcome:
    command = [sys.executable, "-m", "field.peers", name, str(stem)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        assert process.stdout
        # The clock starts once the peer has loaded the system.
        if process.stdout.readline().strip() == "n/a":
            return Outcome(None, "n/a")
        try:
            process.wait(limit)
        except subprocess.TimeoutExpired:
            process.kill()
            return Outcome(None, f">{limit:.0f}")
        word = process.stdout.read().rstrip().rpartition("\n")[2]
    try:
        return Outcome(float(word))
    except ValueError:
        return Outcome(None, "unsolved" if word == "unsolved" else "crashed")


def run_peers(stem: Path, limit: float, is_patient: bool) -> dict[str, Outcome]:
    outcomes = {}
    for name in PEERS:
        outcome = best_of_rounds(lambda: run_peer(name, stem, limit))  # noqa: B023
        outcomes[name] = outcome
        if outcome.seconds and not is_patient:
            limit = min(limit, np.ceil(1 + OUTRUN * outcome.seconds))
    return outcomes
