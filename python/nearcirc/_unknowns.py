"""Where the unknowns lie in the user's arrays."""

import math

import numpy as np

from ._inputs import Array
from ._reports import warn

Shape = tuple[int, ...]


class Unknowns:
    """Those of a grid of so many `cells`, of which a mask may keep only some.

    If it `is_strict`, an array with the grid's size and another shape is refused. Otherwise
    it brings a warning, where the grid was given.
    """

    def __init__(
        self,
        cells: int,
        grid: Shape,
        components: int,
        mask: Array | None,
        is_strict: bool,
    ) -> None:
        points = grid or (cells // components,)
        self._whole = points + (components,) * (components > 1)
        self._points = points
        self._is_strict = is_strict
        self._kept: Array | None = None
        self.size = cells
        if mask is None:
            return
        if mask.shape not in (points, (math.prod(points),)):
            raise ValueError(
                f"mask has the shape {mask.shape}; it needs the grid's, {points}"
            )
        self._kept = np.repeat(mask.ravel(), components)
        self.size = int(np.count_nonzero(self._kept))

    @property
    def has_mask(self) -> bool:
        return self._kept is not None

    def diagonal(self, values: Array) -> Array:
        """One number, or one for each unknown, cell or point."""
        if values.size == 1 or values.shape in (
            (self.size,),
            (math.prod(self._whole),),
        ):
            return values
        if values.shape == self._points != self._whole:
            values = values[..., np.newaxis]
        try:
            return np.broadcast_to(values, self._whole)
        except ValueError:
            raise ValueError(
                f"diagonal has the shape {values.shape}; it needs to be a number, or to have the grid's, {self._whole}"
            ) from None

    def columns(self, name: str, array: Array) -> Array:
        """The vectors in an `array`, as the columns of a matrix."""
        if self._kept is not None and self._is_on_whole_grid(array.shape):
            return np.asarray(array.reshape(self._kept.size, -1)[self._kept])
        is_matrix = array.ndim == 2 and len(array) == self.size
        is_vector = array.size == self.size and not (
            self._is_strict and array.squeeze().ndim > 1
        )
        if not (is_matrix or is_vector or self._is_on_whole_grid(array.shape)):
            on_grid = (
                f" on a grid of {self._whole}" if self._whole != (self.size,) else ""
            )
            raise ValueError(
                f"{name} has the shape {array.shape}, and A has {self.size} rows{on_grid}"
            )
        has_other_axes = array.squeeze().ndim > 1 and len(self._points) > 1
        if has_other_axes and not (is_matrix or self._is_on_whole_grid(array.shape)):
            warn(
                f"{name} has the shape {array.shape}, and the grid {self._whole}; it is flattened "
                "in C order as it stands, so transpose it if its axes are the other way round",
                UserWarning,
            )
        return array.reshape(self.size, array.size // self.size)

    def shaped(self, columns: Array, shape: Shape) -> Array:
        """Undoes `columns` for an array of this `shape`."""
        if self._kept is None or not self._is_on_whole_grid(shape):
            return columns.reshape(shape)
        whole = np.zeros((self._kept.size, columns.shape[1]), columns.dtype)
        whole[self._kept] = columns
        return whole.reshape(shape)

    def _is_on_whole_grid(self, shape: Shape) -> bool:
        """Shaped like the grid or flat, perhaps with a last axis for several vectors."""
        flat = (math.prod(self._whole),)
        return shape in (self._whole, flat) or shape[:-1] in (self._whole, flat)
