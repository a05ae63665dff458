"""What a study hands back to Python."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from thermobench.case.formula import Array
from thermobench.run.store import StoredRun


class Run:
    """One run: its entry in the summary, and its arrays, which are read when first asked for."""

    def __init__(self, entry: dict[str, Any], folder: Path) -> None:
        self.label: str = entry["label"]
        self.options: dict[str, Any] = entry["options"]
        self.status: str = entry["status"]
        self.reason: str | None = entry["reason"]
        self.metrics: dict[str, Any] = entry["metrics"]
        self.file: Path | None = folder / entry["file"] if entry["file"] else None

    @cached_property
    def series(self) -> dict[str, Array]:
        return StoredRun(self.file).series if self.file else {}

    @cached_property
    def fields(self) -> dict[str, Array]:
        if not self.file:
            return {}
        stored = StoredRun(self.file)
        return {name: stored.read(f"fields/{name}") for name in stored.names("fields")}

    def __repr__(self) -> str:
        return f"Run({self.label!r}, {self.status})"


class Results:
    """The runs in the order asked for. `summary` holds what `summary.json` in `folder` holds."""

    def __init__(self, summary: dict[str, Any], folder: Path) -> None:
        self.summary, self.folder = summary, folder
        self.runs = [Run(entry, folder.absolute()) for entry in summary["runs"]]

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, index: int) -> Run:
        return self.runs[index]

    def __repr__(self) -> str:
        from thermobench.report.terminal import as_text

        return as_text(self.summary)

    def _repr_html_(self) -> str:
        from thermobench.report.notebook import as_html

        return as_html(self.summary)
