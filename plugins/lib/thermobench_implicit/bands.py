"""One block-banded system for each Fourier mode, all solved together."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermobench import Array
from thermobench_implicit.lanes import LANES, TILE, add_products


class BandedFactors:
    """Block LU factors, kept as a list of steps `rows += Σ coefficients × other row` on vectors of modes."""

    def __init__(self, stencil: Array, phases: NDArray[np.complex128]) -> None:
        layers, width, _, size, _ = stencil.shape
        reach, modes = width // 2, len(phases)
        if not np.isfinite(stencil).all():
            raise np.linalg.LinAlgError("the Jacobian is not finite")
        padded = -(-size // TILE) * TILE
        factors = np.zeros((layers, width, padded, size, modes), np.complex64)
        upper: list[NDArray[np.complex128]] = []
        for layer in range(layers):
            row = (phases @ stencil[layer].reshape(width, -1, size * size)).reshape(width, modes, size, size)
            for band in range(max(0, reach - layer), reach):
                row[band + 1 : band + 1 + reach] -= row[band] @ upper[band - reach]
            row[reach] = np.linalg.inv(row[reach])
            row[reach + 1 :] = row[reach] @ row[reach + 1 :]
            upper = [*upper, row[reach + 1 :]][-reach:]
            factors[layer, :, :size] = row.transpose(0, 2, 3, 1)
        factors[:, :reach] *= -1
        factors[:, reach + 1 :] *= -1

        # Each layer has `padded` rows of right-hand side and then as many of solution.
        tiles = factors.reshape(layers, width, -1, TILE, size, modes)
        is_used = np.any(tiles, axis=(0, 3, 5))
        sweeps = np.sign(np.arange(width) - reach)  # lower bands, the diagonal, and upper bands
        bands, tile, unknown = np.nonzero(is_used)
        order = np.lexsort((unknown, bands, tile, sweeps[bands]))
        bands, tile, unknown = bands[order], tile[order], unknown[order]
        targets = 2 * padded * reach + TILE * tile + padded * (bands >= reach)
        self._sources = 2 * padded * bands + unknown + padded * (bands != reach)
        starts = np.flatnonzero(np.diff(targets, prepend=-1) | np.diff(sweeps[bands], prepend=-2))
        self._steps = np.column_stack([targets[starts], starts, [*starts[1:], len(bands)]])
        self._forward = int(np.sum(bands[starts] <= reach))
        # Reading these is the cost of a solve, so the last group of modes is not padded. Its spare lanes
        # read the numbers that follow, and multiply them by zero.
        self._coefficients = np.zeros(2 * TILE * layers * len(bands) * modes + LANES, np.float32)
        start = 0
        for first in range(0, modes, LANES):
            entries = tiles[:, bands, tile, :, unknown, first : first + LANES].swapaxes(0, 1)
            group = self._coefficients[start : start + 2 * entries.size].reshape(*entries.shape[:3], 2, -1)
            group[..., 0, :], group[..., 1, :] = entries.real, entries.imag
            start += group.size
        self._reach = reach

    def solve_in_place(self, modes: NDArray[np.complex64]) -> None:
        """`modes` has the axes (unknown, layer, mode)."""
        _solve(modes, self._coefficients, self._steps, self._sources, self._forward, self._reach)


@njit(cache=True, fastmath={"contract"})
def _solve(
    modes: NDArray[np.complex64],
    coefficients: NDArray[np.float32],
    steps: NDArray[np.intp],
    sources: NDArray[np.intp],
    forward: int,
    reach: int,
) -> None:
    size, layers, count = modes.shape
    padded = -(-size // TILE) * TILE
    rows = np.empty((2 * padded * (layers + 2 * reach), 2, LANES), np.float32)
    for first in range(0, count, LANES):
        own = modes[:, :, first : first + LANES]
        width = own.shape[2]
        rows[:] = 0
        for unknown, layer, lane in np.ndindex(own.shape):
            row, value = 2 * padded * (layer + reach) + unknown, own[unknown, layer, lane]
            rows[row, 0, lane], rows[row, 1, lane] = value.real, value.imag
        for sweep in range(2 * layers):
            layer = sweep if sweep < layers else 2 * layers - 1 - sweep
            near, before = rows[2 * padded * layer :], len(sources) * (first * layers + layer * width)
            for step in range(forward) if sweep < layers else range(forward, len(steps)):
                start, stop = steps[step, 1], steps[step, 2]
                factors = coefficients[2 * TILE * (before + start * width) :]
                add_products(near, steps[step, 0], sources[start:stop], factors, width)
        for unknown, layer, lane in np.ndindex(own.shape):
            row = 2 * padded * (layer + reach) + padded + unknown
            own[unknown, layer, lane] = complex(rows[row, 0, lane], rows[row, 1, lane])
