"""Gmsh files to plain arrays."""

import contextlib
import hashlib
import io
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermobench.case.formula import Array
from thermobench.errors import InputError, describe

Indices = NDArray[np.int64]
_SIMPLICES = ("vertex", "line", "triangle", "tetra")


@dataclass(frozen=True, eq=False)
class Mesh:
    """Triangles or tetrahedra. `cells` and the facets of each named wall are rows of vertex numbers."""

    vertices: Array
    cells: Indices
    walls: dict[str, Indices]
    unnamed: Indices
    """The boundary facets that belong to no wall. They are insulated."""
    digest: str

    @property
    def determinants(self) -> Array:
        """The volume of the parallelogram or parallelepiped that each cell spans."""
        return np.abs(np.linalg.det(self.vertices[self.cells[:, 1:]] - self.vertices[self.cells[:, :1]]))


def read_mesh(path: Path) -> Mesh:
    source = _read_gmsh(path)
    kinds = {block.type for block in source.cells}
    if other := kinds - set(_SIMPLICES):
        raise InputError(f"the mesh has {min(other)} cells; mesh it with first-order triangles or tetrahedra")
    if not kinds & {"triangle", "tetra"}:
        raise InputError("the mesh has no triangles or tetrahedra; put its interior in a physical group")
    dimension = 3 if "tetra" in kinds else 2
    # Format 2.2 repeats a cell for each physical group that holds it.
    cells = np.unique(np.sort(source.get_cells_type(_SIMPLICES[dimension]), axis=1), axis=0)
    used = np.unique(cells)
    renumbered = np.full(len(source.points), -1)
    renumbered[used] = np.arange(len(used))
    cells, vertices = renumbered[cells], _flattened(source.points[used], dimension)

    facets = np.concatenate([cells[:, corners] for corners in combinations(range(dimension + 1), dimension)])
    facets, count = np.unique(facets, axis=0, return_counts=True)
    boundary = set(map(tuple, facets[count == 1].tolist()))
    walls = {}
    for name, (tag, group_dimension) in source.field_data.items():
        if group_dimension == dimension - 1:
            members = np.sort(renumbered[_group(source, name, tag, dimension)], axis=1)
            if on_boundary := boundary.intersection(map(tuple, members.tolist())):
                walls[name] = np.array(sorted(on_boundary))
    unnamed = boundary.difference(tuple(facet) for wall in walls.values() for facet in wall.tolist())
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    mesh = Mesh(vertices, cells, walls, np.array(sorted(unnamed), dtype=int).reshape(-1, dimension), digest)
    if not np.all(mesh.determinants > 0):
        raise InputError("the mesh has a cell of no volume; generate it again")
    return mesh


def _read_gmsh(path: Path) -> Any:
    import meshio

    if not path.is_file():
        raise InputError(f"there is no file {str(path)!r}; give the mesh's path from the case file's folder")
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return meshio.gmsh.read(path)
    except Exception as error:  # meshio lets any kind of error out of a damaged file
        raise InputError(
            f"cannot read {path.name!r} ({describe(error)}); save it from Gmsh in format 2.2 or 4.1, "
            "with every element in a physical group"
        ) from None


def _group(source: Any, name: str, tag: int, dimension: int) -> Indices:
    """The facets of a physical group. Only format 4.1 gives sets, and only sets may overlap there."""
    members = [np.empty((0, dimension), dtype=int)]
    for i, block in enumerate(source.cells):
        if block.type == _SIMPLICES[dimension - 1]:
            if name in source.cell_sets:
                members.append(block.data[source.cell_sets[name][i]])
            elif "gmsh:physical" in source.cell_data:
                members.append(block.data[source.cell_data["gmsh:physical"][i] == tag])
    return np.concatenate(members)


def _flattened(points: Array, dimension: int) -> Array:
    if points.shape[1] == dimension:
        return points
    extent = np.ptp(points, axis=0)
    if extent.min() > 1e-10 * extent.max():
        raise InputError("the mesh is a surface in space; mesh its volume, or lay it in the x-y plane")
    return np.delete(points, extent.argmin(), axis=1)
