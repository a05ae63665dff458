"""An experiment for each kind of wall, across each axis.

A wall acts through a layer, which needs a finite time and strong diffusion to form. Each reading is then
taken at the wall itself, or from the energy beside it, so that a slip in μ or κ hardly shows in it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from thermobench.case.domain import SIDES, grid_points
from thermobench.case.formula import Array
from thermobench.diagnostics.snapshot import sample
from thermobench.run.loop import TimeLoop
from thermobench.testing.equations.experiment import Design, Experiment, Reading, energy_density, on_points
from thermobench.testing.equations.ladder import Rung
from thermobench.testing.running import Document
from thermobench.testing.setting import DENSITY, TEMPERATURE, Setting

_DIFFUSIVITY = 2.0
_LONG, _SHORT = 0.04, 0.005
"""In the long time diffusion gets a third of the way across the box, and in the short one a tenth."""
_EXTRAPOLATION = {0.5: 15 / 8, 1.5: -10 / 8, 2.5: 3 / 8}
"""From values at these distances, in spacings, to the parabola's value at the wall."""


class Run:
    """What a finished run shows at and beside the two walls across an axis."""

    def __init__(self, loop: TimeLoop, axis: str, spacing: float) -> None:
        self.loop, self.spacing = loop, spacing
        self.axis = loop.case.domain.axes.index(axis)
        self.heat_reported = 0.0
        self._energies = []
        for now, _ in loop:
            self.heat_reported -= now.case.dt * sum(wall.heat for wall in now.walls.values())
            if now.step in (0, now.case.steps):
                self._energies.append((now.points.copy(), now.weights * energy_density(now)))

    def plane(self, position: float) -> Array:
        count, dimension = round(1 / self.spacing), self.loop.case.domain.dimension
        axes = [(np.arange(count) + 0.5) / count] * dimension
        axes[self.axis] = np.array([position])
        return grid_points(axes).reshape(-1, dimension)

    def sampled(self, field: str, position: float) -> Array:
        return sample(self.loop.case, self.loop.simulation, self.plane(position))[field]

    def at_wall(self, field: str, end: int) -> Array:
        """From inside, since a sample on the wall may be the wall's own datum, which the gas never felt."""
        return np.add.reduce(
            [
                weight * self.sampled(field, abs(end - distance * self.spacing))
                for distance, weight in _EXTRAPOLATION.items()
            ]
        )

    def gained(self, pattern: str) -> float:
        before, after = (np.sum(energy * on_points(pattern, points)) for points, energy in self._energies)
        return float(after - before)


class Gauge(NamedTuple):
    reading: Reading
    ratio: Callable[[Run], float]


@dataclass
class WallExperiment(Experiment):
    setting: Setting
    axis: str
    duration: float
    tables: dict[str, Document]
    gauges: Sequence[Gauge]
    finest = 64

    def __post_init__(self) -> None:
        self.readings = [gauge.reading for gauge in self.gauges]

    def measure(self, rung: Rung) -> Sequence[float]:
        run = rung.run(
            lambda steps: self.setting.document(self.duration, steps, **self.tables),  # type: ignore[arg-type]
            lambda loop: Run(loop, self.axis, rung.spacing),
        )
        return [gauge.ratio(run) for gauge in self.gauges]


def designs(axes: tuple[str, ...]) -> Iterator[Design]:
    def across(design: Callable[[str, Setting], Experiment], axis: str, at: Setting) -> Experiment | None:
        return design(axis, at) if axis in at.walled else None

    kinds: list[Callable[[str, Setting], Experiment]] = [no_slip, insulated, radiating]
    kinds += [partial(kind, change) for kind in (held, heated) for change in ("constant", "along", "time")]
    return (partial(across, kind, axis) for axis in axes for kind in kinds)


def _conductivity(at: Setting) -> float:
    return _DIFFUSIVITY * DENSITY / (at.gamma - 1)


def _fade(at: Setting, axis: str) -> str:
    """Towards the walls across the other axes."""
    return "".join(f" * sin(pi * {other})" for other in at.walled if other != axis)


def _ripple(at: Setting, axis: str) -> tuple[str, float]:
    """A mode of diffusion along the wall that is not its own mirror image, and its squared wavenumber."""
    others = [other for other in at.axes if other != axis]
    factors = [f"sin(2 * pi * {o})" if o in at.periodic else f"cos(pi * {o})" for o in others]
    return " * ".join(factors), sum((2 * math.pi if o in at.periodic else math.pi) ** 2 for o in others)


def no_slip(axis: str, at: Setting) -> Experiment:
    def stops(end: int, component: int, run: Run) -> float:
        on_wall, inside = run.at_wall("velocity", end), run.sampled("velocity", 0.5 + run.spacing / 3)
        return float(1 - on_wall[:, component].mean() / inside[:, component].mean())

    velocity = [f"0.05 * sin(pi * {axis}){_fade(at, axis)}"] * len(at.axes)
    gauges = [
        Gauge(
            Reading("no-slip", f"the {name} wall stops {{}} of u_{own}", 0.1), partial(stops, end, component)
        )
        for end, name in enumerate(SIDES[axis])
        for component, own in enumerate(at.axes)
    ]
    tables: dict[str, Document] = {
        "fluid": {"viscosity": _DIFFUSIVITY * DENSITY},
        "initial": {"velocity": velocity},
    }
    return WallExperiment(at, axis, _LONG / 2, tables, gauges)


def insulated(axis: str, at: Setting) -> Experiment:
    """cos πz keeps its shape between insulated walls."""

    def keeps(end: int, run: Run) -> float:
        heights = (np.arange(count := round(1 / run.spacing)) + 0.5) / count
        profile = np.array([run.sampled("temperature", height).mean() for height in heights])
        amplitude = 2 * np.mean(profile * np.cos(np.pi * heights))
        return float((run.at_wall("temperature", end).mean() - TEMPERATURE) / (amplitude * (1 - 2 * end)))

    words = "the temperature on the insulated {} wall departs from the mean by {{}} times what it should"
    tables: dict[str, Document] = {
        "fluid": {"conductivity": _conductivity(at)},
        "walls": {name: {} for each in at.walled for name in SIDES[each]},
        "initial": {"temperature": f"{TEMPERATURE} + 0.02 * cos(pi * {axis})"},
    }
    gauges = [
        Gauge(Reading("insulated-walls", words.format(name)), partial(keeps, end))
        for end, name in enumerate(SIDES[axis])
    ]
    return WallExperiment(at, axis, _LONG, tables, gauges)


_CHANGES = {
    "constant": "",
    "along": ", where that varies along the wall",
    "time": ", where that changes in time",
}


def held(change: str, axis: str, at: Setting) -> Experiment:
    """Walls at a temperature, which the gas beside them must take."""
    shape = {"constant": "1", "along": _ripple(at, axis)[0], "time": f"sin(pi * t / {2 * _LONG})^2"}[change]
    excess = [f"{size} * {shape}" for size in (0.01, 0.006)]
    layers = f" + {excess[0]} * (1 - {axis})^2 + {excess[1]} * {axis}^2" if change != "time" else ""

    def takes(end: int, run: Run) -> float:
        wall = run.loop.case.walls[SIDES[axis][end]].temperature
        assert wall
        given = wall(run.plane(end), t=_LONG) - TEMPERATURE
        return float((run.at_wall("temperature", end) - TEMPERATURE) @ given / (given @ given))

    words = (
        "the {} wall warms the gas beside it by {{}} times its own excess of temperature" + _CHANGES[change]
    )
    gauges = [
        Gauge(Reading("wall-temperature", words.format(name), 0.1), partial(takes, end))
        for end, name in enumerate(SIDES[axis])
    ]
    if change == "constant":
        words = f"the gas gains {{}} times the heat that walls() reports across {axis}"
        gauges.append(Gauge(Reading("wall-temperature", words), _gained_over_reported))
    tables: dict[str, Document] = {
        "fluid": {"conductivity": _conductivity(at)},
        "walls": {
            name: {"temperature": f"{TEMPERATURE} + {each}"}
            for name, each in zip(SIDES[axis], excess, strict=True)
        },
        "initial": {"temperature": f"{TEMPERATURE}{layers}"},
    }
    return WallExperiment(at, axis, _LONG, tables, gauges)


def _gained_over_reported(run: Run) -> float:
    gained = run.gained("1")
    # Both are a fair share of this, unless the walls pass no heat, which the other readings name.
    least = 1e-6 * DENSITY * TEMPERATURE
    return gained / run.heat_reported if abs(run.heat_reported) > least else float(abs(gained) < least)


def _flux_experiment(
    axis: str, at: Setting, fluxes: Sequence[str], heats: Sequence[float], pattern: str, reading: Reading
) -> Experiment:
    """The heat that enters each half of the box, against a pattern along the wall."""

    def passes(end: int, run: Run) -> float:
        return run.gained(f"({axis} {'<>'[end]} 0.5) * {pattern}") / heats[end]

    gauges = [
        Gauge(
            Reading(reading.term, f"the {name} wall passes {reading.words}", reading.tolerance),
            partial(passes, end),
        )
        for end, name in enumerate(SIDES[axis])
    ]
    walls = {name: {"heat_flux": flux} for name, flux in zip(SIDES[axis], fluxes, strict=True)}
    tables: dict[str, Document] = {"fluid": {"conductivity": _conductivity(at)}, "walls": walls}
    return WallExperiment(at, axis, _SHORT, tables, gauges)


def heated(change: str, axis: str, at: Setting) -> Experiment:
    """Walls with a flux, whose heat the gas beside them must gain."""
    shape, pattern, share, tolerance = "1", "1", 1.0, 0.05
    if change == "time":
        shape, share = f"sin(pi * t / {_SHORT})^2", 0.5
    elif change == "along":
        shape, squared_wavenumber = _ripple(at, axis)
        decay = _DIFFUSIVITY * squared_wavenumber * _SHORT
        pattern, share, tolerance = shape, -math.expm1(-decay) / decay / 2 ** (len(at.axes) - 1), 0.15
    inflows = (0.7, 0.5)
    fluxes, heats = [f"{-q} * {shape}" for q in inflows], [q * share * _SHORT for q in inflows]
    reading = Reading("wall-flux", "{} times its heat flux" + _CHANGES[change], tolerance)
    return _flux_experiment(axis, at, fluxes, heats, pattern, reading)


def radiating(axis: str, at: Setting) -> Experiment:
    """Newton's law of cooling, at whose wall a half-space has a known heat (Carslaw and Jaeger)."""
    biot, excess = 0.5, 0.03
    transfer = biot * _conductivity(at) / math.sqrt(_DIFFUSIVITY * _SHORT)
    share = (math.exp(biot**2) * math.erfc(biot) - 1 + 2 * biot / math.sqrt(math.pi)) / biot**2
    flux, heat = f"{transfer:.17g} * (T - {TEMPERATURE + excess})", transfer * excess * _SHORT * share
    reading = Reading("wall-flux", "{} times its heat flux, where that depends on T", 0.15)
    return _flux_experiment(axis, at, [flux] * 2, [heat] * 2, "1", reading)
