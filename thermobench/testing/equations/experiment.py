"""An experiment measures a few ratios that should be 1, on finer meshes until each is settled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from thermobench.case.formula import AXES, Array
from thermobench.case.parser import parse
from thermobench.diagnostics.snapshot import Snapshot
from thermobench.errors import Declined, StepFailed, describe
from thermobench.scheme import Scheme
from thermobench.testing.equations.ladder import Rung, climb, settle
from thermobench.testing.scope import scope_of
from thermobench.testing.setting import Setting


@dataclass(frozen=True)
class Reading:
    term: str
    words: str
    """What was measured, with {} in place of the ratio."""
    tolerance: float = 0.05


class Experiment(ABC):
    readings: Sequence[Reading]
    finest = 128

    @abstractmethod
    def measure(self, rung: Rung) -> Sequence[float]:
        """For each reading, what the scheme gives over what is exact."""


Design = Callable[[Setting], Experiment | None]
"""An experiment for a given box, or None if it has no place there."""


class Outcome(NamedTuple):
    term: str
    ratio: float | None
    passed: bool | None
    detail: str


def carry_out(design: Design, scheme: Scheme, dimension: int) -> list[Outcome]:
    """In the most periodic box in which the scheme takes the experiment."""
    scope, reasons = scope_of(scheme, dimension), []
    for setting in scope.settings:
        if experiment := design(setting):
            try:
                return _refine(experiment, scheme)
            except Declined as reason:
                reasons.append(describe(reason))
            except StepFailed as error:
                return alike(experiment, False, describe(error))
    no_box = scope.declined.get(Setting(AXES[dimension], ()).box) or next(iter(scope.declined.values()), "")
    return alike(described(design, dimension), None, reasons[0] if reasons else no_box)


def described(design: Design, dimension: int) -> Experiment:
    """The experiment in a closed box, where each has its place, for the sake of its readings."""
    experiment = design(Setting(AXES[dimension], ()))
    assert experiment
    return experiment


def alike(experiment: Experiment, passed: bool | None, detail: str) -> list[Outcome]:
    terms = dict.fromkeys(reading.term for reading in experiment.readings)
    return [Outcome(term, None, passed, detail) for term in terms]


def _refine(experiment: Experiment, scheme: Scheme) -> list[Outcome]:
    def measure(rung: Rung) -> Sequence[float]:
        ratios = experiment.measure(rung)
        if not all(map(math.isfinite, ratios)):
            raise StepFailed("what the scheme hands over holds NaN")
        return ratios

    def settled(final: bool) -> list[tuple[float, bool | None]]:
        return [
            settle([step.value[i] for step in steps], reading.tolerance, steps[-1].rung.spacing, final)
            for i, reading in enumerate(experiment.readings)
        ]

    for steps in climb(scheme, measure, experiment.finest):  # noqa: B007
        if all(passed is not None for _, passed in settled(final=False)):
            break
    outcomes = []
    for reading, (ratio, passed) in zip(experiment.readings, settled(final=True), strict=True):
        words = reading.words.format(f"{round(ratio, 2) + 0:.2f}")
        doubt = "; no mesh that is quick enough can tell whether that is a slip" if passed is None else ""
        outcomes.append(Outcome(reading.term, float(ratio), passed, words + doubt))
    return outcomes


def on_points(formula: str, points: Array) -> Array:
    return parse(formula, {}, AXES[points.shape[-1]])(points)


def energy_density(now: Snapshot) -> Array:
    """Internal and kinetic, without the potential's."""
    return now.case.fluid.gas.energy(now.density, now.entropy) + now.density * now.speed_squared / 2
