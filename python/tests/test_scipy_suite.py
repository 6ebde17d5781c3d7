"""SciPy's own tests, run from the installed SciPy with the stand-ins swapped in."""

import json
import os
import subprocess
import sys
from pathlib import Path

import nearcirc
import scipy

# Of these, only the tests that call a stand-in are counted.
FILES = [
    "sparse/linalg/_dsolve/tests/test_linsolve.py",
    "sparse/tests/test_array_api.py",
    "linalg/tests/test_solve_toeplitz.py",
    "linalg/tests/test_basic.py",
    "linalg/tests/test_batch.py",
]
NAMES = "linsolve or spsolve or splu or factorized or solve_toeplitz or SolveCirculant"


def test_nine_in_ten_of_scipys_tests_pass(tmp_path):
    files = [Path(scipy.__file__).parent / name for name in FILES]
    search_path = [Path(__file__).parent, Path(nearcirc.__file__).parents[1]]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "--quiet", "--tb=short", "-k", NAMES]
        + ["-p", "swap_into_scipy", "-p", "no:cacheprovider"]
        + [file for file in files if file.exists()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, search_path))},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode in (0, 1), run.stdout + run.stderr

    outcomes = json.loads((tmp_path / "outcomes.json").read_text())
    failed = [name for name, outcome in outcomes.items() if outcome != "passed"]
    print(f"{len(outcomes) - len(failed)} of {len(outcomes)} pass", *failed, sep="\n")
    assert len(outcomes) >= 40, run.stdout
    assert len(failed) <= 0.1 * len(outcomes), run.stdout
