"""How the engine's loops are compiled, and those that move values between nodes, cells and points."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermobench import Array

Entries = NDArray[np.uint32]

# No reordering of arithmetic, and NaN must pass through: the solver relies on seeing it.
kernel = njit(cache=True, error_model="numpy", fastmath={"contract"})
inlined = njit(inline="always", error_model="numpy")


def work_array(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    start = -buffer.ctypes.data % 64 // 8
    return buffer[start : start + size].reshape(shape)


@kernel
def gather(old: Array, new: Array, nodes: Entries, signs: Array, mean: Array) -> None:
    for i in range(len(nodes)):
        mean[i] = signs[i] * (old[nodes[i]] + new[nodes[i]]) / 2


@kernel
def scatter(by_cell: Array, nodes: Entries, signs: Array, by_node: Array) -> None:
    by_node[:] = 0
    for i in range(len(nodes)):
        by_node[nodes[i]] += signs[i] * by_cell[i]


@kernel
def values_at(coefficients: Array, cells: NDArray[np.intp], table: Array) -> Array:
    """Two fields at points, given each point's cell and its basis functions there."""
    values = np.zeros((2, len(cells)))
    for p, basis in np.ndindex(table.shape):
        values[0, p] += table[p, basis] * coefficients[0, basis, cells[p]]
        values[1, p] += table[p, basis] * coefficients[1, basis, cells[p]]
    return values


@kernel
def add_integrals(weights: Array, factors: Array, test: Array, out: Array) -> None:
    """Add to each slot's `out` a form's value for one test function. Arrays are (derivative, point, slot)."""
    for order, point in np.ndindex(factors.shape[:2]):
        a, b = factors[order, point], test[order, point]
        for slot in range(len(out)):
            out[slot] += weights[point] * a[slot] * b[slot]
