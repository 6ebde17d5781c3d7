"""From what users hold to the plain arrays that the native module reads."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]
Reals = NDArray[np.float64]
REAL = np.dtype(float)


@dataclass
class Compressed:
    indices: tuple[Array, Array]
    values: Reals
    is_csc: bool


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


def is_operator(matrix: Any) -> bool:
    return hasattr(matrix, "matvec") and hasattr(matrix, "shape")


def square(name: str, matrix: Any) -> Any:
    """A dense array, a sparse one, or an operator."""
    if type(matrix) is dict:
        raise TypeError(f"{name} is a dictionary; give one of offsets as stencil=")
    if not (sp.issparse(matrix) or is_operator(matrix)):
        matrix = numbers(name, matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has the shape {matrix.shape}; it must be square")
    return matrix


def by_rows_or_columns(matrix: Any) -> Any:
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
    matrix = by_rows_or_columns(matrix)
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
