"""From what users hold to the plain arrays and options that the native module reads."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]
Reals = NDArray[np.float64]
REAL = np.dtype(float)


@dataclass
class Options:
    method: str = "auto"
    backend: str = "auto"
    precision: str = "auto"
    stop: str = "residual"
    preconditioner: str = "auto"
    tol: float = 1e-10
    max_iterations: int = 10_000
    omega: Any = "auto"
    restart: int | None = None
    least_squares: bool = False
    right_hand_sides: int = 1

    def __post_init__(self) -> None:
        self.omega = (
            None
            if self.omega in ("auto", None)
            else (complex(self.omega).real, complex(self.omega).imag)
        )
        limits = (self.max_iterations, self.restart or 0, self.right_hand_sides)
        if min(map(operator.index, limits)) < 0:
            raise ValueError(
                "max_iterations, restart and right_hand_sides cannot be negative"
            )


@dataclass
class Compressed:
    indices: tuple[Array, Array]
    values: Reals
    is_csc: bool


@dataclass
class Layout:
    blocks: list[int]
    grid: list[int]
    walls: list[tuple[str, str]]
    components: int | None


@dataclass
class Parts:
    size: int
    is_complex: bool
    layout: Layout
    matrix: Compressed | None = None
    perturbation: Compressed | None = None
    circulant: Reals | None = None
    toeplitz: list[Reals] = field(default_factory=list)
    low_rank: list[Reals] = field(default_factory=list)


def split_options(keywords: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    """Those of the solver, and those that describe A."""
    if not keywords:
        return Options(), {}
    own = {option.name for option in fields(Options)}
    described = {key: value for key, value in keywords.items() if key not in own}
    known = own | set(describe.__kwdefaults__ or ())
    if unknown := set(keywords) - known:
        raise TypeError(
            f"there is no option {min(unknown)}; use {', '.join(sorted(known))}"
        )
    return Options(**{key: keywords[key] for key in own & set(keywords)}), described


def counts(name: str, values: Any) -> list[int]:
    if values is None:
        return []
    listed = [operator.index(value) for value in np.ravel(values)]
    if min(listed, default=0) < 0:
        raise ValueError(f"{name} cannot be negative")
    return listed


def numbers(name: str, values: Any) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    array = np.asarray(values.toarray() if sp.issparse(values) else values)
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must hold real or complex numbers, not {type(values).__name__} of {array.dtype}"
        )
    return array


def reals(array: Array, is_complex: bool) -> Reals:
    """Flat, with a complex number as two real ones. It copies only if it must."""
    return plain(array, complex if is_complex else float).ravel().view(float)


def plain(array: Array, dtype: Any) -> Array:
    """Contiguous, aligned and of this type."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def square(name: str, matrix: Any) -> Any:
    if not sp.issparse(matrix):
        matrix = numbers(name, matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has the shape {matrix.shape}; it must be square")
    if sp.issparse(matrix) and matrix.format in ("csr", "csc"):
        return matrix
    # Repeated entries must not be summed in a narrow type.
    return sp.csr_array(widened(matrix))


def widened(matrix: Any) -> Any:
    wide = complex if matrix.dtype.kind == "c" else float
    if sp.issparse(matrix) and matrix.format == "coo":
        return sp.coo_array(
            (matrix.data.astype(wide, copy=False), (matrix.row, matrix.col)),
            matrix.shape,
        )
    return matrix.astype(wide, copy=False)


def compressed(matrix: Any, is_complex: bool) -> Compressed:
    kind = np.result_type(matrix.indptr, matrix.indices, np.int32)
    stored = matrix.indptr[-1]
    starts, indices = (
        plain(part, kind) for part in (matrix.indptr, matrix.indices[:stored])
    )
    return Compressed(
        (starts, indices),
        reals(matrix.data[:stored], is_complex),
        matrix.format == "csc",
    )


def describe(
    a: Any,
    is_complex: bool,
    *,
    circulant: Any = None,
    toeplitz: Any = None,
    perturbation: Any = None,
    low_rank: Any = None,
    blocks: Any = None,
    grid: Any = None,
    walls: str | Sequence[str] | None = None,
    components: int | None = None,
) -> Parts:
    """With `is_complex`, real arrays are widened too."""
    matrices = {
        name: square(name, given)
        for name, given in [("A", a), ("perturbation", perturbation)]
        if given is not None
    }
    columns = [numbers("circulant", circulant)] if circulant is not None else []
    given = toeplitz if isinstance(toeplitz, tuple) else [toeplitz]
    kernels = [numbers("toeplitz", part) for part in given if part is not None]
    factors = [numbers("low_rank", factor) for factor in (low_rank or [])]
    is_complex |= any(
        part.dtype.kind == "c"
        for part in [*matrices.values(), *columns, *kernels, *factors]
    )

    shape = counts(
        "grid",
        [int(side) for side in grid.split("x")] if isinstance(grid, str) else grid,
    )
    if "A" in matrices:
        size = matrices["A"].shape[0]
    elif columns:
        size = columns[0].size // (components or 1)
        shape = shape or (
            [] if components or columns[0].ndim < 2 else list(columns[0].shape)
        )
    elif kernels:
        size = toeplitz_size(kernels, shape)
    else:
        raise TypeError("give a matrix A, or the option circulant or toeplitz")
    if factors and (
        len(factors) != 2
        or factors[0].shape != factors[1].shape
        or factors[0].shape[:1] != (size,)
    ):
        raise ValueError(
            f"low_rank is (U, V), two arrays of one shape with {size} rows"
        )

    sizes = counts("blocks", blocks)
    names = walls.split(",") if isinstance(walls, str) else walls or []
    ends = [(name.split(":")[0], name.split(":", 1)[-1]) for name in names]
    counts("components", components)
    sparse = {name: compressed(matrix, is_complex) for name, matrix in matrices.items()}
    return Parts(
        size,
        is_complex,
        Layout(sizes, shape, ends, components),
        sparse.get("A"),
        sparse.get("perturbation"),
        reals(columns[0], is_complex) if columns else None,
        [reals(kernel, is_complex) for kernel in kernels],
        [
            reals(column, is_complex)
            for factor in factors
            for column in factor.reshape(size, -1).T
        ],
    )


def toeplitz_size(kernels: list[Array], grid: list[int]) -> int:
    needed = tuple(2 * points - 1 for points in grid) or (kernels[0].size,)
    for kernel in kernels:
        if kernel.squeeze().ndim > 1 and kernel.shape != needed:
            advice = (
                f"this grid needs {needed}" if grid else "give the grid, or a vector"
            )
            raise ValueError(f"the kernel's shape is {kernel.shape}; {advice}")
    return int(np.prod(grid)) if grid else kernels[0].size
