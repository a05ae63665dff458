"""Fitting a preconditioner that was built at a mean state to the state of each cell."""

from thermobench import Array, Gas
from thermobench_implicit.stepper import Solve
from thermobench_variational.embedded.mesh import BoxMesh


class Adaptation:
    """Two factors of the Jacobian vary most from cell to cell, and both can be taken out of it.

    The entropy equation is tested with T. And mass carries s/ρ of entropy along, a large part of any change
    of s that has no effect on the pressure.
    """

    def __init__(self, mesh: BoxMesh, gas: Gas, solve: Solve, mean: Array) -> None:
        self._mesh, self._gas, self._solve = mesh, gas, solve
        self._mean_T, self._mean_specific = self._in_cells(mean)
        self.follow(mean)

    def follow(self, state: Array) -> None:
        T, specific = self._in_cells(state)
        self._ratio, self._excess = self._mean_T / T, specific - self._mean_specific
        self._carried = self._mean_T * self._excess

    def __call__(self, residual: Array) -> Array:
        residual = residual.copy()
        mass, entropy = self._mesh.scalar_view(residual)
        entropy *= self._ratio
        entropy -= self._carried * mass
        update = self._solve(residual)
        rho, s = self._mesh.scalar_view(update)
        s += self._excess * rho
        return update

    def _in_cells(self, state: Array) -> tuple[Array, Array]:
        """T and s/ρ, from the first basis function, which is 1."""
        rho, s = self._mesh.scalar_view(state)[:, 0]
        return self._gas.temperature(rho, s), s / rho
