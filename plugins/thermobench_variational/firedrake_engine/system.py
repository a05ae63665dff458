"""The assembled equations and their Jacobian, on flat vectors."""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler

from thermobench import Array, Case
from thermobench_implicit.stepper import Solve
from thermobench_variational.firedrake_engine.constraints import Constraints
from thermobench_variational.firedrake_engine.linear_solver import LinearSolver
from thermobench_variational.firedrake_engine.quadrature import cell_values
from thermobench_variational.firedrake_engine.vectors import fill, flat
from thermobench_variational.shared import unknown_sizes


class AssembledSystem:
    def __init__(self, case: Case, form: Any, new: Any, constraints: Constraints, petsc: str) -> None:
        space = new.function_space()
        self.case, self.new, self.comm = case, new, new.comm
        self._constraints, self._held = constraints, np.flatnonzero(constraints.held)
        self._residual = get_assembler(form)
        self._jacobian = get_assembler(
            fd.derivative(form, new), bcs=constraints.conditions(space.sub(0)), mat_type="aij"
        )
        # Assembling each once compiles it.
        self._vector, self._matrix = self._residual.assemble(), self._jacobian.assemble()
        self._scale = fd.Function(space)
        self.solver = LinearSolver(self._matrix.petscmat, space, petsc)

    def residual(self, new: Array) -> Array:
        held = self._fill_constrained(new)
        residual = flat(self._residual.assemble(tensor=self._vector))
        residual[self._held] = new[self._held] - held
        return residual

    def reaction(self) -> Array:
        """What is left of the momentum equation at each node. On a wall it is the wall's force."""
        return self._residual.assemble(tensor=self._vector).dat.data_ro[0]

    def scale(self, state: Array) -> Array:
        fill(self.new, state)
        u, rho, s, _, T = self.new.subfunctions
        rho_mean, s_mean, T_mean = (cell_values(field).mean(axis=1) for field in (rho, s, T))
        speed, rho_size, s_size = unknown_sizes(self.case.fluid.gas, rho_mean, s_mean)
        B_size = (
            np.abs(cell_values(self.new.subfunctions[3])).max(axis=1) + np.abs(T_mean) * s_size / rho_size
        )
        velocity, *scalars = self._scale.subfunctions
        velocity.assign(max(self.comm.allgather(speed.max(initial=0) + np.abs(u.dat.data_ro).max(initial=0))))
        # T moves by ΔT = T Δs/(ρc_v), so it can be known no better than s allows.
        T_size = np.abs(T_mean) * s_size / np.abs(self.case.fluid.gas.heat_capacity(rho_mean, s_mean))
        for field, size in zip(scalars, (rho_size, s_size, B_size, T_size), strict=True):
            field.dat.data_wo[field.function_space().cell_node_map().values] = size[:, None]
        return flat(self._scale)

    def linearise(self, state: Array) -> Solve:
        scale = self.scale(state)
        self._fill_constrained(state)
        self._jacobian.assemble(tensor=self._matrix)
        self.solver.renew(scale)
        return self.solver.solve

    def _fill_constrained(self, state: Array) -> Array:
        """The forms see the walls' own values, since the Jacobian has no columns for those. Returns them."""
        state = state.copy()
        state[self._held] = self._constraints.values.ravel()[self._held]
        fill(self.new, state)
        return state[self._held]
