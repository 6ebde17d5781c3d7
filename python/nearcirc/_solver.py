"""The solver, and the functions that use one once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._describe import Parts, describe, split_grid
from ._inputs import REAL, Array, Reals, counts, numbers, reals
from ._operators import linear_operator
from ._options import split_options
from ._reports import (
    Inspection,
    LogDeterminant,
    NotSolved,
    Report,
    parsed,
    warn,
    warn_of_doubt,
)

Progress = Callable[[int, float], object]
Result = TypeVar("Result")


class Solver:
    """Plans once for A, and then solves for any b.

    A is a SciPy sparse matrix or array of any format, a dense array, or a `LinearOperator`. It is
    left out where `stencil`, `circulant` or `toeplitz` gives it. The keyword options
    are the command line's, such as `method`, `preconditioner`, `backend`, `tol` and `grid`.
    `progress` is called after each iteration with their number and the latest residual, and
    stops the solve by returning False.

    >>> solver = Solver([[2, 1], [0, 4]])
    >>> solver.solve([3, 4])
    array([1., 1.])
    >>> solver.report.status
    'converged'
    """

    def __init__(
        self, A: Any = None, *, progress: Progress | None = None, **options: Any
    ) -> None:
        self._options, self._described = split_options(options)
        parts = describe(A, False, **self._described)
        self._native = _native.Solver(parts, self._options)
        self._adopt(parts)
        self._progress = progress
        self._report: Report | _native.RawReport | None = None

    def _adopt(self, parts: Parts) -> None:
        self._unknowns = parts.unknowns
        self._size = parts.size
        self._is_complex = parts.is_complex
        self._with_operator = parts if parts.operator else None
        self._is_spoilt = False

    def _call(self, method: Callable[..., Result], *arguments: Any) -> Result:
        """A call that leaves while an operator's product is due may leave wrong findings in the solver."""
        if self._with_operator and self._is_spoilt:
            self._native = _native.Solver(self._with_operator, self._options)
            self._is_spoilt = False
        try:
            return method(self._native, *arguments)
        except BaseException as error:
            self._is_spoilt = not isinstance(error, NotSolved)
            raise

    @property
    def report(self) -> Report:
        """That of the last solve, solved or not."""
        if self._report is None:
            raise AttributeError("there is no report before the first solve")
        if not isinstance(self._report, Report):
            self._report = Report(*parsed(self._report.shown()))
        return self._report

    def solve(
        self, b: ArrayLike, x0: ArrayLike | None = None, trans: str = "N"
    ) -> Array:
        """Returns x in the shape of b: a vector, n×k, or shaped like the grid.

        On the whole grid of a mask, the other values of b are ignored, and x is zero there.
        With `trans` as "T" it solves with the transpose of A, and as "H" with the adjoint.
        Both share the set-up. Raises `NotSolved` if there is no checked answer.

        >>> Solver([[2, 1], [0, 4]]).solve([2, 5], trans="T")
        array([1., 1.])
        """
        if trans not in ("N", "T", "H"):
            raise ValueError(f'trans is {trans!r}; use "N", "T" or "H"')
        if x0 is None and self._is_plain_vector(b):
            return self._solved(b, None, trans)
        b = numbers("b", b)
        guess = None if x0 is None else numbers("x0", x0)
        if guess is not None and guess.shape != b.shape:
            raise ValueError(f"x0 has the shape {guess.shape}, and b {b.shape}")
        columns = self._unknowns.columns("b", b)
        guesses = None if guess is None else self._unknowns.columns("x0", guess)
        with on_any_iterate(lambda x: self._unknowns.shaped(x, b.shape)) as finish:
            return finish(self._solve_columns(columns, guesses, trans))

    def _solve_columns(self, b: Array, guess: Array | None, trans: str) -> Array:
        is_complex = np.iscomplexobj(b) or (
            guess is not None and np.iscomplexobj(guess)
        )
        try:
            return self._solve_in_parts(b, guess, trans, is_complex)
        except NotSolved as failure:
            is_split = is_complex and not self._is_complex
            if not is_split or failure.report.status != "singular":
                raise
        # Each part was judged on its own scale, and the smaller may be only the rounding of the other.
        turn = balancing_phases(b)
        turned_guess = None if guess is None else guess * turn
        with on_any_iterate(lambda x: x / turn) as finish:
            return finish(self._solve_in_parts(b * turn, turned_guess, trans, True))

    def _solve_in_parts(
        self, b: Array, guess: Array | None, trans: str, is_complex: bool
    ) -> Array:
        start = None if guess is None else self._packed(guess, is_complex)
        with on_any_iterate(lambda x: self._unpacked(x, is_complex)) as finish:
            return finish(self._solved(self._packed(b, is_complex), start, trans))

    def _is_plain_vector(self, b: object) -> TypeGuard[Reals]:
        """Whether the native module can read it as it is."""
        return (
            type(b) is np.ndarray
            and b.shape == (self._size,)
            and b.dtype == REAL
            and b.flags.carray
            and not self._is_complex
        )

    def _solved(self, b: Reals, guess: Reals | None, trans: str) -> Reals:
        try:
            x, report = self._call(
                _native.Solver.solve, b, guess, trans, self._progress
            )
        except NotSolved as failure:
            self._report = failure.report
            raise
        self._report = report
        if (warning := report.warning) and self._is_worth_a_warning(
            report.error_estimate
        ):
            warn_of_doubt(warning)
        return x

    def _is_worth_a_warning(self, error_estimate: float | None) -> bool:
        """For an answer that may be less accurate than was promised."""
        return True

    def update(self, A: Any = None, **described: Any) -> None:
        """Takes a new A of the same size. If that is refused, the solver stays as it was.

        The preconditioner is kept until a new one pays. Options that describe A, such as
        `stencil` or `diagonal`, may be given anew, and a new `mask` may change the size. An
        update that Ctrl-C interrupts may or may not take effect, so repeat it.
        """
        described = self._described | described
        parts = describe(A, self._is_complex, **described)
        has_mask = parts.unknowns.has_mask or self._unknowns.has_mask
        if parts.size != self._size and not has_mask:
            raise ValueError(
                f"the new A has {parts.size} rows, and the old one {self._size}"
            )
        if parts.is_complex == self._is_complex:
            self._call(_native.Solver.update, parts)
        else:
            self._native = _native.Solver(parts, self._options)
        self._adopt(parts)
        self._described = described

    @property
    def operator(self) -> Any:
        """A as a SciPy `LinearOperator`, with its adjoint. It follows `update`.

        >>> Solver(stencil=[0, -1, 1], grid=3).operator @ [1, 4, 9]
        array([ 3.,  5., -9.])
        """
        return self._column_by_column(_native.Solver.multiply)

    @property
    def inverse(self) -> Any:
        """The inverse of A likewise. Each product is a checked solve, so it suits `eigsh`'s `OPinv`.

        >>> Solver([[2, 1], [0, 4]]).inverse @ [3, 4]
        array([1., 1.])
        """

        def apply(b: Array, is_adjoint: bool) -> Array:
            columns = numbers("b", b).reshape(self._size, -1)
            x = self._solve_columns(columns, None, "H" if is_adjoint else "N")
            return x.reshape(b.shape)

        return linear_operator(self._size, self._is_complex, apply)

    def slogdet(self) -> LogDeterminant:
        """The sign and the logarithm of A's determinant, as `numpy.linalg.slogdet` gives them.

        The result's `error` is 0 where it is exact to rounding. For a Hermitian definite A that is
        too large for that, it is the standard error of a seeded estimate. Any other is refused.

        >>> Solver([[0, 1], [1, 0]]).slogdet()
        LogDeterminant(sign=-1.0, logabsdet=0.0, error=0.0)
        """
        real, imaginary, logarithm, error = self._call(_native.Solver.slogdet)
        sign = complex(real, imaginary) if self._is_complex else real
        return LogDeterminant(sign, logarithm, error)

    def aspreconditioner(self) -> Any:
        """A SciPy `LinearOperator` that applies about the inverse of A, as one fixed linear map.

        It has an adjoint, which SciPy's `bicg` and `qmr` need.

        >>> Solver([[2, 0], [0, 4]]).aspreconditioner() @ [2, 2]
        array([1. , 0.5])
        """
        return self._column_by_column(_native.Solver.precondition)

    def _column_by_column(
        self, method: Callable[[_native.Solver, Reals, bool], Reals]
    ) -> Any:
        def apply(x: Array, is_adjoint: bool) -> Array:
            if np.iscomplexobj(x) and not self._is_complex:
                return apply(x.real, is_adjoint) + 1j * apply(x.imag, is_adjoint)
            if x.ndim == 2:
                return np.stack([apply(column, is_adjoint) for column in x.T], axis=1)
            image = self._call(method, reals(x, self._is_complex), is_adjoint)
            return image.view(complex) if self._is_complex else image

        return linear_operator(self._size, self._is_complex, apply)

    def _packed(self, vectors: Array, is_complex: bool) -> Reals:
        """One vector after another. A real A takes the two parts of a complex b as two vectors."""
        rows = vectors.reshape(self._size, -1).T
        if is_complex and not self._is_complex:
            rows = np.concatenate([rows.real, rows.imag])
        return reals(rows, self._is_complex)

    def _unpacked(self, packed: Array, is_complex: bool) -> Array:
        """As the columns of a matrix."""
        if self._is_complex:
            packed = packed.view(complex)
        elif is_complex:
            real, imaginary = packed.reshape(2, -1)
            packed = real + 1j * imaginary
        return packed.reshape(-1, self._size).T


@contextmanager
def on_any_iterate(
    finish: Callable[[Array], Array],
) -> Iterator[Callable[[Array], Array]]:
    """Gives `finish` back, and applies it to the best iterate of a failure too."""
    try:
        yield finish
    except NotSolved as failure:
        failure.x = None if failure.x is None else finish(failure.x)
        raise


def balancing_phases(b: Array) -> Array:
    """For each column, the factor of modulus one that makes its two parts equally large."""
    columns = b.astype(complex)
    columns /= np.maximum(abs(columns).max(axis=0), np.finfo(float).tiny)
    return np.asarray(np.exp(0.5j * (np.pi / 2 - np.angle((columns**2).sum(axis=0)))))


def solve(
    A: Any = None,
    b: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    **options: Any,
) -> Array:
    """Solves A·x = b, as `scipy.sparse.linalg.spsolve` does. `Solver` explains the options.

    >>> import scipy.sparse as sp
    >>> solve(sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(3, 3)), [1, 0, 1])
    array([1., 1., 1.])
    """
    if b is None:
        raise TypeError("solve needs b; where A is left out, write b=")
    b = numbers("b", b)
    if b.ndim == 2 and (A is None or np.shape(A)[:1] == b.shape[:1]):
        grid = np.prod(counts("grid", split_grid(options.get("grid"))))
        arrays = [options.get(name, ()) for name in ("mask", "circulant")]
        if b.size != grid and b.shape not in map(np.shape, arrays):
            options.setdefault("right_hand_sides", b.shape[1])
    return Solver(A, **options).solve(b, x0)


def solve_toeplitz(c_or_cr: Any, b: ArrayLike, **options: Any) -> Array:
    """Solves with the first column and row `(c, r)`, or with `c` alone if A is Hermitian.

    With `grid`, the first argument is a kernel of 2m − 1 weights along each axis of m points,
    and A·x is `scipy.signal.convolve(kernel, x, "valid")`.

    >>> solve_toeplitz(([2, 1], [2, 0]), [2, 3])
    array([1., 1.])
    """
    return solve(None, b, toeplitz=c_or_cr, **options)


def solve_circulant(c: ArrayLike, b: ArrayLike, **options: Any) -> Array:
    """Solves with the circulant whose first column is `c`, which may have up to three axes.

    A `c` of several axes is one kernel on a grid. That gives a warning unless `grid` is passed.

    >>> solve_circulant([3, 1, 0], [4, 4, 4])
    array([1., 1., 1.])
    """
    if np.ndim(c) > 1 and "components" not in options and "grid" not in options:
        options["grid"] = np.shape(c)
        warn(
            "c is taken as one kernel on a grid, where SciPy would take it as a batch; "
            f"pass grid={np.shape(c)} to say so, or use nearcirc.scipy.solve_circulant",
            UserWarning,
        )
    return solve(None, b, circulant=c, **options)


def inspect(A: Any = None, **options: Any) -> Inspection:
    """Says what `auto` would do with A, and why. Print it, or read its keys.

    >>> inspect([[2, 1], [1, 2]]).n
    2
    """
    own, described = split_options(options)
    return Inspection(*parsed(_native.inspect(describe(A, False, **described), own)))
