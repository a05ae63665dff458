"""Dedalus's grid, a quadrature rule on it, and its basis functions at any points."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from thermobench import Array, Case

_FEWEST_POINTS = 4


def tensor_points(x: Array, z: Array) -> Array:
    return np.stack(np.meshgrid(x, z, indexing="ij"), axis=-1)


class Grid(NamedTuple):
    width: float
    height: float
    shape: tuple[int, int]

    @classmethod
    def of(cls, case: Case, along_x: int, along_z: int) -> Self:
        """From points per unit length. Fourier modes come in pairs."""
        width, height = case.domain.size
        counts = 2 * round(along_x * width / 2), round(along_z * height)
        return cls(width, height, (max(_FEWEST_POINTS, counts[0]), max(_FEWEST_POINTS, counts[1])))

    @property
    def x(self) -> Array:
        return self.width * np.arange(self.shape[0]) / self.shape[0]

    @property
    def z(self) -> Array:
        return self.height * (1 - np.cos(self._angles)) / 2

    @property
    def points(self) -> Array:
        return tensor_points(self.x, self.z)

    @property
    def weights(self) -> Array:
        """The trapezoidal rule along x, and Fejér's first along z."""
        nx, nz = self.shape
        even = np.arange(2, nz, 2)
        along_z = (1 - np.cos(np.outer(self._angles, even)) @ (2 / (even**2 - 1))) * self.height / nz
        return np.tile(along_z * self.width / nx, (nx, 1))

    def fourier(self, x: Array) -> Array:
        """With the axes (point, mode). Dedalus alternates cos kx and −sin kx."""
        phases = np.outer(x, np.arange(self.shape[0] // 2)) * (2 * np.pi / self.width)
        return np.exp(-1j * phases).view(float)

    def chebyshev(self, z: Array) -> Array:
        """With the axes (point, mode). Dedalus's polynomials are orthonormal."""
        values = chebvander(2 * z / self.height - 1, self.shape[1] - 1) * math.sqrt(2 / math.pi)
        values[:, 0] /= math.sqrt(2)
        return np.asarray(values, dtype=float)

    def outward_slopes(self, z: float) -> Array:
        """Of each Chebyshev mode, on the wall at this height."""
        degrees = np.arange(self.shape[1])
        return self.chebyshev(np.array([z]))[0] * degrees**2 * (2 / self.height)

    @property
    def _angles(self) -> Array:
        return np.pi * (np.arange(self.shape[1]) + 0.5) / self.shape[1]
