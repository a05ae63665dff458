"""One quadrature rule on a mesh, and NumPy's view of functions at its points."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from FIAT import ufc_simplex
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule

from thermobench import Array
from thermobench_variational.shared import quadrature

# The text of a rule lists all its points and weights, so it is safe as a part of a form's signature.
warnings.filterwarnings("ignore", "Applying str.. to a metadata value of type QuadratureRule")


def cell_values(function: Any) -> Array:
    """The coefficients of a function on each of this rank's cells: (cell, basis function[, component])."""
    return function.dat.data_ro_with_halos[function.function_space().cell_node_map().values]


def tabulate(function: Any, reference: Array) -> Array:
    """The basis functions at reference points: (point, basis function)."""
    element = function.function_space().finat_element.fiat_equivalent
    return element.tabulate(0, reference)[(0,) * reference.shape[1]].T


def evaluate(function: Any, table: Array) -> Array:
    values = cell_values(function)
    return values @ table.T if values.ndim == 2 else table @ values


def scalar_part(function: Any) -> Any:
    return function.sub(0) if function.ufl_shape else function


class CellRule:
    def __init__(self, mesh: Any, degree: int) -> None:
        self.mesh, self.degree, self.dimension = mesh, degree, mesh.geometric_dimension
        self.reference, weights = quadrature(self.dimension, degree)
        self._rule = QuadratureRule(PointSet(self.reference), weights, ref_el=ufc_simplex(self.dimension))
        self.dx = fd.dx(domain=mesh, degree=degree, scheme=self._rule)
        self.corners = evaluate(
            mesh.coordinates, tabulate(scalar_part(mesh.coordinates), np.array(self._rule.ref_el.vertices))
        )
        edges = self.corners[:, 1:] - self.corners[:, :1]
        self.points = self.corners[:, :1] + self.reference @ edges
        self.weights = np.outer(np.abs(np.linalg.det(edges)), weights)

    def function(self, values: Array) -> Any:
        """A coefficient with these values, of shape (cell, point[, component]), at the rule's points."""
        element = fd.FiniteElement("Quadrature", self.mesh.ufl_cell(), self.degree, quad_scheme=self._rule)
        components = math.prod(values.shape[2:])
        function = fd.Function(
            fd.FunctionSpace(
                self.mesh, fd.VectorElement(element, dim=components) if values.ndim == 3 else element
            )
        )
        self.assign(function, values)
        return function

    @staticmethod
    def assign(function: Any, values: Array) -> None:
        function.dat.data_wo[function.function_space().cell_node_map().values] = values

    def project(self, values: Array, space: Any, conditions: Sequence[Any] = ()) -> Any:
        result, trial, test = fd.Function(space), fd.TrialFunction(space), fd.TestFunction(space)
        fd.solve(
            fd.inner(trial, test) * self.dx == fd.inner(self.function(values), test) * self.dx,
            result,
            bcs=list(conditions),
            solver_parameters={"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-15},
        )
        return result
