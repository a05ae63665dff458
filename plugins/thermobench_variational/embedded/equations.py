"""The three equations of a step, and the cells' entropy budgets, assembled from the forms."""

import numpy as np

from thermobench import Array, Budget, Case
from thermobench_variational.embedded import forms
from thermobench_variational.embedded.kernel import scatter
from thermobench_variational.embedded.mesh import BoxMesh
from thermobench_variational.embedded.midpoint import Midpoint
from thermobench_variational.embedded.walls import HeatedWall
from thermobench_variational.shared import Options, unknown_sizes


class Equations:
    def __init__(self, case: Case, options: Options, mesh: BoxMesh) -> None:
        self.case, self.mesh, self.element, self.lattice = case, mesh, mesh.element, mesh.lattice
        self.fields = fields = Midpoint(case, options, mesh)
        self.walls = {
            name: HeatedWall(name, case, mesh, options.penalty)
            for name, wall in case.walls.items()
            if wall.temperature or wall.heat_flux
        }
        self._pairs = mesh.plus, mesh.minus
        self._penalty = options.penalty / mesh.facet_lengths
        self._omega = -case.fluid.rotation[1]
        self._sources: tuple[Array, Array, Array] | None = None
        # The factors of each test function, in cells and on edges.
        self._v, self._v_n = np.zeros_like(fields.u), np.zeros_like(fields.u_n)
        self._w, self._w_trace = np.zeros_like(fields.T), np.zeros_like(fields.T_trace)
        self._heating = np.zeros_like(fields.kappa)

    def set_time(self, t: float) -> None:
        """Take the wall data and the sources at this time, the middle of the step."""
        for wall in self.walls.values():
            wall.set_time(t)
        if sources := self.case.sources(self.fields.points, t):
            momentum = (self.fields.by_cell(sources.momentum.T) * self.mesh.turn).reshape(2, -1)
            self._sources = momentum, sources.mass, sources.heat

    def start_from(self, old: Array) -> None:
        self.fields.start_from(old)

    def residual(self, new: Array) -> Array:
        self.fields.evaluate(new)
        residual = np.empty(new.size)
        self._momentum(residual[: self.mesh.velocity_size])
        residual[self.mesh.wall_nodes] = new[self.mesh.wall_nodes]
        mass, entropy = self.fields.scalars(residual)
        self._mass(mass)
        self._entropy(entropy)
        return residual

    def scale(self, state: Array) -> Array:
        rho, s = self.fields.scalars(state)
        speed, *sizes = unknown_sizes(self.case.fluid.gas, rho[0], s[0])
        scale = np.full(state.size, speed.max() + np.abs(state[: self.mesh.velocity_size]).max())
        self.fields.scalars(scale)[:] = np.array(sizes)[:, None]
        return scale

    def budget(self) -> Budget:
        """The left-hand side of the entropy equation for w = 1 on each cell, at the evaluated state."""
        f, w, w_trace = self.fields, self._w, self._w_trace
        storage = self.element.weights @ f.by_cell(f.change[1] * f.T[0], 1)[0] / self.case.dt
        self._advection(0.0, 1, f.s_trace)
        transport = self._tested_with_T()
        w[:], w_trace[:] = 0, 0
        self._conduction()
        conduction = self._tested_with_T()
        for wall in self.walls.values():
            conduction += np.bincount(wall.cells, wall.weights * wall.e(f.rho_trace, f.T_trace), len(storage))
        return Budget(storage, transport, conduction, weight=f.by_cell(f.T[0], 1)[0].T)

    def _momentum(self, out: Array) -> None:
        """∫ D(ρu)·v + a(m, ū, v) + b(B, ρ, v) − b(T, s, v) + c(1, ū, v)"""
        f, v, v_n, mesh = self.fields, self._v, self._v_n, self.mesh
        forms.momentum_rate_and_a(self.case.dt, f.old[0], f.change[0], f.u_old, f.u, v)
        forms.b_force(1.0, f.B, f.old[0], f.change[0], v)
        forms.b_force(-1.0, f.T, f.old[1], f.change[1], v)
        forms.c(f.mu, f.zeta, f.u, v, self._heating)
        if self._omega:
            forms.coriolis(self._omega, f.old[0], f.change[0], f.u, v)
        if self._sources:
            v[:, 0] -= self._sources[0]
        v_n[:] = 0
        forms.b_force_facets(*self._pairs, f.upwind, 1.0, f.B_trace, f.rho_trace, v_n)
        forms.b_force_facets(*self._pairs, f.upwind, -1.0, f.T_trace[0], f.s_trace, v_n)

        by_cell = (self.element.velocity_test @ f.by_cell(v)).reshape(-1, mesh.cells)
        by_cell[:, : mesh.squares] += self.element.normal_velocity_test @ v_n.reshape(-1, mesh.squares)
        scatter(by_cell.reshape(-1), mesh.nodes, mesh.node_signs, out)

    def _mass(self, out: Array) -> None:
        """∫ Dρ θ + b(θ, ρ, ū)"""
        self._advection(1 / self.case.dt, 0, self.fields.rho_trace)
        if self._sources:
            self._w[0] -= self._sources[1]
        self._integrate(out, orders=1)

    def _entropy(self, out: Array) -> None:
        """∫ Ds Tw + b(Tw, s, ū) − d(1, T, Tw) − c(w, ū, ū) + d(w, T, T) + e(w, T)"""
        f, w, w_trace = self.fields, self._w, self._w_trace
        self._advection(1 / self.case.dt, 1, f.s_trace)
        self._conduction()
        forms.test_with_Tw(f.T, w)
        forms.test_with_Tw(f.T_trace, w_trace)
        forms.production(f.kappa, self._heating, f.T, w)
        forms.production_facets(*self._pairs, f.facet_kappa, self._penalty, f.T_trace, w_trace)
        for wall in self.walls.values():
            wall.add_terms(f.rho_trace, f.T_trace, w_trace)
        if self._sources:
            w[0] -= self._sources[2]
        self._integrate(out, orders=2)

    def _advection(self, rate: float, field: int, trace: Array) -> None:
        f = self.fields
        forms.rate_and_b(rate, f.old[field], f.change[field], f.u, self._w)
        self._w_trace[:] = 0
        forms.b_facets(*self._pairs, f.upwind, f.u_n, trace, self._w_trace[0])

    def _conduction(self) -> None:
        f = self.fields
        forms.d_flux(f.kappa, f.T, self._w)
        forms.d_flux_facets(*self._pairs, f.facet_kappa, self._penalty, f.T_trace, self._w_trace)

    def _integrate(self, out: Array, orders: int) -> None:
        """Test with each scalar basis function; `orders` is 2 if derivatives on edges take part."""
        squares = self.mesh.squares
        np.matmul(self.element.scalar_test, self._w.reshape(-1, 2 * squares), out=out)
        halves = out.reshape(-1, 2, squares).transpose(1, 0, 2)
        for order in range(orders):
            halves += self.element.trace_test[order] @ self._w_trace[order].reshape(2, -1, squares)

    def _tested_with_T(self) -> Array:
        f, element = self.fields, self.element
        inside = element.weights @ np.einsum("dp,dp->p", self._w, f.T).reshape(-1, self.mesh.cells)
        on_edges = np.einsum("dp,dp->p", self._w_trace, f.T_trace).reshape(2, -1, self.mesh.squares)
        return inside + (element.edge_weights.ravel() @ on_edges).ravel()
