"""The case's potential as OpenFOAM's uniform gravity."""

import numpy as np

from thermobench import Array, Case, Declined

_PROBES = 4096


def uniform_gravity(case: Case) -> Array:
    """The vector g, or `Declined` if the potential is no plane."""
    potential, size = case.fluid.potential, np.array(case.domain.size)
    points = size * np.random.default_rng(0).random((_PROBES, len(size)))
    corner, values = potential(0 * size), potential(points)
    gravity = np.where(case.domain.periodic, 0, (corner - potential(np.diag(size))) / size)
    if not np.abs(values - corner + points @ gravity).max() <= 1e-12 * np.abs(values).max():
        raise Declined("its gravity is uniform, so the potential must be linear")
    return gravity


def reference_height(gravity: Array, centres: Array, temperature: Array) -> float:
    """The `hRef` at which the solver converges best.

    It iterates p = p_rgh + ρ (g·x − g hRef) with a lagged ρ, and each pass multiplies the error by the
    bracket over T. This height makes the largest of those factors least.
    """
    # OpenFOAM measures the height along the magnitudes of g's components.
    along_height = gravity @ np.abs(gravity) / (np.linalg.norm(gravity) or 1)
    if abs(along_height) <= 1e-9 * np.linalg.norm(gravity):
        return 0.0
    levels = centres @ gravity
    low, high = levels.min(), levels.max()
    for _ in range(40):
        middle = (low + high) / 2
        factors = (levels - middle) / temperature
        low, high = (middle, high) if factors.max() > -factors.min() else (low, middle)
    return float(middle / along_height)
