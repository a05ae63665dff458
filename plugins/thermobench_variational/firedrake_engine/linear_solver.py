"""The choice between GMRES and an LU. It rests on counts and never on times, so that runs repeat."""

import warnings
from typing import Any

import numpy as np
import psutil
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy import sparse

from thermobench import Array, memory_limit
from thermobench_variational.firedrake_engine.condensed import CondensedSolver
from thermobench_variational.firedrake_engine.configured import ConfiguredSolver
from thermobench_variational.sizes import Size

_MOST_ITERATIONS = 3000


class LinearSolver:
    """Each Jacobian goes to GMRES first, and is factored if that takes longer than an LU would."""

    def __init__(self, jacobian: Any, space: Any, petsc: str) -> None:
        self._jacobian, self._space, self._comm = jacobian, space, space.comm
        mesh = space.sub(0).mesh()
        cells = self._comm.allreduce(int(mesh.cell_set.size))
        self._size = Size(mesh.geometric_dimension, cells, space.dim())
        self._tries_gmres = self._size.suits_gmres and not petsc
        self._gmres: CondensedSolver | None = None
        self.configured = ConfiguredSolver(jacobian, space, petsc)
        self.iterations = self.factorisations = 0

    def renew(self, scale: Array) -> None:
        """Take up the Jacobian's present values, given the size of each unknown."""
        self._release()
        if not (self._tries_gmres and self._start_gmres(scale)):
            self._factor()

    def abandon_gmres(self) -> bool:
        """Factor all later Jacobians, if that is a change and they fit."""
        if is_possible := self._tries_gmres and self._factors_fit():
            self._tries_gmres = False
        return is_possible

    def solve(self, residual: Array) -> Array:
        solution = None
        if self._comm.allreduce(bool(np.isfinite(residual).all()), MPI.LAND):
            solution = self._iterate(residual) if self._gmres else self.configured.solve(residual)
        # A failed solve may leave zeros, which would pass for convergence.
        return np.full(residual.size, np.nan) if solution is None else solution

    def _start_gmres(self, scale: Array) -> bool:
        """Whether it is quick enough, or all there is."""
        matrix = _without_zeros(self._jacobian)
        self._gmres = CondensedSolver(matrix, self._space, scale)
        matrix.destroy()
        self._may_factor = self._factors_fit()
        self._patience = (
            min(self._size.break_even, _MOST_ITERATIONS) if self._may_factor else _MOST_ITERATIONS
        )
        is_quick = self._gmres.calibrate(self._patience)
        self.iterations += self._gmres.iterations
        return is_quick or not self._may_factor

    def _iterate(self, residual: Array) -> Array | None:
        assert self._gmres
        solution = self._gmres.solve(residual, self._patience)
        self.iterations += self._gmres.iterations
        if solution is not None or self._gmres.met_nan:
            return solution
        if self._may_factor:
            self._factor()
            return self.configured.solve(residual)
        warnings.warn(
            f"GMRES did not converge, and the {self._size.factor_bytes / 1e9:.2g} GB of an LU are not free; "
            "shorten the step, spread the run over more machines, or insist on an LU with "
            "'petsc=-ksp_type preonly'",
            stacklevel=1,
        )
        return None

    def _factor(self) -> None:
        self._release()
        matrix = _without_zeros(self._jacobian)
        self.configured.take(matrix)
        matrix.destroy()  # the solver now holds the only reference
        self.factorisations += 1

    def _factors_fit(self) -> bool:
        machine = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        needed = self._size.factor_bytes * machine.size / self._comm.size
        used = machine.allreduce(psutil.Process().memory_info().rss)
        machine.Free()
        free = min(memory_limit() - used, psutil.virtual_memory().available)
        return self._comm.allreduce(needed < free, MPI.LAND)

    def _release(self) -> None:
        self.configured.release()
        if self._gmres:
            self._gmres.destroy()
        self._gmres = None


def _without_zeros(matrix: Any) -> Any:
    """Firedrake stores all couplings across a facet. Half are zero, and would make LU four times slower."""
    starts, columns, values = matrix.getValuesCSR()
    rows = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))
    rows.eliminate_zeros()
    return PETSc.Mat().createAIJ(matrix.sizes, csr=(rows.indptr, rows.indices, rows.data), comm=matrix.comm)
