"""What `thermobench check` does, as two assertions for a plugin's own test suite."""

from collections.abc import Collection

import tomli_w

from thermobench.diagnostics.laws import check_law_names
from thermobench.run.pool import in_this_process
from thermobench.spec import Spec, expand
from thermobench.testing.trial import Conformance, Hunt


def assert_conforms(scheme: Spec, *, dimension: int = 2) -> None:
    """Fail unless the scheme solves the equations, term by term and all at once, and reports truthfully."""
    __tracebackhide__ = True
    conformance = Conformance(expand(scheme), dimension)
    if problems := conformance.findings(in_this_process(conformance.calls()))["problems"]:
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
    hunt = Hunt(expand(scheme), laws, examples, seed, dimension)
    findings = hunt.findings(in_this_process(hunt.calls()), shrink_all=False)
    if findings["problems"]:
        reasons = [f"{count} × {reason}" for reason, count in findings["search"]["reasons"].items()]
        files = [tomli_w.dumps(law["counterexample"]) for law in findings["laws"] if law["counterexample"]]
        raise AssertionError("\n".join([*findings["problems"], *reasons, "", *files]))
