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


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

PAGES = """
def megabytes(column):
    pages = int(open("/proc/self/statm").read().split()[column])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20
"""


@linux_only
@pytest.mark.parametrize("spare", [3, 15, 60, 150, 1000])
def test_a_limit_on_address_space_gives_an_answer_or_a_memory_error(spare):
    program = f"""
import resource
a = a - sp.diags(0.5 * np.random.default_rng(0).random(90_000))
resource.setrlimit(resource.RLIMIT_AS, (int((megabytes(0) + {spare}) * 2**20),) * 2)
try:
    print(abs(a @ nearcirc.solve(a, b, method="sparse-lu") - b).max() < 1e-6)
except MemoryError:
    print("refused")
"""
    outcome = run(PAGES + program, RAYON_NUM_THREADS="2", OPENBLAS_NUM_THREADS="1")
    assert outcome.strip() == ("True" if spare == 1000 else "refused")


@linux_only
def test_threads_that_make_small_calls_leave_nothing_behind():
    program = """
from threading import Thread

def in_threads(count):
    for _ in range(count):
        thread = Thread(target=nearcirc.solve, args=([[2.0]], [1.0]))
        thread.start()
        thread.join()
    return megabytes(1)

print(in_threads(200) + 2 > in_threads(2000))
"""
    assert run(PAGES + program).strip() == "True"


@pytest.mark.skipif("NEARCIRC_SKIP_GPU" in os.environ, reason="it uses a GPU")
@linux_only
def test_the_exit_waits_for_gpu_work_that_was_interrupted():
    program = """
import signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
nearcirc.solve(line, np.ones(300), backend="gpu", method="cg")
signal.setitimer(signal.ITIMER_REAL, 0.05)
try:
    nearcirc.solve(a, b, backend="gpu", method="gmres", preconditioner="multigrid")
except KeyboardInterrupt:
    print("interrupted")
"""
    assert "interrupted" in run(program, NEARCIRC_CACHE="")


@pytest.mark.skipif(
    not hasattr(os, "fork") or "NEARCIRC_SKIP_GPU" in os.environ,
    reason="it forks after a look for a GPU",
)
def test_a_forked_child_gets_no_gpu_after_auto_has_looked_for_one():
    program = """
nearcirc.Solver(a, method="cg", right_hand_sides=10**6)
if os.fork() == 0:
    try:
        nearcirc.solve(line, np.ones(300), backend="gpu")
    except ValueError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    assert "fork" in run(program)
