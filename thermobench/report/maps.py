"""Fields over the domain: schemes across, resolutions down, one colour scale."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from thermobench.case.domain import cell_edges
from thermobench.case.formula import Array
from thermobench.report.style import Drawn, Picture, new_figure
from thermobench.run.gridded import nearest
from thermobench.run.store import StoredRun

_ACROSS = 4
_SYMBOLS = {"temperature": "$T$", "density": r"$\rho$", "pressure": "$p$", "entropy": "$s$", "speed": "$|u|$"}

_MADE_OF = {
    "speed": {"velocity"},
    "pressure": {"density", "temperature"},
    "entropy": {"density", "temperature"},
}


class Panel(NamedTuple):
    label: str
    column: int
    row: int
    x: Array
    z: Array
    values: Array
    t: float


def plane(stored: StoredRun, name: str, frame: int | None = None) -> Array | None:
    """A stored field with the axes (z, x); in 3D, on the middle plane in y."""
    values = stored.read(name.replace("speed", "velocity"), () if frame is None else frame)
    return None if values is None else _as_plane(values, name)


def _as_plane(values: Array, name: str) -> Array:
    if name.endswith("speed"):
        values = np.linalg.norm(values, axis=-1)
    values = np.where(np.isfinite(values), values, np.nan)  # no colour scale has room for infinity
    return (values[:, values.shape[1] // 2] if values.ndim == 3 else values).T


def levels(fields: Sequence[Array]) -> Array:
    low, high = min(np.nanmin(field) for field in fields), max(np.nanmax(field) for field in fields)
    margin = 1e-9 * max(abs(low), abs(high), 1e-300)
    return np.asarray(MaxNLocator(20).tick_values(low - margin * (low != 0), high + margin))


def colour_map(field: str) -> str:
    return "RdYlBu_r" if field == "temperature" else "viridis"


def contours(
    title: str, runs: Sequence[Drawn], field: str, reference: Mapping[str, Array] | None = None
) -> Iterator[Picture]:
    """The reference, if any, has axes, `t` and fields as at one time of a run."""
    panels = [
        _through_cell_centres(panel, run.stored, field)
        for run in runs
        for panel in _panels([run], f"fields/{field}", -1)
    ]
    if not panels:
        return
    if reference and (values := reference.get(field.replace("speed", "velocity"))) is not None:
        column = 1 + max(panel.column for panel in panels)
        grid = reference["x"], reference["z"], _as_plane(values, field)
        panels.append(Panel("reference", column, 0, *grid, float(reference["t"])))
    scale = levels([panel.values for panel in panels])
    figure, places = _layout(title, panels)
    for panel, axes in zip(panels, places, strict=True):
        grid = panel.x, panel.z, panel.values
        filled = axes.contourf(*grid, scale, cmap=colour_map(field))
        axes.contour(*grid, scale, colors="black", linewidths=0.2, linestyles="solid", alpha=0.6)
    end = max(panel.t for panel in panels)
    figure.colorbar(filled, ax=places, label=f"{_SYMBOLS[field]} at $t$ = {end:g}", **_bar(figure))
    yield Picture(
        field, f"{field.capitalize()} at t = {end:g}{_plane_note(runs)}, on one colour scale.", figure
    )


def entropy_maps(title: str, runs: Sequence[Drawn]) -> Iterator[Picture]:
    maps = {
        "entropy-map": ("in the last step", _panels(runs, "fields/cell_production", -1)),
        "entropy-map-least": ("least over all steps", _panels(runs, "audit/least_production", None)),
    }
    for name, (when, panels) in maps.items():
        if not panels:
            continue
        # Below 1e-9 there is only round-off, which should stay white.
        top = 10 ** np.ceil(np.log10(max(1e-6, *(np.nanmax(np.abs(panel.values)) for panel in panels))))
        norm = SymLogNorm(top / 1e3, vmin=-top, vmax=top)
        figure, places = _layout(title, panels)
        for panel, axes in zip(panels, places, strict=True):
            extent = (*axes.get_xlim(), *axes.get_ylim())
            image = axes.imshow(
                panel.values, "RdBu", norm, origin="lower", extent=extent, interpolation="none"
            )
        ticks = [-top, -top / 100, 0, top / 100, top]
        figure.colorbar(image, ax=places, ticks=ticks, label=f"cell entropy budget,\n{when}", **_bar(figure))
        caption = f"Each cell's entropy budget per volume and time, {when}{_plane_note(runs)}."
        yield Picture(name, f"{caption} Blue cells produce entropy, and red cells destroy it.", figure)


def _through_cell_centres(panel: Panel, stored: StoredRun, field: str) -> Panel:
    """One value for each cell of a piecewise constant field, whose contours would be staircases."""
    constant = stored.record.get("piecewise_constant")
    if not constant or not _MADE_OF.get(field, {field}) <= set(constant["fields"]):
        return panel
    axes = []
    for nodes, count in ((panel.x, constant["cells"][0]), (panel.z, constant["cells"][-1])):
        low, high = cell_edges(nodes)[[0, -1]]
        centres = low + (high - low) * (np.arange(count) + 0.5) / count
        axes.append(centres if 1 < count < len(nodes) else nodes)
    x, z = axes
    return panel._replace(x=x, z=z, values=panel.values[np.ix_(nearest(panel.z, z), nearest(panel.x, x))])


def _plane_note(runs: Sequence[Drawn]) -> str:
    return ", on the middle plane in y" if "y" in runs[0].stored.names("fields") else ""


def _bar(figure: Figure) -> dict[str, Any]:
    height = figure.get_size_inches()[1]
    return {"shrink": min(0.9, 3 / height), "aspect": min(20, 9 * height), "pad": 0.015}


def _panels(runs: Sequence[Drawn], name: str, frame: int | None) -> list[Panel]:
    panels = []
    for run in runs:
        values = plane(run.stored, name, frame)
        if values is not None and min(values.shape) > 1 and np.isfinite(values).any():
            x, z, t = (run.stored.read(f"fields/{letter}") for letter in "xzt")
            panels.append(Panel(run.label, run.column, run.row, x, z, values, t[-1]))
    return panels


def _layout(title: str, panels: Sequence[Panel]) -> tuple[Figure, list[Any]]:
    columns = {column: i for i, column in enumerate(sorted({panel.column for panel in panels}))}
    depth = 1 + max(panel.row for panel in panels)
    across, down = min(len(columns), _ACROSS), depth * -(-len(columns) // _ACROSS)
    limits = [cell_edges(centres)[[0, -1]] for centres in (panels[0].x, panels[0].z)]
    shape = float(np.clip(np.ptp(limits[1]) / np.ptp(limits[0]), 0.1, 2))
    width = 2.3 if across > 1 else 3.6
    figure = new_figure(title, across * (width + 0.1) + 1.3, max(2.1, down * (width * shape + 0.3) + 0.7))
    figure.set_layout_engine("compressed")
    grid = figure.add_gridspec(down, across)
    cells = [(columns[p.column] // _ACROSS * depth + p.row, columns[p.column] % _ACROSS) for p in panels]
    end, places = max(panel.t for panel in panels), []
    for panel, (row, column) in zip(panels, cells, strict=True):
        axes = figure.add_subplot(grid[row, column], xlim=limits[0], ylim=limits[1], aspect="equal")
        label = panel.label + ("" if panel.t == end else f", $t$ = {panel.t:g}")
        axes.set_title(label, fontsize=min(8.5, 125 * width / len(label)), pad=3)
        lowest, leftmost = (row + 1, column) not in cells, (row, column - 1) not in cells
        axes.locator_params(nbins=4)
        axes.tick_params(labelbottom=lowest, labelleft=leftmost, length=2, labelsize=8)
        axes.set(xlabel="$x$" if lowest else "", ylabel="$z$" if leftmost else "")
        places.append(axes)
    return figure, places
