"""The verdict on a scheme: its conformance, its equations, and a search for a broken law."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import hypothesis

from thermobench.diagnostics.laws import LAWS
from thermobench.run.pool import Calls, Lost, Runner, in_this_process
from thermobench.spec import Choice
from thermobench.testing.conformance import TESTS, conformance_test
from thermobench.testing.equations import budget, terms
from thermobench.testing.equations.experiment import Outcome, alike, carry_out, described
from thermobench.testing.scope import scope_of
from thermobench.testing.search import Example, Search

Findings = dict[str, Any]

_LEAST_SOLVED = 0.8


def examine(
    choices: Sequence[Choice], demanded: Collection[str], count: int, seed: int, dimension: int, run: Runner
) -> Findings:
    """Both halves at once: the many short tests keep the cores busy beside the search's long strands."""
    conformance, hunt = Conformance(choices, dimension), Hunt(choices, demanded, count, seed, dimension)
    waiting = list(conformance.calls())
    answers: list[Any] = []

    def with_tests(calls: Calls) -> list[Any]:
        taken = len(waiting) if answers else len(waiting) // 3
        results = run([*calls, *waiting[:taken]])
        answers.extend(results[len(calls) :])
        del waiting[:taken]
        return results[: len(calls)]

    laws = hunt.findings(with_tests(hunt.calls()), with_tests)
    tests = conformance.findings([*answers, *run(waiting)])
    problems = [*tests["problems"], *laws["problems"]]
    versions = {"hypothesis": hypothesis.__version__}
    return laws | tests | {"passed": not problems, "problems": problems, "versions": versions}


@dataclass
class Conformance:
    choices: Sequence[Choice]
    dimension: int

    def calls(self) -> Calls:
        """For each scheme its tests, the slowest first, and then its experiments."""
        calls: list[Callable[[], Any]] = []
        for scheme in (choice.scheme for choice in self.choices):
            calls += [partial(conformance_test, name, scheme) for name in reversed(TESTS)]
            calls += [
                partial(carry_out, each, scheme, self.dimension) for each in terms.designs(self.dimension)
            ]
        return calls

    def findings(self, results: Sequence[Any]) -> Findings:
        tests, verdicts, size = [], [], len(results) // len(self.choices)
        for index, choice in enumerate(self.choices):
            own, spec = results[index * size : (index + 1) * size], {"spec": choice.label}
            outcomes: list[Outcome] = []
            for design, each in zip(terms.designs(self.dimension), own[len(TESTS) :], strict=True):
                outcomes += (
                    alike(described(design, self.dimension), *_unanswered(each))
                    if isinstance(each, Lost)
                    else each
                )
            for name, test in zip(TESTS, own[len(TESTS) - 1 :: -1], strict=True):
                if isinstance(test, Lost):
                    test = dict(zip(("name", "passed", "detail"), (name, *_unanswered(test)), strict=True))
                tests.append(test | spec)
            tests.append(terms.verdict(budget.TERM, outcomes) | spec)
            verdicts += [terms.verdict(name, outcomes) | spec for name in terms.TERMS]
        problems = [
            f"{entry['spec']} {fault.format(entry['name'])}: {entry['detail']}"
            for fault, entries in (
                ("is not consistent with the equations in {!r}", verdicts),
                ("fails the conformance test {!r}", tests),
            )
            for entry in entries
            if entry["passed"] is False
        ]
        for choice in self.choices:
            own = [entry for entry in verdicts if entry["spec"] == choice.label]
            if all(entry["passed"] is None and entry["ratio"] is None for entry in own):
                problems.append(f"{choice.label} declines every case of the tests: {own[0]['detail']}")
        return {"problems": problems, "conformance": tests, "terms": verdicts}


def _unanswered(lost: Lost) -> tuple[bool | None, str]:
    return False if lost.is_fault else None, lost.reason


class Hunt:
    def __init__(
        self, choices: Sequence[Choice], demanded: Collection[str], count: int, seed: int, dimension: int
    ) -> None:
        schemes = [choice.scheme for choice in choices]
        self._search, self._demanded = Search(schemes, demanded, count, seed, dimension), demanded
        self._scopes = [partial(scope_of, scheme, dimension) for scheme in schemes]
        self._strands = self._search.next_round()

    def calls(self) -> Calls:
        return [*(strand.survey for strand in self._strands), *self._scopes]

    def findings(
        self, results: Sequence[Any], run: Runner = in_this_process, shrink_all: bool = True
    ) -> Findings:
        search, scopes = self._search, results[len(self._strands) :]
        strands, surveys, lost = self._strands, results[: len(self._strands)], []
        while strands:
            lost += [each for each in surveys if isinstance(each, Lost)]
            search.record(strands, [{} if isinstance(each, Lost) else each for each in surveys])
            strands = [] if lost else search.next_round()
            surveys = run([strand.survey for strand in strands])
        examples = list(search.examples.values())
        laws = [_Law(name, name in self._demanded, examples) for name in LAWS]
        entries = [law.entry(examples) for law in laws]
        broken = [i for i, law in enumerate(laws) if entries[i]["broken"] and (shrink_all or law.binds)]
        for i, found in zip(broken, run([search.shrinking(laws[i].breaks) for i in broken]), strict=True):
            found = next(filter(laws[i].breaks, examples)) if isinstance(found, Lost) else found
            entries[i]["counterexample"] = {"title": f"A counterexample to {laws[i].name}"} | found.document

        problems = [each for law, entry in zip(laws, entries, strict=True) if (each := law.problem(entry))]
        statuses = Counter(example.status for example in examples)
        tried = statuses["solved"] + statuses["failed"]
        if lost:
            problems.append(f"a part of the search was lost: {lost[0].reason}")
        elif not tried:
            problems.append("the scheme declines every example")
        elif statuses["solved"] < _LEAST_SOLVED * tried:
            problems.append(
                f"only {statuses['solved']} of {tried} examples were solved, and it takes {_LEAST_SOLVED:.0%}"
            )
        declined = dict.fromkeys(
            name for scope in scopes if not isinstance(scope, Lost) for name in scope.declined
        )
        tally = {
            "examples": len(examples),
            **{status: statuses[status] for status in ("solved", "declined", "failed")},
            "reasons": dict(Counter(each.reason for each in examples if each.reason).most_common(10)),
            "left_out": list(declined),
            "hypothesis": hypothesis.__version__,
        }
        return {"problems": problems, "search": tally, "laws": entries}


class _Law:
    """A law that is claimed for some options only is judged on those, unless it is demanded."""

    def __init__(self, name: str, demanded: bool, examples: Sequence[Example]) -> None:
        self.name, self.demanded = name, demanded
        self.claimed = any(name in example.claims for example in examples)
        self.binds = demanded or self.claimed
        self.undefined = sum(each.undefined_budget for each in examples) if name == "cell-entropy" else 0

    def counts(self, example: Example) -> bool:
        return self.name in example.worst and (
            self.demanded or not self.claimed or self.name in example.claims
        )

    def breaks(self, example: Example) -> bool:
        return self.counts(example) and example.worst[self.name] > 0

    def entry(self, examples: Sequence[Example]) -> Findings:
        judged = list(filter(self.counts, examples))
        sizes = [example.worst[self.name] for example in judged]
        elsewhere = [e.worst[self.name] for e in examples if self.name in e.worst and not self.counts(e)]
        return {
            "name": self.name,
            "claimed": self.claimed,
            "held": not any(sizes) if judged else None,
            "examples": len(judged),
            "broken": sum(map(bool, sizes)),
            "worst": max(sizes, default=None),
            "cells": sum(example.cells for example in judged) if self.name == "cell-entropy" else None,
            "undefined": self.undefined,
            "broken_where_unclaimed": sum(map(bool, elsewhere)) if elsewhere else None,
            "counterexample": None,
        }

    def problem(self, entry: Findings) -> str | None:
        if not self.binds:
            return None
        if entry["broken"]:
            count = f"{entry['broken']} of {entry['examples']} examples"
            return f"{self.name} is broken on {count}, by {entry['worst']:.2g} at worst"
        if self.undefined:
            return f"cell-entropy cannot be judged on {self.undefined} examples, where budget() gave NaN"
        if entry["held"] is None and self.name == "cell-entropy":
            return "cell-entropy was never judged, since no budget() gave its terms"
        if entry["held"] is None and self.demanded:
            return f"{self.name} applied to no solved example; draw more examples"
        return None
