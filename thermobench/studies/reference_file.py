"""Reading a reference file: a stored run, or fields on a grid from any code."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from thermobench.case.domain import Domain, grid_axes
from thermobench.case.formula import Array
from thermobench.case.gridded import GriddedFields
from thermobench.case.hdf5 import hdf5
from thermobench.case.model import Case
from thermobench.case.physics import differences, physics
from thermobench.errors import InputError, describe
from thermobench.run.store import FORMAT

_FIELDS = ("density", "temperature", "velocity")
_ROUNDING = 1e-6  # relative; enough for single precision


class Mismatch(InputError):
    """The file is sound, but solves another problem than the case's."""


def read_reference(path: Path, case: Case, changed: tuple[str, ...] = ()) -> GriddedFields:
    """The file's fields at the case's end. `changed` keys rule out a file that does not tell its physics."""
    with _opened(path) as file:
        notes = getattr(file, "attrs", {})
        is_run = "record" in notes and "fields" in file
        if is_run and notes.get("format") != FORMAT:
            raise InputError(f"it is not a result of format {FORMAT}; upgrade thermobench")
        data = file["fields"] if is_run else file
        document = notes.get("case", file.get("case"))
        if keys := changed if document is None else _other_physics(document, case, is_run):
            raise Mismatch(f"it is for another {', '.join(keys[:3])}")
        frame = _frame(data, case.end, is_run)
        if not (names := [name for name in _FIELDS if name in data]):
            raise InputError(f"it has no fields; name them {', '.join(_FIELDS)}")
        if "y" in data and "z" in data and case.domain.dimension == 2:
            raise Mismatch("it is in 3D, and the case in 2D")
        axes = [_axis(data, letter, case.domain) for letter in case.domain.axes]
        fields = {name: _field(data, name, frame, axes, case.domain) for name in names}
        constant = (json.loads(notes["record"]).get("piecewise_constant") if is_run else None) or {}
    for index in range(case.domain.dimension):
        kept = _ascending_over_box(axes[index], index, case.domain)
        axes[index] = axes[index][kept]
        fields = {name: values.take(kept, axis=index) for name, values in fields.items()}
    cells = {name: tuple(constant["cells"]) for name in constant.get("fields", ())}
    return GriddedFields(case.domain, axes, fields, cells)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream:
            is_zip = stream.read(2) == b"PK"
            stream.seek(0)
            with np.load(stream, allow_pickle=False) if is_zip else hdf5().File(stream, "r") as file:
                yield file
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{error.strerror}; give a run's .h5 file, or an .npz or .h5 file of fields"
        ) from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"cannot read it ({describe(error)[:120]}); save arrays of numbers with numpy.savez or h5py"
        ) from None


def _other_physics(text: Any, case: Case, is_run: bool) -> tuple[str, ...]:
    try:
        theirs = physics(json.loads(text if isinstance(text, str | bytes) else text[()]))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("its `case` is not the tables of a case as JSON; mend it, or leave it out") from None
    ours = physics(case.document)
    for each in (ours, theirs):
        if is_run:  # any of its frames may be at the case's end
            del each["time.end"]
        if "domain.mesh" in each:  # its path starts from wherever the case file was
            each["domain.mesh"] = Path(each["domain.mesh"]).name
    return tuple(differences(ours, theirs))


def _frame(data: Mapping[str, Any], end: float, is_run: bool) -> int | tuple[()]:
    """The index that picks the fields at the end. Only a run holds more than one time."""
    times = _numbers(data, "t").ravel() if "t" in data else np.array([end])
    matches = np.flatnonzero(np.abs((times if is_run else times[-1:]) - end) <= 0.1 * _ROUNDING * end)
    if not matches.size:
        raise Mismatch(f"it has no fields at t = {end:g}")
    return int(matches[-1]) if is_run else ()


def _numbers(data: Mapping[str, Any], name: str, index: Any = ()) -> Array:
    values = np.asarray(data[name][index])
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} is of type {values.dtype}; give real numbers")
    return values.astype(float)


def _axis(data: Mapping[str, Any], letter: str, domain: Domain) -> Array:
    if letter not in data:
        raise InputError(f"it has no axis {letter}; give the axes {', '.join(domain.axes)}")
    nodes = _numbers(data, letter)
    if nodes.ndim != 1 or not nodes.size or not np.isfinite(nodes).all() or len(set(nodes)) < len(nodes):
        raise InputError(f"{letter} is no axis; give a one-dimensional array of distinct, finite coordinates")
    return nodes


def _field(data: Mapping[str, Any], name: str, frame: Any, axes: list[Array], domain: Domain) -> Array:
    values = _numbers(data, name, frame)
    shape = (*map(len, axes), *([domain.dimension] if name == "velocity" else []))
    if values.shape != shape:
        order = ", ".join([*domain.axes, "component"][: len(shape)])
        raise InputError(f"{name} has the shape {values.shape}; give it as ({order}), which is {shape}")
    inside = values[~np.isnan(values)] if domain.mesh else values
    if not inside.size or not np.isfinite(inside).all():
        raise InputError(f"{name} is not finite everywhere; mend it, or leave it out")
    if name != "velocity" and inside.min() <= 0:
        raise InputError(f"{name} falls to {inside.min():g}; give the whole field, which is positive")
    return values


def _ascending_over_box(nodes: Array, axis: int, domain: Domain) -> np.ndarray:
    """The indices that sort the nodes, without a repeated periodic end. The nodes must span the box."""
    order, length = np.argsort(nodes), domain.size[axis]
    (middle,) = grid_axes(domain, (1,) * domain.dimension)[axis]
    low, high, slack = middle - length / 2, middle + length / 2, _ROUNDING * (length + abs(middle))
    nodes = nodes[order]
    gaps = np.array([nodes[0] - low, high - nodes[-1]])
    spacings = np.diff(nodes)[[0, -1]] if len(nodes) > 1 else np.full(2, length)
    if domain.periodic[axis]:
        spans = gaps.sum() <= 1.5 * spacings.max() + slack
    else:
        spans = bool(np.all(gaps <= spacings + slack))
    if not spans or gaps.min() < -slack:
        letter = domain.axes[axis]
        raise Mismatch(
            f"its {letter} runs from {nodes[0]:g} to {nodes[-1]:g}, and the case's from {low:g} to {high:g}"
        )
    return order[:-1] if domain.periodic[axis] and gaps.sum() <= slack else order
