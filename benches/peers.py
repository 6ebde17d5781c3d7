"""Single kernels and solves, each against its strongest peer. Run it with benches/compare.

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
from functools import partial, reduce
from pathlib import Path
from typing import Any

import nearcirc
import numpy as np
import pyfftw
import scipy
import systems
from systems import Matrix, Vector

TOLERANCE = 1e-10
CPU, GPU = "cpu f64", "gpu f64"
CORES = os.cpu_count() or 1

Solve = Callable[[], Vector]
# Takes A and b, does what is not timed, and returns the ways to do what is, by name.
Peers = Callable[[Matrix, Vector], dict[str, Solve]]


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


def bands_of(a: Matrix) -> Vector:
    """The upper triangle, as LAPACK stores a symmetric band."""
    upper = scipy.sparse.triu(a).todia()
    return np.asfortranarray(upper.data[np.argsort(-upper.offsets)])


def lapack_factored(a: Matrix, b: Vector) -> dict[str, Solve]:
    bands, lapack = bands_of(a), scipy.linalg.lapack
    if len(bands) == 2:
        diagonal, side, _ = lapack.dpttrf(bands[1], bands[0, 1:])
        return {"LAPACK dpttrs": lambda: lapack.dpttrs(diagonal, side, b)[0]}
    factor, _ = lapack.dpbtrf(bands)
    return {"LAPACK dpbtrs": lambda: lapack.dpbtrs(factor, b)[0]}


def lapack_whole(a: Matrix, b: Vector) -> dict[str, Solve]:
    bands, lapack = bands_of(a), scipy.linalg.lapack
    if len(bands) == 2:
        diagonal, side = bands[1].copy(), bands[0, 1:].copy()
        return {"LAPACK dptsv": lambda: lapack.dptsv(diagonal, side, b)[2]}
    return {"LAPACK dpbsv": lambda: lapack.dpbsv(bands, b)[1]}


def fftw_plan(source: Any, target: Any, direction: Any) -> Any:
    """A measured plan over all axes, on all cores."""
    axes = range(source.ndim)
    return pyfftw.FFTW(source, target, axes, direction, ["FFTW_MEASURE"], CORES)


def sine_transforms(axes: int) -> Peers:
    def prepare(_: Matrix, b: Vector) -> dict[str, Solve]:
        side = round(len(b) ** (1 / axes))
        line = 4 * np.sin(np.pi / 2 * np.arange(1, side + 1) / (side + 1)) ** 2
        inverse = 1 / reduce(np.add.outer, [line] * axes)
        grid, work = b.reshape(inverse.shape), pyfftw.empty_aligned(inverse.shape)
        plan = fftw_plan(work, work, ["FFTW_RODFT00"] * axes)
        normalised = inverse / (2 * (side + 1)) ** axes

        def with_scipy() -> Vector:
            modes = scipy.fft.dstn(grid, type=1, workers=-1)
            modes *= inverse
            x = scipy.fft.idstn(modes, type=1, workers=-1, overwrite_x=True)
            return np.asarray(x).ravel()

        def with_fftw() -> Vector:
            work[...] = grid
            plan.execute()
            np.multiply(work, normalised, out=work)
            plan.execute()
            return np.asarray(work).ravel()

        return {
            "SciPy's sine transforms": with_scipy,
            "FFTW's sine transforms": with_fftw,
        }

    return prepare


def race(
    ours: Nearcirc, a: Matrix, peers: Peers, counts_setup: bool
) -> tuple[str, float, float]:
    """The fastest peer, the best time of `auto` on the CPU, and that peer's."""
    b = ours.load(a)
    solves = peers(a, b)
    our_times, peer_times = [], []
    for turn in range(9):
        if counts_setup or turn == 0:
            ours.ask("build", target=CPU, method="auto")
        report = ours.ask("solve")
        our_times.append(report["solve"] + (report["setup"] if counts_setup else 0))
        for name, solve in solves.items():
            seconds, x = timed(solve)
            check(name, a, x, b)
            peer_times.append((seconds, name))
    check("nearcirc", a, ours.answer(), b)
    seconds, name = min(peer_times)
    return name, min(our_times), seconds


def smw_steps(ours: Nearcirc) -> Iterator[Row]:
    """A whole solve on each side, divided by its iterations."""
    n = 2**20
    a = systems.linear_elements(n)
    b = ours.load(a)
    column = np.zeros(n)
    column[[-1, 0, 1]] = systems.ELEMENT_STENCIL
    ends, corners = [0, -1], np.array([[4 / 3, -5 / 6], [-5 / 6, 4 / 3]])
    rhs, x = pyfftw.empty_aligned(n), pyfftw.empty_aligned(n)
    modes = pyfftw.empty_aligned(n // 2 + 1, complex)
    forward = fftw_plan(rhs, modes, "FFTW_FORWARD")
    backward = fftw_plan(modes, x, "FFTW_BACKWARD")
    inverse = 1 / (n * scipy.fft.rfft(column))

    def with_fftw() -> None:
        forward.execute()
        np.multiply(modes, inverse, out=modes)
        backward.execute()

    def as_in_the_paper() -> None:
        x[:] = scipy.linalg.solve_circulant(column, rhs)

    def iterate(solve: Callable[[], None], count: int) -> None:
        rhs[:], x[:] = b, 0
        for _ in range(count):
            rhs[ends] = b[ends] + corners @ x[ends]
            solve()

    ours.ask("build", target=CPU, method="smw")
    for work, name, solve, rounds, wanted in [
        ("SMW step, 2^20", "FFTW", with_fftw, 5, 2.5),
        ("The same, the paper's way", "solve_circulant", as_in_the_paper, 1, None),
    ]:
        our_times, peer_times = [], []
        for _ in range(rounds):
            report = ours.ask("solve")
            count = report["iterations"]
            our_times.append(report["solve"] / count)
            peer_times.append(timed(partial(iterate, solve, count))[0] / count)
        check("nearcirc", a, ours.answer(), b)
        check(name, a, x, b)
        yield Row(work, name, min(our_times), min(peer_times), wanted)


def on_the_device(ours: Nearcirc, vkfft: str) -> Iterator[Row]:
    """Both on the same adapter, so the ratios do not depend on the processor."""
    a = systems.linear_elements(2**20)
    b = ours.load(a)
    ours.ask("build", target=GPU, method="smw")
    fft_times, step_times, peer_times = [], [], []
    for _ in range(3):
        times = {row["kernel"]: row["time_seconds"] for row in ours.ask("fft")}
        fft_times.append(times[GPU])
        report = ours.ask("solve")
        step_times.append(report["solve"] / report["iterations"])
        peer_times.append(1e-3 * float(subprocess.check_output(vkfft)))
    check("nearcirc", a, ours.answer(), b)
    peer = min(peer_times)
    yield Row("Complex FFT, 2^20, GPU", "VkFFT", min(fft_times), peer, 2.2)
    yield Row("SMW step, 2^20, GPU", "VkFFT's one FFT", min(step_times), peer, 1 / 0.45)


def reading(ours: Nearcirc) -> tuple[float, float]:
    a, path = systems.poisson(1000, 1000), ours.folder / "a.mtx"
    a.data *= np.random.default_rng(1).uniform(1, 2, a.nnz)
    scipy.io.mmwrite(path, a, symmetry="general")
    our_times, peer_times = [], []
    for _ in range(5):
        our_times.append(ours.ask("read", path=path)["seconds"])
        peer_times.append(timed(lambda: scipy.io.mmread(path))[0])
    return min(our_times), min(peer_times)


def covariances() -> Iterator[Row]:
    """Through the Python package, with all its set-up."""
    lag = np.arange(50_000.0)
    power = [abs(lag + step) ** 1.7 for step in (-1, 0, 1)]
    b = np.random.default_rng(1).uniform(-1, 1, len(lag))
    for name, column in {
        "Gaussian": np.exp(-0.5 * (lag / 200) ** 2) + 1e-2 * (lag == 0),
        "exponential": np.exp(-lag / 5000),
        "long memory": (power[0] - 2 * power[1] + power[2]) / 2,
    }.items():
        runs = [timed(partial(nearcirc.solve_toeplitz, column, b)) for _ in range(5)]
        peer_seconds, x = timed(partial(scipy.linalg.solve_toeplitz, column, b))
        gap = np.linalg.norm(runs[0][1] - x) / np.linalg.norm(x)
        if not gap <= 1e-5:
            sys.exit(f"the two answers for the {name} kernel differ by {gap:.1e}")
        our_seconds = min(seconds for seconds, _ in runs)
        yield Row(f"Toeplitz, {name}", "solve_toeplitz", our_seconds, peer_seconds, 50)


def measure(ours: Nearcirc, has_gpu: bool) -> Iterator[Row]:
    yield from smw_steps(ours)
    if has_gpu and (vkfft := os.environ.get("VKFFT_PEER")):
        yield from on_the_device(ours, vkfft)
    elements, splines = systems.linear_elements(10**6), systems.cubic_splines(10**6)
    square, cube = systems.poisson(1000, 1000), systems.poisson(100, 100, 100)
    cases: list[tuple[str, Matrix, Peers, float | None]] = [
        ("Linear elements, 10^6", elements, lapack_factored, None),
        ("The same, set-up too", elements, lapack_whole, 1),
        ("Cubic splines, 10^6", splines, lapack_factored, None),
        ("The same, set-up too", splines, lapack_whole, 2),
        ("Poisson 1000x1000", square, sine_transforms(2), 2),
        ("Poisson 100x100x100", cube, sine_transforms(3), 4),
    ]
    for work, a, peers, wanted in cases:
        yield Row(work, *race(ours, a, peers, "set-up too" in work), wanted)
    yield from covariances()
    yield Row("Read five million entries", "mmread", *reading(ours), 1 / 2)


def ratio(speedup: float) -> str:
    return f"{speedup:.2f}x faster" if speedup >= 1 else f"{1 / speedup:.2f}x slower"


def line(*cells: str) -> str:
    return "{:26} {:24} {:>9} {:>10} {:>14} {:>14}  {}".format(*cells)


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
        versions = f"SciPy {scipy.__version__}, pyFFTW {pyfftw.__version__}"
        print(f"{CORES} cores, {versions}\n")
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
