"""From the keywords that describe A to the parts that the native module builds it from."""

import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._inputs import (
    Array,
    Compressed,
    Reals,
    compressed,
    counts,
    is_operator,
    numbers,
    reals,
    square,
)
from ._operators import Product, checked_product
from ._unknowns import Shape, Unknowns


@dataclass
class Layout:
    blocks: list[int]
    grid: list[int]
    walls: list[tuple[str, str]]
    components: int | None


@dataclass
class Weights:
    offset: list[int] | None
    shape: Shape
    values: Reals


@dataclass
class Parts:
    unknowns: Unknowns
    size: int
    is_complex: bool
    layout: Layout
    matrix: Compressed | None
    dense: Reals | None
    operator: Product | None
    perturbation: Compressed | None
    circulant: Reals | None
    toeplitz: list[Reals]
    stencil: list[Weights] | None
    modes: list[str]
    mask: Array | None
    diagonal: Reals | None
    low_rank: list[Reals]


def describe(
    a: Any,
    is_complex: bool,
    *,
    stencil: Any = None,
    mode: str | Sequence[str] | None = None,
    circulant: Any = None,
    toeplitz: Any = None,
    mask: Any = None,
    diagonal: Any = None,
    perturbation: Any = None,
    low_rank: Any = None,
    blocks: Any = None,
    grid: Any = None,
    walls: str | Sequence[str] | None = None,
    components: int | None = None,
) -> Parts:
    """With `is_complex`, real arrays are widened too."""
    a = None if a is None else square("A", a)
    n = None if perturbation is None else square("perturbation", perturbation)
    if is_operator(n):
        raise TypeError("perturbation must be a matrix; give an operator as A")
    column = None if circulant is None else numbers("circulant", circulant)
    given = toeplitz if isinstance(toeplitz, tuple) else [toeplitz]
    kernels = [numbers("toeplitz", part) for part in given if part is not None]
    weights = stencil_arrays(stencil)
    added = None if diagonal is None else numbers("diagonal", diagonal)
    factors = [numbers("low_rank", factor) for factor in (low_rank or [])]
    keep = None if mask is None else booleans(mask)
    arrays = [a, n, column, added, *kernels, *factors, *(part for _, part in weights)]
    is_complex |= any(
        np.dtype(getattr(part, "dtype", None)).kind == "c" for part in arrays
    )

    counts("components", components)
    shape = tuple(counts("grid", split_grid(grid)))
    if not shape and keep is not None and keep.ndim > 1:
        shape = keep.shape
    if components == 1 and not shape and kernels and kernels[0].shape[1:] == (1, 1):
        shape = ((len(kernels[0]) + 1) // 2,)
    if column is not None:
        name = "circulant"
        shape = circulant_grid(column, shape, components, a is None)
        cells = column.size // (components or 1)
    elif kernels:
        name = "toeplitz"
        cells = toeplitz_size(kernels, shape, components)
    elif stencil is not None:
        name = "stencil"
        shape = shape or stencil_grid(a, keep)
        cells = math.prod(shape)
    elif a is not None:
        name = "A"
        cells = a.shape[0]
    else:
        raise TypeError(
            "give a matrix A, or one of the options stencil, circulant and toeplitz"
        )
    if shape and name != "A":
        cells = math.prod(shape) * (components or 1)

    is_strict = stencil is not None or keep is not None
    unknowns = Unknowns(cells, shape, components or 1, keep, is_strict)
    size = a.shape[0] if a is not None and name != "A" else unknowns.size
    if n is not None and n.shape[0] != size:
        is_whole_matrix = column is not None and column.shape == n.shape
        advice = ". Give only the first column of M" if is_whole_matrix else ""
        raise ValueError(
            f"{name if a is None else 'A'} describes {size} unknowns, but perturbation "
            f"has the shape {n.shape}; it needs to describe {n.shape[0]}{advice}"
        )
    check_factors(factors, size)

    def flat(array: Array) -> Reals:
        return reals(array, is_complex)

    is_dense = isinstance(a, np.ndarray) and a.size > 0
    ends = [(each.split(":")[0], each.split(":", 1)[-1]) for each in words(walls)]
    return Parts(
        unknowns=unknowns,
        size=size,
        is_complex=is_complex,
        layout=Layout(counts("blocks", blocks), list(shape), ends, components),
        matrix=None
        if a is None or is_dense or is_operator(a)
        else compressed(a, is_complex),
        dense=flat(a) if is_dense else None,
        operator=checked_product(a, is_complex) if is_operator(a) else None,
        perturbation=None if n is None else compressed(n, is_complex),
        circulant=None if column is None else flat(column),
        toeplitz=[flat(kernel) for kernel in kernels],
        stencil=None
        if stencil is None
        else [Weights(offset, part.shape, flat(part)) for offset, part in weights],
        modes=words(mode),
        mask=None if keep is None else keep.ravel(),
        diagonal=None if added is None else flat(unknowns.diagonal(added)),
        low_rank=[
            flat(vector) for factor in factors for vector in factor.reshape(size, -1).T
        ],
    )


def words(given: str | Sequence[str] | None) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given or [])


def split_grid(grid: Any) -> Any:
    return [int(side) for side in grid.split("x")] if isinstance(grid, str) else grid


def booleans(mask: Any) -> Array:
    array = numbers("mask", mask)
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError("mask must hold booleans, true for each point that counts")
    # A copy, since it goes on saying where b and x lie.
    return np.array(array, bool, order="C")


def stencil_arrays(stencil: Any) -> list[tuple[list[int] | None, Array]]:
    """Each with its offset. That of a centred array is None."""
    if stencil is None:
        return []
    if not isinstance(stencil, Mapping):
        return [(None, numbers("stencil", stencil))]
    return [
        (offset_steps(offset), unrepeated(numbers(f"stencil[{offset!r}]", weights)))
        for offset, weights in stencil.items()
    ]


def offset_steps(offset: Any) -> list[int]:
    try:
        return [operator.index(step) for step in np.ravel(offset)]
    except TypeError:
        raise TypeError(
            f"the stencil has the key {offset!r}; each key is an offset, a whole number of steps for each axis"
        ) from None


def unrepeated(array: Array) -> Array:
    """Takes back what `np.broadcast_to` has repeated."""
    return array[
        (..., *(slice(1 if stride == 0 else None) for stride in array.strides))
    ]


def stencil_grid(a: Any, keep: Array | None) -> Shape:
    """A line, if its length is known."""
    if keep is not None:
        return keep.shape
    if a is None:
        raise ValueError("a stencil needs grid, the number of points along each axis")
    return (a.shape[0],)


def circulant_grid(
    column: Array, grid: Shape, components: int | None, is_a: bool
) -> Shape:
    """The grid that was given, or else that of a kernel with several axes."""
    if not grid:
        return column.shape if is_a and not components and column.ndim > 1 else ()
    needed = grid + (components or 1,) * 2
    if column.size != math.prod(needed):
        raise ValueError(
            f"circulant has the shape {column.shape}; this grid needs {needed if components else grid}. "
            "A small kernel that is centred on the point is a stencil"
        )
    return grid


def toeplitz_size(kernels: list[Array], grid: Shape, components: int | None) -> int:
    size = components or 1
    first = kernels[0]
    has_blocks = size > 1
    points = grid or (
        ((len(first) if first.ndim > 1 else first.size // size**2) + 1) // 2,
    )
    needed = tuple(2 * each - 1 for each in points) + (size, size) * has_blocks
    for kernel in kernels:
        if kernel.squeeze().ndim > 1 and kernel.shape != needed:
            advice = (
                f"it needs {needed}, with 2m − 1 weights along each axis of m points. "
                "A small kernel that is centred on the point is a stencil"
                if grid or has_blocks
                else "give the grid or the components, or a vector"
            )
            raise ValueError(f"toeplitz's shape is {kernel.shape}; {advice}")
    return math.prod(points) * size if grid or has_blocks else first.size


def check_factors(factors: list[Array], size: int) -> None:
    if factors and (
        len(factors) != 2
        or factors[0].shape != factors[1].shape
        or factors[0].shape[:1] != (size,)
    ):
        raise ValueError(
            f"low_rank is (U, V), two arrays of one shape with {size} rows"
        )
