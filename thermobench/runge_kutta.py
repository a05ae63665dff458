"""Explicit Runge-Kutta methods. Their weights are positive, so each stage has a true share of the step."""

from typing import NamedTuple

import numpy as np

from thermobench.case.formula import Array


class Method(NamedTuple):
    rows: tuple[Array, ...]
    """For each stage, the weights of the earlier stages' rates."""
    weights: Array


def _method(*rows: tuple[float, ...]) -> Method:
    return Method((np.empty(0), *map(np.array, rows[:-1])), np.array(rows[-1]))


# The first three preserve strong stability. The third has a stage more than its order needs, which nearly
# doubles its stable step where diffusion sets that (Kraaijevanger 1991).
METHODS = {
    1: _method((1.0,)),
    2: _method((1.0,), (1 / 2, 1 / 2)),
    3: _method((1 / 2,), (1 / 2, 1 / 2), (1 / 6, 1 / 6, 1 / 6), (1 / 6, 1 / 6, 1 / 6, 1 / 2)),
    4: _method((1 / 2,), (0, 1 / 2), (0, 0, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
