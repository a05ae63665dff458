"""Rusanov's finite volume scheme, on squares of side h."""

import numpy as np
from pydantic import Field

import thermobench as tb
from thermobench import Array

MIRROR = np.array([1, -1, -1, 1, 1])[:, None, None]  # the image behind a wall has the opposite momentum


class Example(tb.Scheme):
    """Explicit finite volumes in conservative variables."""

    name = "example"
    features = {"variable-coefficients", "wall-data", "sources"}
    search = {"n": (4, 8)}
    n: int = Field(32, ge=1, description="cells per unit length")

    def laws(self) -> list[str]:
        return ["mass", "energy"]

    def start(self, case: tb.Case) -> tb.Simulation:
        return Rusanov(case, self.n)


class Rusanov(tb.ExplicitSimulation):
    order = 1  # forward Euler. U holds ρ, ρu and the total energy, with the axes (variable, x, z).

    def __init__(self, case: tb.Case, n: int) -> None:
        self.h, potential = 1 / n, case.fluid.potential
        centres = (np.moveaxis(np.indices(case.domain.cells(n)), 0, -1) + 0.5) / n
        super().__init__(case, centres, weights=self.h**2)
        self.to_face = np.eye(2) * self.h / 2
        self.gravity = n * np.array([potential(centres - e) - potential(centres + e) for e in self.to_face])

    def stable_step(self, U: Array) -> float:
        rho, _, (_, speed, mu, zeta, kappa) = self.gas(U)
        diffusivity = (2 * mu + zeta + kappa / self.heat_capacity).max() / rho.min()
        return float(1 / (2.5 * speed.max() / self.h + 6 * diffusivity / self.h**2))

    def rate(self, U: Array, t: float) -> tb.Rate:
        rho, u, scalars = self.gas(U)
        held = np.array([*U, self.case.fluid.gas.entropy(rho, scalars[0])])  # entropy, for the budget alone
        pressure, change, walls = rho * scalars[0], np.zeros((6, *rho.shape)), dict[str, tb.WallState]()
        slopes = np.array([np.diff(self.faces(u, axis, -1)[0], axis=axis - 2) / self.h for axis in (0, 1)])
        for axis in (0, 1):
            carried = held * u[axis]
            carried[1 + axis] += pressure
            carried[3] += pressure * u[axis]
            (T, speed, mu, zeta, kappa), (T_jump, *_) = self.faces(scalars, axis)
            flux = self.faces(carried, axis, -MIRROR)[0] - speed * self.faces(held, axis, MIRROR)[1] / 2
            (face_u, u_jump), (gradient, _) = self.faces(u, axis, -1), self.faces(slopes, axis, -1)
            gradient[axis] = u_jump / self.h
            stress = mu * (gradient[axis] + gradient[:, axis])
            stress[axis] += (zeta - mu) * np.trace(gradient)
            heat = -kappa * T_jump / self.h
            walls |= self.heat_walls(axis, t, heat, T, kappa)
            flux[1:4] -= np.array([*stress, (stress * face_u).sum(axis=0) - heat])
            change -= np.diff([*flux, heat / T], axis=axis - 2) / self.h
        change[1:3] += rho * self.gravity
        return tb.Rate(change[:4], walls, entropy_outflow=-change[4:] * self.h**2)

    def heat_walls(self, axis: int, t: float, heat: Array, T: Array, kappa: Array) -> dict[str, tb.WallState]:
        """Put each wall's heat flux and temperature on its faces."""
        walls = {}
        for name, (across, end) in self.case.domain.sides.items():
            wall, layer, outward = self.case.walls[name], np.s_[:, -end] if axis else np.s_[-end], 2 * end - 1
            if across == axis and (data := wall.temperature or wall.heat_flux):
                points = self.points[layer] + outward * self.to_face[axis]
                given = data(points, t=t, T=T[layer])
                lost = kappa[layer] * (T[layer] - given) / (self.h / 2) if wall.temperature else given
                heat[layer], T[layer] = outward * lost, given if wall.temperature else T[layer]
                walls[name] = tb.WallState(points, np.full(len(points), self.h), T[layer], lost)
        return walls

    def sample(self, points: Array) -> tb.Fields:
        i, k = np.clip(points // self.h, 0, np.array(self.weights.shape) - 1).astype(int).T
        rho, u, T = self.primitives(self.U)
        return tb.Fields(rho[i, k], u[:, i, k].T, temperature=T[i, k])

    def gas(self, U: Array) -> tuple[Array, Array, Array]:
        """Density, velocity, and the five scalars that a face needs."""
        rho, u, T = self.primitives(U)
        fastest_wave = np.abs(u).max(axis=0) + np.sqrt((1 + 1 / self.heat_capacity) * T)
        mu, zeta, kappa = (each(self.points, rho=rho, T=T) for each in self.case.fluid.coefficients.values())
        return rho, u, np.array([T, fastest_wave, mu, zeta, kappa])

    def faces(self, values: Array, axis: int, mirror: Array | int = 1) -> tuple[Array, Array]:
        """The mean and the jump on each face across the axis, from the values in the cells."""
        first, last = values.take([0], axis - 2), values.take([-1], axis - 2)
        before, after = (last, first) if self.case.domain.periodic[axis] else (mirror * first, mirror * last)
        below, above = np.concatenate([before, values], axis - 2), np.concatenate([values, after], axis - 2)
        return (below + above) / 2, above - below


@tb.hookimpl
def thermobench_schemes() -> list[type[tb.Scheme]]:
    return [Example]
