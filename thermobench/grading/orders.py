"""The observed order in space and in time, each with the other's error kept out of it."""

import math
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from thermobench.case.formula import Array
from thermobench.diagnostics.snapshot import Snapshot
from thermobench.errors import Declined, InputError, describe, describe_fault
from thermobench.grading.attempts import Clock, OutOfTime, Report
from thermobench.scheme import Scheme
from thermobench.testing.equations.interior import scalar_waves, shear_waves
from thermobench.testing.equations.manufactured import error_of, richest_flow
from thermobench.testing.running import Document, changed, offered, started
from thermobench.testing.scope import scope_of

_ROUND_OFF = 1e-11


def _last_state(scheme: Scheme, document: Document, clock: Clock) -> Snapshot:
    if clock.left <= 0:
        raise OutOfTime
    now: Snapshot = deque(clock.paced(started(offered(scheme, document), measured=False)), maxlen=1).pop()[0]
    return now


def _halvings(sizes: list[int], error: Callable[[int], float | None], words: str, report: Report) -> None:
    """The order between the last two sizes that give an error above round-off."""
    errors: list[tuple[int, float]] = []
    fault: dict[str, Any] = {"status": "out of time", "reason": None}
    for size in sizes:
        try:
            value = error(size)
        except OutOfTime:
            break
        except Exception as problem:
            is_refusal = isinstance(problem, Declined | InputError)
            reason = describe(problem) if is_refusal else describe_fault(problem)
            fault = {"status": "declined" if is_refusal else "failed", "reason": reason}
            errors = [] if len(errors) < 2 else errors
            continue
        if value is not None and value < _ROUND_OFF:
            fault = {"status": "declined", "reason": "the error is at round-off"} if not errors else fault
            break
        errors += [] if value is None else [(size, value)]
        if len(errors) > 1:
            (coarse, more), (fine, less) = errors[-2:]
            order = math.log(more / less) / math.log(fine / coarse)
            report({"status": "done", "order": order, "reason": words.format(coarse, fine)})
    if len(errors) < 2:
        report(fault)


def in_space(scheme: Scheme, clock: Clock, report: Report) -> None:
    """On the manufactured solution of `check`, with Δt ∝ h²."""
    scheme = changed(scheme, {"dt": None})
    flow = cache(lambda: richest_flow(scheme, scope_of(scheme, 2)))

    def error(n: int) -> float:
        if "n" not in type(scheme).model_fields:
            raise Declined("it has no option n")
        return error_of(_last_state(changed(scheme, {"n": n}), flow().document(n * n // 2), clock)).size

    _halvings([4, 8, 16, 32], error, "from n = {} to {}, with Δt ∝ h²", report)


def in_time(scheme: Scheme, clock: Clock, report: Report) -> None:
    """From the differences between runs on one mesh, with steps so short that no scheme divides them."""
    scheme, states = changed(scheme, {"dt": None}), list[Array]()

    def difference(steps: int) -> float | None:
        if not (scope := scope_of(scheme, 2)).settings:
            raise Declined(scope.refusal)
        at = scope.settings[0]
        document = at.document(0.1, steps, initial=scalar_waves(at, 1) | {"velocity": shear_waves(at, 0.1)})
        coarse = changed(scheme, {"n": max(scheme.search["n"])}) if "n" in scheme.search else scheme
        now = _last_state(coarse, document, clock)
        states.append(np.array([now.density, now.temperature, *np.moveaxis(now.velocity, -1, 0)]))
        return math.sqrt(now.integral(((states[-1] - states[-2]) ** 2).sum(axis=0))) if states[1:] else None

    _halvings([32, 64, 128, 256], difference, "from {} to {} steps, on one mesh", report)
