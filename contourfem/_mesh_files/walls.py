"""Find walls with cells on both sides: doubled nodes, hanging nodes, and parts that overlap."""

from itertools import product

import numpy as np

from .._checks import Array
from .._mesh import Grid, search

_BEYOND = 1e-3  # look for other cells this share of a cell's height beyond each wall


def false_walls(grid: Grid) -> Array:
    """Their distinct centres."""
    cells, opposite = grid.owners(grid.outer)
    own = np.arange(grid.dim + 1) == opposite[:, None]
    beyond = grid.map(cells, np.where(own, -_BEYOND, (1 + _BEYOND) / grid.dim)[:, None])[:, 0]
    near = np.union1d(cells, _cells_near(grid, beyond))
    nodes = grid.map(near, grid.shape.nodes) if grid.curved.any() else None
    found = search(Grid(grid.points, grid.cells[near], nodes), beyond)[0]
    false = (found >= 0) & (near[found] != cells)
    return np.unique(grid.points[grid.facets[grid.outer[false]]].mean(axis=1), axis=0)


def _cells_near(grid: Grid, x: Array) -> Array:
    """Cells whose boxes may hold one of the points, so that the search can leave out the rest.

    The points are counted on a raster, whose running sums give the count in any box.
    """
    size, (low, high) = int(len(grid.cells) ** (1 / grid.dim)), grid.bounds.T

    def bins(points: Array) -> Array:
        return np.clip((points - low) * (size / (high - low)), 0, size - 1).astype(np.int32).T

    sums = np.zeros((size + 1,) * grid.dim, dtype=np.int64)
    sums[tuple(bins(x) + 1)] = 1
    for axis in range(grid.dim):
        sums = sums.cumsum(axis=axis)
    corners = bins(grid.points)[:, grid.cells.T]
    ends = corners.min(axis=1), corners.max(axis=1) + 1
    counts = sum(
        (-1) ** sum(sides) * sums[tuple(ends[side][axis] for axis, side in enumerate(sides))]
        for sides in product((0, 1), repeat=grid.dim)
    )
    return np.flatnonzero(counts)
