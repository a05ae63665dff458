"""One seeded pass over many cases that judges every law, and then the shrinking of each counterexample."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis import strategies as st

from thermobench.case.loading import load_case
from thermobench.errors import Declined, InputError, describe
from thermobench.scheme import Scheme
from thermobench.spec import label
from thermobench.testing import probes
from thermobench.testing.running import accepted, changed, judge, open_options, resolution
from thermobench.testing.strategies import EXTENSIONS, Document, cases

_RUNS_TO_SHRINK = 60


@dataclass
class Example:
    document: Document
    """A case file whose [compare] list names the scheme with its options."""
    status: str
    reason: str | None = None
    claims: Sequence[str] = ()
    held: dict[str, bool] = field(default_factory=dict)


class _Found(Exception):
    pass


class Search:
    def __init__(self, schemes: Sequence[Scheme], count: int, seed: int, dimension: int) -> None:
        self.count, self.seed = count, seed
        self.left_out = [name for name in EXTENSIONS if _declines(schemes[0], name, dimension)]
        extensions = [name for name in EXTENSIONS if name not in self.left_out]
        self._strategy = _trials(schemes, dimension, extensions)
        self._known: dict[str, Example] = {}

    def survey(self, progress: Callable[[int], None]) -> list[Example]:
        examples = []

        def record(scheme: Scheme, document: Document) -> None:
            examples.append(self._example(scheme, document))
            progress(len(examples))

        self._explore(record, [Phase.generate])
        return examples

    def shrunk(self, found: Example, breaks: Callable[[Example], bool]) -> Example:
        """The same seed leads back to a counterexample, through runs that are already known."""
        limit = len(self._known) + _RUNS_TO_SHRINK

        def stop_if_broken(scheme: Scheme, document: Document) -> None:
            nonlocal found
            if len(self._known) < limit or repr(document) in self._known:
                example = self._example(scheme, document)
                if breaks(example):
                    found = example  # Hypothesis ends on its simplest
                    raise _Found

        with suppress(_Found):
            self._explore(stop_if_broken, [Phase.generate, Phase.shrink])
        return found

    def _explore(self, visit: Callable[[Scheme, Document], None], phases: list[Phase]) -> None:
        @hypothesis.seed(self.seed)
        @hypothesis.settings(
            max_examples=self.count,
            phases=phases,
            database=None,
            deadline=None,
            derandomize=False,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        @hypothesis.given(self._strategy)
        def explore(trial: tuple[Scheme, Document]) -> None:
            visit(*trial)

        explore()

    def _example(self, scheme: Scheme, document: Document) -> Example:
        if (key := repr(document)) not in self._known:
            try:
                claims = list(scheme.laws())
                self._known[key] = Example(
                    document, "solved", None, claims, judge(scheme, load_case(document))
                )
            except Exception as error:
                status = "declined" if isinstance(error, Declined | InputError) else "failed"
                # Without its numbers, one cause is counted as one.
                self._known[key] = Example(document, status, re.sub(r" \(least .*?\)", "", describe(error)))
        return self._known[key]


@st.composite
def _trials(
    draw: st.DrawFn, schemes: Sequence[Scheme], dimension: int, extensions: list[str]
) -> tuple[Scheme, Document]:
    scheme = schemes[draw(st.integers(0, len(schemes) - 1))]
    options = {name: draw(st.sampled_from(values)) for name, values in open_options(scheme).items()}
    step, scheme = scheme.dt, changed(scheme, {**options, "dt": None})
    document = draw(cases(resolution(scheme), dimension=dimension, extensions=extensions))
    if step:
        document["time"] = {"step": step, "end": 2 * step}
    spec = label(scheme.name, scheme.model_dump(exclude_unset=True))
    return scheme, document | {"compare": {"schemes": [spec]}}


def _declines(scheme: Scheme, extension: str, dimension: int) -> bool:
    """Whether it is the extension that the scheme declines, and not every such case."""
    scheme = changed(scheme, {"dt": None})
    plain, extended = (
        any(accepted(scheme, probes.extended(name, resolution(scheme), dimension)))
        for name in (None, extension)
    )
    return plain and not extended
