"""A Firedrake mesh for any domain, with its walls marked."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np

from thermobench import Array, Case
from thermobench_variational.firedrake_engine.parts import own_part
from thermobench_variational.firedrake_engine.plex import joined_plex

OTHER_WALLS = 10**6
"""The mark of the boundary facets that were given none."""


def build_mesh(case: Case, n: int, marks: Mapping[str, int]) -> Any:
    """Boxes are built here too, since Firedrake's tetrahedra are periodic in all directions or in none."""
    comm = fd.COMM_WORLD
    part = own_part(case, n, comm.rank, comm.size)
    plex = joined_plex(part, comm)
    plex.createLabel("Face Sets")
    plex.markBoundaryFaces("boundary")
    for name, mark in marks.items():
        for facet in (part.walls[name] + len(part.cells)).astype(fd.utils.IntType):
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
