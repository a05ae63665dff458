"""Means over each level of the output grid: the temperature, and the heat that rises through the level."""

import warnings

import numpy as np

from thermobench.case.domain import grid_axes, grid_points
from thermobench.case.formula import Array
from thermobench.diagnostics.snapshot import Snapshot
from thermobench.run.sampling import OutputGrid

_ACROSS = {2: 64, 3: 16}


def profiles(now: Snapshot, grid: OutputGrid) -> dict[str, Array]:
    """Each field at every level z. The flow carries enthalpy, of which the level's own mean is left out."""
    d, fluid = now.case.domain.dimension, now.case.fluid
    across = grid_axes(now.case.domain, (_ACROSS[d],) * d)[:-1]
    # Off the lines of any mesh, on which a sample would always come from the same side.
    points = grid_points([*(each + 0.37 * (each[1] - each[0]) for each in across), grid.axes[-1]])
    fields = now.sample(points)
    rho, s, T, rising = fields.density, fields.entropy, fields.temperature, fields.velocity[..., -1]
    assert s is not None and T is not None

    def mean(values: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):  # a level may miss a mesh altogether
            return np.nanmean(values.reshape(-1, values.shape[-1]), axis=0)

    enthalpy = (fluid.gas.energy(rho, s) + fluid.gas.pressure(rho, s)) / rho
    slope = now.gradient("temperature", points)[..., -1]
    return {
        "z": grid.axes[-1],
        "temperature": mean(T),
        "conducted": mean(-fluid.conductivity(points, rho=rho, T=T) * slope),
        "carried": mean(rho * rising * (enthalpy - mean(rho * enthalpy) / mean(rho))),
    }
