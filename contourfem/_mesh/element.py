"""One Lagrange element for every simplex and degree."""

from functools import cache
from itertools import product

import numpy as np
from skfem.element import ElementH1
from skfem.refdom import RefLine, RefTet, RefTri

from .._checks import Array


class Lagrange(ElementH1):
    """Equispaced nodes, in scikit-fem's order: vertices, edges, facets, interior.

    It conforms where each cell's vertices ascend, which ``Grid`` sees to. Points are barycentric,
    of shape (..., dim + 1); the last ``dim`` of them are the reference coordinates.
    """

    def __init__(self, dim: int, degree: int) -> None:
        self.refdom = (RefLine, RefTri, RefTet)[dim - 1]
        self.degree = self.maxdeg = degree
        vertices = list(range(dim + 1))
        edges = self.refdom.edges if dim == 3 else []
        facets = self.refdom.facets if dim > 1 else []
        rows = []
        for entity in [*([v] for v in vertices), *edges, *facets, vertices]:
            for powers in _interior(len(entity), degree):
                row = np.zeros(dim + 1, dtype=int)
                row[entity] = powers
                rows.append(row)
        self.indices = np.array(rows)
        self.nodes = self.indices / degree
        self.doflocs = self.nodes[:, 1:]
        self.nodal_dofs = 1
        self.edge_dofs = degree - 1 if edges else 0
        self.facet_dofs = len(_interior(dim, degree)) if facets else 0
        self.interior_dofs = len(_interior(dim + 1, degree))
        self.dofnames = ["u"] * (1 + self.edge_dofs + self.facet_dofs + self.interior_dofs)

    def values(self, bary: Array) -> Array:
        """Shape (..., nodes)."""
        factors = self._factors(bary)[0]
        result = factors[self.indices[:, 0], 0]
        for i in range(1, self.dim + 1):
            result *= factors[self.indices[:, i], i]
        return result.transpose(*range(1, result.ndim), 0)

    def gradients(self, bary: Array) -> Array:
        """Derivatives by the reference coordinates, of shape (..., dim, nodes)."""
        factors, slopes = self._factors(bary, slopes=True)
        partials = []
        for i in range(self.dim + 1):
            partial = slopes[self.indices[:, i], i]
            for j in range(self.dim + 1):
                if j != i:
                    partial *= factors[self.indices[:, j], j]
            partials.append(partial)
        return np.moveaxis(np.array(partials[1:]) - partials[0], (0, 1), (-2, -1))

    def position(self, indices: Array) -> Array:
        """The local numbers of the nodes with these barycentric multi-indices."""
        table = np.zeros((self.degree + 1,) * self.dim, dtype=int)
        table[tuple(self.indices[:, 1:].T)] = np.arange(len(self.indices))
        return table[tuple(np.moveaxis(indices[..., 1:], -1, 0))]

    def lbasis(self, X: Array, i: int) -> tuple[Array, Array]:
        bary = np.stack([1 - X.sum(axis=0), *X], axis=-1)
        return self.values(bary)[..., i], np.moveaxis(self.gradients(bary)[..., i], -1, 0)

    def _factors(self, bary: Array, slopes: bool = False) -> tuple[Array, Array]:
        """binomial(degree * bary, n) for n up to the degree, and its derivative."""
        scaled = np.ascontiguousarray(bary.transpose(-1, *range(bary.ndim - 1))) * self.degree
        value = np.ones((self.degree + 1, *scaled.shape))
        slope = np.zeros(value.shape if slopes else 0)
        for n in range(self.degree):
            step = (scaled - n) / (n + 1)
            np.multiply(value[n], step, out=value[n + 1])
            if slopes:
                slope[n + 1] = slope[n] * step + value[n] * (self.degree / (n + 1))
        return value, slope


@cache
def lagrange(dim: int, degree: int) -> Lagrange:
    return Lagrange(dim, degree)


def _interior(vertices: int, degree: int) -> list[tuple[int, ...]]:
    tails = product(range(1, degree), repeat=vertices - 1)
    return [(degree - sum(tail), *tail) for tail in tails if sum(tail) < degree]
