"""The fixed cases on which a scheme's conformance, and its reach, are tried."""

import math
from typing import Any

from thermobench.case.formula import AXES
from thermobench.testing.strategies import VAN_DER_WAALS, Document

_WAVE = "sin(2 * pi * x) * cos(2 * pi * z)"
_OTHER_WAVE = "cos(2 * pi * x) * sin(2 * pi * z)"


def _box(n: int, periodic: str, dimension: int = 2, **tables: Any) -> Document:
    return {
        "domain": {"size": [math.ceil(3 / n)] * dimension, "periodic": list(periodic)},
        "fluid": {"gamma": 1.4, "viscosity": 0.01, "conductivity": 0.01},
        "time": {"step": 0.1 / n, "end": 0.2 / n},
    } | tables


def _moving(dimension: int = 2) -> Document:
    velocity = [f"0.1 * {_OTHER_WAVE}", *[0] * (dimension - 2), f"0.05 * {_OTHER_WAVE}"]
    return {"density": f"1 + 0.1 * {_WAVE}", "temperature": f"2 + 0.2 * {_OTHER_WAVE}", "velocity": velocity}


def insulated(n: int) -> list[Document]:
    """Alternatives, for schemes that take only some kinds of box."""
    return [_box(n, periodic, initial=_moving()) for periodic in ("x", "xz", "")]


def at_rest(n: int) -> list[Document]:
    return [document | {"initial": {"density": 1.3, "temperature": 0.7}} for document in insulated(n)]


def heated(n: int) -> list[Document]:
    walls = {"bottom": {"temperature": 2.1}, "top": {"heat_flux": 0.02}}
    return [_box(n, periodic, initial=_moving(), walls=walls) for periodic in ("x", "")]


def manufactured(n: int) -> list[Document]:
    """A flow that grows far beyond its start, so that a scheme that does nothing keeps its error.

    It conducts no heat, which a scheme of the lowest order may not do consistently.
    """
    size = "(0.01 + 0.1 * sin(10 * t))"
    exact = {
        "density": f"1 + {size} * {_WAVE}",
        "temperature": f"1 + {size} * {_OTHER_WAVE}",
        "velocity": [f"{size} * sin(2 * pi * x) * sin(2 * pi * z)"] * 2,
    }
    tables = {"fluid": {"gamma": 1.4, "viscosity": 0.01}, "time": {"step": 0.1 / n, "end": 0.1}}
    return [_box(n, periodic, exact=exact) | tables for periodic in ("x", "xz", "")]


def extended(extension: str | None, n: int, dimension: int) -> list[Document]:
    """Cases that differ from the plain ones, those of None, in this extension alone."""
    tables: dict[str | None, Document] = {
        None: {},
        "equation-of-state": {"fluid": {"internal_energy": VAN_DER_WAALS}},
        "variable-coefficients": {"fluid": {"gamma": 1.4, "viscosity": "T / 99", "conductivity": "rho / 99"}},
        "rotation": {"fluid": {"gamma": 1.4, "rotation": 1 if dimension == 2 else [0, 1, 1]}},
        "wall-data": {"walls": {"top": {"heat_flux": "T * cos(t)"}, "bottom": {"temperature": "2 + t"}}},
    }
    every = "".join(AXES[dimension])
    boxes = ("x", "") if extension == "wall-data" else ("x", "", every)
    return [_box(n, each, dimension, initial=_moving(dimension)) | tables[extension] for each in boxes]
