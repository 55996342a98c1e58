"""The reference simplex: quadrature, subdivision and small determinants."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import roots_jacobi

from .._checks import Array

# Each child's vertices, as the midpoints of pairs of the parent's. For tetrahedra this is Bey's
# order, in which repeated subdivision gives at most three shapes.
_CHILDREN = {
    0: ["00"],
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "01 12 02"],
    3: ["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33",
        "01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"],
}  # fmt: skip


@cache
def child_pairs(dim: int) -> Array:
    """Shape (children, dim + 1, 2): the parent's vertices around each vertex of each child."""
    return np.array([[[int(v) for v in pair] for pair in c.split()] for c in _CHILDREN[dim]])


def subdivide(corners: Array) -> Array:
    """Simplices of shape (n, vertices, coordinates), each replaced by its children."""
    children = corners[:, child_pairs(corners.shape[1] - 1)].mean(axis=3)
    return children.reshape(-1, *corners.shape[1:])


@cache
def gauss(dim: int, order: int) -> tuple[Array, Array]:
    """Barycentric points and positive weights, exact to degree ``order``.

    A collapsed Gauss-Jacobi product. The weights sum to 1/dim!.
    """
    if dim == 0:
        return np.ones((1, 1)), np.ones(1)
    base, base_weights = gauss(dim - 1, order)
    x, w = roots_jacobi(order // 2 + 1, 0, dim - 1)
    radius = (x + 1) / 2
    bary = np.column_stack([np.repeat(1 - radius, len(base)), np.kron(radius[:, None], base)])
    return bary, np.kron(w / 2**dim, base_weights)


def determinant(a: Array) -> Array:
    """Of a stack of matrices up to 3 x 3; several times as fast as LAPACK at this size."""
    if a.shape[-1] == 1:
        return a[..., 0, 0]
    if a.shape[-1] == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    return (a[..., 0, :] * np.cross(a[..., 1, :], a[..., 2, :])).sum(axis=-1)


def inverse(a: Array) -> Array:
    if a.shape[-1] == 1:
        return 1 / a
    if a.shape[-1] == 2:
        adjugate = np.stack([a[..., 1, 1], -a[..., 0, 1], -a[..., 1, 0], a[..., 0, 0]], axis=-1)
    else:
        adjugate = np.stack([np.cross(a[..., i - 2, :], a[..., i - 1, :]) for i in range(3)], -1)
    return adjugate.reshape(a.shape) / determinant(a)[..., None, None]


def length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def barycentric(reference: Array, total: float = 1.0) -> Array:
    """Prepend the first barycentric coordinate; ``total=0`` does so for their derivatives."""
    return np.concatenate([total - reference.sum(axis=-1, keepdims=True), reference], axis=-1)


def edge_pairs(dim: int) -> Array:
    """The two corners of each edge of a simplex, one row an edge."""
    return np.array(list(combinations(range(dim + 1), 2)))
