"""Make one point of several that lie in one place. Each function gives every point's stand-in."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._checks import EPS, Array
from .._mesh import length
from .contents import Block
from .solids import edges_of

#: Files in single precision agree on a point within this share of its coordinates.
SAME_POINT = 1e-6
_NEIGHBOURS = 9  # at most eight blocks meet at a corner


def equal_points(points: Array) -> Array:
    order = np.lexsort(points.T)
    new = np.concatenate([[True], np.diff(points[order], axis=0).any(axis=1)])
    twins = np.empty(len(points), dtype=int)
    twins[order] = order[new][np.cumsum(new) - 1]
    return twins


def pinched_edges(points: Array, blocks: list[Block]) -> Array:
    """Edges have no length where a layer thins out, and on the axis of a revolved mesh."""
    links = [np.empty((0, 2), dtype=int)]
    for block in blocks:
        edges = edges_of(block.shape)
        rounding = 8 * EPS * np.abs(points[block.nodes[:, 0]]).max() if edges else 0
        for ends in (block.nodes[:, edge] for edge in edges):
            links.append(ends[length(points[ends[:, 0]] - points[ends[:, 1]]) <= rounding])
    return _linked(len(points), *np.vstack(links).T)


def touching_parts(points: Array, owners: Array, blocks: list[Block]) -> Array:
    """Only points of different owners are joined, so a seam within a part stays open."""
    used = np.flatnonzero(np.bincount(np.concatenate([block.nodes.ravel() for block in blocks])))
    if (owners[used] == owners[used[0]]).all():
        return np.arange(len(points))
    edges = np.concatenate([length(points[b.nodes[:, 0]] - points[b.nodes[:, 1]]) for b in blocks])
    shortest = edges[edges > 0].min(initial=np.inf)
    reach = min(SAME_POINT * np.abs(points[used]).max(), shortest / 100)
    near = KDTree(points[used]).query(points[used], _NEIGHBOURS, distance_upper_bound=reach)[1]
    rows, columns = np.nonzero(near < len(used))
    first, second = used[rows], used[near[rows, columns]]
    apart = owners[first] != owners[second]
    return _linked(len(points), first[apart], second[apart])


def _linked(count: int, first: Array, second: Array) -> Array:
    if not len(first):
        return np.arange(count)
    links = coo_array((np.ones(len(first)), (first, second)), (count, count))
    classes = connected_components(links, directed=False)[1]
    return np.unique(classes, return_index=True)[1][classes]
