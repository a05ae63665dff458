"""What a convergence study concludes: observed orders, and each metric's limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from thermobench.run.norms import ERRORS
from thermobench.studies.curves import Curve, refinements
from thermobench.studies.entries import Entry
from thermobench.studies.richardson import Limit, extrapolate, mesh_order, smooth_order

Norms = Mapping[str, float | None]
Difference = Callable[[int, int], Norms]
"""The norms of the difference between two runs, given by their indices."""

_ROUND_OFF = 1e-14


def conclusions(
    curves: Sequence[Curve], runs: Sequence[Entry], difference: Difference | None
) -> dict[str, Any]:
    """Orders come from the runs' errors, unless `difference` is given."""
    orders = [_from_differences(c, difference) if difference else _from_errors(c, runs) for c in curves]
    limits = [_limits(curve, runs, own[-1]) for curve, own in zip(curves, orders, strict=True)]
    finished = [own for own in limits if own]
    summary = {
        "orders": _listed(curves, orders),
        "refinement": refinements(curves),
        "extrapolated": {
            name: _covering([own.get(name, Limit()) for own in finished]) for name in _scalar_metrics(runs)
        },
        "limits": [{name: asdict(limit) for name, limit in own.items()} for own in limits],
    }
    if difference:
        steps = [[{}, *map(difference, curve.members, curve.members[1:])] for curve in curves]
        summary["differences"] = _listed(curves, steps)
    return summary


def _listed(curves: Sequence[Curve], values: Sequence[Sequence[Norms]]) -> dict[str, list[float | None]]:
    """For each error, a value for every place but the first, which has no coarser run."""
    by_place = {
        place: norms
        for curve, own in zip(curves, values, strict=True)
        for place, norms in zip(curve.places, own, strict=True)
    }
    return {error: [by_place[place].get(error) for place in range(1, len(by_place))] for error in ERRORS}


def _from_errors(curve: Curve, runs: Sequence[Entry]) -> list[Norms]:
    orders: list[Norms] = [{}]
    for k in range(1, len(curve.members)):
        coarse, fine = (runs[i]["metrics"] for i in curve.members[k - 1 : k + 1])
        ratio = curve.sizes[k - 1] / curve.sizes[k]
        orders.append({e: math.log(coarse[e] / fine[e], ratio) for e in ERRORS if coarse[e] and fine[e]})
    return orders


def _from_differences(curve: Curve, difference: Difference) -> list[Norms]:
    orders: list[Norms] = [{}, {}]
    for k in range(len(curve.members) - 2):
        (first, second, third), sizes = curve.members[k : k + 3], curve.sizes[k : k + 3]
        norms = difference(first, second), difference(second, third), difference(first, third)
        orders.append(
            {e: _order(curve.variable, sizes, [each.get(e) or 0 for each in norms]) for e in ERRORS}
        )
    return orders


def _order(variable: str, sizes: Sequence[float], norms: Sequence[float]) -> float | None:
    if not all(_ROUND_OFF < norm < math.inf for norm in norms):
        return None
    return mesh_order(sizes, *norms) if variable == "h" else smooth_order(sizes, norms[0] / norms[1])


def _scalar_metrics(runs: Sequence[Entry]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in run["metrics"])
    return [n for n in names if all(isinstance(run["metrics"].get(n), int | float | None) for run in runs)]


def _limits(curve: Curve, runs: Sequence[Entry], field_orders: Norms) -> dict[str, Limit]:
    slowest = min((order for order in field_orders.values() if order is not None), default=1.0)
    limits = {}
    for name in _scalar_metrics(runs):
        known = {
            size: runs[index]["metrics"][name]
            for index, size in zip(curve.members, curve.sizes, strict=True)
            if runs[index]["status"] == "done" and runs[index]["metrics"].get(name) is not None
        }
        if known:
            limits[name] = extrapolate(list(known), list(known.values()), slowest)
    return limits


def _covering(limits: Sequence[Limit]) -> dict[str, float] | None:
    """The least interval that holds every curve's, so that curves which disagree show as a wide bar."""
    bars = [(each.value, each.uncertainty or 0.0) for each in limits if each.value is not None]
    if not bars or len(bars) < len(limits):
        return None
    if len(bars) == 1:
        return {"value": bars[0][0], "uncertainty": bars[0][1]}
    low, high = min(value - bar for value, bar in bars), max(value + bar for value, bar in bars)
    return {"value": (low + high) / 2, "uncertainty": (high - low) / 2}
