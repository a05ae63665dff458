"""A run's metrics beside the known values of its case."""

import math
from collections.abc import Mapping
from typing import Any

from thermobench.case.model import Case


def flat_metrics(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """A wall's own number is named as in `wall_heat:top`."""
    flat: dict[str, Any] = {}
    for name, value in metrics.items():
        flat |= {f"{name}:{k}": v for k, v in value.items()} if isinstance(value, dict) else {name: value}
    return flat


def distances(case: Case, metrics: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    known, expected = flat_metrics(metrics), {}
    for name, table in case.document.get("expect", {}).items():
        value, measured = table["value"], known.get(name.replace(".", ":", 1), known.get(name))
        measured = float(measured) if measured is not None and math.isfinite(measured) else None
        error = None if measured is None else abs(measured - value) / (abs(value) or 1)
        expected[name] = table | {"measured": measured, "error": error}
    return expected
