"""The profiles along z about which sound waves and diffusion are implicit."""

import numpy as np
from numpy.polynomial import Chebyshev

from thermobench import Array, Case, Declined
from thermobench_dedalus.grid import Grid, tensor_points

_SURVEY = (32, 32)
_MOST_DEGREE = 8
_TOLERANCE = 0.1
_HEADROOM = 1.5
"""Implicit diffusion over the true one. The explicit remainder is unstable once it diffuses much itself."""
_LEAST_SHARE = 0.5
"""Of the true diffusion in the implicit one, for SBDF3 to be stable at any step."""
_LEAST_DAMPING = 0.09
"""Of D/(2 c² Δt), with D the diffusivity of sound. Below it SBDF3 amplifies some waves."""


class Background:
    """From the initial state and the walls. Only stability and the error in time depend on it."""

    def __init__(self, case: Case) -> None:
        assert case.fluid.gas.gamma
        width, height = case.domain.size
        self._grid, self._dt, self.gamma = Grid(width, height, _SURVEY), case.dt, case.fluid.gas.gamma
        initial = case.initial(points := self._grid.points)
        assert initial.temperature is not None
        rho, self._T = initial.density, initial.temperature
        if not (rho.min() > 0 and self._T.min() > 0):
            raise Declined("it needs a density and a temperature that are positive everywhere")
        self._jumps = self._sudden_walls(case)
        # A hot wall speeds up sound and diffusion, and implicit terms that are too weak are unstable.
        warming = max([1.0, *self._jumps])
        self._diffusivities = {}
        for name, formula in case.fluid.coefficients.items():
            if formula.constant != 0:
                self._diffusivities[name] = np.maximum(
                    formula(points, rho=rho, T=self._T) / rho,
                    formula(points, rho=rho / warming, T=self._T * warming) * warming / rho,
                )
                if not self._diffusivities[name].min() > 0:
                    raise Declined(f"it needs fluid.{name} to be positive everywhere, or else 0")
        mean_log = np.log(rho).mean(axis=0)
        self.log_density = self._fit(mean_log, np.ones_like(mean_log))
        self.temperature = self._fit(self._T.mean(axis=0) * warming)
        self.implicit = {
            name: self._fit(_HEADROOM * values.max(axis=0)) for name, values in self._diffusivities.items()
        }
        """What stands for each coefficient over ρ in the implicit terms. Those that are 0 are left out."""

    def suits_third_order(self) -> bool:
        if self._jumps:  # the state will leave any one background too far
            return False
        weights = {"conductivity": (self.gamma - 1) ** 2 / self.gamma}
        of_sound = sum(weights.get(name, 1) * values for name, values in self._diffusivities.items())
        damping = float(np.min(of_sound / (2 * self.gamma * self._T * self._dt)))
        return damping >= _LEAST_DAMPING and all(
            np.min(values / self.implicit[name](self._grid.z)) >= _LEAST_SHARE
            for name, values in self._diffusivities.items()
        )

    def _sudden_walls(self, case: Case) -> list[float]:
        """For each wall whose temperature is far from that of the fluid beside it, their ratio."""
        ratios = []
        for name, z, row in (("bottom", 0.0, 0), ("top", self._grid.height, -1)):
            if given := case.walls[name].temperature:
                on_wall = given(tensor_points(self._grid.x, np.array([z])), t=0.0)
                ratios.append(float(np.mean(on_wall) / self._T[:, row].mean()))
        return [ratio for ratio in ratios if abs(ratio - 1) > _TOLERANCE]

    def _fit(self, values: Array, scale: Array | None = None) -> Chebyshev:
        """Of the least degree that is near, since each degree widens the matrices; or else a constant."""
        z, span = self._grid.z, (0, self._grid.height)
        series = Chebyshev.fit(z, values, _MOST_DEGREE, domain=span)
        for terms in range(1, _MOST_DEGREE + 2):
            profile = series.truncate(terms)
            if np.all(np.abs(profile(z) - values) <= _TOLERANCE * (values if scale is None else scale)):
                return profile
        return Chebyshev([values.max()], domain=span)
