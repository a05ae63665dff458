"""How the engine's loops are compiled, and the two that move velocities between nodes and cells."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from thermobench import Array

Entries = NDArray[np.uint32]

# No reordering of arithmetic, and NaN must pass through: the solver relies on seeing it.
kernel = njit(cache=True, error_model="numpy", fastmath={"contract"})
inlined = njit(inline="always", error_model="numpy")


@kernel
def gather(old: Array, new: Array, nodes: Entries, signs: Array, mean: Array) -> None:
    for i in range(len(nodes)):
        mean[i] = signs[i] * (old[nodes[i]] + new[nodes[i]]) / 2


@kernel
def scatter(by_cell: Array, nodes: Entries, signs: Array, by_node: Array) -> None:
    by_node[:] = 0
    for i in range(len(nodes)):
        by_node[nodes[i]] += signs[i] * by_cell[i]
