"""A box of rectangles, each holding a lower triangle and its point reflection.

An upper triangle is described in a frame turned by 180°, in which it is a copy of the lower one. The
equations do not notice the turn, so only vectors that enter or leave a cell change sign.
"""

from typing import Any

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

    A rectangle's kinds are its r² nodes of each velocity component, then ρ and s. The nodes wrap around, so
    two fixed no-slip walls share a seam that is held at zero. If either slips or moves, the lattice gets one
    more layer for the far wall's nodes, and the rest of that layer is held at zero.
    """

    def __init__(self, case: Case, options: Options, element: Element) -> None:
        self.element, self.domain = element, case.domain
        self.nx, self.nz = nx, nz = case.domain.cells(options.n)
        self.rectangles, self.cells = nx * nz, 2 * nx * nz
        self.half, self.slots = self.rectangles + _SPARE, self.cells + 2 * _SPARE
        self.real = slice(_SPARE, -_SPARE)
        r, scalars = options.r, element.values.shape[1]
        sliding = {
            axis
            for name, (axis, _) in case.domain.sides.items()
            if case.walls[name].slip or case.walls[name].velocity
        }
        rows, columns = nz + (1 in sliding), nx + (0 in sliding)
        self.velocity_size = 2 * r * r * rows * columns
        self.lattice = Lattice(2 * r * r + 4 * scalars, (rows, columns), case.domain.periodic[::-1], reach=1)
        self.size = self.lattice.unknowns * rows * columns
        periodic_x, periodic_z = case.domain.periodic
        self.dofs = 2 * (nx * r + (not periodic_x)) * (nz * r + (not periodic_z)) + 4 * scalars * self.cells

        upper, row, column = np.unravel_index(np.pad(np.arange(self.cells), _SPARE, "edge"), (2, nz, nx))
        self.turn = 1.0 - 2 * upper
        corners = np.stack([column + upper, row + upper])
        self.corners = element.spacing * corners.T
        # Where each slot's nodes lie in the grid of all nodes, with the axes (coordinate, node, slot).
        places = r * corners[:, None] + element.nodes.T[:, :, None] * (1 - 2 * upper)
        a, b = places[0] % (columns * r), places[1] % (rows * r)
        node = (b % r * r + a % r) * rows * columns + b // r * columns + a // r
        nodes = np.stack([node, node + self.velocity_size // 2])
        on_wall = {
            name: places[axis] == end * r * (nx, nz)[axis] for name, (axis, end) in case.domain.sides.items()
        }
        active = np.zeros(nodes.shape, bool)
        active[..., self.real] = True
        for name, (axis, _) in case.domain.sides.items():
            active[axis] &= ~on_wall[name]
            if not (case.walls[name].slip or case.walls[name].velocity):
                active[1 - axis] &= ~on_wall[name]
        self.nodes = nodes.ravel().astype(np.uint32)
        self.node_signs = (self.turn * active).ravel()

        self.driven: dict[str, tuple[NDArray[np.intp], Array]] = {}
        """For each moving wall, the unknowns of the velocity along it, and their positions."""
        for name, (axis, _) in case.domain.sides.items():
            if case.walls[name].velocity:
                along = on_wall[name] & active[1 - axis]
                unknowns, first = np.unique(nodes[1 - axis][along], return_index=True)
                self.driven[name] = unknowns, np.stack([a[along], b[along]], -1)[first] * element.spacing / r

        unused = np.ones(self.size, bool)
        unused[nodes[active]] = self.scalar_view(unused)[:] = False
        self.held_at_zero = np.flatnonzero(unused)
        self.plus, self.minus, self.facet_lengths = self._pair_facets()

    def scalars(self, state: Array) -> Array:
        """The unknowns ρ and s, with the axes (field, basis function, cell). It may be a copy."""
        return self.scalar_view(state).reshape(2, -1, self.cells)

    def set_scalars(self, state: Array, values: Array) -> None:
        self.scalar_view(state)[:] = values.reshape(2, -1, 2, self.nz, self.nx)

    def spread(self, by_cell: Array, by_slot: Array) -> None:
        by_slot[..., self.real] = by_cell
        by_slot[..., :_SPARE], by_slot[..., -_SPARE:] = by_cell[..., :1], by_cell[..., -1:]

    def gather_matrix(self) -> sparse.csr_array:
        """From the velocity unknowns to each slot's coefficients, in its own frame."""
        entries = self.node_signs, (np.arange(self.nodes.size), self.nodes)
        return sparse.csr_array(entries, shape=(self.nodes.size, self.velocity_size))

    def physical(self, reference: Array, slots: slice = slice(None)) -> Array:
        """Reference points in each slot, with the axes (point, slot, coordinate)."""
        return self.corners[slots] + self.element.spacing * self.turn[slots, None] * reference[:, None]

    def trace_points(self) -> Array:
        """The position of each entry of a trace, whose axes are (lower or upper, edge, point, slot)."""
        points = self.physical(self.element.edge_points.reshape(-1, 2))
        return points.reshape(-1, 2, self.half, 2).transpose(1, 0, 2, 3).reshape(-1, 2)

    def wall(self, name: str) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
        """For each point along a wall: its entry in a trace, its cell, and its weight."""
        axis, end = self.domain.sides[name]
        beside = np.arange(self.rectangles).reshape(self.nz, self.nx).take([-end], axis=1 - axis).ravel()
        entries = self._entries()[end, 1 + axis][:, beside]
        cells = np.broadcast_to(end * self.rectangles + beside, entries.shape)
        return entries.ravel(), cells.ravel(), np.repeat(self.element.edge_weights[1 + axis], len(beside))

    def locate(self, points: Array) -> tuple[NDArray[np.intp], Array]:
        """The cell that holds each point, and the point's reference coordinates in it."""
        scaled = points / self.element.spacing
        rectangle = np.clip(np.floor(scaled), 0, [self.nx - 1, self.nz - 1]).astype(int)
        local = scaled - rectangle
        upper = local.sum(axis=1) > 1
        cells = upper * self.rectangles + rectangle[:, 1] * self.nx + rectangle[:, 0]
        return cells, np.where(upper[:, None], 1 - local, local)

    def scalar_view(self, state: NDArray[Any]) -> NDArray[Any]:
        """ρ and s in place, with the axes (field, basis function, lower or upper, row, column)."""
        return state[self.velocity_size :].reshape(2, -1, 2, *self.lattice.cells)[..., : self.nz, : self.nx]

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
