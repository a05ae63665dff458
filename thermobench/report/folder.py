"""Writing a study's tables, figures and report into its folder."""

import io
import json
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import tomli_w

from thermobench.report.figures import pictures
from thermobench.report.formats import as_csv, as_latex
from thermobench.report.slider import data_url, slider
from thermobench.report.style import MOST_RUNS_DRAWN, STYLE, Picture, arrange
from thermobench.report.tables import Summary, tables
from thermobench.report.terminal import notes
from thermobench.report.verdicts import verdicts
from thermobench.run.files import replacing, write_text

_INDEX = ".drawn.json"


def write_report(summary: Summary, folder: Path) -> None:
    written = []
    all_tables = tables(summary)
    for table in all_tables:
        for name, content in ((f"{table.name}.csv", as_csv(table)), (f"{table.name}.tex", as_latex(table))):
            write_text(folder / name, content)
            written.append(name)
    figures = []
    # Matplotlib warns of missing glyphs and empty axes, which a user can do nothing about.
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings(action="ignore"):
        for picture in pictures(summary, folder):
            figures.append(
                {"name": picture.name, "caption": picture.caption, "image": _save(picture, folder)}
            )
            written += [f"{picture.name}.png", f"{picture.name}.pdf"]
    write_text(folder / "report.html", _page(summary, folder, all_tables, figures))
    _retire_others(folder, written)


def _save(picture: Picture, folder: Path) -> str:
    images = {}
    for kind, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None, "Creator": None})):
        images[kind] = io.BytesIO()
        picture.figure.savefig(images[kind], format=kind, metadata=metadata)
        picture.figure.set_layout_engine("none")  # the layout is slow, and once is enough
        with replacing(folder / f"{picture.name}.{kind}") as draft:
            draft.write_bytes(images[kind].getvalue())
    return data_url(images["png"].getvalue())


def _page(summary: Summary, folder: Path, all_tables: list[Any], figures: list[dict[str, str]]) -> str:
    parts = [part for item in summary["items"] for part in item["parts"]] if "items" in summary else [summary]
    cases = {part["case"]["title"]: tomli_w.dumps(part["case"]) for part in parts if "case" in part}
    shown = next((part for part in parts if part["study"] == "compare"), parts[0])
    titles = {"reproduce": "The paper's tables and figures", "check": f"Check of {summary.get('spec')}"}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("thermobench.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("report.html.jinja").render(
        title=titles.get(summary["study"]) or summary["case"]["title"],
        verdicts=list(verdicts(summary)),
        notes=list(notes(summary)),
        tables=all_tables,
        figures=figures,
        cut_at=MOST_RUNS_DRAWN if len(shown["runs"]) > MOST_RUNS_DRAWN else None,
        slider=slider(arrange(shown, folder)),
        cases=cases,
        runs=summary["runs"],
        command=summary["command"],
        versions={name: v for each in (summary, *summary["runs"]) for name, v in each["versions"].items()},
    )


def _retire_others(folder: Path, written: list[str]) -> None:
    """Move aside what an earlier study drew and this one does not, so that it is not taken for this one's."""
    try:
        earlier = set(json.loads((folder / _INDEX).read_text("utf-8")))
    except (OSError, ValueError):
        earlier = set()
    for path in [path for path in folder.iterdir() if path.name in earlier - set(written)]:
        (folder / "earlier").mkdir(exist_ok=True)
        path.replace(folder / "earlier" / path.name)
    write_text(folder / _INDEX, json.dumps(written))
