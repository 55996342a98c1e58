"""The stiffness and mass matrices."""

from functools import cache

import numpy as np
from scipy import sparse

from .._checks import Array
from .._mesh import Grid, Sample, chunks, determinant, facet_rule, gauss, inverse, lagrange
from .._problem import Domain
from .space import Space


def product_order(grid: Grid, degree: int) -> int:
    """The Gauss order for two basis functions times a smooth weight."""
    return 2 * (degree + grid.shape.degree)


def assemble(space: Space, domain: Domain) -> sparse.csr_array:
    """K + iM: as one complex matrix they are summed once and keep one pattern.

    K holds diffusion, reaction and Robin walls; M is weighted by the capacity.
    """
    grid, material = domain.grid, domain.material
    count, nodes = space.dofs.shape
    local = np.empty((count, nodes, nodes), dtype=complex)
    general = grid.curved | np.any([coefficient.varies for coefficient in material.all], axis=0)
    plain = np.flatnonzero(~general)
    for part in chunks(len(plain), nodes**2 // 4):
        local[plain[part]] = _from_reference(space, domain, plain[part])
    order = product_order(grid, space.degree)
    bary, weights = gauss(grid.dim, order)
    others = np.flatnonzero(general)
    for part in chunks(len(others), len(weights) * nodes // 8):
        sample = Sample.inside(grid, others[part], bary[None], weights)
        local[others[part]] = _by_quadrature(space, domain, sample)
    for wall in domain.leaky_walls:
        sample = facet_rule(grid, order, wall.facets)[0]
        transfer = sample.weights * wall.condition.transfer(sample.x)
        np.add.at(local, sample.cells, _weighted_mass(space, sample, transfer))
    rows = np.repeat(space.dofs, nodes, axis=1).ravel()
    columns = np.tile(space.dofs, nodes).ravel()
    return sparse.coo_array((local.ravel(), (rows, columns)), shape=(space.size,) * 2).tocsr()


@cache
def _reference_matrices(dim: int, degree: int) -> Array:
    """The products of derivatives for each pair of axes, and last the mass matrix."""
    element = lagrange(dim, degree)
    bary, weights = gauss(dim, 2 * degree)
    values, gradients = element.values(bary), element.gradients(bary)
    stiffness = np.einsum("q,qai,qbj->abij", weights, gradients, gradients, optimize=True)
    stiffness = (stiffness + stiffness.swapaxes(2, 3)) / 2  # as D is symmetric
    # Rows must sum to zero exactly. Every cell would repeat the error, and it would act as a
    # reaction that grows with their number. On a common binary grid, the sums are exact.
    unit = 2.0 ** (np.frexp(np.abs(stiffness).sum(axis=3).max())[1] - 52)
    stiffness = np.round(stiffness / unit) * unit
    stiffness -= stiffness.sum(axis=3, keepdims=True) * np.eye(len(element.nodes))
    mass = (values.T * weights) @ values
    return np.vstack([stiffness.reshape(dim * dim, -1), mass.ravel()])


def _from_reference(space: Space, domain: Domain, cells: Array) -> Array:
    """Straight cells of uniform material are combinations of a few matrices."""
    grid = domain.grid
    diffusivity, capacity, reaction = (
        c.at(cells, grid.centres[cells]) for c in domain.material.all
    )
    volumes, slopes = np.abs(determinant(grid.edges[cells])), inverse(grid.edges[cells])
    metric = (slopes.swapaxes(1, 2) @ diffusivity @ slopes).reshape(len(cells), -1)
    shares = np.column_stack([metric, reaction + 1j * capacity]) * volumes[:, None]
    nodes = space.dofs.shape[1]
    return (shares @ _reference_matrices(grid.dim, space.degree)).reshape(-1, nodes, nodes)


def _by_quadrature(space: Space, domain: Domain, sample: Sample) -> Array:
    diffusivity, capacity, reaction = (c.on(sample) for c in domain.material.all)
    count, dim, nodes = len(sample.cells), domain.grid.dim, space.dofs.shape[1]
    gradients = domain.grid.slopes(sample.cells, sample.bary) @ space.element.gradients(sample.bary)
    fluxes = (diffusivity * sample.weights[:, None, None]).reshape(count, -1, dim, dim) @ gradients
    stiffness = gradients.reshape(count, -1, nodes).swapaxes(1, 2) @ fluxes.reshape(
        count, -1, nodes
    )
    return stiffness + _weighted_mass(space, sample, sample.weights * (reaction + 1j * capacity))


def _weighted_mass(space: Space, sample: Sample, weights: Array) -> Array:
    values = space.element.values(sample.bary)
    return (values.swapaxes(1, 2) * weights.reshape(len(sample.cells), 1, -1)) @ values
