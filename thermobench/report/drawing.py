"""Drawing a study's figures into its folder."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib.style

from thermobench.report.figures import pictures
from thermobench.report.slider import data_url, slider
from thermobench.report.style import MOST_RUNS_DRAWN, STYLE, Picture, arrange
from thermobench.report.table import Summary
from thermobench.run.files import replacing


def draw(summary: Summary, folder: Path) -> dict[str, Any]:
    """Write each figure, and return what the page shows of them."""
    # Matplotlib warns of missing glyphs and empty axes, which a user can do nothing about.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings(action="ignore"):
        figures = [
            {"name": picture.name, "caption": picture.caption, "image": _save(picture, folder)}
            for picture in pictures(summary, folder)
        ]
    parts = [part for item in summary["items"] for part in item["parts"]] if "items" in summary else [summary]
    shown = next((part for part in parts if part["study"] == "compare"), parts[0])
    return {
        "figures": figures,
        "slider": slider(arrange(shown, folder)),
        "cut_at": MOST_RUNS_DRAWN if len(shown["runs"]) > MOST_RUNS_DRAWN else None,
    }


def _save(picture: Picture, folder: Path) -> str:
    images = {}
    for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None, "Creator": None})):
        images[kind] = io.BytesIO()
        picture.figure.savefig(images[kind], format=kind, metadata=metadata)
        picture.figure.set_layout_engine("none")  # the layout is slow, and once is enough
        with replacing(folder / f"{picture.name}.{kind}") as draft:
            draft.write_bytes(images[kind].getvalue())
    return data_url(images["png"].getvalue())
