"""What crossed a wall in one step, from the scheme's report of it and the case's own formulas."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics import shapes
from thermobench.errors import StepFailed
from thermobench.scheme import WallState

_STEPS_OF_MEMORY = 6
"""A multistep method takes wall data from this many steps back at most."""


class WallTotals(NamedTuple):
    """Outward heat and entropy per unit time, the integral of temperature, and the area."""

    heat: float
    entropy: float
    temperature: float
    area: float


class _Samples(NamedTuple):
    """The points of all stages in one row. Each weight includes its stage's share."""

    points: Array
    weights: Array
    t: Array | float
    temperature: Array
    heat_flux: Array | None


def wall_totals(
    case: Case, name: str, report: WallState | Sequence[WallState] | None, end: float
) -> WallTotals:
    """This rank's part, for the step that ends at `end`. Where the case fixes the flux, it is the case's."""
    wall = case.walls[name]
    points, weights, t, T, flux = _samples(case, name, report, end)
    if wall.temperature:
        T = wall.temperature(points, t=t)
    elif wall.heat_flux:
        flux = wall.heat_flux(points, t=t, T=T)
    assert flux is not None
    least = T.min(initial=1)
    if wall.temperature and "t" in wall.temperature.variables:
        least = wall.temperature(points, t=end).min(initial=least)
    if not least > 0:
        raise StepFailed(f"the temperature of the wall {name!r} is no longer positive ({least:.3g})")
    totals = (weights * flux).sum(), np.vdot(weights, flux / T), np.vdot(weights, T), weights.sum()
    return WallTotals(*map(float, totals))


def _samples(case: Case, name: str, report: WallState | Sequence[WallState] | None, end: float) -> _Samples:
    dimension, needs_flux = case.domain.dimension, bool(case.walls[name].temperature)
    given = report if isinstance(report, Sequence) else [report]
    stages = [shapes.check_wall(name, stage, dimension, needs_flux) for stage in given or [None]]
    times = [end - case.dt / 2 if stage.t is None else stage.t for stage in stages]
    _check_stages(name, [stage.share for stage in stages], [(t - end) / case.dt + 1 for t in times])
    if len(stages) == 1:
        (only,) = stages
        return _Samples(only.points, only.weights, times[0], only.temperature, only.heat_flux)
    return _Samples(
        np.concatenate([stage.points.reshape(-1, dimension) for stage in stages]),
        np.concatenate([stage.share * stage.weights.ravel() for stage in stages]),
        np.repeat(times, [stage.weights.size for stage in stages]),
        np.concatenate([stage.temperature.ravel() for stage in stages]),
        np.concatenate([np.ravel(stage.heat_flux) for stage in stages]) if needs_flux else None,  # type: ignore[arg-type]
    )


def _check_stages(name: str, shares: Sequence[float], progress: Sequence[float]) -> None:
    """`progress` is each stage's time, from 0 at the start of the step to 1 at its end."""
    if not abs((total := math.fsum(shares)) - 1) <= 1e-9:
        raise StepFailed(f"walls() gave shares that sum to {total:.10g} for the wall {name!r}, not to 1")
    centre = math.fsum(share * each for share, each in zip(shares, progress, strict=True))
    if not (-1e-6 <= centre <= 1 + 1e-6 and all(-_STEPS_OF_MEMORY <= each <= 2 for each in progress)):
        raise StepFailed(
            f"walls() gave stages of the wall {name!r} that lie outside the last step; "
            "give each stage's own time as t, counted from the start of the run"
        )
