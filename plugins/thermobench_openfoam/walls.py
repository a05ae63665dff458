"""What passes through a wall, by the differences that OpenFOAM takes between a face and its cell."""

import numpy as np

from thermobench import Array, Case, WallState
from thermobench_openfoam.dictionaries import OFF_CENTRING
from thermobench_openfoam.grid import Grid


class WallGauge:
    state: WallState

    def __init__(self, case: Case, grid: Grid, name: str, time_scheme: str) -> None:
        axis, end = case.domain.sides[name]
        self._wall, self._fluid, self._time_scheme = case.walls[name], case.fluid, time_scheme
        self._cells, self._faces = grid.beside(axis, end)
        self._areas = np.full(len(self._cells), grid.volume / grid.spacing[axis])
        self._gap = grid.spacing[axis] / 2
        self._last: tuple[Array, Array] | None = None

    def read(self, temperature: Array, velocity: Array) -> None:
        """Take in the cells' values after a step."""
        wall, T = self._wall, temperature[self._cells]
        conductance = self._fluid.conductivity() / self._gap
        if wall.temperature:
            on_wall = wall.temperature(self._faces)
        else:
            on_wall = T - (wall.heat_flux() / conductance if wall.heat_flux else 0)
        work = np.zeros(len(T))
        if wall.velocity:
            own = np.array([component() for component in wall.velocity])
            work = self._fluid.viscosity() * (own - velocity[self._cells]) @ own / self._gap
        heat, work = self._over_step(np.array([conductance * (T - on_wall), work]))
        self.state = WallState(self._faces, self._areas, on_wall, heat, work=work if wall.velocity else None)

    def _over_step(self, rate: Array) -> Array:
        """The mean that the time scheme makes of a rate at the step's end. Each starts with Euler's."""
        mean = rate
        if self._last:
            last_rate, last_mean = self._last
            if self._time_scheme == "backward":
                mean = (2 * rate + last_mean) / 3
            elif self._time_scheme == "crank-nicolson":
                mean = (rate + OFF_CENTRING * last_rate) / (1 + OFF_CENTRING)
        self._last = rate, mean
        return mean
