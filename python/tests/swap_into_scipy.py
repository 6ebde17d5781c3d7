"""A pytest plugin that puts the stand-ins in the place of SciPy's functions.

It writes the outcome of each test that has called one to the JSON file `outcomes.json`.
"""

import functools
import json
from pathlib import Path

import nearcirc.scipy
import pytest
import scipy.linalg
import scipy.sparse.linalg
import scipy.sparse.linalg._dsolve

HOMES = {
    "spsolve": [scipy.sparse.linalg, scipy.sparse.linalg._dsolve],
    "splu": [scipy.sparse.linalg, scipy.sparse.linalg._dsolve],
    "factorized": [scipy.sparse.linalg, scipy.sparse.linalg._dsolve],
    "solve_toeplitz": [scipy.linalg],
    "solve_circulant": [scipy.linalg],
}

calls = []
outcomes = {}


def counted(function):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        calls.append(function.__name__)
        return function(*arguments, **keywords)

    return call


def pytest_configure():
    for name, modules in HOMES.items():
        for module in modules:
            setattr(module, name, counted(getattr(nearcirc.scipy, name)))


def pytest_runtest_setup():
    calls.clear()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call" and calls and not report.skipped:
        outcomes[f"{item.path.name}::{item.getmodpath()}"] = report.outcome
    return report


def pytest_sessionfinish():
    Path("outcomes.json").write_text(json.dumps(outcomes))
