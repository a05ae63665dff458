"""The critical Rayleigh number from one run near it, for a case that gives the slope of linear theory."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics.base import Diagnostic
from thermobench.diagnostics.snapshot import Snapshot

_LARGEST_SCATTER = 0.05
_FURTHEST = 0.5
"""The growth rate is linear in Ra only near the onset."""


class Onset(Diagnostic):
    """The growth rate over the second half of a run, and the Ra at which it would be zero."""

    name = "onset"

    def measure(self, now: Snapshot) -> dict[str, float]:
        return {}

    def summarise(self, case: Case, series: Mapping[str, Array]) -> dict[str, float | None]:
        if not (onset := case.document.get("figures", {}).get("onset")):
            return {}
        t, norm = (values[len(values) // 2 :] for values in (series["t"], series["velocity_l2"]))
        rate = None
        if len(t) > 3 and norm.min() > 0:
            line = Polynomial.fit(t, np.log(norm), 1)
            rate = float(line.deriv()(0)) if np.std(np.log(norm) - line(t)) < _LARGEST_SCATTER else None
        if rate is None or abs(rate) > _FURTHEST * onset["slope"]:
            return {"growth_rate": rate, "critical_rayleigh": None}
        return {"growth_rate": rate, "critical_rayleigh": case.parameters["Ra"] / (1 + rate / onset["slope"])}
