"""A Firedrake mesh for any domain, with its walls marked."""

from collections.abc import Mapping
from itertools import combinations, permutations
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from numpy.typing import NDArray

from thermobench import Array, Case

Indices = NDArray[np.int64]

OTHER_WALLS = 10**6
"""The mark of the boundary facets that were given none."""


def build_mesh(case: Case, n: int, marks: Mapping[str, int]) -> Any:
    """Boxes are built here too, since Firedrake's tetrahedra are periodic in all directions or in none."""
    domain = case.domain
    if domain.mesh:
        vertices, cells, walls = domain.mesh.vertices, domain.mesh.cells, domain.mesh.walls
    else:
        vertices, cells, walls = _box(case, n)
    plex = plex_from_cell_list(domain.dimension, cells, vertices, fd.COMM_WORLD)
    plex.createLabel("Face Sets")
    plex.markBoundaryFaces("boundary")
    if fd.COMM_WORLD.rank == 0:  # it holds the whole mesh until Firedrake distributes it
        first_vertex = plex.getDepthStratum(0)[0]
        for name, mark in marks.items():
            for facet in (walls[name] + first_vertex).astype(fd.utils.IntType):
                plex.setLabelValue("Face Sets", plex.getFullJoin(facet)[0], mark)
        for facet in plex.getStratumIS("boundary", 1).indices if plex.getStratumSize("boundary", 1) else ():
            if plex.getLabelValue("Face Sets", facet) < 0:
                plex.setLabelValue("Face Sets", facet, OTHER_WALLS)
    plex.removeLabel("boundary")
    return _unwrapped(fd.Mesh(plex), case, n)


def node_positions(case: Case, space: Any) -> Array:
    """Of the nodes that this rank owns. Those on a periodic seam lie at its near end."""
    mesh, element, size = space.mesh(), space.ufl_element(), case.domain.size
    vectors = fd.VectorFunctionSpace(mesh, element.family(), element.degree(), variant=element.variant())
    positions = fd.Function(vectors).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    at_far_end = np.array(case.domain.periodic) & (np.abs(positions - size) < 1e-11 * max(size))
    return np.where(at_far_end, 0, positions)


def _box(case: Case, n: int) -> tuple[Array, Indices, dict[str, Indices]]:
    """Rectangles cut from top left to bottom right, or cuboids cut into Kuhn's six tetrahedra."""
    counts, d = np.array(case.domain.cells(n)), case.domain.dimension
    if d == 2:
        pieces = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 1], [0, 1], [1, 0]]])
    else:
        steps = np.eye(3, dtype=int)
        pieces = np.array(
            [np.cumsum([(0, 0, 0), *steps[list(order)]], axis=0) for order in permutations(range(3))]
        )
    corners = (np.indices(tuple(counts)).reshape(d, -1).T[:, None, None] + pieces).reshape(-1, d + 1, d)
    lines = counts + np.logical_not(case.domain.periodic)
    cells = np.ravel_multi_index(tuple(np.moveaxis(corners % lines, -1, 0)), lines)
    walls = {}
    for name, (axis, end) in case.domain.sides.items():
        on_wall = corners[:, :, axis] == end * counts[axis]
        faces = map(list, combinations(range(d + 1), d))
        walls[name] = np.concatenate([cells[on_wall[:, face].all(axis=1)][:, face] for face in faces])
    return np.indices(lines).reshape(d, -1).T * case.domain.size / counts, cells, walls


def _unwrapped(mesh: Any, case: Case, n: int) -> Any:
    """Give each cell its own corners, so that those on a periodic seam lie at the far end.

    A mesh with no seam gets them too, so that all domains share their compiled forms.
    """
    space = fd.VectorFunctionSpace(mesh, "DG", 1, variant="equispaced")
    coordinates = fd.Function(space).interpolate(mesh.coordinates)
    # The new mesh takes its ghost cells' corners as they are, with no exchange between ranks.
    nodes, values = space.cell_node_map().values_with_halo, coordinates.dat.data_with_halos
    corners = values[nodes]
    h = np.array(case.domain.size if case.domain.mesh else case.domain.spacing(n))
    wrapped = (np.ptp(corners, axis=1, keepdims=True) > 1.5 * h) & (corners < 0.5 * h) & case.domain.periodic
    values[nodes] = corners + wrapped * np.array(case.domain.size)
    return fd.Mesh(coordinates)
