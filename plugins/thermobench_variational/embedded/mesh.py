"""A box of squares, each holding a lower triangle and its point reflection.

An upper triangle is described in a frame turned by 180°, in which it is a copy of the lower one. The
equations do not notice the turn, so only vectors that enter or leave a cell change sign.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from thermobench import Array, Case
from thermobench_implicit.lattice import Lattice
from thermobench_variational.embedded.element import Element
from thermobench_variational.options import Options

_SPARE = 4


class BoxMesh:
    """Cells are numbered (lower or upper, row, column), and unknowns (kind, row, column).

    Work arrays have a slot for each cell, and a few spare ones at each end that repeat a cell at rest.
    Rows whose length is a power of two would evict each other from the cache, which costs a third more time.

    A square's kinds are its r² nodes of each velocity component, then ρ and s. The nodes always wrap
    around; where the box is closed, the nodes on the seam are the walls' and are held at zero.
    """

    def __init__(self, case: Case, options: Options, element: Element) -> None:
        self.element, self.domain = element, case.domain
        self.nx, self.nz = nx, nz = case.domain.cells(options.n)
        self.squares, self.cells = nx * nz, 2 * nx * nz
        self.half, self.slots = self.squares + _SPARE, self.cells + 2 * _SPARE
        self.real = slice(_SPARE, -_SPARE)
        r, scalars = options.r, element.values.shape[1]
        self.velocity_size = 2 * r * r * self.squares
        self.lattice = Lattice(2 * r * r + 4 * scalars, (nz, nx), case.domain.periodic[::-1], reach=1)
        periodic_x, periodic_z = case.domain.periodic
        self.dofs = 2 * (nx * r + (not periodic_x)) * (nz * r + (not periodic_z)) + 4 * scalars * self.cells

        upper, row, column = np.unravel_index(np.pad(np.arange(self.cells), _SPARE, "edge"), (2, nz, nx))
        self.turn = 1.0 - 2 * upper
        self.corners = element.h * np.stack([column + upper, row + upper], axis=-1)
        a = ((column + upper) * r + np.outer(element.nodes[:, 0], 1 - 2 * upper)) % (nx * r)
        b = ((row + upper) * r + np.outer(element.nodes[:, 1], 1 - 2 * upper)) % (nz * r)
        node = (b % r * r + a % r) * self.squares + b // r * nx + a // r
        free = ((a > 0) | periodic_x) & ((b > 0) | periodic_z) & np.pad(np.ones(self.cells, bool), _SPARE)
        self.nodes = np.stack([node, node + self.velocity_size // 2]).ravel().astype(np.uint32)
        self.node_signs = np.tile((self.turn * free).ravel(), 2)
        self.wall_nodes = np.setdiff1d(np.arange(self.velocity_size), self.nodes[self.node_signs != 0])
        self.plus, self.minus, self.facet_lengths = self._pair_facets()

    def scalars(self, state: Array) -> Array:
        """A view of the unknowns ρ and s, with the axes (field, basis function, cell)."""
        return state[self.velocity_size :].reshape(2, -1, self.cells)

    def spread(self, by_cell: Array, by_slot: Array) -> None:
        by_slot[..., self.real] = by_cell
        by_slot[..., :_SPARE], by_slot[..., -_SPARE:] = by_cell[..., :1], by_cell[..., -1:]

    def gather_matrix(self) -> sparse.csr_array:
        """From the velocity unknowns to each slot's coefficients, in its own frame."""
        entries = self.node_signs, (np.arange(self.nodes.size), self.nodes)
        return sparse.csr_array(entries, shape=(self.nodes.size, self.velocity_size))

    def physical(self, reference: Array, slots: slice = slice(None)) -> Array:
        """Reference points in each slot, with the axes (point, slot, coordinate)."""
        return self.corners[slots] + self.element.h * self.turn[slots, None] * reference[:, None]

    def trace_points(self) -> Array:
        """The position of each entry of a trace, whose axes are (lower or upper, edge, point, slot)."""
        points = self.physical(self.element.edge_points.reshape(-1, 2))
        return points.reshape(-1, 2, self.half, 2).transpose(1, 0, 2, 3).reshape(-1, 2)

    def wall(self, name: str) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """For each point along a wall: its entry in a trace, its cell, and its weight."""
        axis, end = self.domain.sides[name]
        squares = np.arange(self.squares).reshape(self.nz, self.nx).take([-end], axis=1 - axis).ravel()
        entries = self._entries()[end, 1 + axis][:, squares]
        cells = np.broadcast_to(end * self.squares + squares, entries.shape)
        return entries.ravel(), cells.ravel(), np.repeat(self.element.edge_weights[1 + axis], len(squares))

    def locate(self, points: Array) -> tuple[NDArray[np.intp], Array]:
        """The cell that holds each point, and the point's reference coordinates in it."""
        scaled = points / self.element.h
        square = np.clip(np.floor(scaled), 0, [self.nx - 1, self.nz - 1]).astype(int)
        local = scaled - square
        upper = local.sum(axis=1) > 1
        cells = upper * self.squares + square[:, 1] * self.nx + square[:, 0]
        return cells, np.where(upper[:, None], 1 - local, local)

    def _entries(self) -> NDArray[np.intp]:
        lower, upper = np.arange(self.element.edge_weights.size * self.slots).reshape(2, 3, -1, self.half)
        return np.stack([lower[..., _SPARE:], upper[..., :-_SPARE]])

    def _pair_facets(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32], Array]:
        """Each interior facet joins a lower triangle's edge to the same edge, reversed, of an upper one."""
        lower, upper = self._entries().reshape(2, 3, -1, self.nz, self.nx)
        upper = upper[:, ::-1]
        across = np.stack([upper[0], np.roll(upper[1], 1, axis=2), np.roll(upper[2], 1, axis=1)])
        interior = np.ones(lower.shape, bool)
        interior[1, :, :, 0], interior[2, :, 0, :] = self.domain.periodic
        lengths = np.broadcast_to(self.element.edge_lengths[:, None, None, None], lower.shape)
        return lower[interior].astype(np.uint32), across[interior].astype(np.uint32), lengths[interior]
