"""Rectangles or cuboids, and differences across their faces."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermobench import Array, Case


class Grid:
    """Arrays end in the axes (z, [y,] x). A face has the index of the cell below it; a wall has no face."""

    def __init__(self, case: Case, n: int) -> None:
        domain = case.domain
        self.dimension, self.periodic, self.shape = domain.dimension, domain.periodic, domain.cells(n)[::-1]
        per_length = (
            np.divide(domain.cells(n), domain.size) if domain.is_stretched(n) else np.full(self.dimension, n)
        )
        self.h: list[float] = (1 / per_length).tolist()
        self.volume = math.prod(self.h)
        self.centres = (np.moveaxis(np.indices(self.shape)[::-1], 0, -1) + 0.5) / per_length
        self.faces = [self._cells_beside_faces(i) for i in range(self.dimension)]
        """For each direction: the cells below and above each face, and the spacing."""

    @staticmethod
    def layer(direction: int, index: int | slice) -> tuple[Any, ...]:
        return (..., index, *[slice(None)] * direction)

    def face_centres(self, direction: int) -> Array:
        return self.centres + self.h[direction] / 2 * np.eye(self.dimension)[direction]

    def face_area(self, direction: int) -> float:
        return math.prod(h for i, h in enumerate(self.h) if i != direction)

    def to_faces(self, combine: np.ufunc, values: Array, direction: int) -> Array:
        """combine(below, above) on each face, and 0 where the box is closed."""
        first, last = self.layer(direction, 0), self.layer(direction, -1)
        faces, flat, shift = np.empty(values.shape), values.reshape(-1), self._stride(direction)
        # One long shift is faster than many short rows; the layer that it gets wrong is mended next.
        combine(flat[:-shift], flat[shift:], out=faces.reshape(-1)[:-shift])
        faces[last] = combine(values[last], values[first]) if self.periodic[direction] else 0
        return faces

    def flat(self, array: Array) -> Array:
        """A view of a contiguous array, with one axis for the cells."""
        return array.reshape((*array.shape[: -self.dimension], -1))

    def _cells_beside_faces(self, direction: int) -> tuple[NDArray[np.uint32], NDArray[np.uint32], float]:
        below = np.arange(math.prod(self.shape), dtype=np.uint32).reshape(self.shape)
        above = np.roll(below, -1, self.dimension - 1 - direction)
        faces = self.layer(direction, slice(None if self.periodic[direction] else -1))
        return below[faces].flatten(), above[faces].flatten(), self.h[direction]

    def _stride(self, direction: int) -> int:
        return math.prod(self.shape[self.dimension - direction :])
