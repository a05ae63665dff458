"""PETSc's solver on the whole Jacobian: an LU by MUMPS, or whatever the option `petsc` makes of that."""

import warnings
from typing import Any

from firedrake.petsc import PETSc

from thermobench import Array, InputError
from thermobench_variational.firedrake_engine.vectors import FIELDS

_PREFIX = "thermobench_"
_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,  # room for the pivots that MUMPS delays
}


class ConfiguredSolver:
    def __init__(self, matrix: Any, space: Any, petsc: str) -> None:
        self._space, self._petsc = space, petsc
        self._solution, self._right = matrix.createVecs()
        self._unchecked = _take_options(petsc) if petsc else []
        # Made now so that bad options fail at once.
        self.ksp = _linear_solver(matrix, space) if petsc else PETSc.KSP()

    def take(self, matrix: Any) -> None:
        if not self._petsc:  # only now, since PETSc complains at exit of options that it never used
            _take_options("")
        self.ksp = _linear_solver(matrix, self._space)

    def solve(self, residual: Array) -> Array | None:
        self._right.array = residual
        self.ksp.solve(self._right, self._solution)
        while self._unchecked:
            if not PETSc.Options().used(_PREFIX + (name := self._unchecked.pop())):
                warnings.warn(f"PETSc did not use the option -{name}; check its spelling", stacklevel=1)
        if (reason := self.ksp.getConvergedReason()) > 0:
            return self._solution.array_r.copy()
        if self._petsc and reason != PETSc.KSP.ConvergedReason.DIVERGED_NANORINF:
            warnings.warn("the linear solver of the option petsc failed; try a stronger one", stacklevel=1)
        return None

    def release(self) -> None:
        self.ksp.destroy()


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
