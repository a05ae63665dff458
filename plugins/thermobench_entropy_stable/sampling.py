"""The elements' polynomials at any points."""

from thermobench import Array
from thermobench_entropy_stable.lanes import kernel
from thermobench_entropy_stable.mesh import Indices


@kernel
def interpolate(values: Array, elements: Indices, basis: Array, weights: Array, out: Array) -> None:
    """The axes are (element, field, node) and (point, axis, place). `weights` is scratch."""
    size = basis.shape[2]
    for point in range(len(elements)):
        weights[0], count = 1.0, 1
        for axis in range(basis.shape[1]):
            for earlier in range(count - 1, -1, -1):
                product = weights[earlier]
                for place in range(size):
                    weights[earlier * size + place] = product * basis[point, axis, place]
            count *= size
        for field in range(values.shape[1]):
            # As a change from the first node's value, so that a uniform field is given exactly.
            first, total = values[elements[point], field, 0], 0.0
            for node in range(count):
                total += weights[node] * (values[elements[point], field, node] - first)
            out[field, point] = first + total
