"""The Firedrake engine as the core sees it."""

from collections.abc import Iterable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from FIAT import create_quadrature, ufc_simplex
from firedrake.assemble import get_assembler

from thermobench import Array, Budget, Case, Fields, Simulation, Stage, State, StepFailed, WallState
from thermobench_implicit.stepper import Linearisation, Stepper
from thermobench_variational.advice import advising
from thermobench_variational.firedrake_engine.checkpoints import Checkpoints
from thermobench_variational.firedrake_engine.constraints import Constraints
from thermobench_variational.firedrake_engine.forms import Forms
from thermobench_variational.firedrake_engine.meshes import build_mesh
from thermobench_variational.firedrake_engine.quadrature import CellRule, evaluate, scalar_part, tabulate
from thermobench_variational.firedrake_engine.sampler import Sampler
from thermobench_variational.firedrake_engine.system import AssembledSystem
from thermobench_variational.firedrake_engine.vectors import fill, flat
from thermobench_variational.firedrake_engine.walls import WallProbe
from thermobench_variational.options import Options, initial_degree, working_degree
from thermobench_variational.shared import require_positive


class FiredrakeSimulation(Simulation):
    def __init__(self, case: Case, options: Options) -> None:
        heated = [name for name, wall in case.walls.items() if wall.temperature or wall.heat_flux]
        moving = [name for name, wall in case.walls.items() if wall.velocity]
        slipping = [name for name, wall in case.walls.items() if wall.slip]
        marks = {name: mark for mark, name in enumerate(dict.fromkeys(heated + moving + slipping), start=1)}
        mesh = build_mesh(case, options.n, marks)
        self.case, self.options, self.comm, self.rank = case, options, mesh.comm, mesh.comm.rank
        self.rule = rule = CellRule(mesh, working_degree(options))

        # Both engines must take a wall's velocity at the same nodes. Up to r = 2 they do anyway.
        variant = "equispaced" if moving and options.r > 2 else None
        velocity, scalar = (
            fd.VectorFunctionSpace(mesh, "CG", options.r, variant=variant),
            fd.FunctionSpace(mesh, "DG", options.q),
        )
        space = fd.MixedFunctionSpace([velocity, *[scalar] * 4])
        self.dofs = space.dim()
        self.old, self.new = fd.Function(space), fd.Function(space)
        self.constraints = Constraints(case, options, velocity, marks)
        self._project_initial(CellRule(mesh, initial_degree(options)), velocity, scalar)

        self.forms = Forms(case, options, rule, marks, self.old, self.new)
        self.system = AssembledSystem(case, self.forms.residual(), self.new, self.constraints, options.petsc)
        exact = Linearisation(self.system.linearise, cost=60)
        self.stepper = Stepper(
            self.system, flat(self.new), exact, allgather=self.allgather if self.comm.size > 1 else None
        )

        indicators = fd.VectorFunctionSpace(mesh, "DG", 0, dim=3)
        self._budget = get_assembler(self.forms.budget(fd.TestFunction(indicators)))
        self._terms, self._cells = self._budget.assemble(), indicators.cell_node_map().values[:, 0]
        reported = {name: marks[name] for name in heated + moving}
        self._probe = WallProbe(self.forms, reported) if reported else None
        self._powers = dict.fromkeys(moving, 0.0)
        self._sampler, self._checkpoints = Sampler(rule.corners, self.comm), Checkpoints(case, self.new)
        u, rho = self.new.subfunctions[:2]
        self._velocity_table, self._table = (tabulate(scalar_part(f), rule.reference) for f in (u, rho))
        self._everywhere = np.vstack([self._table, tabulate(rho, _facet_points(rule))])

    def step(self, t: float) -> None:
        self.forms.set_time(t + self.case.dt / 2)
        self.constraints.set_time(t + self.case.dt)
        old = flat(self.new)
        fill(self.old, old)
        new = old
        with advising(self, self.case, self.options):
            try:
                new = self._advance(old)
            finally:
                fill(self.new, new)
            temperature = evaluate(self.new.subfunctions[4], self._everywhere)
            require_positive(min(self.allgather(temperature.min(initial=np.inf))))
        if self._powers:
            velocity = (self.old.dat.data_ro[0] + self.new.dat.data_ro[0]) / 2
            self._powers = self.constraints.powers(self.system.reaction(), velocity)

    def state(self) -> State:
        u, rho, s = self.new.subfunctions[:3]
        fields = Fields(
            evaluate(rho, self._table), evaluate(u, self._velocity_table), evaluate(s, self._table)
        )
        return State(self.rule.points, self.rule.weights, fields)

    def sample(self, points: Array) -> Fields:
        return _as_fields(self._sampler.shared(self.new.subfunctions[:3], points))

    def sample_own(self, points: Array) -> Fields:
        return _as_fields(self._sampler.own(self.new.subfunctions[:3], points))

    def walls(self) -> dict[str, WallState]:
        return self._probe.states(self._powers) if self._probe else {}

    def source_stages(self) -> list[Stage]:
        before, after = (
            evaluate(each.subfunctions[0], self._velocity_table) for each in (self.old, self.new)
        )
        temperature = evaluate(self.new.subfunctions[4], self._table)
        return [Stage((before + after) / 2, temperature, float(self.forms.t))]

    def budget(self) -> Budget:
        storage, transport, conduction = self._budget.assemble(tensor=self._terms).dat.data_ro[self._cells].T
        return Budget(storage, transport, conduction, weight=evaluate(self.new.subfunctions[4], self._table))

    def checkpoint(self) -> dict[str, Array]:
        return self._checkpoints.save()

    def restore(self, parts: Iterable[Mapping[str, Array]]) -> None:
        self._checkpoints.load(parts)

    def allgather(self, value: Any) -> list[Any]:
        return self.comm.allgather(value) if self.comm.size > 1 else [value]

    def _advance(self, old: Array) -> Array:
        try:
            return self.stepper.advance(old)
        except StepFailed:
            if not self.system.solver.abandon_gmres():
                raise
        return self.stepper.advance(old)

    def _project_initial(self, rule: CellRule, velocity: Any, scalar: Any) -> None:
        """u, ρ and s are L² projections. B and T get a first guess."""
        fluid, initial = self.case.fluid, self.case.initial(rule.points)
        rho, s, T = initial.density, initial.entropy, initial.temperature
        assert s is not None and T is not None
        B = (initial.velocity**2).sum(axis=-1) / 2 - fluid.potential(rule.points)
        B -= (fluid.gas.energy(rho, s) + fluid.gas.pressure(rho, s) - T * s) / rho
        u, *scalars = self.new.subfunctions
        u.assign(rule.project(initial.velocity, velocity, self.constraints.conditions(velocity)))
        for field, values in zip(scalars, (rho, s, B, T), strict=True):
            field.assign(rule.project(values, scalar))
        self.old.assign(self.new)


def _as_fields(values: Array) -> Fields:
    return Fields(values[:, -2], values[:, :-2], entropy=values[:, -1])


def _facet_points(rule: CellRule) -> Array:
    d = rule.dimension
    facets = (create_quadrature(ufc_simplex(d), rule.degree, entity=(d - 1, facet)) for facet in range(d + 1))
    return np.vstack([facet.get_points() for facet in facets])
