"""The five laws, each judged at every step from the series of a run."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics.snapshot import TOLERANCE
from thermobench.errors import unknown

Series = Mapping[str, Array]
Steps = NDArray[np.bool_]


def _mass(case: Case, series: Series) -> Steps:
    return np.abs(np.diff(series["mass_drift"])) <= TOLERANCE


def _energy(case: Case, series: Series) -> Steps:
    return np.abs(np.diff(series["energy_drift"])) <= TOLERANCE


def _cell_entropy(case: Case, series: Series) -> Steps | None:
    return series["cell_violations"][1:] == 0 if "cell_violations" in series else None


def _global_entropy(case: Case, series: Series) -> Steps:
    return np.diff(series["entropy_production"]) >= -TOLERANCE * series["entropy_scale"][1:]


def _reversible_entropy(case: Case, series: Series) -> Steps | None:
    dissipates = any(coefficient.constant != 0 for coefficient in case.fluid.coefficients.values())
    if dissipates or any(wall.temperature or wall.heat_flux for wall in case.walls.values()):
        return None
    return np.abs(np.diff(series["entropy"])) <= TOLERANCE * series["entropy_scale"][1:]


_JUDGES: dict[str, Callable[[Case, Series], Steps | None]] = {
    "mass": _mass,
    "energy": _energy,
    "cell-entropy": _cell_entropy,
    "global-entropy": _global_entropy,
    "reversible-entropy": _reversible_entropy,
}
LAWS = tuple(_JUDGES)


def check_law_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in LAWS:
            raise unknown("law", name, LAWS)


@dataclass(frozen=True)
class Verdict:
    held: bool
    broken_steps: int
    first_broken: float | None
    """The time at the end of the first step that broke the law."""


def judge(case: Case, series: Series) -> dict[str, Verdict]:
    """A verdict for each law that applies. None does to a case with sources."""
    verdicts = {}
    for name, law in _JUDGES.items() if not case.forced and len(series.get("t", ())) > 1 else ():
        if (held := law(case, series)) is not None:
            broken = np.flatnonzero(~held)
            first = float(series["t"][broken[0] + 1]) if broken.size else None
            verdicts[name] = Verdict(not broken.size, broken.size, first)
    return verdicts
