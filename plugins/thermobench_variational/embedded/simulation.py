"""The embedded engine as the core sees it."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from thermobench import Array, Budget, Case, Fields, Simulation, State, WallState
from thermobench_implicit.box import BoxStepper
from thermobench_variational.embedded.element import Element
from thermobench_variational.embedded.equations import Equations
from thermobench_variational.embedded.mesh import BoxMesh
from thermobench_variational.shared import Options, initial_degree, quadrature, require_positive


class EmbeddedSimulation(Simulation):
    def __init__(self, case: Case, options: Options) -> None:
        self.case = case
        self.element = Element(options)
        self.mesh = BoxMesh(case, options, self.element)
        self.dofs = self.mesh.dofs
        self.equations = Equations(case, options, self.mesh)
        self.stepper = BoxStepper(self.equations, self._projection(initial_degree(options)))
        count = len(self.element.points)
        self._points = self.equations.fields.points.reshape(count, -1, 2).transpose(1, 0, 2)
        self._weights = np.repeat(self.element.weights[:, None], self.mesh.cells, axis=1).T
        self._scalars, self._velocity = np.zeros((2, 2, count, self.mesh.cells))
        self._gather = self.mesh.gather_matrix()
        self._sampled: tuple[Array, np.ndarray, Array, Array] | None = None

    def step(self, t: float) -> None:
        self.equations.set_time(t + self.case.dt / 2)
        self.stepper.advance()
        fields = self.equations.fields
        fields.evaluate(self.stepper.state)
        require_positive(min(fields.T[0].min(), fields.T_trace[0].min()))

    def state(self) -> State:
        self.equations.fields.values(self.stepper.state, self._scalars, self._velocity)
        self._velocity[:, :, self.mesh.squares :] *= -1
        rho, s = self._scalars
        return State(self._points, self._weights, Fields(rho.T, self._velocity.T, entropy=s.T))

    def sample(self, points: Array) -> Fields:
        if self._sampled is None or self._sampled[0] is not points:
            cells, local = self.mesh.locate(points)
            velocity_table = self.element.velocity_at(local)[0].T * self.mesh.turn[cells]
            self._sampled = points, cells, self.element.scalar_at(local)[0].T.copy(), velocity_table.copy()
        _, cells, scalar_table, velocity_table = self._sampled
        state, fields = self.stepper.state, self.equations.fields
        rho, s = np.einsum("fbp,bp->fp", fields.scalars(state).take(cells, axis=2), scalar_table)
        nodal = fields.by_cell(self._gather @ state[: self.mesh.velocity_size])
        return Fields(rho, np.einsum("fbp,bp->fp", nodal.take(cells, axis=2), velocity_table).T, entropy=s)

    def walls(self) -> dict[str, WallState]:
        fields = self.equations.fields
        return {
            name: wall.state(fields.rho_trace, fields.T_trace) for name, wall in self.equations.walls.items()
        }

    def budget(self) -> Budget:
        return self.equations.budget()

    def checkpoint(self) -> dict[str, Array]:
        return {"unknowns": self.stepper.state}

    def restore(self, parts: Iterable[Mapping[str, Array]]) -> None:
        (part,) = parts
        self.stepper.state = part["unknowns"]

    def _projection(self, degree: int) -> Array:
        """The L² projection of the initial state."""
        mesh, element = self.mesh, self.element
        points, weights = quadrature(2, degree)
        initial = self.case.initial(mesh.physical(points))
        (scalar,), (velocity,) = element.scalar_at(points), element.velocity_at(points)
        projector = np.linalg.solve(scalar.T * weights @ scalar, scalar.T * weights)

        gather = mesh.gather_matrix()
        loads = (velocity.T * weights) @ (initial.velocity.transpose(2, 0, 1) * mesh.turn)
        cell_mass = sparse.block_diag([velocity.T * weights @ velocity] * 2)
        mass = gather.T @ sparse.kron(cell_mass, sparse.eye_array(mesh.cells), format="csr") @ gather
        mass += sparse.diags_array(1.0 * (mass.diagonal() == 0))
        nodal = splu(mass.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(
            gather.T @ loads.ravel()
        )
        return np.concatenate(
            [nodal, (projector @ initial.density).ravel(), (projector @ initial.entropy).ravel()]
        )
