"""Which figures each study has."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from thermobench.report import histories, maps, trends
from thermobench.report.style import Picture, arrange
from thermobench.report.table import Summary


def pictures(summary: Summary, folder: Path) -> Iterator[Picture]:
    if summary["study"] == "reproduce":
        for item in summary["items"]:
            yield from (replace(picture, name=item["name"]) for picture in _of_item(item, folder))
        return
    if not (runs := arrange(summary, folder)):
        return
    case = summary["case"]
    title = case["title"]
    if summary["study"] == "onset":
        yield from trends.onset(title, [summary], folder)
        return
    if summary["study"] == "converge":
        yield from trends.convergence(title, [summary])
    yield from trends.work_precision(title, runs)
    if summary["study"] == "converge":
        return
    yield from histories.against_theory(case, runs)
    for field in dict.fromkeys(["temperature", *case.get("figures", {}).get("contours", ())]):
        yield from maps.contours(title, runs, field)
    if "exact" not in case:
        yield from histories.drift(title, runs)
        yield from histories.entropy_production(title, runs)
        yield from maps.entropy_maps(title, runs)
    yield from histories.kinetic_energy(title, runs)


def _of_item(item: Summary, folder: Path) -> Iterator[Picture]:
    title, parts = item["title"], item["parts"]
    if not (runs := arrange(parts[0], folder)):
        return iter(())
    match item["figure"]:
        case "convergence":
            return trends.convergence(title, parts)
        case "onset":
            return trends.onset(title, parts, folder)
        case "drift":
            return histories.drift(title, runs)
        case "entropy-change":
            return histories.entropy_change(title, runs)
    return maps.contours(title, runs, item["figure"])
