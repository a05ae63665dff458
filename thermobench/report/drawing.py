"""Drawing a study's figures into its folder."""

import io
import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from thermobench.report.figures import Drawer, drawers
from thermobench.report.fonts import font_settings
from thermobench.report.slider import slider
from thermobench.report.style import MOST_RUNS_DRAWN, STYLE, arrange, new_figure
from thermobench.report.table import Summary
from thermobench.run.files import replacing
from thermobench.run.forks import side_by_side
from thermobench.run.garbage import seldom_collected

_FORMATS: dict[str, dict[str, Any]] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 4}},
    "pdf": {"metadata": {"CreationDate": None, "Creator": None}},
}


def draw(summary: Summary, folder: Path, at_once: int) -> dict[str, Any]:
    """Write each figure, and return what the page shows of them."""
    parts = [part for item in summary["items"] for part in item["parts"]] if "items" in summary else [summary]
    shown = next((part for part in parts if part["study"] == "compare"), parts[0])
    with _styled(json.dumps(summary, ensure_ascii=False)):
        calls: list[Callable[[], Any]] = [
            partial(_save, drawer, folder) for drawer in drawers(summary, folder)
        ]
        calls.append(lambda: slider(arrange(shown, folder)))
        *groups, frames = side_by_side(calls, at_once)
    return {
        "figures": [figure for group in groups for figure in group],
        "slider": frames,
        "cut_at": MOST_RUNS_DRAWN if len(shown["runs"]) > MOST_RUNS_DRAWN else None,
    }


def warm_up() -> None:
    """Pay for what only the first figure needs: the backends, the fonts and the parser of mathematics."""
    with _styled(""):
        figure = new_figure("", 1, 1)
        figure.text(0, 0, "$t$ = 0")
        _rendered(figure)


@contextmanager
def _styled(words: str) -> Iterator[None]:
    # Matplotlib warns of missing glyphs and empty axes, which a user can do nothing about.
    with (
        seldom_collected(),
        matplotlib.style.context(["default", STYLE, font_settings(words)]),
        warnings.catch_warnings(action="ignore"),
    ):
        yield


def _save(drawer: Drawer, folder: Path) -> list[dict[str, str]]:
    figures = []
    for picture in drawer():
        for kind, image in _rendered(picture.figure).items():
            with replacing(folder / f"{picture.name}.{kind}") as draft:
                draft.write_bytes(image)
        figures.append({"name": picture.name, "caption": picture.caption})
    return figures


def _rendered(figure: Figure) -> dict[str, bytes]:
    images = {}
    # With a layout engine, each save would lay the figure out again, and draw it twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for kind, options in _FORMATS.items():
        figure.savefig(stream := io.BytesIO(), format=kind, **options)
        images[kind] = stream.getvalue()
    return images
