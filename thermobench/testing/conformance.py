"""Tests that what a scheme hands over means what the interface says. The laws rely on it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from thermobench.case.domain import SIDES
from thermobench.case.formula import Array
from thermobench.diagnostics.snapshot import Snapshot, sample
from thermobench.errors import Declined, InputError, describe_fault
from thermobench.run.loop import TimeLoop, as_series
from thermobench.run.norms import exact_errors
from thermobench.scheme import Scheme
from thermobench.testing.equations.interior import scalar_waves, shear_waves
from thermobench.testing.equations.manufactured import manufactured
from thermobench.testing.running import Document, changed, coarsest, offered, resolution, started
from thermobench.testing.scope import Scope, scope_of
from thermobench.testing.setting import TEMPERATURE, Setting

_ROUND_OFF = 1e-10
_LEAST_GAIN = 0.8
"""Halving the cells must take the error below this share. First order gives 0.5."""

Tables = Callable[[Setting], dict[str, Document] | None]


class _Unmet(Exception):
    pass


def conformance_test(name: str, scheme: Scheme) -> dict[str, Any]:
    """`passed` is None if the scheme declines the test's case."""
    try:
        return {"name": name, "passed": True, "detail": None} | (TESTS[name](coarsest(scheme)) or {})
    except Declined as reason:
        return {"name": name, "passed": None, "detail": describe_fault(reason)}
    except Exception as error:
        detail = str(error) if isinstance(error, _Unmet) else describe_fault(error)
        return {"name": name, "passed": False, "detail": detail}


def _scope(scheme: Scheme) -> Scope:
    """The interface is the same in 3D, and far cheaper to test in 2D."""
    flat = scope_of(scheme, 2)
    return flat if flat.settings or not scope_of(scheme, 3).settings else scope_of(scheme, 3)


def _loop(scheme: Scheme, tables: Tables) -> TimeLoop:
    """Two steps in a box with walls along one axis, or else in any that the scheme takes."""
    n, scope = resolution(scheme), _scope(scheme)
    reason = "it takes no box for this test" if scope.settings else scope.refusal
    for at in sorted(scope.settings, key=lambda at: len(at.walled) != 1):
        if (changes := tables(at)) is not None:
            try:
                return started(offered(scheme, at.document(0.2 / n, 2, math.ceil(3 / n), **changes)))
            except Declined as declined:
                reason = describe_fault(declined)
    raise Declined(reason)


def _moving(at: Setting) -> dict[str, Document]:
    return {"initial": scalar_waves(at, 1) | {"velocity": shear_waves(at, 0.05)}}


def _require_near(
    values: Array | float, expected: Array | float, allowance: Array | float, what: str
) -> None:
    distance = np.abs(np.subtract(values, expected))
    if not np.all(distance <= allowance):
        raise _Unmet(f"{what} (by {np.max(distance):.2g})")


def _deterministic(scheme: Scheme) -> None:
    first, second = (as_series([row for _, row in _loop(scheme, _moving)]) for _ in range(2))
    for name in ("energy", "mass", "entropy", "kinetic_energy"):
        allowance = 1e-14 * np.abs(first[name]).max()
        _require_near(second[name], first[name], allowance, f"two runs of one case differ in {name}")


def _samples(scheme: Scheme) -> None:
    loop = _loop(scheme, _moving)
    for now, _ in loop:
        # A hair inwards, since a rule may have points on its cell's boundary.
        points = now.points + 1e-9 * (now.points.mean(axis=1, keepdims=True) - now.points)
        for name, values in sample(now.case, loop.simulation, points.reshape(-1, points.shape[-1])).items():
            own = getattr(now, name)
            _require_near(values.reshape(own.shape), own, 1e-7, f"sample() and state() differ in {name}")


def _rest(scheme: Scheme) -> None:
    for now, _ in _loop(scheme, lambda at: {}):
        initial = now.case.initial(now.points)
        for name in ("density", "temperature", "velocity"):
            what = f"the {name} of a uniform state at rest changes"
            _require_near(getattr(now, name), getattr(initial, name), _ROUND_OFF, what)


def _walls(scheme: Scheme) -> None:
    kinds = {"temperature-walls": {"temperature": TEMPERATURE + 0.1}, "flux-walls": {"heat_flux": 0.02}}
    taken = [table for name, table in kinds.items() if name not in _scope(scheme).declined]

    def heated(at: Setting) -> dict[str, Document] | None:
        if not (at.walled and taken):
            return None
        return _moving(at) | {"walls": dict(zip(SIDES[at.walled[-1]], (taken[0], taken[-1]), strict=True))}

    for now, _ in _loop(scheme, heated):
        for name, wall in now.walls.items():
            what = f"the weights of the wall {name!r} do not sum to its area"
            _require_near(wall.area, math.prod(now.case.domain.size[1:]), _ROUND_OFF, what)


def _budgeted(scheme: Scheme) -> Iterator[tuple[Snapshot, Array, Array]]:
    """Each state that has a budget, with the entropy and temperature one step before it."""
    before = None
    for now, _ in _loop(scheme, _moving):
        if before and now.audit is None:
            raise Declined("it gives no budget")
        if before and now.audit and now.audit.undefined.any():
            raise _Unmet(f"budget() gives NaN for {now.audit.undefined.sum()} of {len(now.points)} cells")
        if before:
            yield now, *before
        before = now.entropy.copy(), now.temperature.copy()


def _storage(scheme: Scheme) -> None:
    for now, entropy, temperature in _budgeted(scheme):
        assert now.budget
        weight = 1.0 if now.budget.weight is None else now.budget.weight
        if now.budget.weight is not None:
            middle = (temperature + now.temperature) / 2
            _require_near(weight, middle, 0.1 * middle, "the budget's weight is not the temperature")
        change = now.cell_integrals(weight * (now.entropy - entropy))
        what = "the storage terms are not the change of entropy between the states"
        _require_near(now.budget.storage * now.case.dt, change, _ROUND_OFF * now.entropy_size, what)


def _fluxes(scheme: Scheme) -> None:
    for now, *_ in _budgeted(scheme):
        assert now.budget
        if now.budget.weight is not None:
            raise Declined("its budget is weighted, so its fluxes need not cancel")
        through_walls = {"transport": 0.0, "conduction": sum(wall.entropy for wall in now.walls.values())}
        for name, outflow in through_walls.items():
            terms = getattr(now.budget, name)
            what = f"the {name} terms do not sum to what leaves through the walls"
            _require_near(terms.sum(), outflow, _ROUND_OFF * (1 + np.abs(terms).sum()), what)


def _growing(at: Setting, n: int) -> dict[str, Document]:
    """A flow that grows far beyond its start, so that a scheme that does nothing keeps its error."""
    size, first, last = "(0.01 + 0.1 * sin(10 * t))", at.axes[0], at.axes[-1]
    swirl = " * ".join(f"sin(2 * pi * {axis})" for axis in at.axes)
    exact = {
        "density": f"1 + {size} * sin(2 * pi * {first}) * cos(2 * pi * {last})",
        "temperature": f"{TEMPERATURE} + {size} * {at.wave(**{first: 'cos', last: 'sin'})}",
        "velocity": [f"{size} * {swirl}"] * len(at.axes),
    }
    return {"exact": exact, "time": {"step": 0.1 / n, "end": 0.1}}


def _convergence(scheme: Scheme) -> None:
    def error(scheme: Scheme, moving: bool = True) -> float:
        loop = _loop(scheme, lambda at: _growing(at, resolution(scheme)))
        for _ in loop if moving else ():
            pass
        return math.hypot(*exact_errors(loop.case, loop.simulation, resolution(scheme)).values())

    try:
        pair = [changed(scheme, {"n": n}) for n in (8, 16)] if "n" in type(scheme).model_fields else []
    except InputError:
        pair = []
    if pair:
        coarse, fine, change = error(pair[0]), error(pair[1]), "from n = 8 to n = 16"
    else:
        coarse, fine, change = error(scheme, moving=False), error(scheme), "from standing still to running"
    if not fine < max(_LEAST_GAIN * coarse, _ROUND_OFF):
        raise _Unmet(f"the error on a manufactured solution goes from {coarse:.3g} to {fine:.3g} {change}")


TESTS: dict[str, Callable[[Scheme], dict[str, Any] | None]] = {
    "deterministic": _deterministic,
    "samples": _samples,
    "rest": _rest,
    "walls": _walls,
    "storage": _storage,
    "fluxes": _fluxes,
    "convergence": _convergence,
    "manufactured": lambda scheme: manufactured(scheme, _scope(scheme)),
}
