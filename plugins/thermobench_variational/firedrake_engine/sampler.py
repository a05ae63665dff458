"""Values at arbitrary points, many times faster than through a vertex-only mesh."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from thermobench import Array
from thermobench_variational.firedrake_engine.quadrature import cell_values, scalar_part, tabulate


class Sampler:
    def __init__(self, corners: Array, comm: Any) -> None:
        self._origins, self._comm = corners[:, 0], comm
        self._inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        centres = corners.mean(axis=1)
        self._tree = KDTree(centres)
        self._radius = 1.001 * np.linalg.norm(corners - centres[:, None], axis=-1).max(initial=0)
        self._last: tuple[Array, NDArray[np.intp], Array] | None = None

    def __call__(self, functions: list[Any], points: Array) -> Array:
        """The functions' components side by side, on every rank; NaN where no rank has the point."""
        if self._last is None or self._last[0] is not points:
            self._last = points, *self._locate(points)
        _, cells, reference = self._last
        mine = cells >= 0
        columns = [np.ones(mine.sum())]
        for function in functions:
            table = tabulate(scalar_part(function), reference[mine]) if mine.any() else np.zeros((0, 1))
            columns.append(np.einsum("pb...,pb->p...", cell_values(function)[cells[mine]], table))
        local = np.column_stack(columns)
        values, total = np.zeros((2, len(points), local.shape[1]))
        values[mine] = local
        self._comm.Allreduce(values, total)
        with np.errstate(invalid="ignore"):
            return total[:, 1:] / total[:, :1]

    def _locate(self, points: Array) -> tuple[NDArray[np.intp], Array]:
        """Try the cells in the order of their centres' distance, as far out as any cell reaches."""
        cells, reference = np.full(len(points), -1), np.zeros(points.shape)
        seeking, tried = np.arange(len(points)), 0
        while seeking.size and tried < self._tree.n:
            ranks = range(tried + 1, 2 * tried + 5)
            candidates = self._tree.query(points[seeking], ranks, distance_upper_bound=self._radius)[1]
            for column in candidates.T:
                trying = (column < self._tree.n) & (cells[seeking] < 0)
                which, cell = seeking[trying], column[trying]
                local = np.einsum("pi,pij->pj", points[which] - self._origins[cell], self._inverses[cell])
                inside = (local.min(axis=1, initial=0) > -1e-12) & (local.sum(axis=1) < 1 + 1e-12)
                cells[which[inside]], reference[which[inside]] = cell[inside], local[inside]
            seeking, tried = seeking[(cells[seeking] < 0) & (candidates[:, -1] < self._tree.n)], ranks[-1]
        return cells, reference
