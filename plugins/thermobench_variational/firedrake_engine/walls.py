"""Temperature and heat flux at the quadrature points of the heated walls."""

from collections.abc import Iterable

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler

from thermobench import WallState
from thermobench_variational.firedrake_engine.forms import Forms


class WallProbe:
    """Testing with a basis function that lives on one facet point gives that point's weight times a value."""

    def __init__(self, forms: Forms, names: Iterable[str]) -> None:
        mesh, degree, d = forms.rule.mesh, forms.rule.degree, forms.rule.dimension
        element = fd.FiniteElement("Boundary Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
        test = fd.TestFunction(fd.FunctionSpace(mesh, fd.VectorElement(element, dim=1 + d)))
        self._places = {}
        for name, (_, ds) in zip(names, forms.walls, strict=True):
            moments = fd.assemble(fd.dot(fd.as_vector([1, *forms.x]), test) * ds).dat.data_ro
            nodes = np.flatnonzero(moments[:, 0])
            self._places[name] = nodes, moments[nodes, 1:] / moments[nodes, :1], moments[nodes, 0]
        self._assembler = get_assembler(
            sum(
                (forms.T * test[0] + forms.heat_flux(wall, forms.T) * test[1]) * ds
                for wall, ds in forms.walls
            )
        )
        self._moments = self._assembler.assemble()

    def states(self) -> dict[str, WallState]:
        moments = self._assembler.assemble(tensor=self._moments).dat.data_ro
        return {
            name: WallState(points, weights, moments[nodes, 0] / weights, moments[nodes, 1] / weights)
            for name, (nodes, points, weights) in self._places.items()
        }
