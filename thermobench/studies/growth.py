"""The exponential rate of a norm, from the straight part of its logarithm."""

from typing import NamedTuple

import numpy as np

from thermobench.case.formula import Array

_BLOCKS = 30
_SHORTEST = 4
"""A straight part spans at least this many blocks."""
_RELATIVE_BEND = 0.02
_ABSOLUTE_BEND = 0.03
"""In e-foldings over the whole run. It lets a rate near zero count as straight."""
_SCATTER = 0.02


class Fit(NamedTuple):
    rate: float
    start: float
    end: float
    log_at_start: float


def straight_part(t: Array, norm: Array) -> Fit | None:
    """The longest stretch whose blocks all have one slope, leaving out a final floor or saturation."""
    if len(t) < 2 * _BLOCKS or not np.all(norm[1:] > 0):
        return None
    t, log = t[1:], np.log(norm[1:])
    blocks = np.array_split(np.arange(len(t)), _BLOCKS)
    # Slopes between block means are blind to sound waves that ripple the curve.
    times, means = (np.array([values[block].mean() for block in blocks]) for values in (t, log))
    slopes = np.diff(means) / np.diff(times)
    usable = _before_plateau(slopes, means, t[-1])

    for length in range(usable, _SHORTEST - 1, -1):
        for first in range(usable - length, -1, -1):
            window = slopes[first : first + length]
            if np.ptp(window) <= 2 * (_RELATIVE_BEND * abs(window.mean()) + _ABSOLUTE_BEND / t[-1]):
                part = np.concatenate(blocks[first : first + length + 1])
                line = np.polynomial.Polynomial.fit(t[part], log[part], 1).convert()
                if np.std(log[part] - line(t[part])) < _SCATTER * max(1, np.ptp(log[part])):
                    start, end = t[part[[0, -1]]]
                    return Fit(float(line.deriv()(0)), float(start), float(end), float(line(start)))
    return None


def _before_plateau(slopes: Array, means: Array, duration: float) -> int:
    """How many slopes precede a flat end. Flat is a rate too, unless a long rise or fall led to it."""
    steep = np.flatnonzero(np.abs(slopes) * duration > 1.5)
    if not steep.size or steep[-1] == len(slopes) - 1:
        return len(slopes)
    last = int(steep[-1]) + 1
    # The first blocks hold the transient, which falls steeply before any rate shows.
    travelled = (
        means[last] - means[min(last, _SHORTEST) :][: last + 1].min(),
        means[min(last, _SHORTEST)] - means[last],
    )
    saturated, floored = travelled[0] > 1, travelled[1] > 3 or means[last] < np.log(1e-8)
    return last if saturated or floored else len(slopes)
