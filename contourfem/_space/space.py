"""A Lagrange space on a grid: numbering, evaluation and loads."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from scipy import sparse
from skfem.assembly import Dofs

from .._checks import Array
from .._mesh import Grid, Sample, bisection_codes, lagrange


class Space:
    """The unknowns come first, in nested dissection order; then the nodes on ``fixed`` facets.

    All the nodes on each ``tied`` set of facets are one unknown.
    """

    def __init__(self, grid: Grid, degree: int, fixed: Array, tied: Sequence[Array] = ()) -> None:
        self.grid, self.degree = grid, degree
        self.element = lagrange(grid.dim, degree)
        self.dofs = Dofs(grid.topology, self.element).element_dofs.T
        count = int(self.dofs.max()) + 1
        for cells, local in map(self.facet_nodes, tied):
            nodes = self.dofs[cells[:, None], local]
            self.dofs = np.where(np.isin(self.dofs, nodes), nodes.min(), self.dofs)
        rank = _dissection_ranks(self.dofs, bisection_codes(grid), count)
        cells, local = self.facet_nodes(fixed)
        last = np.iinfo(np.int64).max
        rank[self.dofs[cells[:, None], local]] = last - 1
        rank[np.bincount(self.dofs.ravel(), minlength=count) == 0] = (
            last  # vertices that no cell uses
        )
        numbers = np.empty(count, dtype=np.int32)
        numbers[np.argsort(rank, kind="stable")] = np.arange(count)
        self.dofs = np.ascontiguousarray(numbers[self.dofs])
        self.free = int(np.count_nonzero(rank < last - 1))
        self.size = int(np.count_nonzero(rank < last))

    def facet_nodes(self, facets: Array) -> tuple[Array, Array]:
        """A cell at each facet, and the local numbers of its nodes on that facet."""
        cells, opposite = self.grid.owners(facets)
        table = np.array([np.flatnonzero(column == 0) for column in self.element.indices.T])
        return cells, table[opposite]

    def nodes_on(self, facets: Array) -> tuple[Array, Array]:
        """The numbers and the positions of the nodes on some facets."""
        cells, local = self.facet_nodes(facets)
        x = self.grid.map(cells, self.element.nodes[local]).reshape(-1, self.grid.dim)
        numbers, first = np.unique(self.dofs[cells[:, None], local], return_index=True)
        return numbers, x[first]

    def linear_subspace(self) -> Callable[[], sparse.csr_array]:
        """What makes the hat functions, as columns. It can go to a worker without the grid."""
        return partial(_hat_functions, self.dofs, self.element.nodes, self.free)

    def values(self, vectors: Array, sample: Sample) -> Array:
        """Shape (vectors, points). Vectors that hold only the unknowns are zero on the walls."""
        basis = self.element.values(sample.bary)
        local = self._local(vectors, sample.cells)
        if len(basis) == 1:
            return (local @ basis[0].T).reshape(len(vectors), len(sample.x))
        return np.einsum("vkl,kql->vkq", local, basis).reshape(len(vectors), len(sample.x))

    def gradients(self, vectors: Array, sample: Sample) -> Array:
        """Shape (vectors, points, dim)."""
        basis = self.element.gradients(sample.bary)
        local = self._local(vectors, sample.cells).transpose(1, 2, 0)
        gradients = self.grid.slopes(sample.cells, sample.bary) @ (basis @ local[:, None])
        return np.moveaxis(gradients, 3, 0).reshape(len(vectors), *sample.x.shape)

    def load(self, rule: Iterable[Sample]) -> Array:
        """The integral of each basis function by a rule."""
        result = np.zeros(self.size)
        for sample in rule:
            self.add_load(result, sample, sample.weights)
        return result

    def add_load(
        self, result: Array, sample: Sample, weights: Array, pulls: Array | None = None
    ) -> None:
        """Add the sums of weights * basis and, for vectors ``pulls``, of pulls . grad(basis)."""
        shape = (len(sample.cells), sample.bary.shape[1])
        local = (weights.reshape(shape)[:, None] @ self.element.values(sample.bary))[:, 0]
        if pulls is not None:
            slopes = self.grid.slopes(sample.cells, sample.bary)
            reference = pulls.reshape(*shape, 1, self.grid.dim) @ slopes
            local += (reference @ self.element.gradients(sample.bary)).sum(axis=(1, 2))
        np.add.at(result, self.dofs[sample.cells].ravel(), local.ravel())

    def _local(self, vectors: Array, cells: Array) -> Array:
        dofs = self.dofs[cells]
        if vectors.shape[1] == self.size:
            return np.take(vectors, dofs, axis=1)
        if not self.free:
            return np.zeros((len(vectors), *dofs.shape))
        local = np.take(vectors, dofs, axis=1, mode="clip")
        local[:, dofs >= self.free] = 0
        return local


def _hat_functions(dofs: Array, nodes: Array, free: int) -> sparse.csr_array:
    size, corners = int(dofs.max()) + 1, nodes.shape[1]
    places = np.empty(size, dtype=np.int64)
    places[dofs.ravel()] = np.arange(dofs.size)
    cells, local = np.divmod(places[:free], len(nodes))
    starts = np.arange(0, corners * free + 1, corners, dtype=np.int32)
    entries = nodes[local].ravel(), dofs[cells, :corners].ravel(), starts
    hats = sparse.csr_array(entries, shape=(free, size))
    hats.eliminate_zeros()
    vertices = np.unique(dofs[:, :corners])
    return hats[:, vertices[vertices < free]]


def _dissection_ranks(dofs: Array, codes: Array, count: int) -> Array:
    """A node belongs to the smallest part that holds all its cells, and follows its halves."""
    spread = np.repeat(codes, dofs.shape[1])
    low, high = np.full(count, codes.max()), np.zeros(count, dtype=np.int64)
    np.minimum.at(low, dofs.ravel(), spread)
    np.maximum.at(high, dofs.ravel(), spread)
    height = np.frexp(low ^ high)[1].astype(np.int64)
    return ((high | ((1 << height) - 1)) << 6) + height
