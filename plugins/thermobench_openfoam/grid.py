"""A box's cells, numbered as blockMesh numbers them: x runs fastest."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from thermobench import Array, Case


class Grid:
    def __init__(self, case: Case, n: int) -> None:
        self.counts, self.spacing = case.domain.cells(n), np.array(case.domain.spacing(n))
        self._periodic = np.array(case.domain.periodic)
        self.volume = float(self.spacing.prod())
        self.axes = [0, 2] if case.domain.dimension == 2 else [0, 1, 2]
        """Which of OpenFOAM's three axes are the case's. In 2D, y is one empty cell deep."""
        cells = np.arange(math.prod(self.counts))
        self._indices = np.stack(np.unravel_index(cells, self.counts, order="F"), axis=-1)
        self.centres = (self._indices + 0.5) * self.spacing

    def in_3d(self, vectors: Array | tuple[float, ...], along_y: float = 0) -> Array:
        result = np.full((*np.shape(vectors)[:-1], 3), float(along_y))
        result[..., self.axes] = vectors
        return result

    def interpolate(self, values: Array, points: Array) -> Array:
        """Values of shape (cell, field), linearly between the centres, and along that line to a wall."""
        counts, position = np.array(self.counts), points / self.spacing - 0.5
        lower = np.floor(position).astype(int)
        lower = np.where(self._periodic, lower, lower.clip(0, np.maximum(counts - 2, 0)))
        share = position - lower
        result = np.zeros((len(points), values.shape[1]))
        for corner in itertools.product((0, 1), repeat=len(counts)):
            cells = np.ravel_multi_index(tuple((lower + corner).T), self.counts, mode="wrap", order="F")
            result += np.where(corner, share, 1 - share).prod(axis=1, keepdims=True) * values[cells]
        return result

    def beside(self, axis: int, end: int) -> tuple[NDArray[np.intp], Array]:
        """The cells along a side, and the centres of their faces on it."""
        cells = np.flatnonzero(self._indices[:, axis] == end * (self.counts[axis] - 1))
        faces = self.centres[cells]
        faces[:, axis] = end * self.counts[axis] * self.spacing[axis]
        return cells, faces
