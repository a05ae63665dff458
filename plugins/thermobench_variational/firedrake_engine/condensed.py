"""GMRES for the Jacobian, with B and T eliminated cell by cell."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from thermobench import Array

_REDUCTION = 0.03
"""Of the residual. A kept Jacobian is no more accurate than this, so a closer solve saves no iteration."""
_RESTART = 100


class CondensedSolver:
    """Preconditioned by the inverse of each cell's block of (ρ, s) and each node's block of u.

    ILU takes fewer iterations on short steps, but no less time, and breaks down on long ones. These blocks
    are also the same for any number of ranks.
    """

    def __init__(self, matrix: Any, space: Any, scale: Array) -> None:
        velocity, rho, s, B, T = _unknowns(space)
        by_cell = np.hstack([rho, s])
        self._kept, self._local = np.append(velocity, by_cell), np.hstack([B, T]).ravel()
        self._scale = scale[self._kept]
        first = matrix.getOwnershipRange()[0]
        kept, local = (
            PETSc.IS().createGeneral((first + each).astype(PETSc.IntType), comm=matrix.comm)
            for each in (self._kept, self._local)
        )
        # The Jacobian is [[K, E], [F, M]], where M is the mass matrix of B and T. What is left is K − EM⁻¹F.
        left, self._E, self._F, M = (
            matrix.createSubMatrix(rows, columns) for rows in (kept, local) for columns in (kept, local)
        )
        self._inverse_mass = _block_inverse(M, B.shape[1])
        eliminated = self._E.matMatMult(self._inverse_mass, self._F)
        left.axpy(-1, eliminated)
        self._x, self._right = left.createVecs()
        self._y, self._local_right = M.createVecs()
        # GMRES then weighs the unknowns as the nonlinear solver does.
        self._x.array = self._scale
        left.diagonalScale(R=self._x)
        left.setVariableBlockSizes([velocity.shape[1]] * len(velocity) + [by_cell.shape[1]] * len(by_cell))

        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(left)
        self._ksp.setType("gmres")
        self._ksp.setGMRESRestart(_RESTART)
        self._ksp.pc.setType("vpbjacobi")
        for each in (left, eliminated, M, kept, local):
            each.destroy()

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return self._ksp.getIterationNumber()

    @property
    def met_nan(self) -> bool:
        return self._ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_NANORINF

    def solve(self, residual: Array, most_iterations: int) -> Array | None:
        x, y, right, local_right = self._x, self._y, self._right, self._local_right
        local_right.array = residual[self._local]
        self._inverse_mass.mult(local_right, y)
        self._E.mult(y, x)
        right.array = residual[self._kept] - x.array_r
        self._ksp.setTolerances(rtol=_REDUCTION, atol=0, max_it=most_iterations)
        self._ksp.solve(right, x)
        if self._ksp.getConvergedReason() <= 0:
            return None
        x.array *= self._scale
        self._F.mult(x, y)
        local_right.axpy(-1, y)
        self._inverse_mass.mult(local_right, y)
        solution = np.empty_like(residual)
        solution[self._kept], solution[self._local] = x.array_r, y.array_r
        return solution

    def destroy(self) -> None:
        """Under MPI, PETSc would otherwise keep the matrices until its next collection."""
        for each in (self._ksp, self._E, self._F, self._inverse_mass):
            each.destroy()
        for each in (self._x, self._y, self._right, self._local_right):
            each.destroy()


def _unknowns(space: Any) -> list[NDArray[np.intp]]:
    """Each field's places in a flat vector: by node and component for u, and by cell for the others."""
    velocity, *scalars = space
    places: list[NDArray[np.intp]] = [
        np.arange(velocity.dof_dset.size * velocity.block_size).reshape(-1, velocity.block_size)
    ]
    for scalar in scalars:
        places.append(sum(each.size for each in places) + scalar.cell_node_map().values)
    return places


def _block_inverse(matrix: Any, size: int) -> Any:
    starts, columns, values = matrix.getValuesCSR()
    count = len(starts) - 1
    blocks = np.zeros((count, size))
    first = matrix.getOwnershipRange()[0]
    blocks[np.repeat(np.arange(count), np.diff(starts)), (columns - first) % size] = values
    inverses = np.linalg.inv(blocks.reshape(-1, size, size))
    columns = first + np.arange(count).reshape(-1, 1, size).repeat(size, axis=1)
    indices = (each.astype(PETSc.IntType).ravel() for each in (size * np.arange(count + 1), columns))
    return PETSc.Mat().createAIJ(matrix.sizes, csr=(*indices, inverses.ravel()), comm=matrix.comm)
