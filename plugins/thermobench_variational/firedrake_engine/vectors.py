"""The unknowns that this rank owns as one flat vector, field after field."""

from typing import Any

import numpy as np

from thermobench import Array

FIELDS = ("u", "rho", "s", "B", "T")


def flat(function: Any) -> Array:
    return np.concatenate([part.ravel() for part in function.dat.data_ro])


def fill(function: Any, vector: Array) -> None:
    start = 0
    for part in function.dat.data_wo:
        part.flat = vector[start : start + part.size]
        start += part.size
