"""The package against NumPy and SciPy."""

import doctest
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import nearcirc
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse as sp
from numpy.testing import assert_allclose

rng = np.random.default_rng(1)


def laplacian(*shape):
    slow, fast = (sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) for n in shape)
    return sp.kronsum(fast, slow, format="csr")


def unsymmetric():
    return 9 * np.eye(12, dtype=int) + rng.integers(0, 2, (12, 12))


def test_the_docstrings():
    failed, attempted = doctest.testmod(nearcirc._solver)
    assert attempted > 5 and not failed


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_every_sparse_format(form, kind):
    a, b = unsymmetric(), rng.random(12)
    assert_allclose(
        nearcirc.solve(getattr(sp, f"{form}_{kind}")(a), b),
        np.linalg.solve(a, b),
        atol=1e-9,
    )


@pytest.mark.parametrize(
    "of_a", [np.uint8, np.float16, ">f8", np.longdouble, np.complex64]
)
@pytest.mark.parametrize("of_b", [bool, np.float32, complex])
def test_any_dtype_in_strided_read_only_views(of_a, of_b):
    a = unsymmetric().astype(of_a).T
    b = (rng.random((24, 3)) * (1j if of_b is complex else 1)).astype(of_b)[::-2]
    a.flags.writeable = b.flags.writeable = False
    assert_allclose(
        nearcirc.solve(a, b),
        np.linalg.solve(a.astype(complex), b.astype(complex)),
        atol=1e-9,
    )


def test_unsorted_and_repeated_entries_are_left_alone():
    a = sp.csr_array(([1.0, 2, 3, 4], np.array([1, 0, 0, 1], np.int64), [0, 3, 4]))
    guess = np.zeros(2)
    assert_allclose(nearcirc.solve(a, [6, 4], guess), [1, 1])
    assert a.indices.tolist() == [1, 0, 0, 1] and not guess.any()


def test_b_shaped_like_the_grid():
    a, b = laplacian(20, 30), rng.random((30, 20)).T
    x = nearcirc.solve(a, b, grid=(20, 30), walls="dirichlet")
    assert x.shape == b.shape
    assert_allclose(a @ x.ravel(), b.ravel(), atol=1e-9)


def test_toeplitz_and_circulant():
    c, r, b = (
        rng.random(300) + 1j * rng.random(300),
        rng.random(300),
        rng.random((300, 2)),
    )
    c[0] = r[0] = 40
    for given in [(c, r), c, r]:
        assert_allclose(
            nearcirc.solve_toeplitz(given, b),
            scipy.linalg.solve_toeplitz(given, b),
            atol=1e-9,
        )
    assert_allclose(
        nearcirc.solve_circulant(c, b), scipy.linalg.solve_circulant(c, b), atol=1e-9
    )

    kernel, x = rng.random((15, 21)) - 0.5, rng.random((8, 11))
    kernel[7, 10] = 20
    image = scipy.signal.convolve(kernel, x, "valid") + 2 * x
    assert_allclose(
        nearcirc.solve_toeplitz(
            kernel, image, grid=x.shape, perturbation=-2 * sp.identity(88)
        ),
        x,
        atol=1e-8,
    )


def test_update_to_other_values_and_to_complex_ones():
    a, b = laplacian(30, 40), rng.random(1200)
    solver = nearcirc.Solver(a)
    for new in [2 * a, a + 1j * sp.identity(1200), a]:
        solver.update(new)
        with pytest.raises(ValueError, match="NaN"):
            solver.update(np.nan * a)
        assert_allclose(new @ solver.solve(b), b, atol=1e-8)


def test_a_failure_carries_its_report_and_both_can_be_pickled():
    with pytest.raises(np.linalg.LinAlgError, match="singular") as caught:
        nearcirc.solve([[1, -1], [-1, 1]], [[1], [1]])
    failure = pickle.loads(pickle.dumps(caught.value))
    assert failure.report.status == failure.report["attempts"][0].status == "singular"
    assert failure.x.shape == (2, 1) and str(failure.report).startswith("Not solved")
    assert "20x30" in str(
        pickle.loads(pickle.dumps(nearcirc.inspect(laplacian(20, 30))))
    )


@pytest.mark.parametrize(
    ("a", "b", "options", "error", "words"),
    [
        (np.ones((2, 3)), [1, 1], {}, ValueError, "square"),
        (np.eye(2), [1, 1, 1], {}, ValueError, "2 rows"),
        (np.eye(2), [1, np.inf], {}, ValueError, "infinity"),
        (np.eye(0), [], {}, ValueError, "empty"),
        ("A.mtx", [1, 1], {}, TypeError, "numbers"),
        (np.eye(2), [1, 1], {"method": "fast"}, ValueError, "woodbury"),
        (np.eye(2), [1, 1], {"rtol": 1}, TypeError, "no option rtol"),
        (np.eye(2), [1, 1], {"max_iterations": -1}, ValueError, "negative"),
        (None, [1, 1], {"toeplitz": ([1, 2], [3, 4])}, ValueError, "diagonal"),
    ],
)
def test_bad_input(a, b, options, error, words):
    with pytest.raises(error, match=words):
        nearcirc.solve(a, b, **options)


def slow_solver(**options):
    a = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(10**6,) * 2)
    return nearcirc.Solver(
        a, method="cg", preconditioner="identity", max_iterations=10**6, **options
    )


def test_progress_can_stop_a_solve_or_raise():
    with pytest.raises(nearcirc.NotSolved) as caught:
        slow_solver(progress=lambda count, _: count < 3).solve(np.ones(10**6))
    assert (caught.value.report.status, caught.value.report.iterations) == (
        "cancelled",
        3,
    )
    with pytest.raises(ZeroDivisionError):
        slow_solver(progress=lambda *_: 1 / 0).solve(np.ones(10**6))


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_stops_a_solve_and_leaves_the_solver_usable():
    solver, started = slow_solver(), time.monotonic()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread runs only if the solve has released the GIL.
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        solver.solve(np.ones(10**6))
    signal.signal(signal.SIGINT, previous)
    assert not solver.solve(np.zeros(10**6)).any() and time.monotonic() - started < 60


def residual(scale, solver=None):
    a, b = laplacian(300, 400), np.full(120_000, scale)
    x = solver.solve(b) if solver else nearcirc.solve(a, b, method="sparse-lu")
    return np.linalg.norm(a @ x - b) / np.linalg.norm(b)


def test_threads_with_their_own_solvers_and_with_one():
    shared = nearcirc.Solver(laplacian(300, 400))
    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(residual, range(1, 7), [None, shared, shared] * 2)) < 2e-10


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_worker_processes_after_the_parent_has_solved(start):
    residual(1)
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert max(pool.map_async(residual, [1, 2]).get(timeout=120)) < 2e-10


def test_only_an_answer_that_may_be_inaccurate_brings_a_warning():
    solver = nearcirc.Solver(laplacian(20, 30))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solver.solve(np.ones(600))
    assert 0 < solver.report.error_estimate < 1e-6

    # A Gaussian kernel that is wide for its spacing has a condition of 1e15.
    c = np.exp(-0.07 * np.arange(200) ** 2)
    b = scipy.linalg.toeplitz(c) @ rng.random(200)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="ill-conditioned") as caught:
        nearcirc.solve_toeplitz(c, b)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_transposed_solves_and_the_adjoint_preconditioner(imaginary):
    a = laplacian(20, 30) + (0.3 + 0.2 * imaginary) * sp.eye(600, k=1)
    solver, b = nearcirc.Solver(a), rng.random((600, 2)) + 1j * rng.random((600, 2))
    dense = a.toarray()
    for trans, matrix in [("T", dense.T), ("H", dense.conj().T)]:
        assert_allclose(solver.solve(b, trans=trans), np.linalg.solve(matrix, b), 1e-7)
    turned = solver.aspreconditioner().H @ b[:, 0]
    assert_allclose(turned, np.linalg.solve(dense.conj().T, b[:, 0]), 1e-7)
    with pytest.raises(ValueError, match="trans"):
        solver.solve(b, trans="C")


def test_a_kernel_of_two_axes_brings_a_warning_unless_the_grid_is_named():
    c = np.array([[5.0, 1, 0], [1, 0, 0]])
    with pytest.warns(UserWarning, match="batch"):
        nearcirc.solve_circulant(c, np.ones((2, 3)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_allclose(
            nearcirc.solve_circulant(c, np.ones((2, 3)), grid=(2, 3)), 1 / 7
        )


@pytest.mark.parametrize("phase", [1, 1j, np.exp(0.3j)])
def test_rounding_in_one_part_of_b_is_not_out_of_range(phase):
    floating = [[1.0, -1.0], [-1.0, 1.0]]
    x = nearcirc.solve(floating, phase * np.array([1, -1 + 1e-17j]))
    assert_allclose(x, phase * np.array([0.5, -0.5]))
    with pytest.raises(nearcirc.NotSolved, match="out of its range"):
        nearcirc.solve(floating, phase * np.array([1, -1 + 0.1j]))


def test_a_kernel_that_wraps_round_an_axis_with_walls_brings_a_warning():
    a = sp.diags([-1, 2.5, -1], [-1, 0, 1], shape=(8, 8))
    kernel = np.r_[2.5, -1, np.zeros(6)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        x = nearcirc.solve_circulant(kernel, a @ np.arange(8), walls="dirichlet")
        kernel[-1] = -1
        nearcirc.solve_circulant(kernel, x)
    assert_allclose(x, np.arange(8), atol=1e-9)
    with pytest.warns(UserWarning, match="zeros in the second half"):
        nearcirc.solve_circulant(kernel, x, walls="dirichlet")
