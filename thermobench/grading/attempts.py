"""Single runs against a clock, and the choice of ever finer meshes that still fit the time."""

import math
import shlex
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from thermobench.case.loading import load_case, shipped_cases
from thermobench.diagnostics.base import metrics_and_warnings
from thermobench.errors import Declined, InputError, describe, describe_fault
from thermobench.run.job import Job
from thermobench.run.loop import TimeLoop, as_series
from thermobench.scheme import Scheme
from thermobench.spec import label
from thermobench.testing.running import changed, planned, started

_SIZES = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_FAILURES_TO_GIVE_UP = 4

Report = Callable[[dict[str, Any]], None]
"""Takes a trial's result so far, which stands if the trial is cut short."""


class OutOfTime(Exception):
    pass


class Clock:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def paced(self, loop: TimeLoop) -> Iterator[Any]:
        """The loop's states, until it is clear that the run will not end in time."""
        first = 0.0
        for item in loop:
            yield item
            step, steps = loop.step, loop.case.steps
            first = time.monotonic() if step <= 1 else first  # the first step may build a preconditioner
            needed = (
                (time.monotonic() - first) / (step - 1) * (steps - step) if step > max(3, steps / 10) else 0
            )
            if step < steps and self.left < needed / 1.5:
                raise OutOfTime


@dataclass
class Attempt:
    status: str
    """done, failed, declined, or out of time."""
    command: str
    reason: str | None = None
    n: int | None = None
    seconds: float = 0.0
    finished: "Finished | None" = None


class Finished(NamedTuple):
    job: Job
    loop: TimeLoop
    metrics: dict[str, Any]
    warnings: list[str]


def attempt(scheme: Scheme, name: str, settings: Mapping[str, Any], clock: Clock) -> Attempt:
    """A shipped case, with the command that repeats the run."""
    words = ["thermobench", "compare", name, "-s", label(scheme.name, scheme.model_dump(exclude_unset=True))]
    for key, value in settings.items():
        words += ["--set", f"{key}={value!r}".replace("'", '"')]
    result, loop = Attempt("done", shlex.join(words), n=getattr(scheme, "n", None)), None
    try:
        case = load_case(shipped_cases()[name], settings)
        if clock.left <= 0:
            raise OutOfTime
        job = planned(scheme, case)
        loop = started(job, stored=job.case.steps)
        start = time.monotonic()
        series = as_series([row for _, row in clock.paced(loop)])
        result.seconds = time.monotonic() - start
        finished = Finished(job, loop, {}, [])
        for diagnostic in job.diagnostics:
            metrics, warnings = metrics_and_warnings(diagnostic(), job.case, series)
            finished.metrics.update(metrics)
            finished.warnings.extend(warnings)
        result.finished = finished
    except OutOfTime:
        result.status = "out of time"
    except Exception as error:
        if loop is None and isinstance(error, Declined | InputError):
            result.status, result.reason = "declined", describe(error)
        else:
            result.status, result.reason = "failed", loop.failure(error) if loop else describe_fault(error)
    return result


def refinements(scheme: Scheme, run: Callable[[Scheme], Attempt], clock: Clock) -> Iterator[Attempt]:
    """Attempts on ever finer meshes, each the finest that promises to fit, and at most twice the last."""
    if "n" not in type(scheme).model_fields:
        yield run(scheme)
        return
    n, failures = 4, 0
    while True:
        try:
            result = run(changed(scheme, {"n": n}))
        except InputError as error:
            result = Attempt("declined", "", describe(error), n)
        yield result
        failures += result.status == "failed"
        if result.status == "out of time" or failures == _FAILURES_TO_GIVE_UP:
            return
        # Small runs are mostly overhead, so the work that grows is taken to be half of the time.
        power = result.finished.job.case.domain.dimension + 1 if result.finished else 0
        fitting = [
            m for m in _SIZES if n < m <= 2 * n and result.seconds * (1 + (m / n) ** power) / 2 < clock.left
        ]
        if not fitting:
            return
        n = fitting[-1]


def with_step_of_at_most(scheme: Scheme, longest: float, end: float) -> Scheme:
    return changed(scheme, {"dt": end / math.ceil(end / longest - 1e-9)})
