"""A sweep's runs sorted into curves, along each of which only the mesh or only the step is refined."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from thermobench.errors import InputError
from thermobench.run.files import strict_json
from thermobench.run.job import Job


@dataclass(frozen=True)
class Curve:
    variable: str
    """Which of h and dt shrinks."""
    members: list[int]
    """Indices of the runs, coarsest first."""
    sizes: list[float]

    @property
    def places(self) -> list[int]:
        """Where each member would stand, had the sweep been given coarsest first."""
        return sorted(self.members)


def curves_of(jobs: Sequence[Job]) -> list[Curve]:
    groups: dict[str, list[int]] = {}
    for index, job in enumerate(jobs):
        others = {key: value for key, value in job.options.items() if key not in ("n", "dt")}
        groups.setdefault(strict_json([job.scheme.name, others]), []).append(index)
    return [_curve(jobs, members) for members in groups.values()]


def refinements(curves: Sequence[Curve]) -> list[dict[str, Any]]:
    """Each run's position, as the summary holds it."""
    positions = {
        index: {"curve": number, "variable": curve.variable, "size": size, "place": place}
        for number, curve in enumerate(curves)
        for index, size, place in zip(curve.members, curve.sizes, curve.places, strict=True)
    }
    return [positions[index] for index in sorted(positions)]


def _curve(jobs: Sequence[Job], members: list[int]) -> Curve:
    sizes = {"h": {i: _mesh_size(jobs[i]) for i in members}, "dt": {i: jobs[i].case.dt for i in members}}
    varied = next((name for name, size in sizes.items() if len(set(size.values())) > 1), None)
    if varied is None or len(set(sizes[varied].values())) < len(members):
        raise InputError(
            f"{jobs[members[0]].label}: give distinct values of exactly one of n, dt and --meshes, "
            "such as n=4,8,16"
        )
    ordered = sorted(members, key=sizes[varied].__getitem__, reverse=True)
    return Curve(varied, ordered, [sizes[varied][i] for i in ordered])


def _mesh_size(job: Job) -> float:
    """On a mesh file, the side of the square or cube that as many cells of the mean volume would fill."""
    if (mesh := job.case.domain.mesh) is None:
        return 1 / (job.n or 1)
    return float(mesh.determinants.mean() ** (1 / job.case.domain.dimension))
