"""What every study does: run its jobs, measure them, and store the summary and the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thermobench.case.model import Case
from thermobench.errors import InputError
from thermobench.run.execution import Machine, execute, holding
from thermobench.run.files import plain, strict_json, write_text
from thermobench.run.job import Job, library_versions, plan, with_key
from thermobench.run.norms import l2_errors
from thermobench.run.processes import launch_prefix
from thermobench.run.store import FORMAT, StoredRun
from thermobench.spec import Spec, expand_one
from thermobench.studies.entries import Entry, entry_for
from thermobench.studies.results import Results

Summary = dict[str, Any]


@dataclass
class Study:
    kind: str
    case: Case
    jobs: list[Job]
    conclude: Callable[[list[Entry], Path], Summary] = field(default=lambda entries, folder: {})
    """What the study adds to the summary, given the runs' entries and their folder."""
    variants: list[Case] = field(default_factory=list)
    """Each job's own case, where their physics differ."""
    references: list[Job] = field(default_factory=list)
    """For each job, the run that its errors are measured against; or none at all."""

    def measure_against(
        self,
        spec: Spec | None,
        ranks: int,
    ) -> None:
        if spec is None:
            return
        choice = expand_one(spec)
        for job, case in zip(self.jobs, self.variants or [self.case] * len(self.jobs), strict=True):
            reference = plan(choice, case, ranks)
            if reference.refusal:
                raise InputError(f"the reference {choice.label} cannot run: {reference.refusal[1]}")
            job.probes = {_probe_name(job): (job.case.domain, job.n)}
            reference.probes = dict(job.probes)
            self.references.append(reference)


def carry_out(
    studies: Sequence[Study],
    folder: Path,
    machine: Machine,
    command: str | None,
    combine: Callable[[list[Summary]], Summary] = lambda summaries: summaries[0],
) -> Results:
    """A run that several studies share is made once."""
    jobs = [with_key(job) for study in studies for job in (*study.jobs, *study.references)]
    if not all(job.refusal for job in jobs):
        launch_prefix(machine.launcher, machine.ranks)
    with holding(folder):
        outcomes = iter(execute(jobs, folder, machine))
        summaries = []
        for study in studies:
            runs, references = (
                [entry_for(job, next(outcomes), folder) for job in group]
                for group in (study.jobs, study.references)
            )
            for job, run, reference in zip(study.jobs, runs, references, strict=False):
                run["metrics"] |= _errors(job, run, reference, folder)
            summary = {"study": study.kind, "case": study.case.document, "runs": runs}
            if references:
                summary["references"] = list(
                    {(each["file"], each["reason"]): each for each in references}.values()
                )
            summaries.append(plain(summary | study.conclude(plain(runs), folder)))
        return publish(combine(summaries), folder, command)


def publish(summary: Summary, folder: Path, command: str | None) -> Results:
    """The summary is written first, so that `report` can finish the work if drawing is cut short."""
    from thermobench.report.folder import write_report  # Matplotlib is slow to import

    versions = library_versions() | summary.get("versions", {})
    summary = plain({"format": FORMAT, **summary, "command": command, "versions": versions})
    write_text(folder / "summary.json", strict_json(summary, indent=1) + "\n")
    write_report(summary, folder)
    return Results(summary, folder)


def _probe_name(job: Job) -> str:
    return job.case.domain.mesh.digest[:16] if job.case.domain.mesh else f"n={job.n}"


def _errors(job: Job, run: Entry, reference: Entry, folder: Path) -> dict[str, float | None]:
    if is_reference := run["file"] is not None and run["file"] == reference["file"]:
        run["warnings"].append("it is the reference itself, so it has no errors")
    if is_reference or not run["status"] == reference["status"] == "done":
        return {name: None for name in run["metrics"] if name.startswith("error_")}
    ours, theirs = (
        StoredRun(folder / each["file"]).parts(f"probes/{_probe_name(job)}") for each in (run, reference)
    )
    batches = ((mine["weights"], mine, other) for mine, other in zip(ours, theirs, strict=True))
    return dict(l2_errors(batches, ragged=job.case.domain.mesh is not None))
