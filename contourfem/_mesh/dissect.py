"""Recursive bisection of the cells, for the fill-reducing ordering and for point location."""

from weakref import WeakKeyDictionary

import numpy as np

from .._checks import Array
from .grid import Grid

DEPTH = 52  # codes stay exact as floats
_codes: WeakKeyDictionary[Grid, Array] = WeakKeyDictionary()


def bisection_codes(grid: Grid) -> Array:
    """For each cell, the sides on which it fell, as the bits of an integer, first cut first.

    Each part is cut near its median, across the axis on which the cut meets the fewest cells.
    Cells go by their lowest vertex, so cuts follow the lines of a structured mesh.
    """
    if grid not in _codes:
        _codes[grid] = _bisect(grid)
    return _codes[grid]


def _bisect(grid: Grid) -> Array:
    ranks = np.array([np.searchsorted(np.sort(x), x - grid.rounding) for x in grid.points.T], float)
    corners = ranks[:, grid.cells.T]
    low, high = corners.min(axis=1), corners.max(axis=1)
    count = len(grid.cells)
    codes, parts, cells = np.zeros(count, np.int64), np.zeros(count, np.int64), np.arange(count)
    for level in range(DEPTH):
        sizes = np.bincount(parts)
        sides = np.empty((grid.dim, count), dtype=bool)
        costs = np.empty((grid.dim, len(sizes)))
        for axis in range(grid.dim):
            cut = (np.bincount(parts, low[axis]) / sizes)[parts]
            sides[axis] = side = low[axis] > cut
            above = np.bincount(parts, side)
            met = np.bincount(parts, ~side & (high[axis] > cut))
            costs[axis] = np.where(above > 0, (met + 1) / (above * (sizes - above) + 1), np.inf)
        if np.isinf(costs).all():
            break
        side = sides[costs.argmin(axis=0)[parts], cells]
        codes |= side.astype(np.int64) << (DEPTH - 1 - level)
        parts = 2 * parts + side
        parts = (np.cumsum(np.bincount(parts) > 0) - 1)[parts]
    return codes
