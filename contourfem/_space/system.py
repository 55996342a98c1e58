"""A problem's matrices and load vectors on one mesh."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from .._checks import Array
from .._errors import AccuracyError
from .._linalg import Pencil, ram
from .._mesh import Grid, Sample, cell_rule, chunks, facet_rule
from .._problem import Atom, Domain, Wall, function_order
from .assembly import assemble, product_order
from .space import Space, estimate_size

MAX_NODES = 20_000_000
_BYTES_AN_ENTRY = 60  # the cells' matrices, their indices and their sum
_VECTORS = 80  # a Krylov basis while it grows, and the steady fields


def check_size(grid: Grid, degree: int, finer: int = 1) -> float:
    """Estimate the fill of a space on a mesh so many times as fine, or refuse it as too large."""
    nodes, entries, fill = estimate_size(grid, degree, finer)
    cells = len(grid.cells) * finer**grid.dim
    what = f"Degree {degree} on {cells:,} cells, about {nodes:,.0f} unknowns,"
    remedy = "Use a coarser mesh or a lower degree."
    factors = ram.factor_bytes(fill, False) + 30 * entries + 8 * _VECTORS * nodes
    ram.require(max(_BYTES_AN_ENTRY * entries, factors), what, remedy)
    if nodes > MAX_NODES:
        raise ValueError(f"{what} is over the limit of {MAX_NODES:,}. {remedy}")
    return fill


class System:
    def __init__(self, domain: Domain, degree: int) -> None:
        fill = check_size(domain.grid, degree)
        self.domain, self.grid = domain, domain.grid
        self.order = product_order(domain.grid, degree)
        self.space = Space(domain.grid, degree, domain.fixed_facets)
        matrix, free = assemble(self.space, domain), self.space.free
        #: The rows of K + iM for the nodes with a Dirichlet value.
        self.wall_rows = matrix[free:]
        inner = matrix[:free, :free]
        stiffness, mass = (
            sparse.csr_array((part.copy(), inner.indices, inner.indptr), shape=inner.shape)
            for part in (inner.data.real, inner.data.imag)
        )
        floating, leak, decay = self._floating_blocks(), np.zeros(free), None
        if floating:
            through_walls = self._wall_leak()[:free]
            leak = through_walls + self._reaction_leak()[:free]
            if not through_walls[np.concatenate(floating)].any():
                decay = domain.material.uniform_decay
        self.pencil = Pencil(stiffness, mass, fill, floating, leak, decay)

    def apply(self, vector: Array) -> Array:
        """(K + iM) times a vector of all the nodes."""
        inner, outer = np.split(vector, [self.space.free])
        top = (outer @ self.wall_rows)[: len(inner)]
        top += self.pencil.stiffness @ inner + 1j * (self.pencil.mass @ inner)
        return np.concatenate([top, self.wall_rows @ vector])

    def measure(self, atom: Atom, weighted: bool) -> Iterator[Sample]:
        """A rule for a datum, or for the capacity times it."""
        capacity = self.domain.material.capacity
        order = self.space.degree + (4 if weighted and capacity.varies.any() else 0)
        for sample in atom.measure(self.grid, order):
            yield sample.times(capacity.on(sample)) if weighted else sample

    def load(self, atom: Atom, weighted: bool) -> Array:
        return self.space.load(self.measure(atom, weighted))

    def wall_load(self, wall: Wall) -> Array:
        """For a wall with a given flux."""
        sample = facet_rule(self.grid, function_order(self.space.degree), wall.facets)[0]
        return self.space.load([sample.times(wall.condition.data(sample.x))])

    def wall_values(self, wall: Wall) -> Array:
        """A Dirichlet wall's values at all fixed nodes. Walls that meet share nodes equally."""
        values = np.zeros(self.space.size)
        numbers, x = self.space.nodes_on(wall.facets)
        values[numbers] = wall.condition.data(x)
        shares = np.zeros(self.space.size)
        for other in self.domain.walls:
            if other.condition.fixed:
                shares[self.space.nodes_on(other.facets)[0]] += 1
        return values[self.space.free :] / shares[self.space.free :]

    def extend(self, values: Array) -> Array:
        """The function with these Dirichlet values that is orthogonal to all the unknowns.

        As a lifting it leaves no time derivative in the load, and as a test function none in
        the flux.
        """
        mass, free = self.pencil.mass, self.space.free
        scale = sparse.diags_array(mass.diagonal() ** -0.5)
        load = -(scale @ (values @ self.wall_rows).imag[:free])
        inner, failed = (
            cg(scale @ mass @ scale, load, rtol=1e-15, maxiter=5000) if free else (load, 0)
        )
        if failed:
            raise AccuracyError("A solve with the mass matrix did not converge. Lower the degree.")
        return np.concatenate([scale @ inner, values])

    def restrict(self, other: "System", load: Array) -> Array:
        """A load from a finer mesh, on this one."""
        cells = np.arange(len(other.grid.cells))
        shares = load / np.bincount(other.space.dofs.ravel())
        nodes = other.space.element.nodes
        result = np.zeros(self.space.size)
        for part in chunks(len(cells), len(nodes)):
            sample = Sample.inside(other.grid, cells[part], nodes[None]).on(self.grid)
            self.space.add_load(result, sample, shares[other.space.dofs[part]].ravel())
        return result

    def _wall_leak(self) -> Array:
        rules = (
            (w.condition, facet_rule(self.grid, self.order, w.facets)[0])
            for w in self.domain.leaky_walls
        )
        return self.space.load(sample.times(wall.transfer(sample.x)) for wall, sample in rules)

    def _reaction_leak(self) -> Array:
        reaction = self.domain.material.reaction
        rule = cell_rule(self.grid, self.order) if reaction.survey.any() else ()
        return self.space.load(sample.times(reaction.on(sample)) for sample in rule)

    def _floating_blocks(self) -> list[Array]:
        """The unknowns of each connected part of the domain that has no Dirichlet wall."""
        grid, dofs, fixed = self.grid, self.space.dofs, self.domain.fixed_facets
        if len(fixed) == len(grid.outer):
            return []
        links = (np.repeat(grid.cells[:, 0], grid.dim), grid.cells[:, 1:].ravel())
        graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(len(grid.points),) * 2)
        parts = connected_components(graph, directed=False)[1][grid.cells[:, 0]]
        closed = np.setdiff1d(parts, parts[grid.owners(fixed)[0]])
        return [np.unique(dofs[parts == part]) for part in closed]
