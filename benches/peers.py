"""Single kernels and solves, each against its strongest peer. Run it with benches/compare.

The two sides take turns, each time is the best of its rounds, and both answers
are checked here.
"""

import argparse
import ctypes
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial, reduce
from pathlib import Path
from typing import Any

import forms
import nearcirc
import numpy as np
import pyfftw
import scipy
import systems
from systems import Matrix, Vector
from timing import Row, timed

TOLERANCE = 1e-10
ROUNDING = 1e-14
TURNS = 15
GPU = "gpu f64"
CORES = os.cpu_count() or 1

Solve = Callable[[], Vector]
# Takes A and b, does what is not timed, and returns the ways to do what is, by name.
Peers = Callable[[Matrix, Vector], dict[str, Solve]]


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
        b = random_load(a.shape[0])
        scipy.sparse.save_npz(self.folder / "a.npz", a, compressed=False)
        np.save(self.folder / "b.npy", b)
        self.ask("load", matrix=self.folder / "a.npz", rhs=self.folder / "b.npy")
        return b

    def answer(self) -> Vector:
        self.ask("save", path=self.folder / "x.npy")
        return np.asarray(np.load(self.folder / "x.npy"))


def random_load(size: int) -> Vector:
    return np.asarray(np.random.default_rng(1).uniform(-1, 1, size))


def check(who: str, a: Matrix, x: Vector, b: Vector) -> None:
    """The residual must meet the tolerance, or be at rounding."""
    residual = np.linalg.norm(b - a @ x)
    size = np.linalg.norm(b)
    if not (
        residual <= 1.01 * TOLERANCE * size
        or residual <= ROUNDING * np.linalg.norm(abs(a) @ abs(x))
    ):
        sys.exit(f"{who} left a relative residual of {residual / size:.1e}")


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


def real_ffts(a: Matrix, b: Vector) -> dict[str, Solve]:
    """For a circulant."""
    inverse = 1 / scipy.fft.rfft(a[:, [0]].toarray().ravel())

    def solve() -> Vector:
        modes = scipy.fft.rfft(b, workers=-1)
        modes *= inverse
        return np.asarray(scipy.fft.irfft(modes, len(b), overwrite_x=True, workers=-1))

    return {"SciPy's real FFTs": solve}


def race(
    a: Matrix, b: Vector, peers: Peers, counts_setup: bool
) -> tuple[str, float, float]:
    """The fastest peer, the best time of a call from Python with no options, and that peer's."""
    solves = peers(a, b)
    ours = (
        partial(nearcirc.solve, a, b)
        if counts_setup
        else partial(nearcirc.Solver(a).solve, b)
    )
    times: dict[str, list[float]] = {}
    for turn in range(TURNS):
        for name, solve in (solves | {"nearcirc": ours}).items():
            seconds, x = timed(solve)
            times.setdefault(name, []).append(seconds)
            if turn == TURNS - 1:
                check(name, a, x, b)
    name = min(solves, key=lambda name: min(times[name]))
    return name, min(times["nearcirc"]), min(times[name])


# Takes the first column of M and two vectors, and returns the ways to write M⁻¹ times the first into the second.
Inverses = Callable[[Vector, Vector, Vector], list[Callable[[], object]]]


def whole_fftw(column: Vector, rhs: Vector, x: Vector) -> list[Callable[[], object]]:
    modes = pyfftw.empty_aligned(len(x) // 2 + 1, complex)
    forward = fftw_plan(rhs, modes, "FFTW_FORWARD")
    backward = fftw_plan(modes, x, "FFTW_BACKWARD")
    inverse = 1 / (len(x) * scipy.fft.rfft(column))

    def solve() -> None:
        forward.execute()
        np.multiply(modes, inverse, out=modes)
        backward.execute()

    return [solve]


def fftw_by_blocks(
    column: Vector, rhs: Vector, x: Vector
) -> list[Callable[[], object]]:
    """One for each length of a block, for a symmetric M."""
    library = ctypes.CDLL(os.environ["FFTW_PEER"])
    library.plan_blocks.restype = ctypes.c_void_p

    def with_length(length: int) -> Callable[[], object]:
        inverse = 1 / scipy.fft.fft(
            np.r_[column[: length // 2], column[-length // 2 :]]
        )
        kernel = abs(scipy.fft.ifft(inverse)[: length // 2])
        reach = int(np.argmax(kernel < np.finfo(float).eps * kernel[0]))
        inverse /= length
        plan = library.plan_blocks(
            ctypes.c_long(length), ctypes.c_long(reach), inverse.ctypes
        )
        return partial(
            library.convolve,
            ctypes.c_void_p(plan),
            ctypes.c_long(len(x)),
            rhs.ctypes,
            x.ctypes,
        )

    return [with_length(length) for length in (256, 512, 1024, 2048, 4096)]


def as_in_the_paper(
    column: Vector, rhs: Vector, x: Vector
) -> list[Callable[[], object]]:
    return [lambda: np.copyto(x, scipy.linalg.solve_circulant(column, rhs))]


def smw_step(
    column: Vector, corners: Vector, inverses: Inverses, turns: int
) -> tuple[float, float]:
    """A whole solve on each side, divided by its iterations. N is these four corners."""
    n = len(column)
    ends, b = [0, n - 1], random_load(n)
    places = np.repeat(ends, 2), np.tile(ends, 2)
    perturbation = scipy.sparse.csr_array((corners.ravel(), places), (n, n))
    solver = nearcirc.Solver(circulant=column, perturbation=perturbation, method="smw")
    rhs, x = pyfftw.empty_aligned(n), pyfftw.empty_aligned(n)
    solves = inverses(column, rhs, x)

    def iterate(solve: Callable[[], object]) -> None:
        rhs[:], x[:] = b, 0
        for _ in range(solver.report.iterations):
            rhs[ends] = b[ends] + corners @ x[ends]
            solve()

    our_times, peer_times = [], []
    for _ in range(turns):
        seconds, answer = timed(partial(solver.solve, b))
        our_times.append(seconds)
        for solve in solves:
            peer_times.append(timed(partial(iterate, solve))[0])
            if not np.allclose(x, answer, rtol=0, atol=1e-8 * abs(x).max()):
                sys.exit("the two sides of an SMW step have different iterates")
    steps = solver.report.iterations
    return min(our_times) / steps, min(peer_times) / steps


def smw_steps() -> Iterator[Row]:
    n = 2**20
    banded = np.zeros(n)
    banded[[-1, 0, 1]] = systems.ELEMENT_STENCIL
    # Its inverse never dies away, so it takes the whole transform.
    dense = banded + random_load(n) / (10 * n**0.5)
    corners = np.array([[4 / 3, -5 / 6], [-5 / 6, 4 / 3]])
    cases: list[tuple[str, str, Vector, Inverses, int, float | None]] = [
        ("SMW step, 2^20, banded M", "FFTW, whole", banded, whole_fftw, 5, 4),
        ("The same", "FFTW, overlap-save", banded, fftw_by_blocks, 5, 0.8),
        (
            "The same, the paper's way",
            "solve_circulant",
            banded,
            as_in_the_paper,
            1,
            None,
        ),
        ("SMW step, 2^20, dense M", "FFTW, whole", dense, whole_fftw, 5, 2),
    ]
    for work, name, column, inverses, turns, wanted in cases:
        if inverses is not fftw_by_blocks or "FFTW_PEER" in os.environ:
            yield Row(work, name, *smw_step(column, corners, inverses, turns), wanted)


def direct_solves() -> Iterator[Row]:
    n = 10**6
    elements, splines = systems.linear_elements(n), systems.cubic_splines(n)
    square, cube = systems.poisson(1000, 1000), systems.poisson(100, 100, 100)
    cases: list[tuple[str, Matrix, Peers, float]] = [
        ("Linear elements, 10^6", elements, lapack_factored, 2),
        ("The same, set-up too", elements, lapack_whole, 1.5),
        ("Cubic splines, 10^6", splines, lapack_factored, 5),
        ("The same, set-up too", splines, lapack_whole, 5),
        (
            "A periodic band, 10^6",
            systems.periodic(n, systems.SPLINE_MASS),
            real_ffts,
            4,
        ),
        ("Poisson 1000x1000", square, sine_transforms(2), 2.5),
        ("Poisson 100x100x100", cube, sine_transforms(3), 7),
    ]
    for work, a, peers, wanted in cases:
        yield Row(work, *race(a, random_load(n), peers, "set-up too" in work), wanted)
    for power in 5, 6:
        stencil, b = systems.bbm_stencil(10**power), systems.bbm_load(10**power)
        for ends, a, peers in [
            ("periodic", systems.periodic(len(b), stencil), real_ffts),
            ("fixed ends", systems.banded(len(b), stencil, []), lapack_factored),
        ]:
            yield Row(f"BBM, 10^{power}, {ends}", *race(a, b, peers, False), 1.5)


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
    yield Row("Complex FFT, 2^20, GPU", "VkFFT", min(fft_times), peer, 1.5)
    yield Row("SMW step, 2^20, GPU", "VkFFT's one FFT", min(step_times), peer, 2.9)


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
    b = random_load(len(lag))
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
    yield from smw_steps()
    if has_gpu and (vkfft := os.environ.get("VKFFT_PEER")):
        yield from on_the_device(ours, vkfft)
    yield from direct_solves()
    yield from covariances()
    yield from forms.measure()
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
