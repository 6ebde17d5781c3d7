"""Small systems from Python, against SciPy's SuperLU. Run it with `benches/compare small`.

"Once" is nearcirc.solve against spsolve. "Again" is a further Solver.solve against a further
splu(A).solve. The sides take turns, each time is the best of its rounds, and answers are checked.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial, reduce

import nearcirc
import numpy as np
import scipy.sparse as sp
from field.accuracy import is_solved
from field.arrays import Array, Matrix
from scipy.sparse.linalg import splu, spsolve
from scipy.spatial import KDTree
from systems import poisson

SIZES = (100, 300, 1000, 5000)
# A dense matrix of more rows than this is not a small system.
LARGEST_DENSE = 1000
ROUNDS, ROUND_SECONDS = 5, 0.02

Solve = Callable[[], Array]


def tridiagonal(n: int) -> Matrix:
    return poisson(n)


def shuffled_rows(n: int) -> Matrix:
    return poisson(n)[np.random.default_rng(0).permutation(n)]


def poisson_2d(n: int) -> Matrix:
    return poisson(*[int(n**0.5)] * 2)


def poisson_3d(n: int) -> Matrix:
    return poisson(*[round(n ** (1 / 3))] * 3)


def convection(n: int) -> Matrix:
    """Upwind, with another speed at each point."""
    a = poisson_2d(n)
    speeds = np.random.default_rng(0).uniform(0, 5, a.shape[0])
    upwind = 2 * sp.eye_array(len(speeds)) + sp.tril(a, -1)
    return a + sp.diags_array(speeds) @ upwind


def helmholtz(n: int) -> Matrix:
    """Complex symmetric and indefinite."""
    a = poisson_2d(n)
    return a - (0.5 + 0.02j) * sp.eye_array(a.shape[0])


def network(n: int) -> Matrix:
    """Random points, each joined to its five nearest."""
    points = np.random.default_rng(0).random((n, 2))
    nearest = KDTree(points).query(points, 6)[1][:, 1:].ravel()
    ends = np.repeat(np.arange(n), 5), nearest
    links = sp.csr_array((np.ones(5 * n), ends), shape=(n, n))
    links = links + links.T
    return sp.diags_array(links.sum(axis=1) + 0.01) - links


def saddle_point(n: int) -> Matrix:
    """A membrane whose unknowns are tied in pairs by multipliers."""
    a = poisson_2d(2 * n // 3)
    pairs = a.shape[0] // 2
    ties = sp.kron(sp.eye_array(pairs), [[1.0, -1.0]], format="csr")
    ties.resize(pairs, a.shape[0])
    return sp.block_array([[a, ties.T], [ties, None]])


def dense_blocks(n: int) -> Matrix:
    """Ten unknowns in each cell of a grid, in mixed units."""
    rng, cells = np.random.default_rng(0), poisson_2d(n // 10)
    a = sp.kron(cells, np.ones((10, 10)), format="csr")
    a.data = rng.standard_normal(a.nnz)
    units = sp.diags_array(10 ** rng.uniform(-2, 2, a.shape[0]))
    return units @ (a + 30 * sp.eye_array(a.shape[0])) @ units


def on_axes(*parts: Matrix) -> Matrix:
    return reduce(sp.kron, parts)


def bricks(n: int) -> Matrix:
    """A clamped elastic beam of trilinear bricks, with up to 81 entries in a row."""
    side = round((n / 9) ** (1 / 3))
    shape = (round(n / 3 / side**2), side, side)

    def integral(left: int, right: int) -> Matrix:
        """Of the product of two shape functions' derivatives along these axes."""
        bands = {
            (False, False): [1 / 6, 2 / 3, 1 / 6],
            (False, True): [-0.5, 0.0, 0.5],
            (True, False): [0.5, 0.0, -0.5],
            (True, True): [-1.0, 2.0, -1.0],
        }
        return on_axes(
            *(
                sp.diags(bands[axis == left, axis == right], [-1, 0, 1], (size, size))
                for axis, size in enumerate(shape)
            )
        )

    unit = np.eye(3)
    terms = [sp.kron(integral(i, i), unit) for i in range(3)] + [
        2 * sp.kron(integral(i, j), np.outer(unit[i], unit[j]))
        for i in range(3)
        for j in range(3)
    ]
    return sum(terms[1:], terms[0])


def edge_elements(n: int) -> Matrix:
    """The curl of a curl on the edges of a cube's cells, with a lumped mass."""
    side = round((n / 3) ** (1 / 3))
    step, same = sp.diags([-1.0, 1.0], [0, 1], (side, side)), sp.identity(side)
    x, y, z = (on_axes(*(step if i == j else same for j in range(3))) for i in range(3))
    curl = sp.block_array([[None, -z, y], [z, None, -x], [-y, x, None]])
    return curl.T @ curl + 0.1 * sp.identity(3 * side**3)


def dense(n: int) -> Matrix:
    """A covariance, in sparse storage."""
    samples = np.random.default_rng(0).standard_normal((n, 2 * n))
    return samples @ samples.T


KINDS = (
    tridiagonal,
    shuffled_rows,
    poisson_2d,
    poisson_3d,
    convection,
    helmholtz,
    network,
    saddle_point,
    dense_blocks,
    bricks,
    edge_elements,
    dense,
)


@dataclass
class Row:
    system: str
    n: int
    solve_seconds: float
    spsolve_seconds: float
    repeated_seconds: float
    splu_seconds: float


def seconds_per_call(solve: Solve) -> float:
    calls, elapsed, started = 0, 0.0, time.perf_counter()
    while elapsed < ROUND_SECONDS:
        solve()
        calls, elapsed = calls + 1, time.perf_counter() - started
    return elapsed / calls


def measure(name: str, a: Matrix) -> Row:
    a = sp.csc_array(a)
    a.sum_duplicates()
    # SuperLU takes only these, and narrowing them is no part of its solve.
    a.indices, a.indptr = a.indices.astype(np.int32), a.indptr.astype(np.int32)
    b = a @ np.random.default_rng(1).uniform(-1, 1, a.shape[0])
    solves: dict[str, Solve] = {
        "nearcirc.solve": partial(nearcirc.solve, a, b),
        "spsolve": partial(spsolve, a, b),
        "Solver.solve": partial(nearcirc.Solver(a).solve, b),
        "splu": partial(splu(a).solve, b),
    }
    for who, solve in solves.items():
        if not is_solved(a, solve(), b):
            sys.exit(f"{who} has a wrong answer to {name} of {len(b)} unknowns")
    rounds = [list(map(seconds_per_call, solves.values())) for _ in range(ROUNDS)]
    return Row(name, len(b), *map(min, zip(*rounds, strict=True)))


def line(*cells: object) -> str:
    return "{:14} {:>5} {:>10} {:>10} {:>6} {:>10} {:>10} {:>6}".format(*cells)


def compared(ours: float, theirs: float) -> list[str]:
    return [f"{1e6 * ours:.1f}", f"{1e6 * theirs:.1f}", f"{ours / theirs:.2f}"]


def main() -> None:
    kinds = {kind.__name__: kind for kind in KINDS}
    parser = argparse.ArgumentParser("benches/compare small", description=__doc__)
    parser.add_argument("systems", nargs="*", help=f"default: {', '.join(kinds)}")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_args()
    if unknown := set(options.systems) - set(kinds):
        parser.error(f"there is no system {min(unknown)}; use {', '.join(kinds)}")

    rows = (
        measure(name, kinds[name](n))
        for name in options.systems or kinds
        for n in SIZES
        if name != "dense" or n <= LARGEST_DENSE
    )
    if options.json:
        print(json.dumps({"rows": [asdict(row) for row in rows]}))
        return
    print("Microseconds. A ratio is nearcirc's time over SciPy's.")
    print(line("system", "n", "once", "spsolve", "ratio", "again", "splu", "ratio"))
    for row in rows:
        once = compared(row.solve_seconds, row.spsolve_seconds)
        again = compared(row.repeated_seconds, row.splu_seconds)
        print(line(row.system, row.n, *once, *again), flush=True)


if __name__ == "__main__":
    main()
