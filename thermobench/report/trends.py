"""Figures that set runs against each other: convergence, cost and onset."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from thermobench.report.style import COLOURS, Drawn, Picture, legend_below, new_figure, text
from thermobench.report.table import Summary
from thermobench.run.store import StoredRun

_ERRORS = {
    "error_velocity": "$u$",
    "error_density": r"$\rho$",
    "error_entropy": "$s$",
    "error_temperature": "$T$",
}
_MARKERS = "osD^v<>P"


def _error_panels(title: str, xlabel: str) -> tuple[Any, dict[str, Any]]:
    figure = new_figure(title, 7.2, 5.6)
    panels = dict(zip(_ERRORS, figure.subplots(2, 2).flat, strict=True))
    for error, axes in panels.items():
        axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=f"$L^2$ error in {_ERRORS[error]}")
        axes.grid()
    return figure, panels


def _curve(axes: Any, points: list[tuple[float, float]], index: int, label: str) -> dict[str, Any]:
    style = {"color": COLOURS[index % len(COLOURS)]}
    if points:
        axes.plot(
            *zip(*points, strict=True), marker=_MARKERS[index % len(_MARKERS)], ms=4, label=label, **style
        )
    return style


def convergence(title: str, parts: Sequence[Summary]) -> Iterator[Picture]:
    curves: dict[tuple[int, int], list[tuple[float, Any]]] = {}
    for number, part in enumerate(parts):
        for run, refinement in zip(part["runs"], part["refinement"], strict=True):
            curves.setdefault((number, refinement["curve"]), []).append((refinement["size"], run))
    variables = {refinement["variable"] for part in parts for refinement in part["refinement"]}
    figure, panels = _error_panels(
        title, " or ".join({"h": "$h$", "dt": r"$\Delta t$"}[v] for v in sorted(variables))
    )
    sizes = sorted({size for members in curves.values() for size, _ in members})
    for error, axes in panels.items():
        for index, members in enumerate(curves.values()):
            pieces = [run["label"].partition(" ")[0].split(":") for _, run in members]
            label = text(":".join(piece for piece in pieces[0] if all(piece in other for other in pieces)))
            points = sorted((size, run["metrics"][error]) for size, run in members if run["metrics"][error])
            style = _curve(axes, points, index, label)
            if len(points) > 1:
                (fine, least), (coarse, more) = points[:2]
                slope = f"{math.log(more / least) / math.log(coarse / fine):.2f}"
                axes.annotate(
                    slope,
                    points[0],
                    (-5 - 19 * (index % 2), 0),  # neighbouring curves often end on one point
                    textcoords="offset points",
                    ha="right",
                    va="center",
                    fontsize=7,
                    **style,
                )
        axes.set_xticks(
            sizes, [f"1/{1 / h:.0f}" if abs(1 / h - round(1 / h)) < 1e-9 else f"{h:.3g}" for h in sizes]
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlim(left=sizes[0] * (sizes[0] / sizes[-1]) ** (0.3 if len(curves) > 1 else 0.18))
    legend_below(figure)
    yield Picture(
        "convergence", "L² errors at the end. Each number is the slope between the two finest runs.", figure
    )


def work_precision(title: str, runs: Sequence[Drawn]) -> Iterator[Picture]:
    if not any(run.entry["metrics"]["error_density"] is not None for run in runs):
        return
    figure, panels = _error_panels(title, "stepping time (s)")
    for error, axes in panels.items():
        for column in sorted({run.column for run in runs}):
            members = [run for run in runs if run.column == column and run.entry["metrics"][error]]
            points = [(run.entry["seconds"]["stepping"], run.entry["metrics"][error]) for run in members]
            style = _curve(axes, points, column, members[0].family if members else "")
            for run, point in zip(members, points, strict=True):
                own = [
                    piece
                    for piece in run.label.replace(" ", ":").split(":")
                    if piece not in run.family.split(":")
                ]
                axes.annotate(":".join(own), point, (4, 3), textcoords="offset points", fontsize=7, **style)
        axes.margins(0.15)
        axes.tick_params(which="minor", labelsize=6)
    legend_below(figure)
    yield Picture(
        "work-precision", "Error against the time spent in steps. Lower and further left is better.", figure
    )


def onset(title: str, parts: Sequence[Summary], folder: Path) -> Iterator[Picture]:
    across = 2 if len(parts) == 1 else 3
    down = -(-(len(parts) + 1) // across)
    figure = new_figure(title, 7.2 if across == 2 else 8.4, 0.4 + 2.6 * down)
    rates = figure.add_subplot(down, across, len(parts) + 1, xlabel="Ra", ylabel="growth rate", xscale="log")
    for index, part in enumerate(parts):
        axes = figure.add_subplot(down, across, index + 1, xlabel="$t$", ylabel=r"$\|u\|$", yscale="log")
        axes.set(title=text(f"varying {part['vary']}"), xmargin=0)
        axes.grid()
        for number, run in enumerate(run for run in part["runs"] if run["file"]):
            series, colour = StoredRun(folder / run["file"]).series, COLOURS[number % len(COLOURS)]
            axes.plot(
                series["t"],
                series["velocity_l2"],
                color=colour,
                lw=1,
                label=f"Ra = {run['metrics']['rayleigh']:g}",
            )
            if fit := run["fit"]:
                t = np.array([fit["start"], fit["end"]])
                axes.plot(
                    t, np.exp(fit["log_at_start"] + fit["rate"] * (t - t[0])), color=colour, lw=5, alpha=0.3
                )
        _rates(rates, part, _MARKERS[index % len(_MARKERS)])
    targets = sorted({run["metrics"]["rayleigh"] for part in parts for run in part["runs"]})
    rates.set_xticks(targets, [f"{target:g}" for target in targets], rotation=45)
    rates.xaxis.set_minor_locator(NullLocator())
    rates.axhline(0, color="0.3", linewidth=0.6)
    rates.grid()
    marks = [line for line in rates.lines if line.get_gid()]
    rates.legend(marks, [str(line.get_gid()) for line in marks], fontsize=7, frameon=True, framealpha=1)
    legend_below(figure)
    yield Picture(
        "onset", "The norm of the velocity, with each straight part shaded, and its slope against Ra.", figure
    )


def _rates(axes: Any, part: Summary, marker: str) -> None:
    metrics = [run["metrics"] for run in part["runs"] if run["metrics"]["growth_rate"] is not None]
    if points := sorted((each["rayleigh"], each["growth_rate"]) for each in metrics):
        critical = f"critical Ra {part['critical_rayleigh']:.0f}" if part["critical_rayleigh"] else "no onset"
        name = text(f"{part['vary']}: {critical}")
        axes.plot(*zip(*points, strict=True), marker=marker, ms=4, mfc="none", color="0.2", lw=0.7, gid=name)
