"""Remedies for a step that failed. Each is given only in the circumstances in which it is known to work."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from thermobench import Case, Simulation, StepFailed
from thermobench_variational.options import Options, wall_penalty
from thermobench_variational.wall_velocity import FEWEST_CELLS_TO_TAPER, ROUNDING, resolves_divergence

_FIRM_PENALTY = 10
_LARGE_CONTRAST = 1.5
_LOW_MACH = 0.2


@contextmanager
def advising(simulation: Simulation, case: Case, options: Options) -> Iterator[None]:
    """After a failure the simulation's state must be a solution, of this step or of the one before."""
    try:
        yield
    except StepFailed as error:
        raise StepFailed("; ".join([str(error), *_remedies(simulation, case, options)])) from None


def corner_remedy(case: Case, options: Options) -> str | None:
    """For the cavities that tapering the wall's velocity does not cure."""
    if case.domain.mesh or case.domain.periodic != (False, False) or not resolves_divergence(options):
        return None
    is_cured = options.r > 1 and min(case.domain.cells(options.n)) >= FEWEST_CELLS_TO_TAPER
    if any(wall.velocity and not (is_cured and _is_tapered(case, name)) for name, wall in case.walls.items()):
        return "a moving wall fills or empties the corner at its end unless q ≤ r − 2, so use r=4:q=2"
    return None


def _is_tapered(case: Case, name: str) -> bool:
    """Whether the wall still moves at both of its ends, at a time that is unlikely to be special."""
    axis, end = case.domain.sides[name]
    points = np.linspace(0, case.domain.size, 8)
    points[:, axis] = end * case.domain.size[axis]
    speed = np.abs(case.walls[name].velocity[1 - axis](points, t=0.37 * case.end))
    return bool(min(speed[0], speed[-1]) >= ROUNDING * speed.max())


def _remedies(simulation: Simulation, case: Case, options: Options) -> Iterator[str]:
    def largest(values: np.ndarray) -> float:
        return float(max(simulation.allgather(values.max(initial=-np.inf))))

    state = simulation.state()
    start = case.initial(state.points)
    assert start.temperature is not None and start.entropy is not None
    sudden = 1.0
    for name, report in simulation.walls().items():
        if (held := case.walls[name].temperature) and (points := getattr(report, "points", None)) is not None:
            ratio = held(points, t=0) / np.asarray(case.initial(points).temperature)
            sudden = max(sudden, largest(np.maximum(ratio, 1 / ratio)))
    potential = case.fluid.potential(state.points)
    # The speed that the flow starts with, and what a fall through the whole potential would add.
    squared_speed = largest((start.velocity**2).sum(axis=-1)) + 2 * (largest(potential) + largest(-potential))
    squared_sound = largest(case.fluid.gas.sound_speed_squared(start.density, start.entropy))
    contrast = largest(start.temperature) * largest(1 / start.temperature)

    if remedy := corner_remedy(case, options):
        yield remedy
    elif sudden > _LARGE_CONTRAST and wall_penalty(options) < _FIRM_PENALTY:
        yield f"a wall far hotter or colder than the gas beside it needs wall_penalty={_FIRM_PENALTY}"
    elif options.q == 1 and contrast > _LARGE_CONTRAST and squared_speed < _LOW_MACH**2 * squared_sound:
        yield (
            "q=1 is unstable at any step in a slow flow with a large contrast of temperature, "
            f"so use r=3:q=2:penalty={_FIRM_PENALTY}"
        )
    elif not case.domain.mesh and largest(np.abs(state.fields.velocity)) * case.dt * options.n > 0.5:
        yield "the flow crosses over half a cell in a step, so halve the step"
