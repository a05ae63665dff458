"""The check of a scheme, spread over the machine's cores."""

import hashlib
import shlex
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from thermobench.diagnostics.laws import check_law_names
from thermobench.errors import InputError
from thermobench.run.execution import Machine, holding
from thermobench.run.files import write_text
from thermobench.run.pool import Pool
from thermobench.run.processes import cores
from thermobench.run.progress import counter
from thermobench.spec import Spec, expand
from thermobench.studies.results import Results
from thermobench.studies.study import publish


def check(
    scheme: Spec,
    *,
    laws: str | Sequence[str] = (),
    examples: int = 100,
    seed: int = 0,
    dimension: int = 2,
    output: str | PathLike[str] | None = None,
    jobs: int | None = None,
) -> Results:
    """Do what `thermobench check` does, and return the results.

    The scheme is a spec, a subclass of `Scheme` or an instance of one. Bad input raises `InputError`; a
    scheme that does not pass does not raise, but has a false `summary["passed"]`.
    """
    names = [laws] if isinstance(laws, str) else laws
    return run_check(scheme, names, examples, seed, dimension, output, jobs, command=None)


def run_check(
    scheme: Spec,
    laws: Sequence[str],
    examples: int,
    seed: int,
    dimension: int,
    output: str | PathLike[str] | None,
    jobs: int | None,
    command: str | None,
) -> Results:
    from thermobench.testing.trial import examine  # Hypothesis is slow to import

    choices, machine = expand(scheme), Machine(jobs)
    spec = scheme if isinstance(scheme, str) else choices[0].label
    check_law_names(laws)
    if dimension not in (2, 3):
        raise InputError("--dimension must be 2 or 3")
    if examples < 1:
        raise InputError("--examples must be at least 1")
    folder = Path(output or Path("results", f"check-{choices[0].scheme.name}"))
    with holding(folder):
        with counter(spec) as show, Pool(machine.jobs or cores(), folder / "runs/check.log", show) as pool:
            findings = examine(choices, laws, examples, seed, dimension, pool)
        for law in findings["laws"]:
            law["counterexample"], law["replay"] = _store(law["name"], law["counterexample"], folder)
        summary = {"study": "check", "spec": spec, "seed": seed, "runs": [], **findings}
        return publish(summary, folder, command)


def _store(law: str, document: dict[str, Any] | None, folder: Path) -> tuple[str | None, str | None]:
    """The file is named by its content, so that no earlier counterexample is overwritten."""
    if document is None:
        return None, None
    text = tomli_w.dumps(document)
    file = f"counterexamples/{law}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.toml"
    write_text(folder / file, text)
    return file, shlex.join(["thermobench", "compare", str(folder / file)])
