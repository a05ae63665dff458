"""One step in terms of each slot's basis functions, and its fields on the edges."""

import numpy as np

from thermobench import Array, Case
from thermobench_variational.embedded.kernel import add_integrals, gather, work_array
from thermobench_variational.embedded.mesh import BoxMesh


class Coefficients:
    """Of one old and one new state, with the axes (field, basis function, slot)."""

    def __init__(self, mesh: BoxMesh) -> None:
        self.mesh, element = mesh, mesh.element
        self.u = work_array(2, len(element.nodes), mesh.slots)
        """At the midpoint; after `start_from`, at the start."""
        self.old, self.change = work_array(2, 2, element.values.shape[1], mesh.slots)
        """Of ρ and s."""
        self.midpoint = work_array(4, *self.old.shape[1:])
        """ρ and s, then B and T, which the cells fill in."""
        self._old_state = np.empty(0)

    def start_from(self, old: Array) -> None:
        self._old_state = old
        gather(old, old, self.mesh.nodes, self.mesh.node_signs, self.u.reshape(-1))
        self.mesh.spread(self.mesh.scalars(old), self.old)

    def end_at(self, new: Array) -> None:
        gather(self._old_state, new, self.mesh.nodes, self.mesh.node_signs, self.u.reshape(-1))
        self.mesh.spread(self.mesh.scalars(new), self.change)
        self.change -= self.old
        np.add(self.old, self.change / 2, out=self.midpoint[:2])


class Traces:
    """The midpoint's fields at the points of every edge, and the factors of the test functions there."""

    def __init__(self, case: Case, sharpness: float, step: Coefficients) -> None:
        self.step, self.sharpness, self.conductivity = step, sharpness, case.fluid.conductivity
        mesh = self.mesh = step.mesh
        entries = mesh.element.edge_weights.size * mesh.slots
        self._all = work_array(5, entries)
        (self.rho, self.s, self.B), self.T = self._all[:3], self._all[3:]
        self.u_n, self.upwind, self.v_n = work_array(3, entries // 2)
        self.w = work_array(2, entries)
        self.kappa = np.full(len(mesh.plus), self.conductivity.constant or 0.0)
        self._facet_points = mesh.trace_points()[mesh.plus]

    def evaluate(self) -> None:
        mesh, element = self.mesh, self.mesh.element
        halves = self.step.midpoint.reshape(4, -1, 2, mesh.half).transpose(0, 2, 1, 3)
        traces = self._all.reshape(5, 2, -1, mesh.half)
        np.matmul(element.trace[0], halves, out=traces[:4])
        np.matmul(element.trace[1], halves[3], out=traces[4])
        lower = self.step.u.reshape(-1, mesh.slots)[:, : mesh.half]
        np.matmul(element.normal_velocity, lower, out=self.u_n.reshape(-1, mesh.half))
        np.multiply(self.u_n, self.sharpness, out=self.upwind)
        np.arctan(self.upwind, out=self.upwind)
        self.upwind *= 1 / np.pi
        if self.conductivity.constant is None:
            rho, T = ((trace[mesh.plus] + trace[mesh.minus]) / 2 for trace in (self.rho, self.T[0]))
            self.kappa[:] = self.conductivity(self._facet_points, rho=rho, T=T)

    def integrate(self, out: Array, orders: int) -> None:
        """Add the tests of `w` with each scalar basis function; `orders` is 2 if derivatives take part."""
        half = self.mesh.half
        halves = out.reshape(-1, 2, half).transpose(1, 0, 2)
        for order in range(orders):
            halves += self.mesh.element.trace_test[order] @ self.w[order].reshape(2, -1, half)

    def test_with_T(self, out: Array, orders: int) -> None:
        weights, half = self.mesh.element.edge_weights.ravel(), self.mesh.half
        w, T = (each.reshape(2, 2, 1, -1, half) for each in (self.w, self.T))
        for order, side in np.ndindex(orders, 2):
            add_integrals(weights, w[order, side], T[order, side], out[side * half : (side + 1) * half])
