"""The order in which VTK and Gmsh list the nodes of a simplex."""

from functools import cache

import numpy as np

from .._checks import Array

_TRIANGLE = (((0, 1), (1, 2), (2, 0)), ())
# By dimension: the edges and the faces.
_ENTITIES = {
    "vtk": {
        2: _TRIANGLE,
        3: (
            ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
            ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)),
        ),
    },
    "gmsh": {
        2: _TRIANGLE,
        3: (
            ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)),
            ((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)),
        ),
    },
}


@cache
def file_indices(style: str, dim: int, degree: int) -> Array:
    """Barycentric multi-indices: the vertices, the edges, the faces, then a smaller simplex."""
    unit = np.eye(dim + 1, dtype=int)
    if degree <= 0:
        return np.zeros((int(degree == 0), dim + 1), dtype=int)
    edges, faces = (((0, 1),), ()) if dim == 1 else _ENTITIES[style][dim]
    steps = np.arange(1, degree)[:, None]
    rows = [degree * unit, *((degree - steps) * unit[a] + steps * unit[b] for a, b in edges)]
    rows += [(file_indices(style, 2, degree - 3) + 1) @ unit[list(face)] for face in faces]
    if dim > 1:
        rows.append(file_indices(style, dim, degree - dim - 1) + 1)
    return np.vstack(rows)
