"""The assembled equations on flat vectors, and PETSc's solver for their Jacobian."""

import warnings
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from scipy import sparse

from thermobench import Array, Case, InputError
from thermobench_implicit.stepper import Solve
from thermobench_variational.firedrake_engine.constraints import Constraints
from thermobench_variational.firedrake_engine.quadrature import cell_values
from thermobench_variational.shared import unknown_sizes

FIELDS = ("u", "rho", "s", "B", "T")
_PREFIX = "thermobench_"
_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,  # room for the pivots that MUMPS delays
}


def flat(function: Any) -> Array:
    return np.concatenate([part.ravel() for part in function.dat.data_ro])


def fill(function: Any, vector: Array) -> None:
    start = 0
    for part in function.dat.data_wo:
        part.flat = vector[start : start + part.size]
        start += part.size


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
        self._solution, self._right = self._matrix.petscmat.createVecs()
        self._unchecked, self._is_users = _take_options(petsc), bool(petsc)
        self._ksp = _linear_solver(self._matrix.petscmat, space)  # so that bad options fail at once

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
        self._fill_constrained(state)
        self._jacobian.assemble(tensor=self._matrix)
        self._ksp.destroy()
        matrix = _without_zeros(self._matrix.petscmat)
        self._ksp = _linear_solver(matrix, self.new.function_space())
        matrix.destroy()  # the solver now holds the only reference
        return self._solve

    def _fill_constrained(self, state: Array) -> Array:
        """The forms see the walls' own values, since the Jacobian has no columns for those. Returns them."""
        state = state.copy()
        state[self._held] = self._constraints.values.ravel()[self._held]
        fill(self.new, state)
        return state[self._held]

    def _solve(self, residual: Array) -> Array:
        self._right.array = residual
        self._ksp.solve(self._right, self._solution)
        while self._unchecked:
            if not PETSc.Options().used(_PREFIX + (name := self._unchecked.pop())):
                warnings.warn(f"PETSc did not use the option -{name}; check its spelling", stacklevel=1)
        if (reason := self._ksp.getConvergedReason()) > 0:
            return self._solution.array_r.copy()
        if self._is_users and reason != PETSc.KSP.ConvergedReason.DIVERGED_NANORINF:
            warnings.warn("the linear solver of the option petsc failed; try a stronger one", stacklevel=1)
        # A failed solve may return zeros, which would pass for convergence.
        return np.full(residual.size, np.nan)


def _without_zeros(matrix: Any) -> Any:
    """Firedrake stores all couplings across a facet. Half are zero, and would make LU four times slower."""
    starts, columns, values = matrix.getValuesCSR()
    rows = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))
    rows.eliminate_zeros()
    return PETSc.Mat().createAIJ(matrix.sizes, csr=(rows.indptr, rows.indices, rows.data), comm=matrix.comm)


def _take_options(petsc: str) -> list[str]:
    """Hand PETSc the user's options, over those of a direct solver, and return their names."""
    options = PETSc.Options()
    for name in options.getAll():
        if name.startswith(_PREFIX):
            options.delValue(name)
    options.prefixPush(_PREFIX)
    options.insertString(petsc)
    options.prefixPop()
    given = [name.removeprefix(_PREFIX) for name in options.getAll() if name.startswith(_PREFIX)]
    if petsc and not given:
        raise InputError("petsc: write PETSc's options with their dashes, as in -ksp_type gmres -pc_type asm")
    for name, value in ({"ksp_type": "gmres"} if "pc_type" in given else _DIRECT).items():
        if name not in given:
            options[_PREFIX + name] = value
    return given


def _linear_solver(matrix: Any, space: Any) -> Any:
    ksp = PETSc.KSP().create(space.comm)
    ksp.setOptionsPrefix(_PREFIX)
    ksp.setOperators(matrix)
    try:
        ksp.setFromOptions()
    except PETSc.Error:
        raise InputError("petsc: PETSc refused these options; check the values against its manual") from None
    if ksp.pc.getType() == "fieldsplit":
        ksp.pc.setFieldSplitIS(*zip(FIELDS, space.dof_dset.field_ises, strict=True))
    return ksp
