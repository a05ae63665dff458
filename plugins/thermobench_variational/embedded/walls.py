"""The terms of a wall that is not insulated."""

from thermobench import Array, Case, WallState
from thermobench_variational.embedded.mesh import BoxMesh


class HeatedWall:
    def __init__(self, name: str, case: Case, mesh: BoxMesh, penalty: float) -> None:
        self.wall, self.conductivity = case.walls[name], case.fluid.conductivity
        self.entries, self.cells, self.weights = mesh.wall(name)
        self.points = mesh.trace_points()[self.entries]
        self.penalty = penalty / mesh.element.h
        formula = self.wall.temperature or self.wall.heat_flux
        assert formula
        self.formula = formula
        self.t = 0.0
        self._given: Array | None = None

    def set_time(self, t: float) -> None:
        self.t = t
        if "t" in self.formula.variables:
            self._given = None

    def e(self, rho: Array, T: Array) -> Array:
        """The integrand of e(1, T), which is the outward heat flux, from the traces of ρ and T."""
        if self.wall.heat_flux:
            return self._data(T)
        f, slope, T0 = T[0][self.entries], T[1][self.entries], self._data(T)
        return self._kappa(rho, f) * (self.penalty * (f - T0) - slope * T0 / f)

    def add_terms(self, rho: Array, T: Array, w: Array) -> None:
        """e(w, T), and the wall's part of d(w, T, T) − d(1, T, Tw).

        By the product rule that part is zero on a flux wall, and ∫ κ ∇w·n (T − T₀) on a temperature wall.
        """
        w[0][self.entries] += self.e(rho, T)
        if self.wall.temperature:
            f = T[0][self.entries]
            w[1][self.entries] += self._kappa(rho, f) * (f - self._data(T))

    def state(self, rho: Array, T: Array) -> WallState:
        return WallState(self.points, self.weights, T[0][self.entries], self.e(rho, T))

    def _data(self, T: Array) -> Array:
        if self._given is None or "T" in self.formula.variables:
            self._given = self.formula(self.points, t=self.t, T=T[0][self.entries])
        return self._given

    def _kappa(self, rho: Array, f: Array) -> Array | float:
        constant = self.conductivity.constant
        return self.conductivity(self.points, rho=rho[self.entries], T=f) if constant is None else constant
