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
    return _told(result) | {"expected": expected, "error": None if None in errors else max(errors)}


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


def limit(recipe: Mapping[str, Any], scheme: Scheme, clock: Clock, report: Report) -> None:
    """The end of the first stretch of values at which the flow stays right, and what ends it."""
    found: dict[str, Any] = {"value": None, "tolerance": recipe["tolerance"], "wrong_before": []}
    for value in recipe["values"]:
        if not found["wrong_before"] or found["value"]:
            report(found | {"status": "out of time", "next": value})
        settings = {**recipe.get("settings", {}), recipe["parameter"]: value}
        result = _in_any_box(changed(scheme, {"dt": None}), recipe["case"], settings, clock)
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
