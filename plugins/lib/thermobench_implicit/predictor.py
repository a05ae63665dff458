"""The first guess of a step, from the steps before it."""

import numpy as np
from scipy.linalg.lapack import dgels

from thermobench import Array
from thermobench_implicit.anderson import Total

_BUCKETS = 251
_ROUND_OFF = 1e-16


class Predictor:
    """Guesses the next increment by the recurrence that best explains the last one.

    On a smooth solution this is extrapolation of high order. It also follows sound waves that a long
    step leaves alternating in sign, which polynomial extrapolation would amplify.

    Successive increments are so alike that the normal equations would lose half the digits, so the fit is
    by QR. To make that cheap it is fitted to sketches: each increment summed into buckets, with random signs.
    """

    def __init__(self, depth: int, scale: Array, total: Total) -> None:
        self._total, self._count = total, 0
        self._increments = np.zeros((depth, scale.size))
        self._sketches = np.zeros((depth + 1, _BUCKETS))
        """Newest first."""
        self._signs = np.random.default_rng(0).choice((-1.0, 1.0), scale.size) / scale
        self._signed = np.zeros((scale.size // _BUCKETS + 1, _BUCKETS))

    def record(self, increment: Array) -> None:
        self._increments[self._count % len(self._increments)] = increment
        self._count += 1
        np.multiply(increment, self._signs, out=self._signed.reshape(-1)[: increment.size])
        self._sketches[1:] = self._sketches[:-1]
        self._sketches[0] = self._total(self._signed.sum(axis=0))

    def increment(self) -> Array:
        depth, last = len(self._increments), self._sketches[0]
        # The ridge keeps the fit defined while increments are missing, zero or mere round-off.
        earlier = np.hstack([self._sketches[1:], _ROUND_OFF * np.eye(depth)])
        _, recurrence, _ = dgels(earlier.T, np.concatenate([last, np.zeros(depth)]), overwrite_a=True)
        ages = (self._count - 1 - np.arange(depth)) % depth
        return recurrence[ages] @ self._increments
