"""The verdict on each term, from all the experiments that read it."""

from collections.abc import Iterable, Sequence
from typing import Any

from thermobench.case.formula import AXES
from thermobench.testing.equations import budget, interior, walls
from thermobench.testing.equations.experiment import Design, Outcome

TERMS = (
    *("pressure", "compression", "advection", "viscosity", "bulk-viscosity", "viscous-heating"),
    *("conductivity", "gravity", "rotation", "variable-coefficients", "equation-of-state"),
    *("no-slip", "insulated-walls", "wall-temperature", "wall-flux"),
)
_MOST_READINGS_TOLD = 4


def designs(dimension: int) -> list[Design]:
    """The slowest first."""
    return [*walls.designs(AXES[dimension]), *interior.designs(AXES[dimension]), *budget.designs()]


def verdict(name: str, outcomes: Iterable[Outcome]) -> dict[str, Any]:
    """`ratio` is that of the reading furthest from 1, of those that decide the verdict."""
    own = [outcome for outcome in outcomes if outcome.term == name]
    failed = [outcome for outcome in own if outcome.passed is False]
    passed = [outcome for outcome in own if outcome.passed]
    doubtful = [outcome for outcome in own if outcome.passed is None and outcome.ratio is not None]
    deciding = sorted(failed or doubtful or passed or own, key=_distance, reverse=True)
    untested = [outcome.detail for outcome in own if outcome.passed is None and outcome.ratio is None]
    return {
        "name": name,
        "ratio": deciding[0].ratio,
        "passed": deciding[0].passed,
        "detail": _told(deciding if failed else deciding[:1]),
        "declined": list(dict.fromkeys(untested)),
    }


def _distance(outcome: Outcome) -> float:
    return -1.0 if outcome.ratio is None else abs(outcome.ratio - 1)


def _told(outcomes: Sequence[Outcome]) -> str:
    details = list(dict.fromkeys(outcome.detail for outcome in outcomes))
    more = len(details) - _MOST_READINGS_TOLD
    return "; ".join(details[:_MOST_READINGS_TOLD]) + (f"; and {more} more" if more > 0 else "")
