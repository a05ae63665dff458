"""Conformance and the search for a counterexample, in one worker process."""

import hashlib
import shlex
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from thermobench.diagnostics.laws import check_law_names
from thermobench.errors import InputError
from thermobench.run.execution import holding
from thermobench.run.files import plain, write_text
from thermobench.run.processes import Task, run_tasks
from thermobench.run.progress import progress_bars
from thermobench.run.worker import Send
from thermobench.spec import expand
from thermobench.studies.results import Results
from thermobench.studies.study import publish


def check(
    spec: str,
    laws: Sequence[str],
    examples: int,
    seed: int,
    dimension: int,
    folder: Path | None,
    command: str,
) -> Results:
    name = expand(spec)[0].scheme.name
    check_law_names(laws)
    if dimension not in (2, 3):
        raise InputError("--dimension must be 2 or 3")
    if examples < 1:
        raise InputError("--examples must be at least 1")
    folder = folder or Path("results", f"check-{name}")
    with holding(folder):
        work = partial(_examine, spec, laws, examples, seed, dimension)
        findings = _in_worker(Task(work, folder / "runs" / "check.log"), spec, examples)
        for law in findings["laws"]:
            law["counterexample"], law["replay"] = _store(law["name"], law["counterexample"], folder)
        return publish(
            {"study": "check", "spec": spec, "seed": seed, "runs": [], **findings}, folder, command
        )


def _examine(
    spec: str, laws: Sequence[str], examples: int, seed: int, dimension: int, send: Send, scratch: Path
) -> None:
    from hypothesis.configuration import set_hypothesis_home_dir

    set_hypothesis_home_dir(scratch)
    from thermobench.testing.trial import examine

    send(findings=plain(examine(spec, laws, examples, seed, dimension, lambda count: send(step=count))))


def _in_worker(task: Task, label: str, examples: int) -> dict[str, Any]:
    findings, reached, cause = None, 0, None
    with progress_bars([(label, examples)]) as show, closing(run_tasks([task], 1)) as messages:
        for _, message in messages:
            findings, reached = message.get("findings", findings), message.get("step", reached)
            cause = cause or message.get("reason") or message.get("exit")
            show(0, reached, None)
    problem = f"the check stopped after {reached} examples: {cause}"
    return findings or {"passed": False, "problems": [problem], "conformance": [], "search": None, "laws": []}


def _store(law: str, document: dict[str, Any] | None, folder: Path) -> tuple[str | None, str | None]:
    """The file is named by its content, so that no earlier counterexample is overwritten."""
    if document is None:
        return None, None
    text = tomli_w.dumps(document)
    file = f"counterexamples/{law}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.toml"
    write_text(folder / file, text)
    return file, shlex.join(["thermobench", "compare", str(folder / file)])
