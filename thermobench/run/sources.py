"""A fingerprint of the code behind a class, so that a run is reused only while that code is unchanged."""

import hashlib
import re
import sys
import uuid
from functools import cache
from importlib import metadata
from pathlib import Path

from thermobench.diagnostics.base import Diagnostic
from thermobench.registry import installed
from thermobench.scheme import Scheme

_NEVER_SOURCE = {".pyc", ".nbi", ".nbc", ".tmp", ".swp", ".log", ".md"}


def source_digest(kind: type) -> str:
    """A class from a script has no files to vouch for it, so it never has the same digest twice."""
    if kind is not Scheme and kind not in installed().versions:
        return uuid.uuid4().hex
    bases = [base for base in kind.__mro__ if issubclass(base, Scheme | Diagnostic)]
    return "".join(map(_package_digest, sorted({base.__module__.partition(".")[0] for base in bases})))


@cache
def _package_digest(name: str) -> str:
    """The package's files, and those of the helpers beside it that it imports."""
    module = sys.modules[name]
    pending = [Path(place) for place in getattr(module, "__path__", [module.__file__])]
    files: dict[Path, list[Path]] = {}
    while pending:
        if (root := pending.pop()) not in files:
            found = [root] if root.is_file() else sorted(root.rglob("*"))
            files[root] = [
                file for file in found if file.is_file() and _is_source(file.relative_to(root.parent))
            ]
            pending += _helpers(root, files[root])
    digest = hashlib.sha256()
    for root in sorted(files):
        for file in files[root]:
            digest.update(file.relative_to(root.parent).as_posix().encode() + file.read_bytes())
    return digest.hexdigest()


def _is_source(path: Path) -> bool:
    hidden = any(part.startswith(".") or part in ("__pycache__", "results") for part in path.parts)
    return not hidden and path.suffix not in _NEVER_SOURCE


def _helpers(root: Path, files: list[Path]) -> list[Path]:
    text = "\n".join(file.read_text("utf-8", "replace") for file in files if file.suffix == ".py")
    names = set(re.findall(r"^\s*(?:from|import)\s+(\w+)", text, re.MULTILINE))
    if root.parent.name in ("site-packages", "dist-packages"):
        names = {name for name in names if _owners().get(name) == _owners().get(root.stem)}
    beside = [root.parent / f"{name}{suffix}" for name in names for suffix in ("", ".py")]
    return [path for path in beside if path.exists()]


_owners = cache(metadata.packages_distributions)
