"""Every field that the forms need, at the quadrature points, for one old and one new state."""

import numpy as np

from thermobench import Array, Case
from thermobench_variational.embedded import thermodynamics
from thermobench_variational.embedded.kernel import gather
from thermobench_variational.embedded.mesh import BoxMesh
from thermobench_variational.shared import Options


class Midpoint:
    """Work arrays are made once. Their last axis runs over (point, cell), or over a trace's entries."""

    def __init__(self, case: Case, options: Options, mesh: BoxMesh) -> None:
        self.fluid, self.mesh, self.sharpness = case.fluid, mesh, options.sharpness
        element = self.element = mesh.element
        self.points = mesh.physical(element.points).reshape(-1, 2)
        self.facet_points = mesh.trace_points()[mesh.plus]
        count, entries = len(self.points), element.edge_weights.size * mesh.cells
        self.potential = case.fluid.potential(self.points)

        self.old = np.zeros((2, count))
        """ρ and s at the start of the step."""
        self.change = np.zeros((2, count))
        self.u_old = np.zeros((2, count))
        self.u = np.zeros((2, 3, count))
        self.B, self.T = self._slopes = np.zeros((2, 3, count))
        self._traces = np.zeros((5, entries))
        self.rho_trace, self.s_trace, self.B_trace = self._traces[:3]
        self.T_trace = self._traces[3:]
        self.u_n, self.upwind = np.zeros((2, entries // 2))
        self.mu, self.zeta, self.kappa = (
            np.full(count, c.constant or 0.0) for c in self.fluid.coefficients.values()
        )
        self.facet_kappa = np.full(len(mesh.plus), self.fluid.conductivity.constant or 0.0)
        self._varies = any(each.constant is None for each in self.fluid.coefficients.values())

        self._nodal = np.zeros((2, len(element.nodes), mesh.cells))
        self._pointwise = np.zeros((2, count))
        self._coefficients = np.zeros((4, element.values.shape[1], mesh.cells))
        """Of ρ and s at the midpoint, then of B and T."""
        self._old_state: Array | None = None
        self._energy = np.zeros(count)

    def by_cell(self, array: Array, fields: int = 2) -> Array:
        """A view with the axes (field, row of a table, cell), for products with the element's tables."""
        return array.reshape(fields, -1, self.mesh.cells)

    def scalars(self, state: Array) -> Array:
        return self.by_cell(state[self.mesh.velocity_size :])

    def values(self, state: Array, scalars: Array, velocity: Array) -> None:
        """Write (ρ, s) and u at the points."""
        element = self.element
        gather(state, state, self.mesh.nodes, self.mesh.node_signs, self._nodal.reshape(-1))
        np.matmul(element.velocity[: len(element.points)], self._nodal, out=self.by_cell(velocity))
        np.matmul(element.values, self.scalars(state), out=self.by_cell(scalars))

    def start_from(self, old: Array) -> None:
        self._old_state = old
        self.values(old, self.old, self.u_old)
        with np.errstate(all="ignore"):
            self._energy = self.fluid.gas.energy(self.old[0], self.old[1])

    def evaluate(self, new: Array) -> None:
        assert self._old_state is not None
        element, mesh, coefficients = self.element, self.mesh, self._coefficients
        gather(self._old_state, new, mesh.nodes, mesh.node_signs, self._nodal.reshape(-1))
        np.matmul(element.velocity, self._nodal, out=self.by_cell(self.u))
        before = self.scalars(self._old_state)
        change = self.scalars(new) - before
        np.matmul(element.values, change, out=self.by_cell(self.change))
        np.add(before, change / 2, out=coefficients[:2])

        thermodynamics.gradient(self.fluid.gas, self._energy, self.old, self.change, self._pointwise)
        thermodynamics.bernoulli(self.u_old, self.u, self.potential, self._pointwise[0])
        np.matmul(element.projection, self.by_cell(self._pointwise), out=coefficients[2:])
        np.matmul(element.scalar, coefficients[2:], out=self.by_cell(self._slopes))

        halves = coefficients.reshape(4, -1, 2, mesh.squares).transpose(0, 2, 1, 3)
        traces = self._traces.reshape(5, 2, -1, mesh.squares)
        np.matmul(element.trace[0], halves, out=traces[:4])
        np.matmul(element.trace[1], halves[3], out=traces[4])
        lower = self._nodal.reshape(-1, mesh.cells)[:, : mesh.squares]
        np.matmul(element.normal_velocity, lower, out=self.u_n.reshape(-1, mesh.squares))
        np.arctan(self.sharpness * self.u_n, out=self.upwind)
        self.upwind *= 1 / np.pi
        if self._varies:
            self._evaluate_coefficients()

    def _evaluate_coefficients(self) -> None:
        rho, plus, minus = self.old[0] + self.change[0] / 2, self.mesh.plus, self.mesh.minus
        for values, formula in zip(
            (self.mu, self.zeta, self.kappa), self.fluid.coefficients.values(), strict=True
        ):
            if formula.constant is None:
                values[:] = formula(self.points, rho=rho, T=self.T[0])
        rho, T = ((trace[plus] + trace[minus]) / 2 for trace in (self.rho_trace, self.T_trace[0]))
        self.facet_kappa[:] = self.fluid.conductivity(self.facet_points, rho=rho, T=T)
