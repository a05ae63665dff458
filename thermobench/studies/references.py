"""Which reference file a study uses, and the copy of it that the report draws."""

import hashlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from thermobench.case.domain import grid_axes, grid_points
from thermobench.case.gridded import GriddedFields
from thermobench.case.loading import shipped_folder
from thermobench.case.model import Case
from thermobench.errors import InputError, located
from thermobench.run.files import replacing, strict_json
from thermobench.run.sources import source_digest
from thermobench.scheme import Scheme
from thermobench.spec import Spec
from thermobench.studies.reference_file import Mismatch, read_reference

Reference = Spec | PathLike[str]


@dataclass(frozen=True)
class FileReference:
    label: str
    fields: GriddedFields | None
    reason: str | None = None
    """Why there are no fields to measure against."""


def named_file(reference: Reference | None) -> Path | None:
    """The path, if the reference is a file and not a spec."""
    if isinstance(reference, PathLike):
        return Path(reference)
    if not isinstance(reference, str) or not ({".", "/"} & set(reference)):
        return None
    looks_like_file = "/" in reference or reference.casefold().endswith((".npz", ".npy", ".h5", ".hdf5"))
    return (
        Path(reference) if _is_file(Path(reference)) or (looks_like_file and "=" not in reference) else None
    )


def given_reference(path: Path, case: Case) -> FileReference:
    """A file that was asked for is refused if it does not fit the case."""
    with located(f"the reference {path}"):
        try:
            return FileReference(path.name, read_reference(path, case))
        except Mismatch as mismatch:
            raise InputError(f"{mismatch}; give one for this case, or leave it out") from None


def own_reference(case: Case) -> FileReference | None:
    if case.forced or "reference" not in case.document:
        return None
    name = case.document["reference"]["file"]
    path, shipped = case.folder / name, shipped_folder("cases", "thermobench_cases") / name
    # A copy of a shipped case still finds its reference, which knows its own physics.
    if not _is_file(path) and _is_file(shipped):
        path = shipped
    with located(f"reference.file: {path}"):
        try:
            return FileReference(path.name, read_reference(path, case, case.changed))
        except Mismatch as mismatch:
            return FileReference(path.name, None, f"the reference does not fit, as {mismatch}")


def keep_for_drawing(reference: GriddedFields, case: Case, folder: Path) -> str:
    """Store the reference on the case's output grid, and return the file's path from the folder."""
    axes = grid_axes(case.domain, tuple(case.document["output"]["grid"]))
    what = [reference.digest, axes, case.end, case.document["fluid"], case.document["parameters"]]
    digest = hashlib.sha256(strict_json([what, source_digest(Scheme)]).encode()).hexdigest()[:12]
    if _is_file(folder / (name := f"runs/reference-{digest}.npz")):
        return name
    fields = reference.sample(grid_points(axes), case.fluid.gas)
    if "entropy" in fields:
        with np.errstate(all="ignore"):
            fields["pressure"] = case.fluid.gas.pressure(fields["density"], fields["entropy"])
    fields |= dict(zip(case.domain.axes, axes, strict=True))
    with replacing(folder / name) as draft, draft.open("wb") as stream:
        np.savez(stream, allow_pickle=False, t=case.end, **fields)
    return name


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a spec that is too long for a file's name
        return False
