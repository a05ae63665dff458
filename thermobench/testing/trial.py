"""The verdict on a scheme, from its conformance and from a search."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

from thermobench.diagnostics.laws import LAWS
from thermobench.spec import Choice, Spec, expand
from thermobench.testing.conformance import conformance
from thermobench.testing.search import Example, Search

Findings = dict[str, Any]

_LEAST_SOLVED = 0.8


def examine(
    spec: Spec,
    demanded: Collection[str],
    count: int,
    seed: int,
    dimension: int,
    progress: Callable[[int], None],
) -> Findings:
    choices = expand(spec)
    tests, problems = conformance_findings(choices)
    findings = search_findings(choices, demanded, count, seed, dimension, progress)
    problems += findings["problems"]
    return findings | {"passed": not problems, "problems": problems, "conformance": tests}


def conformance_findings(choices: Sequence[Choice]) -> tuple[list[Findings], list[str]]:
    tests = [test | {"spec": choice.label} for choice in choices for test in conformance(choice.scheme)]
    problems = [
        f"{test['spec']} fails the conformance test {test['name']!r}: {test['detail']}"
        for test in tests
        if test["passed"] is False
    ]
    if all(test["passed"] is None for test in tests):
        problems.append("the scheme declines every case of the conformance tests")
    return tests, problems


def search_findings(
    choices: Sequence[Choice],
    demanded: Collection[str],
    count: int,
    seed: int,
    dimension: int,
    progress: Callable[[int], None] = lambda done: None,
    shrink_all: bool = True,
) -> Findings:
    search = Search([choice.scheme for choice in choices], count, seed, dimension)
    examples = search.survey(progress)
    statuses = Counter(example.status for example in examples)
    laws = [_law(name, name in demanded, examples, search, shrink_all) for name in LAWS]

    problems = []
    for law in laws:
        name, asked = law["name"], law["name"] in demanded
        if law["held"] is False and (asked or law["claimed"]):
            problems.append(f"{name} is broken on {law['broken']} of {law['examples']} examples")
        elif law["held"] is None and name == "cell-entropy" and (asked or law["claimed"]):
            problems.append("cell-entropy was never judged, since no budget() gave its terms")
        elif law["held"] is None and asked:
            problems.append(f"{name} applied to no solved example; draw more examples")
    if statuses["solved"] < _LEAST_SOLVED * len(examples):
        problems.append(
            f"only {statuses['solved']} of {len(examples)} examples were solved, "
            f"and it takes {_LEAST_SOLVED:.0%}"
        )
    tally = {
        "examples": len(examples),
        **{status: statuses[status] for status in ("solved", "declined", "failed")},
        "reasons": dict(Counter(example.reason for example in examples if example.reason).most_common(10)),
        "left_out": search.left_out,
    }
    return {"problems": problems, "search": tally, "laws": laws}


def _law(name: str, demanded: bool, examples: list[Example], search: Search, shrink_all: bool) -> Findings:
    """A law that is claimed for some options only is judged on those, unless it is demanded."""
    claimed = any(name in example.claims for example in examples)

    def counts(example: Example) -> bool:
        return name in example.held and (demanded or not claimed or name in example.claims)

    def breaks(example: Example) -> bool:
        return counts(example) and not example.held[name]

    judged, broken = list(filter(counts, examples)), list(filter(breaks, examples))
    elsewhere = [example.held[name] for example in examples if name in example.held and not counts(example)]
    counterexample = None
    if broken and (shrink_all or claimed or demanded):
        counterexample = {"title": f"A counterexample to {name}"} | search.shrunk(broken[0], breaks).document
    return {
        "name": name,
        "claimed": claimed,
        "held": not broken if judged else None,
        "examples": len(judged),
        "broken": len(broken),
        "broken_where_unclaimed": elsewhere.count(False) if elsewhere else None,
        "counterexample": counterexample,
    }
