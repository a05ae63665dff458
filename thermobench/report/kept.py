"""A folder's figures, drawn again only if what they show or the code that draws them has changed."""

import base64
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from thermobench.report.table import Summary
from thermobench.run.files import write_text
from thermobench.run.sources import source_digest
from thermobench.scheme import Scheme

_RECORD = ".figures.json"
_NOT_DRAWN = ("command", "reused")


def figures(summary: Summary, folder: Path, at_once: int) -> dict[str, Any]:
    """What the page shows of the figures. Their files are then in the folder."""
    if not summary["runs"]:
        return {"figures": [], "slider": None, "cut_at": None}
    if not (drawn := _still_valid(summary, folder)):
        from thermobench.report.drawing import draw  # Matplotlib is slow to import

        drawn = draw(summary, folder, at_once)
        write_text(folder / _RECORD, json.dumps({"digest": _digest(summary, drawn, folder), "drawn": drawn}))
    for figure in drawn["figures"]:
        figure["image"] = data_url((folder / f"{figure['name']}.png").read_bytes())
    return drawn


def forget_figures(folder: Path) -> None:
    (folder / _RECORD).unlink(missing_ok=True)


def files_of(drawn: dict[str, Any]) -> list[str]:
    return [f"{figure['name']}.{kind}" for figure in drawn["figures"] for kind in ("png", "pdf")]


def data_url(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _still_valid(summary: Summary, folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / _RECORD).read_text("utf-8"))
        if record["digest"] == _digest(summary, record["drawn"], folder):
            return dict(record["drawn"])
    return None


def _digest(summary: Summary, drawn: dict[str, Any], folder: Path) -> str:
    """Of the figures themselves too, so that one that is lost or changed is drawn again."""
    stored = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in _stored(folder)]
    code = source_digest(Scheme), metadata.version("matplotlib")
    digest = hashlib.sha256(json.dumps([_shown(summary), drawn, stored, code]).encode())
    for name in files_of(drawn):
        digest.update((folder / name).read_bytes())
    return digest.hexdigest()


def _stored(folder: Path) -> Iterator[Path]:
    for pattern in ("runs/*.h5", "runs/*.npz"):
        yield from (file for file in sorted(folder.glob(pattern)) if file.exists())


def _shown(value: Any) -> Any:
    """Without the keys of a summary or a run that no figure shows. A parameter may have such a name."""
    if isinstance(value, dict):
        is_ours = "versions" in value
        return {key: _shown(each) for key, each in value.items() if not (is_ours and key in _NOT_DRAWN)}
    return [_shown(each) for each in value] if isinstance(value, list) else value
