"""A box of equal elements, taken eight at a time.

Arrays end in the axes (block, node, lane), so that one instruction serves a node of eight elements.
The last blocks are filled up with copies of the last element. A face is numbered 2 × axis + end.
"""

import math

import numpy as np
from numpy.typing import NDArray

from thermobench import Array, Case
from thermobench_entropy_stable.lanes import LANES
from thermobench_entropy_stable.lobatto import lobatto

Indices = NDArray[np.int64]


def work_array(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + LANES)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(shape)


class Mesh:
    def __init__(self, case: Case, n: int, degree: int) -> None:
        domain, d = case.domain, case.domain.dimension
        self.rule, self.counts, self.h = lobatto(degree), domain.cells(n), np.array(domain.spacing(n))
        self.elements = math.prod(self.counts)
        self.blocks = -(-self.elements // LANES)
        # Rows that are whole pages long would evict each other from the cache, so both counts are odd.
        self.blocks |= self.blocks > LANES
        self.padded_nodes = (degree + 1) ** d | 1
        numbers = np.minimum(np.arange(self.blocks * LANES), self.elements - 1).reshape(-1, LANES)
        places = np.array(np.unravel_index(numbers, self.counts))

        nodes = np.arange((degree + 1) ** d).reshape((degree + 1,) * d)
        self.lines = np.array([np.moveaxis(nodes, axis, -1).reshape(-1, degree + 1) for axis in range(d)])
        """The nodes, with the axes (axis, line along it, place on that line)."""
        local = np.indices(nodes.shape).reshape(d, -1)
        self.points = self.h * np.moveaxis(
            places[:, :, None] + self.rule.nodes[local][:, None, :, None], 0, -1
        )
        self.weights = (self.h.prod() * self.rule.weights[local].prod(axis=0))[:, None]
        self.face_weights = self.weights[self.lines[:, :, 0], 0] / (self.rule.weights[0] * self.h[:, None])
        """With the axes (axis, line)."""

        self.neighbours = np.empty((2 * d, self.blocks, LANES), np.int64)
        """The element beyond each face, or −1 at a wall."""
        for axis, end in np.ndindex(d, 2):
            beyond = places.copy()
            beyond[axis] += 2 * end - 1
            is_wall = ((beyond[axis] < 0) | (beyond[axis] == self.counts[axis])) & (not domain.periodic[axis])
            wrapped = np.ravel_multi_index(tuple(beyond), self.counts, mode="wrap")
            self.neighbours[2 * axis + end] = np.where(is_wall, -1, wrapped)

    def places_beyond(self) -> Indices:
        """Where each face's other side starts: in a row of nodes, and in the faces' viscous fluxes.

        The axes are (which of those, face, block, lane). Beyond a wall lies the element itself.
        """
        faces, (d, lines, _) = np.arange(len(self.neighbours))[:, None, None], self.lines.shape
        is_wall = self.neighbours < 0
        own = np.arange(self.blocks * LANES).reshape(-1, LANES)
        block, lane = np.divmod(np.where(is_wall, own, self.neighbours), LANES)
        face = np.where(is_wall, faces, faces ^ 1)
        node = self.lines[face // 2, 0, -(face % 2)]
        starts = block * self.padded_nodes + node, (face * self.blocks + block) * (d + 1) * lines
        return np.array(starts) * LANES + lane

    def by_element(self, values: Array) -> Array:
        """From the axes (block, node, lane) to (element, node)."""
        return values.swapaxes(1, 2).reshape(self.blocks * LANES, -1)[: self.elements]

    def locate(self, points: Array) -> tuple[Indices, Array]:
        """Each point's element, and the basis along each axis there."""
        scaled = points / self.h
        places = np.clip(np.floor(scaled), 0, np.array(self.counts) - 1).astype(np.int64)
        return np.ravel_multi_index(tuple(places.T), self.counts), self.rule.basis(scaled - places)
