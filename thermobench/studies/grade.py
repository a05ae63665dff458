"""Every trial of the suite for each scheme, within a budget of time, and kept so as to resume."""

import hashlib
import json
import math
import shlex
import time
import tomllib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from thermobench import grading
from thermobench.case.loading import load_case, shipped_cases
from thermobench.errors import InputError
from thermobench.run.execution import Machine, holding
from thermobench.run.files import plain, strict_json, write_text
from thermobench.run.job import library_versions
from thermobench.run.pool import Calls, Lost, Pool
from thermobench.run.processes import cores
from thermobench.run.progress import counter
from thermobench.run.sources import source_digest
from thermobench.scheme import Scheme
from thermobench.spec import Choice, Spec, expand_all, expand_one
from thermobench.studies.references import own_reference
from thermobench.studies.results import Results
from thermobench.studies.study import publish

DEFAULT_BUDGET = 150.0
_CHECK_SHARE, _LEAST_FOR_CHECK = 0.45, 60.0
"""Nothing else means much until the equations are right, so even a small budget leaves time for that."""
_GRACE = 3.0
"""A trial watches its own clock, and is killed only this much later."""

Record = dict[str, Any]


class _Trial(NamedTuple):
    name: str
    work: Callable[..., None]
    scheme: Scheme
    weight: float


def run_grade(
    specs: Sequence[Spec], budget: float, folder: Path, machine: Machine, command: str | None
) -> Results:
    if not 0 < budget < math.inf:
        raise InputError("--budget must be a positive number of seconds")
    suite = tomllib.loads(Path(grading.__file__).with_name("suite.toml").read_text("utf-8"))
    choices, schemes = expand_all(specs), []
    with holding(folder):
        for index, choice in enumerate(choices, start=1):
            title, size = f"[{index}/{len(choices)}] {choice.label}", machine.jobs or cores()
            with counter(title, in_lines=True) as show, Pool(size, folder / "runs/grade.log", show) as pool:
                schemes.append(_Grading(choice, suite, budget, folder, pool, machine.force).entry())
        versions = {name: v for scheme in schemes for name, v in scheme["versions"].items()}
        summary = {"study": "grade", "suite": suite["version"], "budget": budget, "runs": []}
        yardstick = {"yardstick": suite["cost"]["yardstick"], "schemes": schemes, "versions": versions}
        return publish(summary | yardstick, folder, command)


class _Grading:
    def __init__(
        self, choice: Choice, suite: Record, budget: float, folder: Path, pool: Pool, force: bool
    ) -> None:
        self.choice, self.scheme, self.suite, self.budget, self.pool = (
            choice,
            choice.scheme,
            suite,
            budget,
            pool,
        )
        try:
            solver = self.scheme.solver_version()
        except Exception:  # every trial will meet this too, and give the reason
            solver = None
        self.versions = library_versions() | ({self.scheme.name: solver} if solver else {})
        cases = [path.read_text("utf-8") for path in shipped_cases().values()]
        sources = source_digest(type(self.scheme)), source_digest(Scheme)
        key = strict_json(
            [self.scheme.name, self.scheme.model_dump(mode="json"), self.versions, sources, cases]
        )
        self.store = folder.absolute() / "trials" / hashlib.sha256(key.encode()).hexdigest()[:12]
        self.force, self.start = force, time.monotonic()

    def entry(self) -> Record:
        check = self._kept("check") or self._keep("check", self._check())
        results = self._results(list(self._trials()))
        benchmarks = [
            {"name": name, "title": recipe["name"], "error": None} | results[name]
            for name, recipe in self.suite["benchmarks"].items()
        ]
        return check | {
            "label": self.choice.label,
            "command": shlex.join(["thermobench", "check", self.choice.label]),
            "orders": {name: results[name] for name in ("space", "time")},
            "benchmarks": benchmarks,
            "rest": results["rest"],
            "limits": {name: results[name] for name in self.suite["limits"]},
            "cost": _with_ratios(results["cost"], results["yardstick"]),
            "versions": check["versions"] | self.versions,
        }

    def _check(self) -> Record:
        from thermobench.testing.trial import examine  # Hypothesis is slow to import

        end = self.start + max(_CHECK_SHARE * self.budget, _LEAST_FOR_CHECK)

        def run(calls: Calls) -> list[Any]:
            return self.pool.timed(((call, end - time.monotonic()) for call in calls), len(calls))

        findings = examine([self.choice], (), self.suite["examples"], self.suite["seed"], 2, run)
        for law in findings["laws"]:
            law["counterexample"] = law["counterexample"] and tomli_w.dumps(law["counterexample"])
        return dict(plain(findings))

    def _trials(self) -> Iterator[_Trial]:
        """Those that need least come first, and leave what they do not use to the others."""
        from thermobench.grading import cost, flows, orders

        suite, scheme = self.suite, self.scheme
        yield _Trial("rest", partial(flows.rest, suite["rest"]), scheme, 0.6)
        yield _Trial("time", orders.in_time, scheme, 0.5)
        yield _Trial("space", orders.in_space, scheme, 0.7)
        reference = own_reference(load_case(shipped_cases()[suite["cost"]["case"]]))
        assert reference and reference.fields
        timing = partial(cost.cost, suite["cost"], reference.fields)
        yield _Trial("yardstick", timing, expand_one(suite["cost"]["yardstick"]).scheme, 1.5)
        for name, recipe in suite["limits"].items():
            yield _Trial(name, partial(flows.limit, recipe), scheme, 0.8)
        yield _Trial("cost", timing, scheme, 3)
        for name, recipe in suite["benchmarks"].items():
            yield _Trial(name, partial(flows.benchmark, name), scheme, recipe["weight"])

    def _results(self, trials: list[_Trial]) -> dict[str, Record]:
        results = {trial.name: kept for trial in trials if (kept := self._kept(trial.name))}
        if not {"cost", "yardstick"} <= results.keys():  # a ratio needs two times from one command
            results = {name: each for name, each in results.items() if name not in ("cost", "yardstick")}
        waiting = [trial for trial in trials if trial.name not in results]
        end = max(self.start + self.budget, time.monotonic() + (1 - _CHECK_SHARE) * self.budget / 2)

        def shares() -> Iterator[tuple[Callable[[], None], float]]:
            for index, trial in enumerate(waiting):
                left, weights = end - time.monotonic(), sum(each.weight for each in waiting[index:])
                seconds = min(left, left * self.pool.size * trial.weight / weights)
                self._file(trial.name).unlink(missing_ok=True)
                call = partial(_carry_out, trial, seconds, self._file(trial.name), self.budget)
                yield call, seconds + _GRACE * (seconds > 0)

        for trial, outcome in zip(waiting, self.pool.timed(shares(), len(waiting)), strict=True):
            so_far = self._read(trial.name)
            if isinstance(outcome, Lost) and so_far.get("status") != "done":
                so_far |= {
                    "status": "failed" if outcome.is_fault else "out of time",
                    "reason": outcome.reason,
                }
            results[trial.name] = self._keep(trial.name, so_far)
        return results

    def _file(self, name: str) -> Path:
        return self.store / f"{name}.json"

    def _read(self, name: str) -> Record:
        try:
            return dict(json.loads(self._file(name).read_text("utf-8")))
        except (OSError, ValueError):
            return {}

    def _kept(self, name: str) -> Record | None:
        """A result stands unless there is now more time for it."""
        record = self._read(name)
        return record if not self.force and record.get("budget", 0) >= self.budget else None

    def _keep(self, name: str, record: Record) -> Record:
        write_text(self._file(name), strict_json(record := record | {"budget": self.budget}))
        return record


def _carry_out(trial: _Trial, seconds: float, file: Path, budget: float) -> None:
    """The worker's side. Each result is written as it is known, and the last is marked with the budget."""
    from thermobench.grading.attempts import Clock

    latest: Record = {"status": "out of time", "reason": None}

    def report(record: Record) -> None:
        nonlocal latest
        write_text(file, strict_json(latest := record))

    trial.work(trial.scheme, Clock(seconds), report)
    report(latest | {"budget": budget})


def _with_ratios(cost: Record, yardstick: Record) -> Record:
    ours, theirs = cost.get("seconds", {}), yardstick.get("seconds", {})
    ratios = {
        error: seconds and theirs.get(error) and seconds / theirs[error] for error, seconds in ours.items()
    }
    return cost | {"yardstick_seconds": theirs, "ratios": ratios}
