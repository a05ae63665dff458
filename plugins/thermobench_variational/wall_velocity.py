"""The velocity that both engines give a moving wall's nodes.

Where a wall runs into another, its velocity drops to 0. If one cell fills that corner, the walls alone fix
div u there, and with q ≥ r − 1 the density follows it without bound. So the velocity is tapered: to 0 on the
last cell, and linearly on the one before. A curved taper would feed the other modes of density that no free
velocity reaches, which for r = 2 sum the second differences along the whole wall.
"""

import numpy as np

from thermobench import Array, Case
from thermobench_variational.options import Options

FEWEST_CELLS_TO_TAPER = 4
ROUNDING = 1e-9


def resolves_divergence(options: Options) -> bool:
    return options.q >= options.r - 1


def wall_velocity(case: Case, options: Options, name: str, axis: int, nodes: Array, t: float) -> Array:
    """The component along an axis. It is left as given towards an end at which it vanishes anyway."""
    domain, formula = case.domain, case.walls[name].velocity[axis]
    velocity = formula(nodes, t=t)
    if domain.mesh or domain.periodic[axis] or not resolves_divergence(options):
        return velocity
    if domain.cells(options.n)[axis] < FEWEST_CELLS_TO_TAPER:
        return velocity
    for end in (0, domain.size[axis]):
        at_end = nodes.copy()
        at_end[:, axis] = end
        jumps = np.abs(formula(at_end, t=t)) > ROUNDING * np.abs(velocity)
        cells_away = np.abs(nodes[:, axis] - end) / domain.spacing(options.n)[axis]
        velocity = np.where(jumps, np.clip(cells_away - 1, 0, 1) * velocity, velocity)
    return velocity
