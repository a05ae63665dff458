"""Schemes that are wrong on purpose, to show that each check can fail."""

import dataclasses
import os
import signal

import numpy as np

import thermobench as tb
from released_example import Example, Rusanov
from thermobench_variational import Variational


class NegativePenalty(Variational):
    name = "negative-penalty"
    search = {"n": (3, 4), "r": (1, 2), "q": (0, 1)}
    penalty: float = -0.5


class ViscousCooling(Variational):
    name = "viscous-cooling"

    def start(self, case):
        simulation = super().start(case)
        entropy_in_cells = simulation.equations._entropy_in_cells

        def with_the_wrong_sign(patch):
            patch.heating *= -1
            entropy_in_cells(patch)

        simulation.equations._entropy_in_cells = with_the_wrong_sign
        return simulation


def midpoint_derivative(gas, energy, old, change, out):
    """In place of the discrete gradient."""
    rho, s = old + change / 2
    out[:] = gas.formula("rho")(rho=rho, s=s), gas.temperature(rho, s)


def altered(claims=("mass", "energy"), **methods):
    """The example scheme with some methods of its simulation replaced."""
    simulation = type("Altered", (Rusanov,), methods)

    class Altered(Example):
        name = "altered"

        def laws(self):
            return claims

        def start(self, case):
            return simulation(case, self.n)

    return Altered


def zero_budget(self):
    return tb.Budget(*np.zeros((3, self.phi.size)))


def padded_transport(self):
    budget = Rusanov.budget(self)
    return dataclasses.replace(budget, transport=budget.transport + 1e-3)


def doubled_weights(self):
    state = Rusanov.state(self)
    return dataclasses.replace(state, weights=2 * state.weights)


def leaking_step(self, t):
    Rusanov.step(self, t)
    self.leak = 1e-6 * self.U[3].sum() * self.h**2 / self.case.dt
    self.U[3] *= 1 - 1e-6


def walls_that_excuse_the_leak(self):
    walls = Rusanov.walls(self)
    for name in [name for name in self.case.domain.sides if name not in walls][:1]:
        points = self.wall_points(name)
        ones = np.ones(len(points))
        walls[name] = tb.WallState(points, ones * self.h, ones, ones * self.leak / (self.h * len(points)))
    return walls


def idle_substep(self, remaining):
    return remaining


def noisy_step(self, t):
    Rusanov.step(self, t)
    self.U[1] += 1e-9 * np.random.default_rng().normal(size=self.phi.shape)


def flattering_sample(self, points):
    """The exact initial state for the core's samples, and the real one for `state`."""
    return Rusanov.sample(self, points) if points.ndim == 3 else self.case.initial(points)


def failing_at(time, fault):
    def step(self, t):
        Rusanov.step(self, t)
        if t + self.case.dt > time - 1e-9:
            fault(self)

    return altered(step=step)


def diverge(self):
    raise tb.StepFailed("the solver did not converge")


def poison(self):
    self.U[0, 0, 0] = np.nan


def empty(self):
    self.U[0, 0, 0] = -1


def freeze(self):
    self.U[3, 0, 0] = -1


def die(self):
    os.kill(os.getpid(), signal.SIGKILL)


def evenly_spread(self):
    """Fluxes that are invented, so that every cell shows the same production."""
    budget = Rusanov.budget(self)
    production = budget.storage + budget.transport + budget.conduction
    return dataclasses.replace(budget, transport=budget.transport - production + production.mean())


def without_flux(name):
    return lambda self: dataclasses.replace(Rusanov.budget(self), **{name: np.zeros(self.phi.size)})
