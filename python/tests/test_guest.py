"""The package inside other people's processes. Each case runs in a process of its own."""

import os
import subprocess
import sys

import pytest

PRELUDE = """
import os, nearcirc, numpy as np, scipy.sparse as sp
line = sp.diags([-1.0, 2.1, -1.0], [-1, 0, 1], shape=(300, 300))
a, b = sp.kronsum(line, line).tocsr(), np.ones(90_000)
"""


def run(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + program],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_callbacks_and_threads_finish_on_one_core():
    program = """
from concurrent.futures import ThreadPoolExecutor

def inner(*_):
    nearcirc.solve(a, b)

def outer(_):
    x = nearcirc.solve(a, b, method="cg", preconditioner="multigrid", progress=inner)
    return abs(a @ x - b).max()

with ThreadPoolExecutor(4) as pool:
    print(max(pool.map(outer, range(4))) < 1e-7)
"""
    assert run(program, RAYON_NUM_THREADS="1").strip() == "True"


def test_a_callback_cannot_use_its_own_solver():
    program = """
solver = nearcirc.Solver(a, method="cg", progress=lambda *_: solver.solve(b))
try:
    solver.solve(b)
except RuntimeError as error:
    print(error)
"""
    assert "another Solver" in run(program)


@pytest.mark.skipif(
    not hasattr(os, "fork") or "NEARCIRC_SKIP_GPU" in os.environ,
    reason="it forks a process that has used a GPU",
)
def test_a_gpu_solver_in_a_forked_child_raises_at_once():
    program = """
solver = nearcirc.Solver(line, backend="gpu", method="cg")
solver.solve(np.ones(300))
if os.fork() == 0:
    try:
        solver.solve(np.ones(300))
    except ValueError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    assert "fork" in run(program)


def test_a_plan_gives_way_to_the_limit_on_memory():
    program = """
try:
    nearcirc.solve(a, b, method="sparse-lu")
except ValueError as error:
    print(error)
print(abs(a @ nearcirc.solve(a, b) - b).max() < 1e-7)
"""
    refusal, solved = run(program, NEARCIRC_MEMORY="20000000").splitlines()
    assert "would need" in refusal and solved == "True"
