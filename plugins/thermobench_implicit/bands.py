"""One block-banded system for each Fourier mode, all solved together."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermobench import Array

_LANES = 8


class BandedFactors:
    """Block LU factors, kept as a list of steps `row += coefficient × other row` on vectors of modes."""

    def __init__(self, stencil: Array, phases: NDArray[np.complex128]) -> None:
        layers, width, _, size, _ = stencil.shape
        reach, modes = width // 2, len(phases)
        if not np.isfinite(stencil).all():
            raise np.linalg.LinAlgError("the Jacobian is not finite")
        factors = np.zeros((layers, width, size, size, modes), np.complex64)
        upper: list[NDArray[np.complex128]] = []
        for layer in range(layers):
            row = (phases @ stencil[layer].reshape(width, -1, size * size)).reshape(width, modes, size, size)
            for band in range(max(0, reach - layer), reach):
                row[band + 1 : band + 1 + reach] -= row[band] @ upper[band - reach]
            row[reach] = np.linalg.inv(row[reach])
            row[reach + 1 :] = row[reach] @ row[reach + 1 :]
            upper = [*upper, row[reach + 1 :]][-reach:]
            factors[layer] = row.transpose(0, 2, 3, 1)
        factors[:, :reach] *= -1
        factors[:, reach + 1 :] *= -1

        # Each layer has `size` rows of right-hand side and then `size` of solution.
        band, equation, unknown = np.nonzero(factors.any(axis=(0, 4)))
        self._targets = (2 * size * reach + equation + size * (band >= reach)).astype(np.uint32)
        self._sources = (2 * size * band + unknown + size * (band != reach)).astype(np.uint32)
        self._forward = int(np.sum(band <= reach))
        padded = -(-modes // _LANES) * _LANES
        self._coefficients = np.zeros((layers, len(band), 2, padded), np.float32)
        for layer, blocks in enumerate(factors):
            entries = blocks[band, equation, unknown]
            self._coefficients[layer, :, 0, :modes], self._coefficients[layer, :, 1, :modes] = (
                entries.real,
                entries.imag,
            )
        self._rows = np.zeros((2 * size * (layers + 2 * reach), 2, padded), np.float32)
        self._reach = reach

    def solve_in_place(self, modes: NDArray[np.complex64]) -> None:
        """`modes` has the axes (unknown, layer, mode)."""
        _solve(
            modes, self._rows, self._coefficients, self._targets, self._sources, self._forward, self._reach
        )


@njit(cache=True, fastmath={"contract"})
def _solve(
    modes: NDArray[np.complex64],
    rows: NDArray[np.float32],
    coefficients: NDArray[np.float32],
    targets: NDArray[np.uint32],
    sources: NDArray[np.uint32],
    forward: int,
    reach: int,
) -> None:
    size, layers, count = modes.shape
    rows[:] = 0
    for layer in range(layers):
        for unknown in range(size):
            row = 2 * size * (layer + reach) + unknown
            for m in range(count):
                rows[row, 0, m], rows[row, 1, m] = (
                    modes[unknown, layer, m].real,
                    modes[unknown, layer, m].imag,
                )
    for sweep in range(2 * layers):
        layer = sweep if sweep < layers else 2 * layers - 1 - sweep
        near, own = rows[2 * size * layer :], coefficients[layer]
        for entry in range(0 if sweep < layers else forward, forward if sweep < layers else len(targets)):
            to, at, k = targets[entry], sources[entry], np.uint32(entry)
            for m in range(rows.shape[2]):
                real, imaginary = near[at, 0, m], near[at, 1, m]
                a, b = own[k, 0, m], own[k, 1, m]
                near[to, 0, m] += a * real - b * imaginary
                near[to, 1, m] += a * imaginary + b * real
    for layer in range(layers):
        for unknown in range(size):
            row = 2 * size * (layer + reach) + size + unknown
            for m in range(count):
                modes[unknown, layer, m] = complex(rows[row, 0, m], rows[row, 1, m])
