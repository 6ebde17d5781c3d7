"""The stand-ins beside SciPy's functions, on what SciPy's own tests leave out."""

import doctest
import inspect
import warnings

import nearcirc.scipy as ours
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.testing import assert_allclose

rng = np.random.default_rng(3)
DENSE = np.array([[4.0, 1, 0], [1, 3, 1], [0, 2, 5]])
A, b, B = sp.csc_array(DENSE), np.array([1.0, 2, 3]), np.arange(6.0).reshape(3, 2)
RANK_ONE = sp.csc_array([[1.0, 2], [2, 4]])
LARGE_WITH_ZERO_ROW = sp.diags(np.arange(2000.0), format="csc")
TYPES = [np.int8, int, np.float32, float, np.complex64, complex]


def theirs(name):
    return getattr(scipy.linalg, name, None) or getattr(scipy.sparse.linalg, name)


def floating_square(side):
    """Singular, though rounding hides that from SuperLU."""
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
    return sp.kronsum(step.T @ step, 0.3 * step.T @ step, format="csc")


def outcome(call, function):
    """The result or the exception, and the kinds of warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(function)
        except (ValueError, TypeError, RuntimeError) as error:
            result = error
    return result, {warning.category for warning in caught}


def assert_same(name, call):
    (x, warned), (expected, expected_warnings) = (
        outcome(call, function) for function in (getattr(ours, name), theirs(name))
    )
    assert warned == expected_warnings
    if isinstance(expected, Exception):
        assert isinstance(x, type(expected))
        return
    assert (type(x), x.shape, x.dtype) == (
        type(expected),
        expected.shape,
        expected.dtype,
    )
    if sp.issparse(x):
        x, expected = x.toarray(), expected.toarray()
    assert_allclose(x, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("module", [ours._sparse, ours._toeplitz, ours._circulant])
def test_the_docstrings(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


@pytest.mark.parametrize(
    "name", ["spsolve", "splu", "factorized", "solve_toeplitz", "solve_circulant"]
)
def test_signatures(name):
    def parameters(function):
        listed = inspect.signature(function).parameters.values()
        return [(each.name, each.default or None) for each in listed]

    assert parameters(getattr(ours, name)) == parameters(theirs(name))


@pytest.mark.parametrize("of_a", TYPES)
@pytest.mark.parametrize("of_b", TYPES)
def test_result_types(of_a, of_b):
    a, c, load = A.astype(of_a), DENSE[0].astype(of_a), b.astype(of_b)
    assert_same("spsolve", lambda spsolve: spsolve(a, load))
    assert_same("splu", lambda splu: splu(a).solve(load))
    assert_same("solve_toeplitz", lambda solve: solve(c, load))
    assert_same("solve_circulant", lambda solve: solve(c, load))


CASES = {
    "spsolve": {
        "one column": (A, b[:, None]),
        "one sparse column": (A, sp.coo_array(b[:, None])),
        "columns": (A.tocsr(), B),
        "sparse columns": (sp.csc_matrix(A), sp.csc_array(B)),
        "sparse rows": (A, sp.csr_matrix(B)),
        "no columns": (A, B[:, :0]),
        "empty": (A[:0, :0], b[:0]),
        "dense": (DENSE, b),
        "singular": (RANK_ONE, [1, 0]),
        "singular and consistent": (RANK_ONE, [1, 2]),
        "singular and large": (LARGE_WITH_ZERO_ROW, np.arange(2000)),
        "singular with sparse b": (RANK_ONE, RANK_ONE),
        "NaN in A": (A * np.nan, b),
        "NaN in one column": (A, B * [1, np.nan]),
        "three axes": (A, np.ones((3, 2, 2))),
        "short b": (A, b[:2]),
        "unknown ordering": (A, b, "best"),
    },
    "solve_toeplitz": {
        "r[0] is ignored": (([4, 1, 0], [9, 2, 1]), B),
        "complex diagonal": ([4 + 1j, 1j, 0], b),
        "singular": ([1, 1], [1, 0]),
        "NaN": ([4, np.nan, 0], b),
        "unchecked NaN": ([4, np.nan, 0], b, False),
        "short r": (([4, 1, 0], [4, 1]), b),
    },
    "solve_circulant": {
        "batch": (DENSE, DENSE),
        "numbers": (2, 1),
        "singular": ([1, 1], [1, 1]),
        "least squares": ([2, 1], [1, 0], "lstsq", 1.5),
        "complex least squares": ([1j, 1j], [1, 0], "lstsq"),
        "short b": (b, b[:2]),
    },
}


@pytest.mark.parametrize(
    ("name", "case"), [(name, case) for name in CASES for case in CASES[name]]
)
def test_conventions(name, case):
    assert_same(name, lambda function: function(*CASES[name][case]))


@pytest.mark.parametrize(
    ("a", "load"),
    [
        (A + 1j * A.T, B),
        (A.tocsr(), b[:, None]),
        (A[:0, :0], b[:0]),
        (A, b * np.nan),
        (RANK_ONE, b[:2]),
        (LARGE_WITH_ZERO_ROW, np.zeros(2000)),
    ],
)
@pytest.mark.parametrize("trans", ["N", "t", "H", "X"])
def test_conventions_of_splu(a, load, trans):
    assert_same("splu", lambda splu: splu(a).solve(load, trans))


def test_a_sparse_b_in_pieces(monkeypatch):
    monkeypatch.setattr(ours._sparse, "PIECE", 6)
    assert_allclose(
        ours.spsolve(A, sp.eye(3, format="csc")) @ DENSE, np.eye(3), atol=1e-14
    )


def test_factors_are_made_when_asked_for_and_from_the_first_values():
    a = A.copy()
    lu = ours.splu(a, permc_spec="NATURAL")
    a.data[:] = 0
    assert_allclose(DENSE @ lu.solve(b), b)
    assert (lu.shape, lu.nnz) == ((3, 3), 7) and "_factors" not in vars(lu)
    assert_allclose((lu.L @ lu.U).toarray()[lu.perm_r], DENSE)


@pytest.mark.parametrize("side", [12, 50])
def test_a_floating_body_under_a_balanced_load(side):
    a = floating_square(side)
    load = a @ rng.random(side**2)
    for x in ours.spsolve(a, load), ours.splu(a).solve(load):
        assert_allclose(a @ x, load, atol=1e-10)


def test_a_floating_body_under_an_unbalanced_load():
    a, load = floating_square(12), rng.random(144)
    with pytest.warns(ours.MatrixRankWarning):
        assert np.isnan(ours.spsolve(a, load)).all()
    with pytest.warns(scipy.linalg.LinAlgWarning, match="not checked"):
        mode = ours.splu(a).solve(load)
    assert_allclose(mode / mode[0], 1)


def test_an_ill_conditioned_matrix_brings_no_warning():
    a = sp.csc_array(scipy.linalg.hilbert(9))
    x, warned = outcome(lambda spsolve: spsolve(a, np.ones(9)), ours.spsolve)
    assert_allclose(a @ x, 1)
    assert not warned


@pytest.mark.parametrize("distance", [1000, 2000])
def test_a_periodic_tie_is_no_zero_row(distance):
    a = sp.eye(distance + 1, format="lil")
    a[0, distance] = -1
    expected = np.r_[2.0, np.ones(distance)]
    assert_allclose(ours.spsolve(a.tocsc(), np.ones(distance + 1)), expected)


@pytest.mark.parametrize("size", [13, 14, 20])
def test_a_matrix_beyond_f64_gets_a_small_residual_and_a_warning(size):
    a = sp.csc_array(scipy.linalg.hilbert(size))
    with pytest.warns(scipy.linalg.LinAlgWarning):
        x = ours.spsolve(a, np.ones(size))
    assert_allclose(a @ x, 1, atol=1e-4)


def test_a_toeplitz_matrix_beyond_f64_likewise():
    column = np.exp(-((np.arange(300) / 4) ** 2))
    load = np.sin(np.arange(300) / 7)
    with pytest.warns(scipy.linalg.LinAlgWarning):
        x = ours.solve_toeplitz(column, load)
    assert_allclose(scipy.linalg.toeplitz(column) @ x, load, atol=1e-4)
