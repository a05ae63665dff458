"""Equations of state. Everything follows from the internal energy per volume, ε(ρ, s)."""

from functools import cached_property

import numpy as np

from thermobench.case.formula import Array, Formula
from thermobench.case.parser import parse


class Gas:
    """The thermodynamics of a fluid, as functions of density `rho` and entropy per volume `s`."""

    gamma: float | None = None
    """The adiabatic exponent of a perfect gas, and None for any other fluid."""

    def __init__(self, internal_energy: Formula) -> None:
        self._derivatives: dict[tuple[str, ...], Formula] = {(): internal_energy}

    def formula(self, *variables: str) -> Formula:
        """ε, differentiated by each of the variables: `formula("s")` is the temperature."""
        if variables not in self._derivatives:
            from thermobench.case.calculus import derivative  # SymPy is slow to import

            self._derivatives[variables] = derivative(self._derivatives[()], *variables)
        return self._derivatives[variables]

    def energy(self, rho: Array, s: Array) -> Array:
        return self.formula()(rho=rho, s=s)

    def temperature(self, rho: Array, s: Array) -> Array:
        return self.formula("s")(rho=rho, s=s)

    def pressure(self, rho: Array, s: Array) -> Array:
        return rho * self.formula("rho")(rho=rho, s=s) + s * self.temperature(rho, s) - self.energy(rho, s)

    def heat_capacity(self, rho: Array, s: Array) -> Array:
        """ρ c_v, the heat capacity per volume."""
        with np.errstate(all="ignore"):
            return self.temperature(rho, s) / self.formula("s", "s")(rho=rho, s=s)

    def sound_speed_squared(self, rho: Array, s: Array) -> Array:
        rr, rs, ss = (
            self.formula(*pair)(rho=rho, s=s) for pair in (("rho", "rho"), ("rho", "s"), ("s", "s"))
        )
        return rho * rr + 2 * s * rs + s * s / rho * ss

    def entropy(self, rho: Array, T: Array) -> Array:
        """The s at which the temperature is T, or NaN where there is none."""
        rho, T = np.broadcast_arrays(np.asarray(rho, dtype=float), np.asarray(T, dtype=float))
        with np.errstate(all="ignore"):
            s = self._starting_entropy(rho, T)
            mismatch = np.log(self.temperature(rho, s) / T)
            # Newton's method on log T, which is linear in s for a constant heat capacity.
            for _ in range(100):
                step = np.nan_to_num(mismatch * self.heat_capacity(rho, s), posinf=0, neginf=0)
                polishing = np.abs(mismatch) < 1e-9
                for _ in range(60):
                    trial = np.log(self.temperature(rho, s - step) / T)
                    overshot = ~(np.abs(trial) <= np.abs(mismatch)) & np.isfinite(mismatch) & ~polishing
                    if not overshot.any():
                        break
                    step = np.where(overshot, step / 2, step)
                s, mismatch = s - step, trial
                if np.all(polishing | (step == 0)):
                    break
        return np.where(np.abs(mismatch) < 1e-10, s, np.nan)

    def _starting_entropy(self, rho: Array, T: Array) -> Array:
        """The best of a few guesses, preferring those with a positive heat capacity."""
        best, least = np.zeros(rho.shape), np.full(rho.shape, np.inf)
        for specific in (0, *(sign * 10.0**power for power in range(-2, 6) for sign in (1, -1))):
            s = specific * rho
            distance = np.abs(np.log(self.temperature(rho, s) / T))
            distance = distance + 1e4 * ~(self.heat_capacity(rho, s) > 0)
            best, least = np.where(distance < least, s, best), np.fmin(distance, least)
            if np.all(least < 5):
                break
        return best


class PerfectGas(Gas):
    """ε = ρ^γ exp((γ − 1) s/ρ), so that p = ρT and c_v = 1/(γ − 1)."""

    gamma: float

    def __init__(self, gamma: float) -> None:
        super().__init__(parse("rho^g * exp((g - 1) * s / rho)", {"g": gamma}, ("rho", "s")))
        self.gamma = gamma

    @cached_property
    def _cv(self) -> float:
        return 1 / (self.gamma - 1)

    def energy(self, rho: Array, s: Array) -> Array:
        return self._cv * self.pressure(rho, s)

    def temperature(self, rho: Array, s: Array) -> Array:
        exponent = s / rho
        exponent += np.log(rho)
        exponent *= self.gamma - 1
        return (self.gamma - 1) * np.exp(exponent)

    def pressure(self, rho: Array, s: Array) -> Array:
        return rho * self.temperature(rho, s)

    def heat_capacity(self, rho: Array, s: Array) -> Array:
        return self._cv * rho

    def sound_speed_squared(self, rho: Array, s: Array) -> Array:
        return self.gamma * self.temperature(rho, s)

    def entropy(self, rho: Array, T: Array) -> Array:
        return rho * (self._cv * np.log(self._cv * T) - np.log(rho))
