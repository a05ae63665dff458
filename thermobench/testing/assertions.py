"""What `thermobench check` does, as two assertions for a plugin's own test suite."""

from collections.abc import Collection

import tomli_w

from thermobench.diagnostics.laws import check_law_names
from thermobench.spec import Spec, expand
from thermobench.testing.trial import conformance_findings, search_findings


def assert_conforms(scheme: Spec) -> None:
    """Fail unless the scheme's states, samples, walls and budgets agree, and its error falls with h."""
    __tracebackhide__ = True
    _, problems = conformance_findings(expand(scheme))
    if problems:
        raise AssertionError("\n".join(problems))


def assert_laws(
    scheme: Spec, laws: Collection[str] = (), *, examples: int = 100, seed: int = 0, dimension: int = 2
) -> None:
    """Fail if a search breaks a law that the scheme claims, or one of `laws`, or solves under 80%.

    The message holds each shrunk counterexample as a case file.
    """
    __tracebackhide__ = True
    laws = [laws] if isinstance(laws, str) else laws
    check_law_names(laws)
    findings = search_findings(expand(scheme), laws, examples, seed, dimension, shrink_all=False)
    if findings["problems"]:
        reasons = [f"{count} × {reason}" for reason, count in findings["search"]["reasons"].items()]
        files = [tomli_w.dumps(law["counterexample"]) for law in findings["laws"] if law["counterexample"]]
        raise AssertionError("\n".join([*findings["problems"], *reasons, "", *files]))
