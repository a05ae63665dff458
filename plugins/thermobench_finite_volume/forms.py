"""What tells the paper's variant of the scheme from its authors' own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thermobench import Array


class Form(NamedTuple):
    implicitness: float
    """Where in the step its terms are taken: 1/2 is the midpoint rule, and 1 is backward Euler."""
    upwinding: Callable[[Array], Array]
    """The factor of the jump in a face's flux, from the normal velocity."""
    harmonic: bool
    """Whether the budget conducts entropy with {1/T}, and not with 1/{T}."""

    def between(self, old: Array, new: Array) -> Array:
        return (1 - self.implicitness) * old + self.implicitness * new


FORMS = {
    "paper": Form(0.5, lambda u: u * np.arctan(10 * u) * (1 / np.pi), harmonic=False),
    "original": Form(1.0, lambda u: np.abs(u) / 2, harmonic=True),
}
