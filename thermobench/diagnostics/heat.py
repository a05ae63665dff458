"""The heat through each wall, and the Nusselt numbers."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from thermobench.case.domain import SIDES, grid_axes, grid_points
from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics.base import Diagnostic
from thermobench.diagnostics.snapshot import Snapshot

_STEADY = 0.01
_LAST_PART = 0.1


class WallHeat(Diagnostic):
    """The heat through each wall, and the Nusselt number on each of two opposite ones."""

    name = "wall-heat"

    def measure(self, now: Snapshot) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, wall in now.walls.items():
            given = now.case.walls[name]
            if given.temperature or given.heat_flux:
                values[f"wall_heat:{name}"] = wall.heat
                values[f"wall_temperature:{name}"] = wall.temperature / wall.area
            if given.velocity:
                values[f"wall_work:{name}"] = wall.work
        return values

    def summarise(self, case: Case, series: Mapping[str, Array]) -> dict[str, Any]:
        metrics: dict[str, Any] = dict.fromkeys(("wall_heat", "nusselt", "nusselt_walls"))
        if len(series["t"]) < 2:
            return metrics
        heated = [name for name in case.walls if f"wall_heat:{name}" in series]
        heat = {name: series[f"wall_heat:{name}"][-1] for name in heated}
        metrics["wall_heat"] = dict.fromkeys(case.walls, 0.0) | heat
        if histories := _nusselt_histories(case, series, set(heated)):
            metrics["nusselt_walls"] = {name: values[-1] for name, values in histories.items()}
            metrics["nusselt"] = sum(metrics["nusselt_walls"].values()) / 2
            is_driven = case.is_supplied or any(wall.velocity for wall in case.walls.values())
            if doubt := _unsteadiness(np.array(list(histories.values())), is_driven):
                warnings.warn(
                    f"the Nusselt number is read from a run that is not steady: {doubt}", stacklevel=1
                )
        return metrics


def _nusselt_histories(case: Case, series: Mapping[str, Array], heated: set[str]) -> dict[str, Array]:
    """Over the last part of the run, for a box that is heated through two opposite walls."""
    domain = case.domain
    for length, letter in zip(domain.size, domain.axes, strict=True):
        if not domain.mesh and heated == set(SIDES[letter]):
            low, high = SIDES[letter]
            steps = len(series["t"]) - 1
            last = np.s_[-min(steps, max(3, math.ceil(_LAST_PART * steps))) :]
            T_low, T_high = (series[f"wall_temperature:{name}"][last] for name in (low, high))
            points = grid_points(grid_axes(domain, (16,) * domain.dimension))
            rho, T = series["mass"][-1] / domain.volume, (T_low[-1] + T_high[-1]) / 2
            kappa = case.fluid.conductivity(points, rho=rho, T=T).mean()
            if kappa > 0 and abs(T_low[-1] - T_high[-1]) > 1e-12 * T:
                with np.errstate(all="ignore"):
                    conducted = kappa * (T_low - T_high) * domain.volume / length**2
                    return {
                        n: sign * series[f"wall_heat:{n}"][last] / conducted
                        for n, sign in ((low, -1), (high, 1))
                    }
    return {}


def _unsteadiness(histories: Array, is_driven: bool) -> str | None:
    """`histories` has the axes (wall, step). Heating or work make the walls differ even in a steady flow."""
    allowance = _STEADY * np.abs(histories[:, -1]).max()
    changes = np.diff(histories)[:, -2:]
    if changes.shape[1] == 2 and np.any(
        (changes.prod(axis=1) < 0) & (np.abs(changes).min(axis=1) > allowance)
    ):
        return "it alternates from step to step, so take a shorter step"
    if not np.ptp(histories, axis=1).max() <= allowance:
        return f"it changed by over {_STEADY:.0%} in the last tenth of the run"
    if not is_driven and np.ptp(histories[:, -1]) > 2 * allowance:
        return f"the two walls differ by over {2 * _STEADY:.0%}, so the fluid still gains or loses heat"
    return None
