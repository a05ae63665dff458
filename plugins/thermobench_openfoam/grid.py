"""A box's cells, numbered as blockMesh numbers them: x runs fastest."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from thermobench import Array, Case

_ROUNDED = 0.01
"""Of a cell: within this of a centre, the interpolant is a parabola with the central difference's slope."""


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
        counts, padded = np.array(self.counts), self._padded(values)
        position = points / self.spacing
        position = np.where(self._periodic, position % counts, position)
        cell = np.floor(position).astype(int).clip(0, counts - 1)
        offset = position - cell - 0.5
        # Gradients are measured at the centres, where the lines would meet in a corner with no one slope.
        bend = np.minimum(np.abs(offset), offset**2 / _ROUNDED)
        shares = np.array([(bend - offset) / 2, 1 - bend, (bend + offset) / 2])
        result = np.zeros((len(points), values.shape[1]))
        for neighbour in itertools.product(range(3), repeat=len(counts)):
            share = shares[neighbour, :, range(len(counts))].prod(axis=0)
            (near,) = np.nonzero(share)
            result[near] += share[near, None] * padded[tuple((cell[near] + neighbour).T)]
        return result

    def _padded(self, values: Array) -> Array:
        """With an axis for each direction, and one more cell beyond each side."""
        block = values.reshape(*self.counts, -1, order="F")
        for axis, is_periodic in enumerate(self._periodic):
            widths = [(int(each == axis),) * 2 for each in range(block.ndim)]
            if is_periodic:
                block = np.pad(block, widths, "wrap")
            else:
                block = np.pad(block, widths, "reflect", reflect_type="odd")
        return block

    def beside(self, axis: int, end: int) -> tuple[NDArray[np.intp], Array]:
        """The cells along a side, and the centres of their faces on it."""
        cells = np.flatnonzero(self._indices[:, axis] == end * (self.counts[axis] - 1))
        faces = self.centres[cells]
        faces[:, axis] = end * self.counts[axis] * self.spacing[axis]
        return cells, faces
