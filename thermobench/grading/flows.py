"""Known flows: the benchmarks, an atmosphere at rest, and what a scheme withstands."""

from collections.abc import Mapping
from typing import Any

from thermobench.case.loading import load_case, shipped_cases
from thermobench.diagnostics.expected import distances
from thermobench.grading.attempts import Attempt, Clock, Report, attempt, refinements, with_step_of_at_most
from thermobench.scheme import Scheme
from thermobench.testing.running import changed

_NEAR_ENOUGH = 0.003
_COARSE = 8
"""A benchmark's own step suits meshes up to this n. On finer ones it shrinks with the cells."""
_OTHER_BOXES: tuple[list[str], ...] = ([], ["x", "z"])


def _told(result: Attempt) -> dict[str, Any]:
    return {"status": result.status, "reason": result.reason, "command": result.command, "n": result.n}


def _measured(result: Attempt) -> dict[str, Any]:
    """With the distance of the furthest metric, which is None if one of them could not be measured."""
    if not result.finished:
        return _told(result)
    expected = distances(result.finished.job.case, result.finished.metrics)
    errors = [each["error"] for each in expected.values()]
    furthest = None if None in errors else max(errors)
    return _told(result) | {"expected": expected, "error": furthest, "warnings": result.finished.warnings}


def benchmark(name: str, scheme: Scheme, clock: Clock, report: Report) -> None:
    """The finest run that ends in time counts, whether or not a coarser one came nearer."""
    case = load_case(shipped_cases()[name])

    def run(refined: Scheme) -> Attempt:
        longest = case.dt * min(1, _COARSE / getattr(refined, "n", _COARSE))
        return attempt(with_step_of_at_most(refined, longest, case.end), name, {}, clock)

    rank = ("declined", "out of time", "failed", "done").index
    best: dict[str, Any] = {}
    for result in refinements(scheme, run, clock):
        earlier = best.get("error")
        if not best or rank(result.status) >= rank(best["status"]):
            report(best := _measured(result))
        # One mesh may be near by luck.
        if result.finished and earlier is not None and earlier < 0.03 and (best["error"] or 1) < _NEAR_ENOUGH:
            return


def _in_any_box(scheme: Scheme, name: str, settings: Mapping[str, Any], clock: Clock) -> Attempt:
    first = result = attempt(scheme, name, settings, clock)
    for periodic in _OTHER_BOXES:
        if result.status == "declined":
            result = attempt(scheme, name, {**settings, "domain.periodic": periodic}, clock)
    return first if result.status == "declined" else result


def rest(recipe: Mapping[str, Any], scheme: Scheme, clock: Clock, report: Report) -> None:
    result = _in_any_box(changed(scheme, {"dt": None}), recipe["case"], {}, clock)
    report(_told(result) | {"velocity": result.finished and result.finished.metrics[recipe["metric"]]})


def _has_blown_up(result: Attempt) -> bool:
    return result.status == "failed" or (_measured(result).get("error") or 0) > 1


def _at_a_stable_step(
    scheme: Scheme, recipe: Mapping[str, Any], settings: Mapping[str, Any], clock: Clock
) -> tuple[Attempt, int]:
    """With the number by which the case's step was divided.

    A scheme with no substeps may find that step too long, which says nothing of the parameter that is tried.
    """
    first = _with_step_divided(scheme, recipe["case"], settings, 1, clock)
    if _has_blown_up(first):
        for divisor in (2 ** (count + 1) for count in range(recipe.get("halvings", 0))):
            result = _with_step_divided(scheme, recipe["case"], settings, divisor, clock)
            if not _has_blown_up(result):
                return result, divisor
    return first, 1


def _with_step_divided(
    scheme: Scheme, name: str, settings: Mapping[str, Any], divisor: int, clock: Clock
) -> Attempt:
    step = load_case(shipped_cases()[name], settings).dt / divisor if divisor > 1 else None
    return _in_any_box(changed(scheme, {"dt": step}), name, settings, clock)


def limit(recipe: Mapping[str, Any], scheme: Scheme, clock: Clock, report: Report) -> None:
    """The end of the first stretch of values at which the flow stays right, and what ends it."""
    found: dict[str, Any] = {"value": None, "tolerance": recipe["tolerance"], "wrong_before": []}
    divisor = 0
    for value in recipe["values"]:
        if not found["wrong_before"] or found["value"]:
            report(found | {"status": "out of time", "next": value})
        settings = {**recipe.get("settings", {}), recipe["parameter"]: value}
        if divisor:
            result = _with_step_divided(scheme, recipe["case"], settings, divisor, clock)
        else:
            result, divisor = _at_a_stable_step(scheme, recipe, settings, clock)
        measured = _measured(result)
        if result.finished and measured["error"] is not None and measured["error"] <= recipe["tolerance"]:
            found |= _told(result) | {"value": value}
            continue
        if found["value"] or not found["wrong_before"]:
            report(
                found | measured | {"status": "wrong" if result.finished else result.status, "next": value}
            )
        if found["value"] or result.status not in ("done", "failed"):
            return
        # Upwinding may fade with the speed, and a solver for slow flows may fail on a fast one.
        found["wrong_before"] = [*found["wrong_before"], value]
    if found["value"]:
        report(found | {"next": None})
