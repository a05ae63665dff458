"""The arrays that the kernels share, in groups that Numba can take as one argument."""

from typing import NamedTuple

from thermobench import Array
from thermobench_entropy_stable.lanes import LANES
from thermobench_entropy_stable.mesh import Indices, Mesh, work_array


class Layout(NamedTuple):
    axes: tuple[int, ...]
    line: tuple[int, ...]
    """Only the lengths of these two matter. Numba compiles for each, and so unrolls their loops."""
    lines: Indices
    places: Indices
    D: Array
    """The derivative along each axis."""
    weak: Array
    """The same, integrated by parts."""
    lifts: Array
    """For each face, the outward normal over the weight of a node on it."""
    areas: Array


class WallArrays(NamedTuple):
    slots: Indices
    kinds: Array
    data: Array
    passed: Array


class Scratch(NamedTuple):
    variables: Array
    slopes: Array
    fluxes: Array
    """Of one block: (bu, b), their gradients, and the viscous fluxes, by (variable, [direction,] node)."""
    traces: Array
    """The viscous flux through every face of every element."""
    beyond: Array
    others: Array
    """The gas and the viscous flux beyond one node of a face."""


def layout_of(mesh: Mesh) -> Layout:
    (_, weights, D), h = mesh.rule, mesh.h[:, None, None]
    lifts = (1 / (weights[0] * h) * (-1, 1)).ravel()
    operators = D / h, (-D.T * weights / weights[:, None]).copy() / h
    sizes = (0,) * len(h), (0,) * len(D)
    return Layout(*sizes, mesh.lines, mesh.places_beyond(), *operators, lifts, mesh.face_weights)


def scratch_for(mesh: Mesh, rows: int) -> Scratch:
    (d, lines, _), nodes = mesh.lines.shape, mesh.padded_nodes
    shapes = [(d + 1, nodes), (d + 1, d, nodes), (d + 1, d, nodes), (2 * d, mesh.blocks, d + 1, lines)]
    return Scratch(*(work_array(*shape, LANES) for shape in (*shapes, (rows, 1, 1), (d + 1,))))
