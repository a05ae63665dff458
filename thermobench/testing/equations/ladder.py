"""Refining a mesh for as long as an answer is in doubt, and judging where a ratio is heading."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from thermobench.errors import Declined, InputError, StepFailed, describe_fault
from thermobench.run.job import Job
from thermobench.run.loop import TimeLoop
from thermobench.scheme import Scheme
from thermobench.testing.running import Document, changed, offered, started

T = TypeVar("T")

# Counts and not times, so that the verdict is the same on any machine.
_MOST_UNKNOWNS = {2: 70_000, 3: 170_000}
_MOST_BYTES = {2: math.inf, 3: 3e8}
_FAILURES_TO_GIVE_UP = 3
_WIDEST_EARLY = 0.1
"""Until a ratio is known this well it is refined, even if its tolerance is wider."""
_SLOWEST_SHRINKING = 0.75
"""Of the change from one mesh to the next. A term in h^(1/2) gives 0.71."""


class Inapplicable(Declined):
    """No finer mesh would change this."""


class _TooCostly(Exception):
    pass


class Rung:
    """A scheme at one resolution."""

    def __init__(self, scheme: Scheme, n: int, is_first: bool) -> None:
        self.scheme, self.n, self._is_first = scheme, n, is_first
        self.dofs = self.points = self.dimension = 0

    def start(self, document: Document) -> TimeLoop:
        loop = started(self._affordable(offered(self.scheme, document)), measured=False)
        self.dofs, self.dimension = loop.simulation.dofs, loop.case.domain.dimension
        self.points = loop.simulation.state().weights.size
        return loop

    def run(self, document: Callable[[int], Document], finish: Callable[[TimeLoop], T]) -> T:
        """In n steps, or else in n² of them, as an explicit scheme needs if it takes no substeps."""
        try:
            return finish(self.start(document(self.n)))
        except (Declined, StepFailed):
            return finish(self.start(document(self.n**2)))

    def _affordable(self, job: Job) -> Job:
        if not self._is_first and job.memory > _MOST_BYTES[job.case.domain.dimension]:
            raise _TooCostly
        return job

    @property
    def spacing(self) -> float:
        """The mean distance between the scheme's own points, in a unit box."""
        return float(self.points ** (-1 / self.dimension))


class Step(NamedTuple, Generic[T]):
    rung: Rung
    value: T


def climb(scheme: Scheme, measure: Callable[[Rung], T], finest: int = 128) -> Iterator[list[Step[T]]]:
    """The measurements so far, after each halving of the cells, for as long as that is affordable.

    A coarse mesh may be declined or fail. Raises `Declined` or `StepFailed` if that does not end.
    """
    steps: list[Step[T]] = []
    faults: list[Exception] = []
    for n, refined in _refinements(scheme, finest):
        rung = Rung(refined, n, is_first=not steps)
        try:
            steps.append(Step(rung, measure(rung)))
        except _TooCostly:
            return
        except Inapplicable:
            raise
        except Declined as reason:
            if steps:
                return
            faults.append(reason)
        except Exception as error:
            faults.append(StepFailed(f"the run fails at n = {n}: {describe_fault(error)}"))
            steps = []
            if sum(isinstance(fault, StepFailed) for fault in faults) == _FAILURES_TO_GIVE_UP:
                break
        else:
            yield steps
            if rung.dofs * 2**rung.dimension > _MOST_UNKNOWNS[rung.dimension]:
                return
    if not steps:
        failures = [fault for fault in faults if isinstance(fault, StepFailed)]
        raise failures[-1] if failures else faults[0]


def _refinements(scheme: Scheme, finest: int) -> list[tuple[int, Scheme]]:
    """The spec's own n is set aside, unless the scheme takes none of these."""
    scheme, refinements = changed(scheme, {"dt": None}), []
    for n in (4, 8, 16, 32, 64, 128) if "n" in type(scheme).model_fields else ():
        try:
            refinements += [(n, changed(scheme, {"n": n}))] if n <= finest else []
        except InputError:
            continue
    return refinements or [(16, scheme)]


class Trend(NamedTuple):
    """Where a ratio is heading as the cells shrink, and how far that estimate may be off."""

    limit: float
    doubt: float


def trend(ratios: Sequence[float]) -> Trend:
    """Richardson's extrapolation, at the order that the last three ratios show."""
    latest, change = ratios[-1], ratios[-1] - ratios[-2]
    if len(ratios) == 2:
        return Trend(latest + change / 3, abs(change))
    before = ratios[-2] - ratios[-3]
    shrinking = min(max(change / before, 0), _SLOWEST_SHRINKING) if before else 0
    limit = latest + change * shrinking / (1 - shrinking)
    revision = abs(limit - trend(ratios[:-1]).limit)
    return Trend(limit, max(min(revision, 2 * abs(change)), abs(change), abs(limit - latest)) / 2)


def settle(
    ratios: Sequence[float], tolerance: float, spacing: float, final: bool
) -> tuple[float, bool | None]:
    """The best estimate of the ratio, and whether it is 1. None means that it is still in doubt."""
    latest = ratios[-1]
    if len(ratios) == 1:
        off = abs(latest - 1)
        decided = final and not tolerance < off <= tolerance + 4 * spacing
        return latest, off <= tolerance if decided else None
    limit, doubt = trend(ratios)
    off = abs(limit - 1)
    if off <= tolerance if final else off + doubt <= min(tolerance, _WIDEST_EARLY):
        return limit, True
    if len(ratios) > 2 and 0.3 < abs(ratios[-2] - 1) < abs(latest - 1) / 1.5 and spacing < 0.04:
        return latest, False  # it grows without bound, as when a power of h is missing
    nearest = min(off, abs(latest - 1))
    if final:
        return (limit, False) if nearest > tolerance + doubt else (latest, None)
    is_clear = len(ratios) > 2 and doubt < 0.02 * max(1, abs(limit)) and nearest > tolerance + 3 * doubt
    return limit, False if is_clear else None
