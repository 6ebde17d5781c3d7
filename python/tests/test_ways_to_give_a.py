"""Stencils, masks, block kernels, operators and dense arrays, against SciPy and dense matrices."""

import doctest
import pickle
import warnings
from pathlib import Path

import nearcirc
import numpy as np
import pytest
import scipy.sparse as sp
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

MODES = ["constant", "wrap", "reflect", "mirror", "nearest"]
LAPLACIAN = np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0.0]])


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def draw(shape, is_complex=False, seed=0):
    real, imaginary = np.random.default_rng(seed).uniform(-1, 1, (2, *shape))
    return real + 1j * imaginary if is_complex else real


def written_out(solver):
    return solver.operator @ np.eye(solver.operator.shape[0])


def close(found, expected, tolerance=1e-7):
    return abs(found - expected).max() <= tolerance * abs(expected).max()


def covariance(side, length=4.0):
    lags = np.arange(1 - side, side)
    return np.exp(-np.hypot(lags[:, None], lags) / length)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "grid, sides, is_complex",
    [
        ((30,), (5,), False),
        ((9, 14), (3, 5), True),
        ((6, 5, 7), (3, 3, 3), False),
        ((1, 2, 40), (3, 3, 1), False),
        ((20, 23), (15, 15), True),
    ],
)
def test_a_stencil_is_scipys_correlation(mode, grid, sides, is_complex):
    weights = draw(sides, is_complex)
    weights[tuple(side // 2 for side in sides)] += 2 * weights.size
    x = draw(grid, is_complex, 1)
    b = ndimage.correlate(x, weights, mode=mode)
    solver = nearcirc.Solver(stencil=weights, grid=grid, mode=mode)
    assert close(solver.operator @ x.ravel(), b.ravel(), 1e-13)
    assert close(solver.solve(b), x)
    adjoint = written_out(solver).conj().T
    assert close(solver.operator.H @ x.ravel(), adjoint @ x.ravel(), 1e-13)
    assert close(solver.solve(adjoint @ x.ravel(), trans="H"), x.ravel())


def test_a_wide_even_blur_is_solved_by_one_transform_with_a_mode_for_each_axis():
    profile = np.exp(-(np.arange(-7, 8) ** 2) / 8)
    blur = np.outer(profile, profile)
    blur[7, 7] += 0.1
    x = draw((64, 50))
    padded = np.pad(np.pad(x, [(7, 7), (0, 0)], "symmetric"), [(0, 0), (7, 7)], "wrap")
    b = ndimage.correlate(padded, blur)[7:-7, 7:-7]
    solver = nearcirc.Solver(stencil=blur, grid=x.shape, mode=["reflect", "wrap"])
    assert close(solver.solve(b), x)
    assert solver.report.method == "woodbury"


@pytest.mark.parametrize("mode", MODES)
def test_arrays_of_weights_broadcast_and_are_taken_anew(mode):
    grid = (7, 12, 9)
    x = draw(grid)
    stencil = {
        (0, 0, 0): 9 + draw(grid, seed=1),
        (0, 0, -2): draw((12, 1), seed=2),
        (1, -1, 0): np.broadcast_to(draw((9,), seed=3), grid),
        (-1, 0, 1): 0.5,
    }

    def times(stencil):
        steps = {offset: [-step for step in offset] for offset in stencil}
        exact = {"constant": "grid-constant", "wrap": "grid-wrap"}.get(mode, mode)
        return sum(
            weights * ndimage.shift(x, steps[offset], order=0, mode=exact)
            for offset, weights in stencil.items()
        )

    solver = nearcirc.Solver(stencil=stencil, grid=grid, mode=mode)
    assert close(solver.solve(times(stencil)), x)
    stencil[0, 0, 0] = 20
    solver.update(stencil=stencil, diagonal=abs(x))
    assert close(solver.solve(times(stencil) + abs(x) * x), x)


@pytest.mark.parametrize("share", [0.1, 0.6, 0.99])
@pytest.mark.parametrize("way", ["stencil", "circulant", "toeplitz"])
def test_a_mask_and_a_diagonal_keep_part_of_the_matrix(way, share):
    side = 24
    kernels = {
        "stencil": LAPLACIAN,
        "circulant": np.fft.ifftshift(covariance(side // 2 + 1, 2)[:-1, :-1]),
        "toeplitz": covariance(side),
    }
    given = {way: kernels[way], "grid": (side, side)}
    keep = abs(draw((side, side))) < share
    noise = np.where(keep, 1.1 + draw(keep.shape, seed=1), np.nan)
    whole = written_out(nearcirc.Solver(**given)) + np.diag(noise.ravel())
    a = whole[keep.ravel()][:, keep.ravel()]
    b = np.where(keep, draw(keep.shape, seed=2), np.nan)
    expected = np.linalg.solve(a, b[keep])

    solver = nearcirc.Solver(**given, mask=keep, diagonal=noise)
    assert close(solver.solve(b[keep]), expected)
    x = solver.solve(b)
    assert close(x[keep], expected) and not x[~keep].any()
    assert close(solver.solve(np.stack([b, 2j * b], -1))[..., 1], 2j * x)
    assert np.allclose(solver.slogdet(), np.linalg.slogdet(a), rtol=1e-11)

    solver.update(mask=~keep, diagonal=3)
    a = whole[~keep.ravel()][:, ~keep.ravel()]
    np.fill_diagonal(a, written_out(nearcirc.Solver(**given))[0, 0] + 3)
    assert close(solver.solve(a.sum(axis=1)), np.ones(len(a)))


@pytest.mark.parametrize("is_complex", [False, True])
def test_block_toeplitz(is_complex):
    points, size = 150, 3
    blocks = draw((2 * points - 1, size, size), is_complex)
    blocks[points - 1] += 60 * np.eye(size)
    a = np.block(
        [[blocks[points - 1 + i - j] for j in range(points)] for i in range(points)]
    )
    b = draw((points, size), seed=1)
    solver = nearcirc.Solver(toeplitz=blocks, components=size, method="gmres")
    assert close(solver.solve(b).ravel(), np.linalg.solve(a, b.ravel()))
    assert close(solver.solve(b.ravel(), trans="T"), np.linalg.solve(a.T, b.ravel()))


def rough_diffusion(side):
    faces = np.exp(2 * draw((2, side, side)))
    stencil = {(0, 1): -faces[0], (1, 0): -faces[1]}
    stencil[0, -1] = np.roll(stencil[0, 1], 1, 1)
    stencil[-1, 0] = np.roll(stencil[1, 0], 1, 0)
    return stencil | {(0, 0): -sum(stencil.values())}


def test_an_operator_is_preconditioned_by_a_stencil_or_a_circulant():
    grid = (70, 70)
    given = {"stencil": rough_diffusion(70), "grid": grid}
    near = nearcirc.Solver(**given)
    skew = sp.diags([0.01, -0.01], [1, -1], shape=near.operator.shape)
    a = near.operator + aslinearoperator(skew)
    x = draw(grid).ravel()
    column = np.zeros(grid)
    column[np.ix_([-1, 0, 1], [-1, 0, 1])] = LAPLACIAN
    column[0, 0] += 0.01
    for m, most_steps in [(given, 40), ({"circulant": column, "grid": grid}, 1000)]:
        solver = nearcirc.Solver(a, **m)
        assert close(solver.solve(a @ x), x, 1e-6)
        assert solver.report.iterations < most_steps
        assert close(solver.solve(a.H @ x, trans="H"), x, 1e-6)


def test_an_operator_shares_the_null_vector_of_its_stencil():
    given = {"stencil": LAPLACIAN, "grid": (80, 70), "mode": "reflect"}
    a = 2 * nearcirc.Solver(**given).operator
    x = draw((5600,))
    x -= x.mean()
    assert close(nearcirc.solve(a, a @ x, **given), x)


def test_an_operators_exception_comes_through_and_spoils_nothing():
    calls_left = [np.inf]

    def multiply(x):
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise KeyError("mine")
        return np.linspace(2, 3, len(x)) * x - np.roll(x, 1)

    a = LinearOperator((5000, 5000), multiply, dtype=float)
    solver = nearcirc.Solver(a, stencil=[-1, 2.5, 0], mode="wrap")
    x = draw((5000,))
    b = multiply(x)
    calls_left[0] = 3
    with pytest.raises(KeyError, match="mine"):
        solver.solve(b)
    calls_left[0] = np.inf
    assert close(solver.solve(b), x)
    with pytest.raises(ValueError, match="rmatvec"):
        solver.solve(b, trans="T")


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_dense_array_with_many_right_hand_sides(is_complex):
    a = draw((300, 300), is_complex)
    a[5, 7:90] = 0
    b = draw((300, 70), is_complex, 1)
    solver = nearcirc.Solver(a.T)
    assert close(solver.solve(b), np.linalg.solve(a.T, b))
    assert close(solver.solve(b, trans="T"), np.linalg.solve(a, b))
    assert np.allclose(solver.slogdet(), np.linalg.slogdet(a), rtol=1e-11)


def test_the_inverse_serves_shift_and_invert():
    solver = nearcirc.Solver(stencil=LAPLACIAN, grid=(40, 40))
    lowest = eigsh(solver.operator, 1, sigma=0, OPinv=solver.inverse)[0]
    assert lowest == pytest.approx(8 * np.sin(np.pi / 82) ** 2)
    result = pickle.loads(pickle.dumps(solver.slogdet()))
    assert (result.sign, result.error) == (1, 0) and result.logabsdet == result[1]


ONES = np.ones((4, 6))


@pytest.mark.parametrize(
    "given, words",
    [
        ({"stencil": LAPLACIAN}, "grid"),
        ({"stencil": np.ones((2, 3)), "grid": (4, 6)}, r"stencil.*\[2, 3\].*odd"),
        ({"stencil": [1, 2, 1], "grid": (4, 6)}, "stencil.*2 odd sides"),
        ({"stencil": {(0, 0): ONES.T}, "grid": (4, 6)}, r"stencil.*\[6, 4\].*\[4, 6\]"),
        ({"stencil": {0: 1}, "grid": (4, 6)}, "stencil.*2 steps"),
        ({"stencil": {(0, 1): ONES * np.inf}, "grid": (4, 6)}, r"\[0, 1\].*infinity"),
        ({"stencil": LAPLACIAN, "grid": (4, 6), "mode": "even"}, "mode.*reflect"),
        ({"stencil": LAPLACIAN, "grid": (4, 6), "walls": "neumann"}, "mode"),
        ({"stencil": LAPLACIAN, "grid": (4, 6), "mask": ONES.T}, r"mask.*\(4, 6\)"),
        ({"stencil": LAPLACIAN, "mask": ONES < 0}, "mask keeps no"),
        ({"stencil": LAPLACIAN, "mask": ONES / 2}, "mask.*booleans"),
        ({"circulant": ONES, "diagonal": ONES.T}, r"diagonal.*\(4, 6\)"),
        ({"circulant": LAPLACIAN, "grid": (4, 6)}, r"circulant.*\(4, 6\).*stencil"),
        ({"toeplitz": LAPLACIAN, "grid": (4, 6)}, r"toeplitz.*\(7, 11\).*stencil"),
        ({"toeplitz": np.ones((9, 2, 3)), "components": 2}, r"toeplitz.*\(9, 2, 2\)"),
        ({"circulant": [3, 1], "perturbation": sp.eye(3)}, "circulant.*2.*3"),
        ({"A": sp.eye(3), "circulant": [3, 1]}, "circulant.*2.*3"),
        ({"A": aslinearoperator(sp.eye(3))}, "circulant.*stencil"),
    ],
)
def test_bad_input_names_the_argument_and_the_shape(given, words):
    with pytest.raises(ValueError, match=words):
        nearcirc.Solver(**given)


def test_a_transposed_b_is_refused():
    with pytest.raises(ValueError, match=r"b has the shape \(6, 4\).*\(4, 6\)"):
        nearcirc.solve(b=ONES.T, stencil=LAPLACIAN, grid=(4, 6))


def test_a_transposed_b_beside_a_matrix_brings_a_warning():
    a = 2 * np.eye(24)
    with pytest.warns(UserWarning, match=r"\(6, 4\), and the grid \(4, 6\)"):
        nearcirc.solve(a, ONES.T, grid=(4, 6))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nearcirc.solve(a, ONES, grid=(4, 6))
        nearcirc.solve(a, ONES.T)
        nearcirc.solve(a, np.ones((24, 3)), grid=(4, 6))


def test_likely_mistakes_are_named():
    with pytest.raises(TypeError, match="as stencil="):
        nearcirc.Solver({(0, 0): ONES}, grid=(4, 6))
    with pytest.raises(ValueError, match="one array for each neighbour"):
        nearcirc.Solver(stencil=np.ones((3, 3, 4, 6)), grid=(4, 6))
    with pytest.raises(ValueError, match="for Neumann reflect"):
        nearcirc.Solver(stencil=LAPLACIAN, grid=(4, 6), mode="neumann")
    with pytest.raises(ValueError, match="first column"):
        nearcirc.Solver(circulant=np.eye(5), perturbation=np.eye(5))


@pytest.mark.parametrize("page", ["giving-a.md", "python.md"])
def test_the_manual(page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 5 and not failed


def test_a_diagonal_for_each_point_serves_all_its_components():
    kernel = np.zeros((5, 3, 3))
    kernel[2] = np.eye(3)
    solver = nearcirc.Solver(toeplitz=kernel, components=3, diagonal=np.arange(3.0))
    x = solver.solve(np.ones((3, 3)))
    np.testing.assert_allclose(x, np.repeat([[1], [1 / 2], [1 / 3]], 3, axis=1))
