"""Structured meshes of intervals, rectangles and boxes."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from .._checks import Numbers, integer, real_array
from .grid import MAX_CELLS, Grid, Mesh
from .mesh import to_mesh

_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


def box_mesh(bounds: Numbers, cells: int | Sequence[int]) -> Mesh:
    """A mesh of the box ``[(x0, x1), (y0, y1), ...]``, in one to three dimensions.

    ``cells`` is the number of divisions, one for all axes or one for each. Each small box is cut
    into simplices along its diagonal. The boundaries are named left and right (x), bottom and
    top (y), front and back (z).
    """
    box = np.atleast_2d(real_array("bounds", bounds))
    if box.ndim != 2 or box.shape[1] != 2 or len(box) > 3 or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(
            f"bounds must be one (low, high) pair an axis, for 1 to 3 axes, got {box.tolist()}."
        )
    dim = len(box)
    counts: list[Any] = [cells] * dim if np.ndim(cells) == 0 else np.asarray(cells, object).tolist()
    if len(counts) != dim:
        raise ValueError(f"cells must be one integer or {dim} of them, got {cells}.")
    counts = [integer("cells", count, 1, MAX_CELLS) for count in counts]
    integer("The number of cells", math.prod(counts) * math.factorial(dim), 1, MAX_CELLS)

    shape = [count + 1 for count in counts]
    index = np.indices(shape).reshape(dim, -1)
    points = np.column_stack(
        [np.linspace(box[i, 0], box[i, 1], shape[i])[index[i]] for i in range(dim)]
    )
    origins = np.flatnonzero((counts > index.T).all(axis=1))
    strides = [math.prod(shape[i + 1 :]) for i in range(dim)]
    paths = np.array([np.cumsum([0, *steps]) for steps in permutations(strides)])
    grid = Grid(points, (origins[:, None, None] + paths).reshape(-1, dim + 1))
    for axis, names in enumerate(_SIDES[:dim]):
        levels = index[axis][grid.facets[grid.outer]]
        for name, level in zip(names, (0, counts[axis]), strict=True):
            grid.boundaries[name] = grid.outer[(levels == level).all(axis=1)]
    return to_mesh(grid)
