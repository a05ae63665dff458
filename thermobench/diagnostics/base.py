"""The interface of a diagnostic."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics.snapshot import Snapshot


class Diagnostic(ABC):
    """A measurement of every state of every run.

    It keeps nothing between calls: what must accumulate is a series, read back from `now.previous`,
    and so it survives a restart.
    """

    name: ClassVar[str]

    @abstractmethod
    def measure(self, now: Snapshot) -> Mapping[str, float]:
        """One value for each of the diagnostic's series."""

    def summarise(self, case: Case, series: Mapping[str, Array]) -> Mapping[str, Any]:
        """The run's metrics. By default, the last value of the series that has the diagnostic's name."""
        return {self.name: series[self.name][-1]} if self.name in series else {}
