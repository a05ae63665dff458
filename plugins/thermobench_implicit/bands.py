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
        groups = -(-modes // LANES)
        factors = np.zeros((layers, width, size, size, groups * LANES), np.complex64)
        upper: list[NDArray[np.complex128]] = []
        for layer in range(layers):
            row = (phases @ stencil[layer].reshape(width, -1, size * size)).reshape(width, modes, size, size)
            for band in range(max(0, reach - layer), reach):
                row[band + 1 : band + 1 + reach] -= row[band] @ upper[band - reach]
            row[reach] = np.linalg.inv(row[reach])
            row[reach + 1 :] = row[reach] @ row[reach + 1 :]
            upper = [*upper, row[reach + 1 :]][-reach:]
            factors[layer, ..., :modes] = row.transpose(0, 2, 3, 1)
        factors[:, :reach] *= -1
        factors[:, reach + 1 :] *= -1

        # Each layer has `size` rows of right-hand side and then `size` of solution.
        # Successive steps add to different rows, so that none waits for the one before.
        bands, unknown, equation = np.nonzero(factors.any(axis=(0, 4)).swapaxes(1, 2))
        self._targets = (2 * size * reach + equation + size * (bands >= reach)).astype(np.uint32)
        self._sources = (2 * size * bands + unknown + size * (bands != reach)).astype(np.uint32)
        self._forward = int(np.sum(bands <= reach))
        self._coefficients = np.empty((groups, layers, len(bands), 2, LANES), np.float32)
        for layer, blocks in enumerate(factors):
            entries = blocks[bands, equation, unknown].reshape(-1, groups, LANES).swapaxes(0, 1)
            self._coefficients[:, layer, :, 0], self._coefficients[:, layer, :, 1] = (
                entries.real,
                entries.imag,
            )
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
    size, layers, _ = modes.shape
    rows = np.empty((2 * size * (layers + 2 * reach), 2, LANES), np.float32)
    for group in range(len(coefficients)):
        own = modes[:, :, LANES * group : LANES * (group + 1)]
        rows[:] = 0
        for unknown, layer, lane in np.ndindex(own.shape):
            row, value = 2 * size * (layer + reach) + unknown, own[unknown, layer, lane]
            rows[row, 0, lane], rows[row, 1, lane] = value.real, value.imag
        for sweep in range(2 * layers):
            layer = sweep if sweep < layers else 2 * layers - 1 - sweep
            near, first = 2 * size * layer, (group * layers + layer) * len(targets)
            for entry in range(0, forward) if sweep < layers else range(forward, len(targets)):
                step = np.uint32(entry)
                add_product(rows, near + targets[step], coefficients, first + entry, near + sources[step])
        for unknown, layer, lane in np.ndindex(own.shape):
            row = 2 * size * (layer + reach) + size + unknown
            own[unknown, layer, lane] = complex(rows[row, 0, lane], rows[row, 1, lane])
