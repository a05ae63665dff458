"""The state that a case starts from: any two of density, temperature and pressure, or a stored run."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from thermobench.case.domain import Domain, cell_edges
from thermobench.case.formula import Array, Formula, apply, number
from thermobench.case.gas import Gas
from thermobench.case.gridded import GriddedFields
from thermobench.case.hdf5 import hdf5
from thermobench.case.parts import Field, Flow
from thermobench.errors import InputError, describe


def from_two(given: Mapping[str, Formula], velocity: tuple[Formula, ...], fluid: Gas | float) -> Flow:
    """`fluid` is the constant R of a perfect gas, or else any other fluid."""
    if "pressure" not in given:
        return Flow(given["density"], given["temperature"], velocity)
    (name,) = given.keys() - {"pressure"}
    known, pressure = given[name], given["pressure"]
    other: Field
    if isinstance(fluid, Gas):
        other = partial(_solved, fluid, name, known, pressure)
    else:
        other = apply("div", pressure, apply("mul", number(fluid), known))
    return Flow(known, other, velocity) if name == "density" else Flow(other, known, velocity)


def _solved(gas: Gas, name: str, known: Formula, pressure: Formula, points: Array, t: float) -> Array:
    """The temperature or the density that gives the pressure, by Newton's method in its logarithm."""
    fixed, target = known(points, t=t), pressure(points, t=t)

    def excess(log: Array) -> Array:
        rho, T = (fixed, np.exp(log)) if name == "density" else (np.exp(log), fixed)
        return gas.pressure(rho, gas.entropy(rho, T)) / target - 1

    with np.errstate(all="ignore"):
        guesses = np.log(np.abs(target) / fixed) + np.log(10.0) * np.r_[0:-6:-1, 1:4].reshape(
            -1, *[1] * fixed.ndim
        )
        best = np.nan_to_num(np.abs([excess(each) for each in guesses]), nan=np.inf).argmin(axis=0)
        log = np.take_along_axis(guesses, best[None], axis=0)[0]
        for _ in range(60):
            if np.all(np.abs(now := excess(log)) < 1e-13):
                break
            log = log - np.clip(now * 1e-6 / (now - excess(log - 1e-6)), -0.3, 0.3)
        return np.where(np.abs(excess(log)) < 1e-9, np.exp(log), np.nan)


@dataclass(frozen=True, eq=False)
class _Stored:
    grid: GriddedFields
    name: str
    pick: Callable[[Array], Array] = np.asarray

    def __call__(self, points: Array, t: float = 0.0) -> Array:
        return self.pick(self.grid.field_at(self.name, points))


def from_run(path: Path, domain: Domain) -> Flow:
    """The last stored fields, interpolated from the run's output grid."""
    try:
        with path.open("rb") as stream, hdf5().File(stream, "r") as file:
            axes = [file["fields"][letter][()] for letter in "xyz" if letter in file["fields"]]
            fields = {name: file["fields"][name][-1] for name in ("density", "temperature", "velocity")}
            constant = json.loads(file.attrs["record"]).get("piecewise_constant") or {"fields": ()}
    except (OSError, KeyError, ValueError, IndexError) as error:
        raise InputError(
            f"cannot read a run from {str(path)!r} ({describe(error)[:100]}); give a file in the runs folder "
            "of some results, by its path from the case file"
        ) from None
    _require_same_box(axes, domain)
    cells = {name: tuple(constant["cells"]) for name in constant["fields"]}
    grid = GriddedFields(domain, axes, _filled(fields), cells)
    velocity = (_Stored(grid, "velocity", partial(np.take, indices=i, axis=-1)) for i in range(len(axes)))
    return Flow(_Stored(grid, "density"), _Stored(grid, "temperature"), tuple(velocity), grid.digest)


def _require_same_box(axes: list[Array], domain: Domain) -> None:
    if len(axes) != domain.dimension:
        raise InputError(f"the run is in {len(axes)}D, and the case in {domain.dimension}D; give another run")
    for letter, centres, low, side in zip(domain.axes, axes, domain.origin, domain.size, strict=True):
        ends = cell_edges(centres)[[0, -1]] if len(centres) > 1 else centres + np.array([-side, side]) / 2
        if np.abs(ends - (low, low + side)).max() > (0.02 if domain.mesh else 1e-9) * (side + abs(low)):
            raise InputError(
                f"the run's {letter} goes from {ends[0]:g} to {ends[1]:g}, and the case's from {low:g} to "
                f"{low + side:g}; give the case the same box"
            )


def _filled(fields: dict[str, Array]) -> dict[str, Array]:
    """Outside a mesh the nearest value inside stands in, since cells reach beyond the grid's last points."""
    if not (outside := np.isnan(fields["density"])).any():
        return fields
    from scipy.ndimage import distance_transform_edt

    nearest = tuple(distance_transform_edt(outside, return_distances=False, return_indices=True))
    return {name: values[nearest] for name, values in fields.items()}
