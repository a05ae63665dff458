"""Tests that what a scheme hands over means what the interface says. The laws rely on it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from thermobench.case.formula import Array
from thermobench.diagnostics.snapshot import Snapshot
from thermobench.errors import Declined, describe
from thermobench.run.loop import TimeLoop, as_series
from thermobench.run.norms import exact_errors
from thermobench.run.sampling import sample
from thermobench.scheme import Scheme
from thermobench.testing import probes
from thermobench.testing.running import accepted, changed, open_options, resolution, started

_ROUND_OFF = 1e-10
_LEAST_GAIN = 0.8
"""Halving the cells must take the error below this share. First order gives 0.5."""


class _Unmet(Exception):
    pass


def conformance(scheme: Scheme) -> Iterator[dict[str, Any]]:
    """The result of each test. `passed` is None if the scheme declines the test's case."""
    coarsest = {name: values[0] for name, values in open_options(scheme).items() if name == "n"}
    scheme = changed(scheme, {**coarsest, "dt": None})
    for name, test in _TESTS.items():
        passed, detail = True, None
        try:
            test(scheme)
        except Declined as reason:
            yield {"name": name, "passed": None, "detail": describe(reason)}
            continue
        except Exception as error:
            passed, detail = False, str(error) if isinstance(error, _Unmet) else describe(error)
        yield {"name": name, "passed": passed, "detail": detail}


def _loop(scheme: Scheme, alternatives: Callable[[int], list[dict[str, Any]]]) -> TimeLoop:
    for case in accepted(scheme, alternatives(resolution(scheme))):
        return started(scheme, case)
    raise Declined("it declines the cases of this test")


def _require_near(
    values: Array | float, expected: Array | float, allowance: Array | float, what: str
) -> None:
    distance = np.abs(np.subtract(values, expected))
    if not np.all(distance <= allowance):
        raise _Unmet(f"{what} (by {np.max(distance):.2g})")


def _deterministic(scheme: Scheme) -> None:
    first, second = (as_series([row for _, row in _loop(scheme, probes.insulated)]) for _ in range(2))
    for name in ("energy", "mass", "entropy", "kinetic_energy"):
        allowance = 1e-14 * np.abs(first[name]).max()
        _require_near(second[name], first[name], allowance, f"two runs of one case differ in {name}")


def _samples(scheme: Scheme) -> None:
    loop = _loop(scheme, probes.insulated)
    for now, _ in loop:
        # A hair inwards, since a rule may have points on its cell's boundary.
        points = now.points + 1e-9 * (now.points.mean(axis=1, keepdims=True) - now.points)
        for name, values in sample(now.case, loop.simulation, points.reshape(-1, 2)).items():
            own = getattr(now, name)
            _require_near(values.reshape(own.shape), own, 1e-7, f"sample() and state() differ in {name}")


def _rest(scheme: Scheme) -> None:
    for now, _ in _loop(scheme, probes.at_rest):
        initial = now.case.initial(now.points)
        for name in ("density", "temperature", "velocity"):
            what = f"the {name} of a uniform state at rest changes"
            _require_near(getattr(now, name), getattr(initial, name), _ROUND_OFF, what)


def _walls(scheme: Scheme) -> None:
    for now, _ in _loop(scheme, probes.heated):
        for name, wall in now._walls.items():
            what = f"the weights of the wall {name!r} do not sum to its area"
            _require_near(wall.area, now.case.domain.size[0], _ROUND_OFF, what)


def _budgeted(scheme: Scheme) -> Iterator[tuple[Snapshot, Array, Array]]:
    """Each state that has a budget, with the entropy and temperature one step before it."""
    before = None
    for now, _ in _loop(scheme, probes.insulated):
        if before and now._budget is None:
            raise Declined("it gives no budget")
        if before:
            yield now, *before
        before = now.entropy.copy(), now.temperature.copy()


def _storage(scheme: Scheme) -> None:
    for now, entropy, temperature in _budgeted(scheme):
        assert now._budget
        weight = 1.0 if now._budget.weight is None else now._budget.weight
        if now._budget.weight is not None:
            middle = (temperature + now.temperature) / 2
            _require_near(weight, middle, 0.1 * middle, "the budget's weight is not the temperature")
        change = now._cell_integrals(weight * (now.entropy - entropy))
        what = "the storage terms are not the change of entropy between the states"
        _require_near(now._budget.storage * now.case.dt, change, _ROUND_OFF * now._entropy_size, what)


def _fluxes(scheme: Scheme) -> None:
    for now, *_ in _budgeted(scheme):
        assert now._budget
        if now._budget.weight is not None:
            raise Declined("its budget is weighted, so its fluxes need not cancel")
        for name in ("transport", "conduction"):
            terms = getattr(now._budget, name)
            what = f"the {name} terms of an insulated box do not sum to zero"
            _require_near(terms.sum(), 0, _ROUND_OFF * (1 + np.abs(terms).sum()), what)


def _convergence(scheme: Scheme) -> None:
    def error(scheme: Scheme, moving: bool = True) -> float:
        loop = _loop(scheme, probes.manufactured)
        for _ in loop if moving else ():
            pass
        return math.hypot(*exact_errors(loop.case, loop.simulation, resolution(scheme)).values())

    if "n" in type(scheme).model_fields:
        coarse, fine = (error(changed(scheme, {"n": n})) for n in (8, 16))
        change = "from n = 8 to n = 16"
    else:
        coarse, fine, change = error(scheme, moving=False), error(scheme), "from standing still to running"
    if not fine < max(_LEAST_GAIN * coarse, _ROUND_OFF):
        raise _Unmet(f"the error on a manufactured solution goes from {coarse:.3g} to {fine:.3g} {change}")


_TESTS: dict[str, Callable[[Scheme], None]] = {
    "deterministic": _deterministic,
    "samples": _samples,
    "rest": _rest,
    "walls": _walls,
    "storage": _storage,
    "fluxes": _fluxes,
    "convergence": _convergence,
}
