"""From the tables of a case file to a `Case`."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from thermobench.case.domain import SIDES, Domain
from thermobench.case.formula import AXES, Formula, apply, number, variable
from thermobench.case.gas import Gas, PerfectGas
from thermobench.case.initial import from_run, from_two
from thermobench.case.mesh import read_mesh
from thermobench.case.model import Case
from thermobench.case.noise import noise
from thermobench.case.parameters import all_parameters, drawn_formula, resolve_parameters
from thermobench.case.parser import Noise, Parameters, parse
from thermobench.case.parts import Flow, Fluid, Supplies, Wall
from thermobench.case.schema import CONTOUR_FIELDS, CaseFile, read_tables
from thermobench.case.units import Units, typical
from thermobench.case.validation import interior_points, validate
from thermobench.errors import InputError, located, unknown

MAX_GRID_POINTS = 2**24
_STATE = ("density", "temperature", "pressure")


def build_case(document: dict[str, Any], folder: Path = Path(), name: str = "case") -> Case:
    """Validate a parsed case file. A mesh is looked for from `folder`; `name` is the default title."""
    case = _Builder(read_tables(document), folder).case(name)
    validate(case)
    return case


class _Builder:
    """Fills the defaults into the tables as it goes, so that they end as the resolved case."""

    def __init__(self, tables: CaseFile, folder: Path) -> None:
        self.tables = tables.model_copy(deep=True)
        self.numbers = resolve_parameters(tables.parameters)
        # Until there is a domain, a parameter that varies can only be named, and refused.
        self.parameters: Parameters = dict.fromkeys(tables.parameters, variable("x")) | self.numbers
        self.noise: Noise | None = None
        self.domain, self.folder = self.build_domain(folder), folder
        self.noise = cache(partial(noise, self.domain))
        self.parameters = all_parameters(tables.parameters, self.noise)
        self.tables.parameters |= self.numbers

    def case(self, name: str) -> Case:
        tables = self.tables
        tables.title = tables.title or name
        gas = self.build_gas()
        flow = self.build_flow(gas)
        units = self.build_units(gas, flow)
        if gas.gamma:
            gas = PerfectGas(gas.gamma, gas.gas_constant, units.density, units.temperature)
        fluid, walls, supplies = self.build_fluid(gas), self.build_walls(), self.build_supplies()
        dt = tables.time.step = self.positive("time.step", tables.time.step)
        end = tables.time.end = self.positive("time.end", tables.time.end)
        self.resolve_output()
        self.resolve_figures()
        for metric, expected in (tables.expect or {}).items():
            expected.value = self.number(f"expect.{metric}", expected.value)
        document = tables.model_dump(exclude_none=True)
        forced = tables.exact is not None
        parts = self.domain, fluid, walls, forced, dt, end, document, flow, units, supplies, self.folder
        return Case(tables.title, self.numbers, *parts)

    def formula(self, key: str, value: Any, variables: Collection[str] = ()) -> Formula:
        with located(key):
            return parse(str(value), self.parameters, variables, self.noise)

    def vector(self, key: str, values: Sequence[Any], variables: Collection[str]) -> tuple[Formula, ...]:
        if len(values) != self.domain.dimension:
            raise InputError(
                f"{key}: has {len(values)} components; give one for each of "
                f"{', '.join(self.domain.axes)}, with a point in decimals"
            )
        return tuple(self.formula(key, component, variables) for component in values)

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
        length = 1.0 if table.length is None else self.positive("domain.length", table.length)
        if table.mesh is not None:
            if table.origin is not None:
                raise InputError("domain.origin: a mesh has its own coordinates; remove the key")
            if table.periodic:
                raise InputError("domain.periodic: a mesh cannot be periodic; use a box, or remove the key")
            with located("domain.mesh"):
                mesh = read_mesh(folder / table.mesh)
            extent = tuple(np.ptp(mesh.vertices, axis=0).tolist())
            return Domain(extent, (False,) * len(extent), mesh, length=length)
        if table.size is None or len(table.size) not in AXES:
            raise InputError("domain.size: give two lengths (x, z) or three (x, y, z)")
        table.size = [self.positive("domain.size", side) for side in table.size]
        axes = AXES[len(table.size)]
        periodic = {letter.strip().casefold() for letter in table.periodic}
        if strangers := periodic - set(axes):
            raise InputError(f"domain.periodic: {unknown('direction', min(strangers), axes)}")
        table.periodic = sorted(periodic)
        if table.origin is not None:
            if len(table.origin) != len(axes):
                raise InputError(f"domain.origin: give {len(axes)} coordinates, as domain.size has")
            table.origin = [self.number("domain.origin", each) for each in table.origin]
        wraps = tuple(letter in periodic for letter in axes)
        return Domain(tuple(table.size), wraps, corner=tuple(table.origin or ()), length=length)

    def build_gas(self) -> Gas:
        table = self.tables.fluid
        if (table.gamma is None) == (table.internal_energy is None):
            raise InputError("fluid: give exactly one of gamma and internal_energy")
        if table.gamma is None:
            for key, remedy in (
                ("gas_constant", "put R into internal_energy"),
                ("prandtl", "give conductivity"),
            ):
                if getattr(table, key) is not None:
                    raise InputError(f"fluid.{key}: is for a perfect gas, which has gamma; {remedy}")
            return Gas(self.formula("fluid.internal_energy", table.internal_energy, ("rho", "s")))
        if not (gamma := self.number("fluid.gamma", table.gamma)) > 1:
            raise InputError(f"fluid.gamma: must be greater than 1, but is {gamma:g}")
        R = 1.0 if table.gas_constant is None else self.positive("fluid.gas_constant", table.gas_constant)
        return PerfectGas(gamma, R)

    def build_fluid(self, gas: Gas) -> Fluid:
        table, axes = self.tables.fluid, self.domain.axes
        mu, zeta, kappa = (
            self.formula(f"fluid.{key}", getattr(table, key), (*axes, "rho", "T"))
            for key in ("viscosity", "bulk_viscosity", "conductivity")
        )
        if gas.gamma and table.prandtl is not None:
            if kappa.constant != 0:
                raise InputError("fluid: has both prandtl and conductivity; keep one")
            heat_capacity = gas.gamma * gas.gas_constant / (gas.gamma - 1)
            kappa = apply("mul", mu, number(heat_capacity / self.positive("fluid.prandtl", table.prandtl)))
        potential = self.formula("fluid.potential", table.potential, axes)
        return Fluid(gas, mu, zeta, kappa, potential, self.build_rotation(table.rotation))

    def build_units(self, gas: Gas, flow: Flow) -> Units:
        """With R = 1 and a length of 1 a case is already of the kind that schemes know, and is only moved."""
        domain, table = self.domain, self.tables.initial or self.tables.exact
        origin = domain.corner or (0.0,) * domain.dimension
        if gas.gas_constant == domain.length == 1:
            return Units(origin)
        points = interior_points(domain)
        rho, T = flow.density(points, t=0), flow.temperature(points, t=0)
        if not np.all((rho > 0) & (T > 0)):
            return Units(origin)  # validation says what is wrong
        density, temperature, R = typical(rho), typical(T), gas.gas_constant
        if not gas.gamma:
            squared_speed = typical(gas.pressure(rho, gas.entropy(rho, T))) / density
            return Units(origin, domain.length, density, temperature, math.sqrt(squared_speed) or 1.0)
        if table and table.pressure is not None:  # the scales are the means of the two fields that are given
            product = typical(R * rho * T) / R
            is_derived = table.density is None
            density, temperature = (
                (product / temperature, temperature) if is_derived else (density, product / density)
            )
        return Units(origin, domain.length, density, temperature, math.sqrt(R * temperature))

    def build_supplies(self) -> Supplies | None:
        if (table := self.tables.sources) is None:
            return None
        variables = (*self.domain.axes, "t")
        heat = self.formula("sources.heat", table.heat or 0, variables)
        force = self.vector("sources.force", table.force or [0] * self.domain.dimension, variables)
        return None if all(each.constant == 0 for each in (heat, *force)) else Supplies(heat, force)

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
            walls[name] = self.with_velocity(walls[name], f"{key}.velocity", table.velocity)
        self.tables.walls = tables
        return walls

    def with_velocity(self, wall: Wall, key: str, value: Any) -> Wall:
        if isinstance(value, list):
            velocity = self.vector(key, value, (*self.domain.axes, "t"))
            return wall if all(each.constant == 0 for each in velocity) else replace(wall, velocity=velocity)
        if value is None or value == 0:
            return wall
        if str(value).casefold() != "slip":
            raise InputError(f'{key}: write "slip", or a list such as [1, 0]; leave it out for no-slip')
        if self.domain.mesh:
            raise InputError(
                f"{key}: only a box can have free-slip walls; remove the key, or use domain.size"
            )
        return replace(wall, slip=True)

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

    def build_flow(self, gas: Gas) -> Flow:
        tables, axes = self.tables, self.domain.axes
        table = tables.initial or tables.exact
        if table is None or (tables.initial and tables.exact):
            raise InputError("give exactly one of the tables [initial] and [exact]")
        key, variables = ("exact", (*axes, "t")) if tables.exact else ("initial", axes)
        given = {name: value for name in _STATE if (value := getattr(table, name)) is not None}
        if (path := getattr(table, "from", None)) is not None:
            if given or table.velocity is not None:
                raise InputError("initial: from gives the whole state; remove the formulas beside it")
            with located("initial.from"):
                return from_run(self.folder / path, self.domain)
        if len(given) == 1 and "pressure" not in given:
            missing = "temperature" if "density" in given else "density"
            raise InputError(f"the key '{key}.{missing}' is missing; add it, or {key}.pressure")
        if len(given) != 2:
            raise InputError(f"{key}: give exactly two of density, temperature and pressure")
        if tables.exact and "pressure" in given and not gas.gamma:
            raise InputError("exact.pressure: is for a perfect gas; give density and temperature")
        table.velocity = table.velocity if table.velocity is not None else [0] * len(axes)
        formulas = {name: self.formula(f"{key}.{name}", value, variables) for name, value in given.items()}
        velocity = self.vector(f"{key}.velocity", table.velocity, variables)
        return from_two(formulas, velocity, gas.gas_constant if gas.gamma else gas)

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
        if strangers := set(table.contours) - {*CONTOUR_FIELDS, *map(str.casefold, table.fields or ())}:
            raise InputError(f"figures.contours: {unknown('field', min(strangers), CONTOUR_FIELDS)}")
        table.contours = [
            name for name in table.contours if name in CONTOUR_FIELDS
        ]  # the rest are drawn anyway
        for name, formula in (table.fields or {}).items():
            with located(f"figures.fields.{name}"):
                drawn_formula(formula, self.tables.parameters, (*self.domain.axes, "t", "rho", "T"))
        for name, formula in table.theory.items():
            with located(f"figures.theory.{name}"):
                drawn_formula(formula, self.tables.parameters, ("t",))
        if wave := table.wave:
            wave.wavenumber = self.positive("figures.wave.wavenumber", wave.wavenumber)
            wave.speed = self.positive("figures.wave.speed", wave.speed)
            wave.damping = self.number("figures.wave.damping", wave.damping)
