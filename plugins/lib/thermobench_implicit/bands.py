"""One block-banded system for each Fourier mode, all solved together."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermobench import Array
from thermobench_implicit.lanes import LANES, add_product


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
        # Successive steps add to different rows, so that none waits for the one before.
        bands, unknown, equation = np.nonzero(np.swapaxes(factors.any(axis=(0, 4)), 1, 2))
        self._targets = (2 * size * reach + equation + size * (bands >= reach)).astype(np.uint32)
        self._sources = (2 * size * bands + unknown + size * (bands != reach)).astype(np.uint32)
        self._forward = int(np.sum(bands <= reach))
        # Reading these is the cost of a solve, so the last group of modes is not padded. Its spare lanes
        # read the numbers that follow, and multiply them by zero.
        self._coefficients = np.zeros(2 * layers * len(bands) * modes + LANES, np.float32)
        start = 0
        for first in range(0, modes, LANES):
            entries = factors[:, bands, equation, unknown, first : first + LANES]
            group = self._coefficients[start : start + 2 * entries.size].reshape(layers, len(bands), 2, -1)
            group[:, :, 0], group[:, :, 1] = entries.real, entries.imag
            start += group.size
        self._reach = reach

    def solve_in_place(self, modes: NDArray[np.complex64]) -> None:
        """`modes` has the axes (unknown, layer, mode)."""
        _solve(modes, self._coefficients, self._targets, self._sources, self._forward, self._reach)


@njit(cache=True, fastmath={"contract"})
def _solve(
    modes: NDArray[np.complex64],
    coefficients: NDArray[np.float32],
    targets: NDArray[np.uint32],
    sources: NDArray[np.uint32],
    forward: int,
    reach: int,
) -> None:
    size, layers, count = modes.shape
    rows = np.empty((2 * size * (layers + 2 * reach), 2, LANES), np.float32)
    for first in range(0, count, LANES):
        own = modes[:, :, first : first + LANES]
        width = own.shape[2]
        rows[:] = 0
        for unknown, layer, lane in np.ndindex(own.shape):
            row, value = 2 * size * (layer + reach) + unknown, own[unknown, layer, lane]
            rows[row, 0, lane], rows[row, 1, lane] = value.real, value.imag
        for sweep in range(2 * layers):
            layer = sweep if sweep < layers else 2 * layers - 1 - sweep
            near, start = 2 * size * layer, 2 * len(targets) * (first * layers + layer * width)
            for entry in range(forward) if sweep < layers else range(forward, len(targets)):
                step, real = np.uint32(entry), start + 2 * width * entry
                add_product(
                    rows, near + targets[step], near + sources[step], coefficients, real, real + width
                )
        for unknown, layer, lane in np.ndindex(own.shape):
            row = 2 * size * (layer + reach) + size + unknown
            own[unknown, layer, lane] = complex(rows[row, 0, lane], rows[row, 1, lane])
