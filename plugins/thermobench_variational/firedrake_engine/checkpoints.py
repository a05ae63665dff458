"""Nodal values stored with their positions, so that any number of ranks can take them up."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from thermobench import Array, Case, StepFailed
from thermobench_variational.firedrake_engine.meshes import node_positions
from thermobench_variational.firedrake_engine.vectors import FIELDS


class Checkpoints:
    def __init__(self, case: Case, state: Any) -> None:
        self._fields = dict(zip(FIELDS, state.subfunctions, strict=True))
        self._tolerance = 1e-11 * max(case.domain.size)
        self._positions = {
            kind: node_positions(case, self._fields[kind].function_space()) for kind in ("u", "rho")
        }

    def save(self) -> dict[str, Array]:
        values = {name: field.dat.data_ro.copy() for name, field in self._fields.items()}
        return values | {f"{kind}_positions": positions for kind, positions in self._positions.items()}

    def load(self, parts: Iterable[Mapping[str, Array]]) -> None:
        values = {name: field.dat.data_wo for name, field in self._fields.items()}
        for array in values.values():
            array[...] = np.nan
        for part in parts:
            for kind, names in (("u", FIELDS[:1]), ("rho", FIELDS[1:])):
                distance, source = KDTree(part[f"{kind}_positions"]).query(
                    self._positions[kind], distance_upper_bound=self._tolerance
                )
                found = np.isfinite(distance)
                for name in names:
                    values[name][found] = part[name][source[found]]
        if any(np.isnan(array).any() for array in values.values()):
            raise StepFailed("the checkpoint does not cover this mesh; run again with --force")
