"""The discrete gradient of ε at quadrature points, and from it B and T before their projection."""

import math

import numpy as np

from thermobench import Array, Gas
from thermobench_variational import discrete_gradient
from thermobench_variational.discrete_gradient import EXPONENTIAL_SERIES_LIMIT, LOGARITHM_SERIES_LIMIT
from thermobench_variational.embedded.kernel import inlined, kernel

_gradient = inlined(discrete_gradient.perfect_gas_gradient)
_exponential_series = inlined(discrete_gradient.exponential_series)
_logarithm_series = inlined(discrete_gradient.logarithm_series)


@inlined
def _small_exprel(a: float) -> float:
    return _exponential_series(a) + (0.0 if abs(a) < EXPONENTIAL_SERIES_LIMIT else math.nan)


@inlined
def _small_atanh_ratio(y: float) -> float:
    return _logarithm_series(y) + (0.0 if abs(y) < LOGARITHM_SERIES_LIMIT else math.nan)


@inlined
def _exprel(a: float) -> float:
    return math.expm1(a) / a if a else 1.0


@inlined
def _atanh_ratio(y: float) -> float:
    return math.atanh(y) / y if y else 1.0


@kernel
def _perfect_gas(gamma: float, energy: Array, old: Array, change: Array, out: Array) -> None:
    # The first loop calls no library, so it is vectorised; the second mends the few points it left as NaN.
    for p in range(len(energy)):
        out[0, p], out[1, p] = _gradient(
            gamma,
            energy[p],
            old[0, p],
            old[1, p],
            change[0, p],
            change[1, p],
            _small_exprel,
            _small_atanh_ratio,
        )
    for p in range(len(energy)):
        if math.isnan(out[0, p] + out[1, p]):
            out[0, p], out[1, p] = _gradient(
                gamma, energy[p], old[0, p], old[1, p], change[0, p], change[1, p], _exprel, _atanh_ratio
            )


@np.errstate(all="ignore")  # a quotient of 0/0 is evaluated, and then not chosen
def gradient(gas: Gas, energy: Array, old: Array, change: Array, out: Array) -> None:
    """Write δ₁ and δ₂ to `out`, from the old ε, the old (ρ, s) and their change."""
    if gas.gamma:
        _perfect_gas(gas.gamma, energy, old, change, out)
        return
    out[:] = discrete_gradient.general_gradient(
        gas.energy,
        lambda rho, s: gas.formula("rho")(rho=rho, s=s),
        gas.temperature,
        old[0],
        old[1],
        change[0],
        change[1],
        choose=lambda a, b, first, second: np.where(np.abs(a) < np.abs(b), first, second),
    )


class Tangent:
    """`gradient`, linearised about the first change that it is given. A Jacobian needs no more."""

    def __init__(self) -> None:
        self._slopes: Array | None = None

    def __call__(self, gas: Gas, energy: Array, old: Array, change: Array, out: Array) -> None:
        if self._slopes is None:
            self._change, self._base, self._slopes = (
                change.copy(),
                np.empty(out.shape),
                np.empty((2, *out.shape)),
            )
            gradient(gas, energy, old, change, self._base)
            nudges = 1e-6 * np.array([old[0], np.abs(gas.heat_capacity(old[0], old[1]))])
            for slope, unit, nudge in zip(self._slopes, np.eye(2), nudges, strict=True):
                gradient(gas, energy, old, change + np.outer(unit, nudge), slope)
                slope[:] = (slope - self._base) / nudge
        out[:] = self._base + np.einsum("ijp,ip->jp", self._slopes, change - self._change)


@kernel
def bernoulli(u_old: Array, u: Array, potential: Array, delta1: Array) -> None:
    """Replace δ₁ by u_k·u_{k+1}/2 − δ₁ − φ."""
    for p in range(len(potential)):
        ux, uz = u_old[0, p], u_old[1, p]
        delta1[p] = ux * (u[0, 0, p] - ux / 2) + uz * (u[1, 0, p] - uz / 2) - delta1[p] - potential[p]
