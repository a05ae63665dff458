"""The shared nonlinear solver: how good its first guess is, and how few iterations it needs."""

import numpy as np
import pytest

from support import assert_exact_laws, simulate
from thermobench import InputError
from thermobench_implicit.predictor import Predictor


@pytest.mark.parametrize("size", [3, 5000])
def test_slow_growth_and_an_alternating_wave_are_predicted_to_round_off(size):
    rates = np.array([1.0, 1.002, 0.997, 1.005, -0.99])[:size]
    shapes = np.random.default_rng(1).normal(size=(len(rates), size))
    predictor = Predictor(8, np.ones(size), lambda local: local)
    assert not predictor.increment().any()
    for step in range(20):
        predictor.record(rates**step @ shapes)
    assert np.abs(predictor.increment() - rates**20 @ shapes).max() < 1e-12


def test_a_state_at_rest_is_predicted_to_stay():
    predictor = Predictor(4, np.ones(9), lambda local: local)
    for _ in range(6):
        predictor.record(np.zeros(9))
    assert not predictor.increment().any()


def test_convection_takes_about_three_iterations_a_step():
    run = simulate("rb-flux", "variational:n=4")
    assert_exact_laws(run.metrics)
    assert run.simulation.stepper.solver.iterations < 3.3 * 800


def test_the_least_quadrature_keeps_the_laws_and_changes_the_flow_little():
    usual, least = (
        simulate("rb-temperature", f"variational:r=3:q=3:n=4:dt=1/10{rule}", {"time.end": 2})
        for rule in ("", ":quadrature=6")
    )
    assert_exact_laws(least.metrics)
    assert len(least.simulation.element.points) < len(usual.simulation.element.points) / 2
    assert least.metrics["kinetic_energy"] == pytest.approx(usual.metrics["kinetic_energy"], rel=0.02)
    with pytest.raises(InputError, match="give at least 6"):
        simulate("rb-flux", "variational:r=3:quadrature=5")
