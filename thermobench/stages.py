"""What the stages of one step exchanged, merged wherever the core can tell no difference."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.case.parts import Wall
from thermobench.scheme import Stage, WallState


class StageLog:
    """With steady data, heat and work are linear in what is reported, and entropy in 1/T: means will do."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._walls: dict[str, list[tuple[float, float, WallState]]] = defaultdict(list)
        self._fed: list[Stage] = []
        self.entropy_outflow: Array | None = None

    def add(
        self,
        t: float,
        duration: float,
        walls: Mapping[str, WallState],
        outflow: Array | None,
        fed: Stage | None,
    ) -> None:
        share = duration / self._case.dt
        for name, wall in walls.items():
            self._walls[name].append((t, share, wall))
        if outflow is not None:
            so_far = 0 if self.entropy_outflow is None else self.entropy_outflow
            self.entropy_outflow = so_far + share * np.asarray(outflow)
        if fed is not None:
            self._fed.append(replace(fed, share=share))
            if self._case.steady_sources and len(self._fed) > 1:
                self._fed = [_merged_stages(*self._fed)]

    def walls(self) -> dict[str, Sequence[WallState]]:
        return {
            name: [_merged_walls(stages)]
            if _is_steady(self._case.walls[name])
            else [replace(wall, t=t, share=share) for t, share, wall in stages]
            for name, stages in self._walls.items()
        }

    def source_stages(self) -> Sequence[Stage]:
        return self._fed


def _is_steady(wall: Wall) -> bool:
    formula = wall.temperature or wall.heat_flux
    return not (formula and formula.variables & {"t", "T"})


def _merged_stages(first: Stage, second: Stage) -> Stage:
    share = first.share + second.share
    a, b = first.share / share, second.share / share
    temperature = 1 / (a / first.temperature + b / second.temperature)
    return Stage(a * first.velocity + b * second.velocity, temperature, a * first.t + b * second.t, share)


def _merged_walls(stages: Sequence[tuple[float, float, WallState]]) -> WallState:
    _, shares, walls = zip(*stages, strict=True)

    def mean(name: str, power: int = 1) -> Array | None:
        if getattr(walls[0], name) is None:
            return None
        return np.tensordot(shares, np.array([getattr(wall, name) for wall in walls]) ** power, 1)

    coldness = mean("temperature", -1)
    assert coldness is not None
    return WallState(walls[0].points, walls[0].weights, 1 / coldness, mean("heat_flux"), work=mean("work"))
