"""The CPU time that a scheme needs for a given error."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from thermobench.case.gridded import GriddedFields
from thermobench.case.loading import load_case, shipped_cases
from thermobench.grading.attempts import Attempt, Clock, Report, attempt, refinements, with_step_of_at_most
from thermobench.run.norms import reference_errors
from thermobench.scheme import Scheme


def cost(
    recipe: Mapping[str, Any], reference: GriddedFields, scheme: Scheme, clock: Clock, report: Report
) -> None:
    """Runs with Δt ∝ h, each with its RMS error in T, until the least of the recipe's errors is passed."""
    case = load_case(shipped_cases()[recipe["case"]])

    def run(refined: Scheme) -> Attempt:
        longest = recipe["courant"] / n if (n := getattr(refined, "n", None)) else refined.dt or case.dt
        return attempt(with_step_of_at_most(refined, longest, case.end), recipe["case"], {}, clock)

    runs: list[dict[str, Any]] = []
    for result in refinements(scheme, run, clock):
        if result.finished:
            job, loop = result.finished.job, result.finished.loop
            errors = reference_errors(job.case, loop.simulation, job.n, reference)
            error = float(errors["error_temperature"]) / math.sqrt(case.domain.volume)
            runs.append({"n": result.n, "error": error, "seconds": loop.cpu_seconds + loop.child_seconds()})
            command = result.command
        if not runs:
            report({"status": result.status, "reason": result.reason, "command": result.command, "runs": []})
            continue
        seconds = {f"{target:g}": _seconds_to(target, runs) for target in recipe["errors"]}
        report({"status": "done", "reason": None, "command": command, "runs": runs, "seconds": seconds})
        if runs[-1]["error"] <= min(recipe["errors"]):
            return


def _seconds_to(target: float, runs: Sequence[Mapping[str, float]]) -> float | None:
    """On the straight line, in logarithms, between the runs on either side of the target."""
    if runs[0]["error"] <= target:
        return runs[0]["seconds"]
    for coarse, fine in pairwise(runs):
        if fine["error"] <= target:
            share = math.log(coarse["error"] / target) / math.log(coarse["error"] / fine["error"])
            return float(coarse["seconds"] ** (1 - share) * fine["seconds"] ** share)
    return None
