"""From the tables of a case file to a `Case`."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from thermobench.case.domain import SIDES, Domain
from thermobench.case.formula import AXES, Formula
from thermobench.case.gas import Gas, PerfectGas
from thermobench.case.mesh import read_mesh
from thermobench.case.model import Case
from thermobench.case.parameters import resolve_parameters
from thermobench.case.parser import parse
from thermobench.case.parts import Flow, Fluid, Wall
from thermobench.case.schema import CONTOUR_FIELDS, CaseFile, read_tables
from thermobench.case.validation import validate
from thermobench.errors import InputError, located, unknown

MAX_GRID_POINTS = 2**24


def build_case(document: dict[str, Any], folder: Path = Path(), name: str = "case") -> Case:
    """Validate a parsed case file. A mesh is looked for from `folder`; `name` is the default title."""
    case = _Builder(read_tables(document), folder).case(name)
    validate(case)
    return case


class _Builder:
    """Fills the defaults into the tables as it goes, so that they end as the resolved case."""

    def __init__(self, tables: CaseFile, folder: Path) -> None:
        self.tables = tables.model_copy(deep=True)
        self.parameters = self.tables.parameters = resolve_parameters(tables.parameters)
        self.domain, self.folder = self.build_domain(folder), folder

    def case(self, name: str) -> Case:
        tables = self.tables
        tables.title = tables.title or name
        fluid, walls, flow = self.build_fluid(), self.build_walls(), self.build_flow()
        dt = tables.time.step = self.positive("time.step", tables.time.step)
        end = tables.time.end = self.positive("time.end", tables.time.end)
        self.resolve_output()
        self.resolve_figures()
        for metric, expected in (tables.expect or {}).items():
            expected.value = self.number(f"expect.{metric}", expected.value)
        document = tables.model_dump(exclude_none=True)
        forced = tables.exact is not None
        return Case(
            tables.title,
            self.parameters,
            self.domain,
            fluid,
            walls,
            forced,
            dt,
            end,
            document,
            flow,
            self.folder,
        )

    def formula(self, key: str, value: Any, variables: Collection[str] = ()) -> Formula:
        with located(key):
            return parse(str(value), self.parameters, variables)

    def number(self, key: str, value: Any) -> float:
        return self.formula(key, value).constant or 0.0

    def positive(self, key: str, value: Any) -> float:
        if not (result := self.number(key, value)) > 0:
            raise InputError(f"{key}: must be positive, but is {result:g}")
        return result

    def build_domain(self, folder: Path) -> Domain:
        table = self.tables.domain
        if (table.size is None) == (table.mesh is None):
            raise InputError("domain: give exactly one of size and mesh")
        if table.mesh is not None:
            if table.periodic:
                raise InputError("domain.periodic: a mesh cannot be periodic; use a box, or remove the key")
            with located("domain.mesh"):
                mesh = read_mesh(folder / table.mesh)
            extent = tuple(np.ptp(mesh.vertices, axis=0).tolist())
            return Domain(extent, (False,) * len(extent), mesh)
        if table.size is None or len(table.size) not in AXES:
            raise InputError("domain.size: give two lengths (x, z) or three (x, y, z)")
        table.size = [self.positive("domain.size", length) for length in table.size]
        axes = AXES[len(table.size)]
        periodic = {letter.strip().casefold() for letter in table.periodic}
        if strangers := periodic - set(axes):
            raise InputError(f"domain.periodic: {unknown('direction', min(strangers), axes)}")
        table.periodic = sorted(periodic)
        return Domain(tuple(table.size), tuple(letter in periodic for letter in axes))

    def build_fluid(self) -> Fluid:
        table, axes = self.tables.fluid, self.domain.axes
        if (table.gamma is None) == (table.internal_energy is None):
            raise InputError("fluid: give exactly one of gamma and internal_energy")
        gas: Gas
        if table.gamma is None:
            gas = Gas(self.formula("fluid.internal_energy", table.internal_energy, ("rho", "s")))
        elif (gamma := self.number("fluid.gamma", table.gamma)) > 1:
            gas = PerfectGas(gamma)
        else:
            raise InputError(f"fluid.gamma: must be greater than 1, but is {gamma:g}")
        mu, zeta, kappa = (
            self.formula(f"fluid.{key}", getattr(table, key), (*axes, "rho", "T"))
            for key in ("viscosity", "bulk_viscosity", "conductivity")
        )
        potential = self.formula("fluid.potential", table.potential, axes)
        return Fluid(gas, mu, zeta, kappa, potential, self.build_rotation(table.rotation))

    def build_rotation(self, value: Any) -> tuple[float, float, float]:
        if value is None or value == 0:
            return 0.0, 0.0, 0.0
        if self.domain.dimension == 2 and not isinstance(value, list):
            return 0.0, -self.number("fluid.rotation", value), 0.0
        if self.domain.dimension == 3 and isinstance(value, list) and len(value) == 3:
            x, y, z = (self.number("fluid.rotation", component) for component in value)
            return x, y, z
        raise InputError("fluid.rotation: give a number in 2D, and a list of three in 3D")

    def build_walls(self) -> dict[str, Wall]:
        mesh, variables = self.domain.mesh, (*self.domain.axes, "t")
        walls = dict.fromkeys(mesh.walls if mesh else self.domain.sides, Wall())
        tables = {}
        for given, table in self.tables.walls.items():
            name = self.wall_name(given, walls)
            if name in tables:
                raise InputError(f"walls: {name!r} is given twice, in different letter cases; keep one")
            tables[name] = table
            key = f"walls.{name}"
            if table.temperature is not None and table.heat_flux is not None:
                raise InputError(f"{key}: has both temperature and heat_flux; keep one")
            if table.temperature is not None:
                walls[name] = Wall(
                    temperature=self.formula(f"{key}.temperature", table.temperature, variables)
                )
            elif table.heat_flux is not None:
                flux = self.formula(f"{key}.heat_flux", table.heat_flux, (*variables, "T"))
                walls[name] = Wall(heat_flux=None if flux.constant == 0 else flux)
        self.tables.walls = tables
        return walls

    def wall_name(self, given: str, names: Collection[str]) -> str:
        off_boundary = self.domain.mesh.off_boundary if self.domain.mesh else frozenset()
        known = {*names, *off_boundary}
        matches = [given] if given in known else [n for n in known if n.casefold() == given.casefold()]
        if len(matches) == 1:
            if matches[0] in off_boundary:
                extent = "partly" if matches[0] in names else "wholly"
                raise InputError(
                    f"walls.{given}: this group lies {extent} in the interior or off the mesh, where there "
                    "is no wall; keep only boundary facets in it, or remove it from the case"
                )
            return matches[0]
        for letter in self.tables.domain.periodic:
            if given.casefold() in SIDES[letter]:
                raise InputError(
                    f"walls.{given}: {letter} is periodic, so there is no wall; "
                    f"remove the wall, or {letter!r} from domain.periodic"
                )
        raise InputError(f"walls: {unknown('wall', given, names)}")

    def build_flow(self) -> Flow:
        tables, axes = self.tables, self.domain.axes
        table = tables.initial or tables.exact
        if table is None or (tables.initial and tables.exact):
            raise InputError("give exactly one of the tables [initial] and [exact]")
        key, variables = ("exact", (*axes, "t")) if tables.exact else ("initial", axes)
        if table.velocity is None:
            table.velocity = [0] * len(axes)
        if len(table.velocity) != len(axes):
            raise InputError(
                f"{key}.velocity: has {len(table.velocity)} components; give one for each of "
                f"{', '.join(axes)}, with a point in decimals"
            )
        return Flow(
            self.formula(f"{key}.density", table.density, variables),
            self.formula(f"{key}.temperature", table.temperature, variables),
            tuple(self.formula(f"{key}.velocity", component, variables) for component in table.velocity),
        )

    def resolve_output(self) -> None:
        table, size = self.tables.output, self.domain.size
        if table.every is not None:
            table.every = self.positive("output.every", table.every)
        if table.grid is None:
            longest = 128 if len(size) == 2 else 32
            table.grid = [max(2, round(longest * length / max(size))) for length in size]
        counts = [self.positive("output.grid", count) for count in table.grid]
        if len(counts) != len(size) or not all(count.is_integer() for count in counts):
            raise InputError(f"output.grid: give {len(size)} whole numbers, one for each direction")
        if math.prod(counts) > MAX_GRID_POINTS:
            raise InputError(
                f"output.grid: has {math.prod(counts):.3g} points; use at most {MAX_GRID_POINTS}"
            )
        table.grid = [int(count) for count in counts]

    def resolve_figures(self) -> None:
        if (table := self.tables.figures) is None:
            return
        table.contours = [name.casefold() for name in table.contours]
        if strangers := set(table.contours) - set(CONTOUR_FIELDS):
            raise InputError(f"figures.contours: {unknown('field', min(strangers), CONTOUR_FIELDS)}")
        for name, formula in table.theory.items():
            self.formula(f"figures.theory.{name}", formula, ("t",))
        if wave := table.wave:
            wave.wavenumber = self.positive("figures.wave.wavenumber", wave.wavenumber)
            wave.speed = self.positive("figures.wave.speed", wave.speed)
            wave.damping = self.number("figures.wave.damping", wave.damping)
