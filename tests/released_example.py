"""The example plugin of release 0.1.0, unchanged. Every later release must run it."""

import math
from typing import Self

import numpy as np
from pydantic import Field

import thermobench as tb
from thermobench import Array

MIRROR = np.array([1, -1, -1, 1])[:, None, None]  # a no-slip wall reverses the momentum


class Example(tb.Scheme):
    """Explicit finite volumes in conservative variables."""

    name = "example"
    search = {"n": (4, 8)}

    n: int = Field(32, ge=1, description="cells per unit length")

    def laws(self) -> list[str]:
        return ["mass", "energy"]

    def prepare(self, case: tb.Case, ranks: int) -> Self:
        if case.domain.mesh or case.domain.dimension != 2:
            raise tb.Declined("it runs only on 2D boxes")
        if case.fluid.gas.gamma is None or any(case.fluid.rotation):
            raise tb.Declined("it is written for a perfect gas without rotation")
        return self

    def start(self, case: tb.Case) -> tb.Simulation:
        return Rusanov(case, self.n)


class Rusanov(tb.Simulation):
    """U holds ρ, ρu and the total energy, potential energy included, with the axes (variable, x, z)."""

    def __init__(self, case: tb.Case, n: int) -> None:
        assert case.fluid.gas.gamma
        self.case, self.h, self.cv = case, 1 / n, 1 / (case.fluid.gas.gamma - 1)
        self.x = (np.indices(case.domain.cells(n)) + 0.5) / n
        self.points, potential = np.moveaxis(self.x, 0, -1), case.fluid.potential
        self.phi, half = potential(self.points), np.eye(2) * self.h / 2
        self.gravity = np.array([potential(self.points - e) - potential(self.points + e) for e in half]) * n
        start = case.initial(self.points)
        assert start.temperature is not None
        u = np.moveaxis(start.velocity, -1, 0)
        energy = (u * u).sum(axis=0) / 2 + self.cv * start.temperature + self.phi
        self.U = start.density * np.array([np.ones_like(energy), *u, energy])
        self.dofs = self.U.size

    def step(self, t: float) -> None:
        case, dt = self.case, self.case.dt
        rho, _, T = self.primitive(self.U, self.phi)
        self.t, self.start_T, before = t + dt / 2, T, case.fluid.gas.entropy(rho, T)
        self.sources = case.sources(self.points, self.t)
        self.wall_heat: dict[str, Array] = {}
        self.outflow, remaining = np.zeros((2, *T.shape)), dt
        while remaining > 0:
            remaining -= self.substep(remaining)
        rho, _, T = self.primitive(self.U, self.phi)
        self.storage = (case.fluid.gas.entropy(rho, T) - before) / dt

    def substep(self, remaining: float) -> float:
        """Advance as far as stability allows, and return the time taken."""
        fluid, h, U = self.case.fluid, self.h, self.padded(self.U, MIRROR)
        rho, u, T = self.primitive(U, self.padded(self.phi))
        if not (rho.min() > 0 and T.min() > 0):
            raise tb.StepFailed("the density or the temperature is no longer positive")
        where = np.moveaxis(self.padded(self.x), 0, -1)
        mu, zeta, kappa = (each(where, rho=rho, T=T) for each in fluid.coefficients.values())
        speed = np.abs(u).max(axis=0) + np.sqrt((1 + 1 / self.cv) * T)
        diffusivity = (2 * mu + zeta + kappa / self.cv).max() / rho.min()
        dt = remaining / math.ceil(remaining * (2.5 * speed.max() / h + 6 * diffusivity / h**2))

        carried = np.array([*U, fluid.gas.entropy(rho, T)])  # entropy rides along, for the budget alone
        slopes, rate = np.array(np.gradient(u, h, axis=(1, 2))), np.zeros((6, *self.phi.shape))
        for axis in (0, 1):
            flux = carried * u[axis]
            flux[[1 + axis, 3]] += rho * T * np.array([np.ones_like(T), u[axis]])
            flux = mean(flux, axis) - np.maximum(*sides(speed, axis)) * jump(carried, axis) / 2
            gradient = mean(slopes, axis)
            gradient[axis] = jump(u, axis) / h
            stress = mean(mu, axis) * (gradient[axis] + gradient[:, axis])
            stress[axis] += mean(zeta - mu, axis) * np.trace(gradient)
            heat, face_T = -mean(kappa, axis) * jump(T, axis) / h, mean(T, axis)
            self.apply_walls(axis, heat, face_T, mean(kappa, axis), dt)
            flux[1:4] -= np.array([*stress, (stress * mean(u, axis)).sum(axis=0) - heat])
            rate -= np.diff([*flux, heat / face_T], axis=1 + axis) / h

        rate[1:3] += self.U[0] * self.gravity
        if f := self.sources:
            u, force = u[:, 1:-1, 1:-1], np.moveaxis(f.momentum, -1, 0)
            work = (u * (force - u * f.mass / 2)).sum(axis=0) + self.phi * f.mass
            rate[:4] += np.array([f.mass, *force, f.internal_energy + work])
        self.U += dt * rate[:4]
        self.outflow -= dt / self.case.dt * rate[4:]
        return dt

    def apply_walls(self, axis: int, heat: Array, face_T: Array, kappa: Array, dt: float) -> None:
        """Put each wall's heat flux and temperature on its faces."""
        for name, (across, end) in self.case.domain.sides.items():
            wall, faces = self.case.walls[name], np.s_[:, -end] if axis else np.s_[-end, :]
            if across == axis and wall.temperature:
                T0 = wall.temperature(self.wall_points(name), t=self.t)
                outward, face_T[faces] = kappa[faces] * (face_T[faces] - T0) / (self.h / 2), T0
            elif across == axis and wall.heat_flux:
                outward = wall.heat_flux(self.wall_points(name), t=self.t, T=self.start_T[faces])
                face_T[faces] = self.start_T[faces]
            else:
                continue
            heat[faces] = (2 * end - 1) * outward
            self.wall_heat[name] = self.wall_heat.get(name, 0) + outward * dt / self.case.dt

    def state(self) -> tb.State:
        points = self.points.reshape(-1, 1, 2)
        return tb.State(points, np.full(points.shape[:2], self.h**2), self.sample(points))

    def sample(self, points: Array) -> tb.Fields:
        i, k = np.moveaxis(np.clip(points // self.h, 0, np.array(self.phi.shape) - 1).astype(int), -1, 0)
        rho, u, T = self.primitive(self.U[:, i, k], self.phi[i, k])
        return tb.Fields(rho, np.moveaxis(u, 0, -1), temperature=T)

    def walls(self) -> dict[str, tb.WallState]:
        walls = {}
        for name, flux in self.wall_heat.items():
            axis, end = self.case.domain.sides[name]
            T = np.moveaxis(self.start_T, axis, 0)[-end]
            walls[name] = tb.WallState(self.wall_points(name), np.full(T.shape, self.h), T, flux)
        return walls

    def budget(self) -> tb.Budget:
        return tb.Budget(*(self.h**2 * term.ravel() for term in (self.storage, *self.outflow)))

    def primitive(self, U: Array, phi: Array) -> tuple[Array, Array, Array]:
        u = U[1:3] / U[0]
        return U[0], u, (U[3] / U[0] - (u * u).sum(axis=0) / 2 - phi) / self.cv

    def padded(self, values: Array, mirror: Array | int = 1) -> Array:
        """With a layer of ghost cells all around."""
        for axis, periodic in zip((-2, -1), self.case.domain.periodic, strict=True):
            first, last = values.take([0], axis), values.take([-1], axis)
            layers = [last, values, first] if periodic else [mirror * first, values, mirror * last]
            values = np.concatenate(layers, axis)
        return values

    def wall_points(self, name: str) -> Array:
        axis, end = self.case.domain.sides[name]
        return self.points.take(-end, axis) + (end - 0.5) * self.h * np.eye(2)[axis]


def sides(padded: Array, axis: int) -> tuple[Array, Array]:
    """The values below and above each face across the axis."""
    if axis == 0:
        return padded[..., :-1, 1:-1], padded[..., 1:, 1:-1]
    return padded[..., 1:-1, :-1], padded[..., 1:-1, 1:]


def mean(padded: Array, axis: int) -> Array:
    return np.add(*sides(padded, axis)) / 2


def jump(padded: Array, axis: int) -> Array:
    return -np.subtract(*sides(padded, axis))


@tb.hookimpl
def thermobench_schemes() -> list[type[tb.Scheme]]:
    return [Example]
