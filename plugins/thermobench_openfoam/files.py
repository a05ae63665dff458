"""OpenFOAM's file format. Only numbers and this package's own words are ever written."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thermobench import Array, StepFailed

Entries = Mapping[str, Any]
_INTERNAL_FIELD = re.compile(rb"internalField\s+(?:uniform\s+\(?([^;)]+)|nonuniform\s+List<\w+>\s+\d+\s*\()")


def write(path: Path, entries: Entries, kind: str = "dictionary") -> None:
    header = {"FoamFile": {"version": 2.0, "format": "ascii", "class": kind, "object": path.name}}
    path.parent.mkdir(exist_ok=True)
    path.write_text(_entries({**header, **entries}))


def uniform(value: float | Array) -> tuple[str, float | Array]:
    return "uniform", value


def nonuniform(values: Array) -> tuple[str, int, Array]:
    return f"nonuniform List<{'scalar' if values.ndim == 1 else 'vector'}>", len(values), values


def read_cells(path: Path, shape: tuple[int, ...]) -> Array:
    """A field's values in the cells, from a binary file."""
    data = path.read_bytes()
    found = _INTERNAL_FIELD.search(data)
    if not found or b"scalar=64" not in data[: found.start()]:
        raise StepFailed(f"OpenFOAM's file {path.name} holds no field in double precision")
    if found[1]:
        return np.full(shape, [float(word) for word in found[1].split()])
    return np.frombuffer(data, float, int(np.prod(shape)), found.end()).reshape(shape).copy()


def _entries(entries: Entries, indent: str = "") -> str:
    return "".join(
        f"{indent}{key}\n{indent}{{\n{_entries(value, indent + '    ')}{indent}}}\n"
        if isinstance(value, Mapping)
        else f"{indent}{key} {_value(value)};\n"
        for key, value in entries.items()
    )


def _value(value: Any) -> str:
    """A tuple is a row of words, and a list or an array is OpenFOAM's list."""
    if isinstance(value, float | int | str):
        return str(value)
    if isinstance(value, np.ndarray):
        return _value(value.tolist())
    if isinstance(value, Mapping):
        return "\n" + _entries(value, "    ")
    words = " ".join(map(_value, value))
    return words if isinstance(value, tuple) else f"({words})"
