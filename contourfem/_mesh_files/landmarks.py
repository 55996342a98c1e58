"""Named points, and named lines in space, out of a file's cells of low dimension."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from .._checks import Array
from .._mesh import Frame, Places, length
from .contents import Contents

_STRAIGHT = 1e-9  # a polyline that turns by less than this angle needs no vertex there


def places_of(contents: Contents, frame: Frame | None, size: float) -> Places:
    spots: dict[str, list[Array]] = defaultdict(list)
    links: dict[str, list[list[int]]] = defaultdict(list)
    for block in contents.blocks:
        for name, rows in block.groups.items():
            if block.dim == 0 and len(rows):
                spots[name].append(block.nodes[rows, 0])
            elif block.dim == 1 and contents.dim == 3 and len(rows):
                links[name] += block.nodes[rows][
                    :, [0, *range(2, block.nodes.shape[1]), 1]
                ].tolist()
    for name, rows in contents.point_sets.items():
        if len(np.unique(rows)) == 1:
            spots.setdefault(name, [rows])
    points = {}
    for name, parts in spots.items():
        rows = contents.points[np.unique(np.concatenate(parts))]
        try:
            points[name] = frame.place(rows, size) if frame else rows
        except ValueError:
            contents.notes.append(f"the point {name!r} lies off the mesh, and is left out.")
    lines = {
        name: [_straightened(contents.points[path]) for path in _chains(cells)]
        for name, cells in links.items()
    }
    return Places(frame, points, lines)


def _chains(cells: list[list[int]]) -> list[list[int]]:
    """Paths that use each link once, and stop where the line ends or branches."""
    left: dict[int, dict[int, None]] = defaultdict(dict)
    for a, b in (pair for cell in cells for pair in pairwise(cell) if pair[0] != pair[1]):
        left[a][b] = left[b][a] = None
    passing = {node for node, others in left.items() if len(others) == 2}
    paths = []
    for start in sorted(left, key=passing.__contains__):  # closed loops come last
        while left[start]:
            path = [start]
            while left[path[-1]] and (len(path) == 1 or path[-1] in passing):
                following = left[path[-1]].popitem()[0]
                del left[following][path[-1]]
                path.append(following)
            paths.append(path)
    return paths


def _straightened(path: Array) -> Array:
    steps = np.diff(path, axis=0)
    directions = steps / length(steps)[:, None]
    return path[np.concatenate([[True], length(np.diff(directions, axis=0)) > _STRAIGHT, [True]])]
