"""Temperature, heat flux and work at the quadrature points of the walls that are heated or move."""

from collections.abc import Mapping

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler

from thermobench import WallState
from thermobench_variational.firedrake_engine.forms import Forms


class WallProbe:
    """Testing with a basis function that lives on one facet point gives that point's weight times a value."""

    def __init__(self, forms: Forms, marks: Mapping[str, int]) -> None:
        mesh, degree, d = forms.rule.mesh, forms.rule.degree, forms.rule.dimension
        element = fd.FiniteElement("Boundary Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
        test = fd.TestFunction(fd.FunctionSpace(mesh, fd.VectorElement(element, dim=1 + d)))
        self._places, self._areas, terms = {}, {}, []
        for name, mark in marks.items():
            wall, ds = forms.case.walls[name], forms.ds(mark)
            moments = fd.assemble(fd.dot(fd.as_vector([1, *forms.x]), test) * ds).dat.data_ro
            nodes = np.flatnonzero(moments[:, 0])
            self._places[name] = nodes, moments[nodes, 1:] / moments[nodes, :1], moments[nodes, 0]
            self._areas[name] = sum(mesh.comm.allgather(moments[nodes, 0].sum()))
            flux = forms.heat_flux(wall, forms.T) if wall.temperature or wall.heat_flux else 0
            terms.append((forms.T * test[0] + flux * test[1]) * ds)
        self._assembler = get_assembler(sum(terms))
        self._moments = self._assembler.assemble()

    def states(self, powers: Mapping[str, float]) -> dict[str, WallState]:
        """A wall's work is known only as a whole, so it is spread evenly."""
        moments = self._assembler.assemble(tensor=self._moments).dat.data_ro
        return {
            name: WallState(
                points,
                weights,
                moments[nodes, 0] / weights,
                moments[nodes, 1] / weights,
                work=np.full(len(nodes), powers[name] / self._areas[name]) if name in powers else None,
            )
            for name, (nodes, points, weights) in self._places.items()
        }
