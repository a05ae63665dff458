"""The velocity unknowns that the walls hold, and the values that they hold them at."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from thermobench import Array, Case
from thermobench_variational.firedrake_engine.meshes import OTHER_WALLS, node_positions
from thermobench_variational.options import Options
from thermobench_variational.wall_velocity import wall_velocity


class Constraints:
    """Arrays have the axes (node, component), on the nodes that this rank owns."""

    def __init__(self, case: Case, options: Options, space: Any, marks: Mapping[str, int]) -> None:
        self._case, self._options, self._space, self._marks = case, options, space, marks
        self.values = np.zeros((space.dof_dset.size, case.domain.dimension))
        self.held = np.zeros(self.values.shape, bool)
        self._slipping = [name for name, wall in case.walls.items() if wall.slip]
        moving = [name for name, wall in case.walls.items() if wall.velocity]
        self._driven: dict[str, NDArray[np.bool_]] = {}
        self._has_walls = not all(case.domain.periodic)  # Firedrake warns of a condition on no facet
        if not self._has_walls:
            return
        if not (self._slipping or moving):
            self.held[self._nodes("on_boundary")] = True
            return

        # Where walls meet, the first to hold a component keeps it.
        for name, (axis, _) in case.domain.sides.items():
            if name in marks:
                self.held[self._nodes(marks[name]), axis] = True
        for mark in self._marks_but([*self._slipping, *moving]):
            self.held[self._nodes(mark)] = True
        for name in moving:
            before = self.held.copy()
            self.held[self._nodes(marks[name])] = True
            self._driven[name] = self.held & ~before
        self._positions = node_positions(case, space)
        self.set_time(0.0)

    def set_time(self, t: float) -> None:
        for name, driven in self._driven.items():
            for axis, nodes in enumerate(driven.T):
                self.values[nodes, axis] = wall_velocity(
                    self._case, self._options, name, axis, self._positions[nodes], t
                )

    def conditions(self, space: Any) -> list[Any]:
        """As Firedrake takes them, for the velocity's own space or its part of a mixed one."""
        if not self._has_walls:
            return []
        value: Any = 0
        if self._driven:
            value = fd.Function(self._space)
            value.dat.data_wo[:] = self.values
        if not self._slipping:
            return [fd.DirichletBC(space, value, "on_boundary")]
        sides = self._case.domain.sides
        return [
            *(fd.DirichletBC(space, value, mark) for mark in self._marks_but(self._slipping)),
            *(fd.DirichletBC(space.sub(sides[name][0]), 0, self._marks[name]) for name in self._slipping),
        ]

    def powers(self, reaction: Array, velocity: Array) -> dict[str, float]:
        """Each moving wall's work per unit time, over all ranks."""
        return {
            name: sum(self._space.comm.allgather(float(reaction[driven] @ velocity[driven])))
            for name, driven in self._driven.items()
        }

    def _marks_but(self, names: list[str]) -> list[int]:
        marks = [mark for name, mark in self._marks.items() if name not in names]
        return marks + [OTHER_WALLS] * (OTHER_WALLS in self._space.mesh().exterior_facets.unique_markers)

    def _nodes(self, where: int | str) -> NDArray[np.intp]:
        nodes = fd.DirichletBC(self._space, 0, where).nodes
        return nodes[nodes < len(self.values)]
