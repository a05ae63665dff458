"""What the core makes of the arrays that a scheme hands over."""

import re

import numpy as np
import pytest

import broken_schemes as broken
import flows
import thermobench
from released_example import Rusanov
from support import stored


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"sample": lambda self, points: Rusanov.sample(self, points[1:])}, r"gave density of shape"),
        ({"budget": lambda self: thermobench.Budget(*np.zeros((3, 2)))}, r"budget\(\) gave storage of shape"),
        ({"state": broken.doubled_weights}, "weights that sum to 2, but the volume is 1"),
        ({"walls": lambda self: {}}, "left out the wall 'bottom'"),
    ],
)
def test_arrays_of_the_wrong_shape_are_named(methods, cause):
    run = stored(flows.stirred(steps=1), broken.altered(**methods)(n=4))
    assert run.status == "failed"
    assert re.search(cause, run.reason), run.reason


def test_an_infinite_budget_is_a_violation_and_is_still_drawn():
    budget = thermobench.Budget(*np.where(np.arange(16) == 0, np.inf, np.ones((3, 16))))
    results = thermobench.compare(flows.stirred(steps=1), broken.altered(budget=lambda self: budget)(n=4))
    assert results[0].metrics["cell_violations"] == 1
    assert (results.folder / "entropy-map.png").exists()
