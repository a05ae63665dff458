"""What both engines must do alike: their quadrature, and the size of an unknown."""

from functools import cache

import numpy as np
from FIAT import create_quadrature, ufc_simplex

from thermobench import Array, Gas, StepFailed


@cache
def quadrature(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points and positive weights on the unit simplex, symmetric so that the order of vertices is moot."""
    if dimension == 3:  # most of FIAT's rules on tetrahedra are not symmetric
        from modepy import JaskowiecSukumarQuadrature

        symmetric = JaskowiecSukumarQuadrature(max(2, degree), 3)
        return (symmetric.nodes.T + 1) / 2, symmetric.weights / symmetric.weights.sum() / 6
    rule = create_quadrature(ufc_simplex(dimension), degree)
    return np.array(rule.get_points()), np.array(rule.get_weights())


def unknown_sizes(gas: Gas, rho: Array, s: Array) -> tuple[Array, Array, Array]:
    """The sizes against which velocity, density and entropy are judged, from the cells' mean states."""
    with np.errstate(all="ignore"):
        # Unlike the speed of sound, this one is real for any fluid.
        speed = np.sqrt(np.abs(gas.sound_speed_squared(rho, s)) + np.abs(gas.pressure(rho, s) / rho))
        return speed, np.abs(rho), np.abs(s) + np.abs(gas.heat_capacity(rho, s))


def require_positive(least_temperature: float) -> None:
    """The second law is proved only where the projected temperature is positive."""
    if not least_temperature > 0:
        raise StepFailed(
            f"the projected temperature is no longer positive (least value {least_temperature:.3g})"
        )
