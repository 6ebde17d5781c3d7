"""SciPy's `LinearOperator`s: those that users give, and those that they are given."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._inputs import Array, Reals, reals

# A diverging iteration may overflow in the product of a larger x, and is then noticed as such.
MODERATE = 1e100

# Is given x, and whether the adjoint is meant.
Product = Callable[[Reals, bool], Reals]


def checked_product(a: Any, is_complex: bool) -> Product:
    """The user's operator, as the native module calls it."""
    takes_complex = np.dtype(getattr(a, "dtype", None)).kind == "c"

    def times(x: Array, is_adjoint: bool) -> Array:
        if np.iscomplexobj(x) and not takes_complex:
            parts = [times(part.copy(), is_adjoint) for part in (x.real, x.imag)]
            return parts[0] + 1j * parts[1]
        if is_adjoint and not hasattr(a, "rmatvec"):
            raise no_adjoint()
        try:
            product = np.asarray(a.rmatvec(x) if is_adjoint else a.matvec(x))
        except NotImplementedError as error:
            raise no_adjoint() if is_adjoint else error from None
        if product.size != x.size:
            raise ValueError(
                f"A gave a product of the shape {product.shape}, and has {x.size} rows"
            )
        if np.iscomplexobj(product) and not takes_complex:
            raise ValueError("A gave a complex product; give it a complex dtype")
        if not np.isfinite(product).all() and abs(x).max() < MODERATE:
            raise ValueError("A gave a product that holds NaN or infinity")
        return product.ravel()

    return lambda x, is_adjoint: reals(
        times(x.view(complex) if is_complex else x, is_adjoint), is_complex
    )


def no_adjoint() -> ValueError:
    return ValueError(
        "A has no rmatvec, which a product or a solve with its adjoint needs"
    )


def linear_operator(
    size: int, is_complex: bool, apply: Callable[[Array, bool], Array]
) -> Any:
    """`apply` is given a vector or the columns of a matrix, and whether the adjoint is meant."""
    from scipy.sparse.linalg import LinearOperator

    def product(is_adjoint: bool, x: Array) -> Array:
        return apply(np.asarray(x), is_adjoint)

    return LinearOperator(
        (size, size),
        matvec=partial(product, False),
        rmatvec=partial(product, True),
        matmat=partial(product, False),
        rmatmat=partial(product, True),
        dtype=complex if is_complex else float,
    )
