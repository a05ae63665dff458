"""Where the variational scheme fails, its advice is what cures it."""

import re

import pytest

from support import simulate
from thermobench import Declined, StepFailed
from thermobench.testing import judge

HEATED_WALL = {
    "domain": {"size": [1, 1]},
    "fluid": {"gamma": 1.4, "viscosity": 0.01, "conductivity": 0.05},
    "walls": {"left": {"temperature": 2}},
    "initial": {"density": 1, "temperature": 1},
    "time": {"step": 0.02, "end": 1},
}
HOT_CAVITY = {
    "parameters": {"mu": "sqrt(0.71 * 1e-3 * 1.2 / 1e4)"},
    "domain": {"size": [1, 1]},
    "fluid": {"gamma": 1.4, "viscosity": "mu", "conductivity": "3.5 * mu / 0.71", "potential": "1e-3 * z"},
    "walls": {"left": {"temperature": 1.6}, "right": {"temperature": 0.4}},
    "initial": {"temperature": "1.6 - 1.2 * x", "density": "1.2 / log(4) / (1.6 - 1.2 * x)"},
    "time": {"step": 2, "end": 1000},
}


def as_advised(case):
    with pytest.raises(StepFailed) as failure:
        simulate(case, "variational:n=8")
    (options,) = re.findall(r"(?:needs|use) (\S+=\S+)$", str(failure.value))
    return simulate(case, f"variational:n=8:{options}").metrics


def test_a_wall_that_is_suddenly_hot():
    """Independent code gives a wall heat of −0.192 and an entropy change of 0.31."""
    metrics = as_advised(HEATED_WALL)
    assert (metrics["wall_heat"]["left"], metrics["entropy_change"]) == pytest.approx(
        (-0.192, 0.31), rel=0.02
    )
    assert (metrics["energy_drift_max"] < 1e-13, metrics["cell_violations"]) == (True, 0)


@pytest.mark.long
def test_a_slow_flow_with_a_large_contrast():
    """An independent spectral code gives Nu = 2.24885. The mesh is half as fine as 1% needs."""
    assert as_advised(HOT_CAVITY)["nusselt"] == pytest.approx(2.24885, rel=0.04)


def test_degrees_beyond_the_rules_on_tetrahedra_are_declined():
    with pytest.raises(Declined, match="needs a quadrature of degree 20"):
        judge("variational:r=8:q=3", "rotating-layer")
