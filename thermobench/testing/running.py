"""Short runs in this process, with nothing stored."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from thermobench.case.loading import CaseSource, load_case
from thermobench.case.model import Case
from thermobench.diagnostics import laws
from thermobench.errors import Declined, StepFailed
from thermobench.run.job import plan
from thermobench.run.loop import TimeLoop, as_series
from thermobench.scheme import Scheme
from thermobench.spec import Choice, Spec, expand_one, with_options


def judge(scheme: Spec, case: CaseSource | Case) -> dict[str, bool]:
    """Run the case, and say of each law that applies to it whether it held at every step.

    Raises `Declined` or `StepFailed` if the scheme does not get to the end.
    """
    loop = started(expand_one(scheme).scheme, case if isinstance(case, Case) else load_case(case))
    series = as_series([row for _, row in loop])
    return {name: verdict.held for name, verdict in laws.judge(loop.case, series).items()}


def started(scheme: Scheme, case: Case) -> TimeLoop:
    job = plan(Choice(scheme, scheme.name), case)
    if job.refusal:
        status, reason = job.refusal
        raise Declined(reason) if status == "skipped" else StepFailed(reason)
    # A scheme's advice about a case is meant for whoever chose that case.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return TimeLoop(job.case, job.scheme.start(job.case), job.diagnostics)


def accepted(scheme: Scheme, documents: list[dict[str, Any]]) -> Iterator[Case]:
    """The cases that the scheme does not decline when asked beforehand."""
    for case in map(load_case, documents):
        refusal = plan(Choice(scheme, scheme.name), case).refusal
        if not (refusal and refusal[0] == "skipped"):
            yield case


def changed(scheme: Scheme, options: Mapping[str, Any]) -> Scheme:
    return with_options(type(scheme), {**scheme.model_dump(exclude_unset=True), **options})


def open_options(scheme: Scheme) -> dict[str, list[Any]]:
    """The values to search, of each option that the spec has not set."""
    return {
        name: list(values) for name, values in scheme.search.items() if name not in scheme.model_fields_set
    }


def resolution(scheme: Scheme) -> int:
    n = getattr(scheme, "n", None)
    return n if isinstance(n, int) else 4
