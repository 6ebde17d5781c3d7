"""Timed runs, each in a process of its own and under a time limit."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .accuracy import is_solved
from .peers import HINTED, PEERS
from .store import load, matrix_file, rhs_file

# A run is repeated up to so many times, while the runs so far took under so long.
ROUNDS, REPEAT_SECONDS = 3, 2.0
# A peer is stopped once it has taken this many times as long as a better one.
OUTRUN = 2.0


@dataclass
class Outcome:
    """A time for a checked answer, or none and the reason."""

    seconds: float | None = None
    note: str = ""
    peak_bytes: int | None = None
    # Only for nearcirc: what solved it, and what the plan expected that to take.
    method: str | None = None
    preconditioner: str | None = None
    predicted_seconds: float | None = None
    is_lower_bound: bool = False


@dataclass
class Row:
    system: str
    n: int
    ours: Outcome
    peers: dict[str, Outcome]

    @property
    def best_peer(self) -> tuple[float, str] | None:
        times = [
            (run.seconds, name)
            for name, run in self.peers.items()
            if run.seconds and name not in HINTED
        ]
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


@contextmanager
def running(
    *command: str | Path, stderr: int = subprocess.DEVNULL
) -> Iterator["subprocess.Popen[str]"]:
    """On leaving, the process is stopped with all that it started, and its files are removed."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            env=os.environ | {"TMPDIR": scratch},
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                # Not SIGKILL: mpirun must live to stop its ranks.
                os.killpg(process.pid, signal.SIGTERM)
                process.communicate()


def run_once(program: str, stem: Path, limit: float) -> Outcome:
    answer = stem.with_suffix(".x.npy")
    answer.unlink(missing_ok=True)
    measured = [sys.executable, "-m", "field.memory", program, "solve", "--json"]
    files: list[str | Path] = [matrix_file(stem), "--rhs", rhs_file(stem), "-o", answer]
    with running(*measured, *files, stderr=subprocess.PIPE) as process:
        try:
            printed, peak = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            return Outcome(None, f">{limit:.0f}")
    if not printed:
        return Outcome(None, "crashed")
    report, (a, b) = json.loads(printed), load(stem)
    if not answer.exists():
        return Outcome(None, report["status"])
    if not is_solved(a, np.load(answer), b):
        return Outcome(None, "WRONG")
    method, preconditioner = report["method"], report["preconditioner"]
    words = [method, preconditioner, report["iterations"]]
    seconds = report["setup_seconds"] + report["solve_seconds"]
    note = " ".join(str(word) for word in words if word)
    return Outcome(seconds, note, int(peak), method, preconditioner)


def add_prediction(ours: Outcome, program: str, stem: Path, limit: float) -> None:
    """From the plan's estimate for the way that solved the system, if the plan has it."""
    plan: list[dict[str, Any]] = []
    inspection = running(program, "inspect", "--json", matrix_file(stem))
    with inspection as process, suppress(subprocess.TimeoutExpired):
        printed, _ = process.communicate(timeout=limit)
        plan = json.loads(printed)["plan"] if process.returncode == 0 else []
    for way in plan:
        if (way["method"], way["preconditioner"]) == (ours.method, ours.preconditioner):
            ours.predicted_seconds = way["seconds"]
            ours.is_lower_bound = way["iterations"] is None
            return


def run_ours(program: str, stem: Path, limit: float) -> Outcome:
    ours = best_of_rounds(partial(run_once, program, stem, limit))
    if ours.seconds:
        add_prediction(ours, program, stem, limit)
    return ours


def run_peer(name: str, stem: Path, limit: float) -> Outcome:
    with running(sys.executable, "-m", "field.peers", name, stem) as process:
        assert process.stdout
        # The clock starts once the peer has loaded the system.
        printed = process.stdout.readline()
        try:
            process.wait(limit)
        except subprocess.TimeoutExpired:
            return Outcome(None, f">{limit:.0f}")
        printed += process.stdout.read()
    if process.returncode != 0:
        return Outcome(None, "crashed")
    return Outcome(**json.loads(printed.splitlines()[-1]))


def run_peers(stem: Path, limit: float, is_patient: bool) -> dict[str, Outcome]:
    outcomes = {}
    for name in PEERS:
        outcome = best_of_rounds(partial(run_peer, name, stem, limit))
        outcomes[name] = outcome
        if outcome.seconds and not is_patient and name not in HINTED:
            limit = min(limit, np.ceil(1 + OUTRUN * outcome.seconds))
    return outcomes
