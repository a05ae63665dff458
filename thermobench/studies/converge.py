"""Observed orders of convergence in space or in time."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from thermobench.case.loading import CaseSource, load_case
from thermobench.errors import InputError
from thermobench.run.files import strict_json
from thermobench.run.job import Job, plan
from thermobench.run.norms import ERRORS
from thermobench.spec import Spec, check_sweep, expand_all
from thermobench.studies.entries import Entry
from thermobench.studies.study import Study, Summary


def convergence(
    source: CaseSource,
    settings: Mapping[str, Any],
    specs: Sequence[Spec],
    ranks: int,
    meshes: Sequence[Path] = (),
    reference: Spec | None = None,
) -> Study:
    choices = expand_all(specs)
    check_sweep(len(choices) * len(meshes))
    cases = [load_case(source, {**settings, "domain": {"mesh": str(mesh.absolute())}}) for mesh in meshes]
    if cases:
        jobs = [plan(choice, case, ranks) for choice in choices for case in cases]
        for job, mesh in zip(jobs, list(meshes) * len(choices), strict=True):
            job.label += f" {mesh.name}"
    else:
        cases = [load_case(source, settings)]
        jobs = [plan(choice, cases[0], ranks) for choice in choices]
    if not (cases[-1].forced or reference):
        raise InputError("the case has no [exact] table to measure errors against; add --reference SPEC")
    refinements = _refinements(jobs)

    def conclude(runs: list[Entry], folder: Path) -> Summary:
        orders = {
            error: [_order(error, runs, refinements, i) for i in range(1, len(runs))] for error in ERRORS
        }
        return {"orders": orders, "refinement": refinements}

    study = Study("converge", cases[-1], jobs, conclude)
    study.measure_against(reference, ranks)
    return study


def _refinements(jobs: Sequence[Job]) -> list[dict[str, Any]]:
    """For each run: its curve, which of h and dt shrinks along that curve, and by how much."""
    curves: dict[str, list[int]] = {}
    for index, job in enumerate(jobs):
        others = {key: value for key, value in job.options.items() if key not in ("n", "dt")}
        curves.setdefault(strict_json([job.scheme.name, others]), []).append(index)
    refinements: list[dict[str, Any]] = [{} for _ in jobs]
    for curve, members in enumerate(curves.values()):
        sizes = {"h": [_mesh_size(jobs[i]) for i in members], "dt": [jobs[i].case.dt for i in members]}
        varied = next((name for name, values in sizes.items() if len(set(values)) > 1), None)
        if varied is None or len(set(sizes[varied])) < len(members):
            raise InputError(
                f"{jobs[members[0]].label}: give distinct values of exactly one of n, dt and --meshes, "
                "such as n=4,8,16"
            )
        for index, size in zip(members, sizes[varied], strict=True):
            refinements[index] = {"curve": curve, "variable": varied, "size": size}
    return refinements


def _mesh_size(job: Job) -> float:
    """On a mesh file, the side of the square or cube that as many cells of the mean volume would fill."""
    if (mesh := job.case.domain.mesh) is None:
        return 1 / (job.n or 1)
    return float(mesh.determinants.mean() ** (1 / job.case.domain.dimension))


def _order(error: str, runs: list[Entry], refinements: list[dict[str, Any]], index: int) -> float | None:
    """Between a run and the one before it on its curve."""
    earlier = [i for i in range(index) if refinements[i]["curve"] == refinements[index]["curve"]]
    if not earlier:
        return None
    coarse, fine = (runs[i]["metrics"][error] for i in (earlier[-1], index))
    ratio = refinements[earlier[-1]]["size"] / refinements[index]["size"]
    return math.log(coarse / fine) / math.log(ratio) if coarse and fine else None
