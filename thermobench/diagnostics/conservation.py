"""Mass, energy and the heat that crosses the walls."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from thermobench.case.domain import SIDES
from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics.base import Diagnostic
from thermobench.diagnostics.snapshot import Snapshot


def _drift_metrics(name: str, series: Mapping[str, Array]) -> dict[str, float]:
    return {name: series[name][-1], f"{name}_max": np.abs(series[name]).max()}


class Mass(Diagnostic):
    """Total mass and its drift."""

    name = "mass"

    def measure(self, now: Snapshot) -> dict[str, float]:
        mass = now.total(now._masses.sum())
        start = now.first.get("mass", mass)
        return {"mass": mass, "mass_drift": math.nan if now.case.forced else (mass - start) / start}

    def summarise(self, case: Case, series: Mapping[str, Array]) -> dict[str, float]:
        return _drift_metrics("mass_drift", series)


class Energy(Diagnostic):
    """Total and kinetic energy, and the drift net of the heat through the walls."""

    name = "energy"

    def measure(self, now: Snapshot) -> dict[str, float]:
        gas = now.case.fluid.gas
        kinetic = now.mass_integral(now.speed_squared) / 2
        if gas.gamma:
            internal = now.mass_integral(now.temperature) / (gas.gamma - 1)
        else:
            internal = now.integral(gas.energy(now.density, now.entropy))
        parts = (kinetic, internal, now.mass_integral(now.potential))
        energy = sum(parts)
        scale = now.first.get("energy_scale") or sum(map(abs, parts))
        lost = now.previous.get("heat_out", 0) + now.case.dt * sum(wall.heat for wall in now.walls.values())
        drift = (energy - now.first.get("energy", energy) + lost) / scale
        return {
            "energy": energy,
            "kinetic_energy": kinetic,
            "heat_out": lost,
            "energy_scale": scale,
            "energy_drift": math.nan if now.case.forced else drift,
        }

    def summarise(self, case: Case, series: Mapping[str, Array]) -> dict[str, float]:
        last = {name: series[name][-1] for name in ("energy", "kinetic_energy")}
        return _drift_metrics("energy_drift", series) | last


class WallHeat(Diagnostic):
    """The heat through each wall, and the Nusselt number."""

    name = "wall-heat"

    def measure(self, now: Snapshot) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, wall in now.walls.items():
            values |= {
                f"wall_heat:{name}": wall.heat,
                f"wall_temperature:{name}": wall.temperature / wall.area,
            }
        return values

    def summarise(self, case: Case, series: Mapping[str, Array]) -> dict[str, Any]:
        if len(series["t"]) < 2:
            return {"wall_heat": None, "nusselt": None}
        heated = [name for name in case.walls if f"wall_heat:{name}" in series]
        heat = dict.fromkeys(case.walls, 0.0) | {name: series[f"wall_heat:{name}"][-1] for name in heated}
        kappa, nusselt = case.fluid.conductivity.constant, None
        for axis, letter in enumerate(case.domain.axes):
            if kappa and not case.domain.mesh and set(heated) == set(SIDES[letter]):
                low, high = SIDES[letter]
                length = case.domain.size[axis]
                flux = (heat[high] - heat[low]) / 2 / (math.prod(case.domain.size) / length)
                T_low, T_high = (series[f"wall_temperature:{name}"][-1] for name in (low, high))
                if abs(T_low - T_high) > 1e-12 * T_low:
                    nusselt = flux * length / (kappa * (T_low - T_high))
        return {"wall_heat": heat, "nusselt": nusselt}
