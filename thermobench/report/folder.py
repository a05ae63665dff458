"""Writing a study's tables, figures and report into its folder."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2
import tomli_w

from thermobench.report.formats import as_csv, as_latex
from thermobench.report.grades import gaps, sections
from thermobench.report.kept import figures, files_of
from thermobench.report.table import Summary
from thermobench.report.tables import tables
from thermobench.report.terminal import notes
from thermobench.report.verdicts import verdicts
from thermobench.run.files import write_text

_INDEX = ".drawn.json"


def write_report(summary: Summary, folder: Path, at_once: int = 1) -> None:
    written = []
    all_tables = tables(summary)
    for table in all_tables:
        for name, content in ((f"{table.name}.csv", as_csv(table)), (f"{table.name}.tex", as_latex(table))):
            write_text(folder / name, content)
            written.append(name)
    drawn = figures(summary, folder, at_once)
    written += files_of(drawn)
    write_text(folder / "report.html", _page(summary, all_tables, drawn))
    _retire_others(folder, written)


def prepare_to_draw() -> None:
    with suppress(Exception):  # it will come again when the figures are drawn, and then costs no run
        from thermobench.report.drawing import warm_up  # Matplotlib is slow to import

        warm_up()


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("thermobench.report", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(f"{name}.html.jinja")


def _page(summary: Summary, all_tables: list[Any], drawn: dict[str, Any]) -> str:
    if summary["study"] == "grade":
        title = f"Grade of {', '.join(scheme['label'] for scheme in summary['schemes'])}"
        return _template("grade").render(
            **summary, title=title, sections=sections(summary), gaps=gaps(summary)
        )
    parts = [part for item in summary["items"] for part in item["parts"]] if "items" in summary else [summary]
    cases = {part["case"]["title"]: tomli_w.dumps(part["case"]) for part in parts if "case" in part}
    titles = {"reproduce": "The paper's tables and figures", "check": f"Check of {summary.get('spec')}"}
    return _template("report").render(
        title=titles.get(summary["study"]) or summary["case"]["title"],
        verdicts=list(verdicts(summary)),
        notes=list(notes(summary)),
        tables=all_tables,
        **drawn,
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
