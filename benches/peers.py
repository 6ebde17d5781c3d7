"""nearcirc against SciPy and PyAMG on the same systems. Run it with benches/compare.

The two sides take turns, each time is the best of its rounds, and both answers
are checked here.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
import scipy
import systems
from systems import Matrix, Vector

TOLERANCE = 1e-10
CPU, GPU = "cpu f64", "gpu f64"

# Takes A and b, does what is not timed, and returns what is.
Peer = Callable[[Matrix, Vector], Callable[[], Vector]]


@dataclass
class Row:
    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    wanted_speedup: float | None


class Nearcirc:
    """A running `nearcirc-bench serve`."""

    def __init__(self, program: str, folder: Path) -> None:
        self.folder = folder
        self.process = subprocess.Popen(
            [program, "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def ask(self, task: str, **details: object) -> Any:
        assert self.process.stdin and self.process.stdout
        request = json.dumps({"task": task, **details}, default=str)
        print(request, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        if not answer:
            sys.exit(f"nearcirc-bench stopped at: {request}")
        return json.loads(answer)

    def load(self, a: Matrix) -> Vector:
        """Hands over A with a random b, and returns b."""
        b = np.random.default_rng(1).uniform(-1, 1, a.shape[0])
        scipy.sparse.save_npz(self.folder / "a.npz", a, compressed=False)
        np.save(self.folder / "b.npy", b)
        self.ask("load", matrix=self.folder / "a.npz", rhs=self.folder / "b.npy")
        return np.asarray(b)

    def answer(self) -> Vector:
        self.ask("save", path=self.folder / "x.npy")
        return np.asarray(np.load(self.folder / "x.npy"))


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def check(who: str, a: Matrix, x: Vector, b: Vector) -> None:
    residual = np.linalg.norm(b - a @ x) / np.linalg.norm(b)
    if not residual <= 1.01 * TOLERANCE:
        sys.exit(f"{who} left a relative residual of {residual:.1e}")


def banded_lu(a: Matrix, b: Vector) -> Callable[[], Vector]:
    diagonals = a.todia()
    reach = int(diagonals.offsets.max())
    bands = diagonals.data[np.argsort(-diagonals.offsets)]
    return lambda: scipy.linalg.solve_banded((reach, reach), bands, b)


def multigrid(a: Matrix, b: Vector) -> Callable[[], Vector]:
    """Classical multigrid with CG, set-up included."""
    return lambda: pyamg.ruge_stuben_solver(a).solve(b, tol=TOLERANCE, accel="cg")


def sine_transforms(_: Matrix, b: Vector) -> Callable[[], Vector]:
    side = round(len(b) ** 0.5)
    line = 4 * np.sin(np.pi / 2 * np.arange(1, side + 1) / (side + 1)) ** 2
    inverse = 1 / np.add.outer(line, line)

    def solve() -> Vector:
        modes = scipy.fft.dstn(b.reshape(side, side), type=1, workers=-1)
        modes *= inverse
        x = scipy.fft.idstn(modes, type=1, workers=-1, overwrite_x=True)
        return np.asarray(x).ravel()

    return solve


def race(
    ours: Nearcirc, a: Matrix, peer: Peer, counts_setup: bool
) -> tuple[float, float]:
    """The best times of `auto` on the CPU and of the peer."""
    b = ours.load(a)
    peer_solve = peer(a, b)
    our_times, peer_times = [], []
    for turn in range(3 if counts_setup else 15):
        if counts_setup or turn == 0:
            ours.ask("build", target=CPU, method="auto")
        report = ours.ask("solve")
        our_times.append(report["solve"] + (report["setup"] if counts_setup else 0))
        seconds, x = timed(peer_solve)
        peer_times.append(seconds)
    check("nearcirc", a, ours.answer(), b)
    check(peer.__name__, a, x, b)
    return min(our_times), min(peer_times)


def smw_step(ours: Nearcirc, target: str) -> tuple[float, float]:
    """A whole solve on each side, divided by its iterations."""
    n = 2**20
    a = systems.linear_elements(n)
    b = ours.load(a)
    column = np.zeros(n)
    column[[-1, 0, 1]] = systems.ELEMENT_STENCIL
    ends = ([0, n - 1, 0, n - 1], [0, n - 1, n - 1, 0])
    perturbation = scipy.sparse.coo_array(([4 / 3, 4 / 3, -5 / 6, -5 / 6], ends))

    def iterate(count: int) -> Vector:
        x = np.zeros(n)
        for _ in range(count):
            x = scipy.linalg.solve_circulant(column, perturbation @ x + b)
        return x

    ours.ask("build", target=target, method="smw")
    our_times, peer_times = [], []
    for _ in range(3):
        report = ours.ask("solve")
        count = report["iterations"]
        our_times.append(report["solve"] / count)
        seconds, x = timed(lambda: iterate(count))  # noqa: B023 (called at once)
        peer_times.append(seconds / count)
    check("nearcirc", a, ours.answer(), b)
    check("solve_circulant", a, x, b)
    return min(our_times), min(peer_times)


def reading(ours: Nearcirc) -> tuple[float, float]:
    a, path = systems.poisson(1000, 1000), ours.folder / "a.mtx"
    a.data *= np.random.default_rng(1).uniform(1, 2, a.nnz)
    scipy.io.mmwrite(path, a, symmetry="general")
    our_times, peer_times = [], []
    for _ in range(5):
        our_times.append(ours.ask("read", path=path)["seconds"])
        peer_times.append(timed(lambda: scipy.io.mmread(path))[0])
    return min(our_times), min(peer_times)


def measure(ours: Nearcirc, has_gpu: bool) -> Iterator[Row]:
    yield Row("SMW step, 2^20, CPU", "solve_circulant", *smw_step(ours, CPU), 8)
    if has_gpu:
        yield Row("SMW step, 2^20, GPU", "solve_circulant", *smw_step(ours, GPU), 1.5)
        times = {row["kernel"]: row["time_seconds"] for row in ours.ask("fft")}
        rustfft = times["rustfft f64, one thread"]
        yield Row("Complex FFT, 2^20, GPU", "rustfft", times[GPU], rustfft, 1 / 6)

    n = 10**6
    elements, square = systems.linear_elements(n), systems.poisson(1000, 1000)
    framed, varying = systems.with_boundary_rows(1000), systems.variable_diffusion(1000)
    cases: list[tuple[str, Matrix, Peer, float | None]] = [
        ("Linear elements, 10^6", elements, banded_lu, 1),
        ("Linear elements, set-up too", elements, banded_lu, None),
        ("Cubic splines, 10^6", systems.cubic_splines(n), banded_lu, 3),
        ("Poisson 1000x1000, set-up too", square, multigrid, 10),
        ("Poisson 1000x1000, solve only", square, sine_transforms, 1 / 1.25),
        ("Boundary rows, set-up too", framed, multigrid, None),
        ("k from 1 to 10, set-up too", varying, multigrid, None),
        ("Poisson 100^3, set-up too", systems.poisson(100, 100, 100), multigrid, 15),
        ("500x1000, disc, set-up too", systems.obstacle(500, 1000, 50), multigrid, 4),
    ]
    for work, a, peer, wanted in cases:
        name = peer.__name__.replace("_", " ")
        yield Row(work, name, *race(ours, a, peer, "set-up too" in work), wanted)
    yield Row("Read five million entries", "mmread", *reading(ours), 1 / 2)


def ratio(speedup: float) -> str:
    return f"{speedup:.2f}x faster" if speedup >= 1 else f"{1 / speedup:.2f}x slower"


def line(*cells: str) -> str:
    return "{:30} {:16} {:>9} {:>10} {:>14} {:>14}  {}".format(*cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the path of nearcirc-bench")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        ours = Nearcirc(arguments.program, Path(folder))
        about = ours.ask("describe")
        rows = measure(ours, GPU in about["targets"])
        if arguments.json:
            print(json.dumps({**about, "rows": [asdict(row) for row in rows]}))
            return
        print(f"Adapter: {about['adapter']}")
        versions = f"SciPy {scipy.__version__}, PyAMG {pyamg.__version__}"
        print(f"{os.cpu_count()} cores, {versions}\n")
        print(line("work", "peer", "nearcirc", "peer", "nearcirc is", "target", ""))
        for row in rows:
            speedup = row.peer_seconds / row.our_seconds
            times = [f"{1e3 * t:.1f} ms" for t in (row.our_seconds, row.peer_seconds)]
            target = ["-", ""]
            if wanted := row.wanted_speedup:
                target = [ratio(wanted), "met" if speedup >= wanted else "MISSED"]
            print(line(row.work, row.peer, *times, ratio(speedup), *target), flush=True)


if __name__ == "__main__":
    main()
