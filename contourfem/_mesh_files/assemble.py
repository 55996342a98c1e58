"""From a file's contents to a grid with its groups."""

from dataclasses import replace

import numpy as np

from .._checks import EPS, Array
from .._errors import warn
from .._mesh import Grid, row_keys
from .cells import is_quad, order_of, simplices
from .contents import Block, Contents

_FLAT = 1e-9  # a coordinate that varies by less than this share of the mesh is constant


def to_grid(contents: Contents, file: str) -> Grid:
    blocks = [block for block in contents.blocks if len(block.nodes)]
    dim = max((block.dim for block in blocks), default=0)
    if not dim:
        raise ValueError("it has no cells.")
    order = max(order_of(block) for block in blocks if block.dim == dim)
    if any(b.nodes.min() < 0 or b.nodes.max() >= len(contents.points) for b in blocks):
        raise ValueError("it is damaged: a cell uses a node that is not there.")
    used = np.concatenate([block.nodes.ravel() for block in blocks if block.dim == dim]).astype(int)
    points = _flattened(contents.points, used, dim)
    twins = np.arange(len(points))
    if contents.in_pieces or np.bincount(used).max() == 1:  # or each cell has its own points
        _, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
        twins = first[inverse.ravel()]
    blocks = [replace(block, nodes=twins[block.nodes]) for block in blocks]

    bodies = [block for block in blocks if block.dim == dim]
    parts = [simplices(block, points, order) for block in bodies]
    cells = np.vstack([part[0] for part in parts])
    keys = row_keys(np.sort(cells, axis=1), len(points))
    _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
    kept = np.sort(first)  # a cell that is in two groups may be listed twice
    numbers = np.searchsorted(kept, first)[copies]
    vertices = np.unique(cells)
    renumbered = np.full(len(points), len(vertices))
    renumbered[vertices] = np.arange(len(vertices))
    nodes = np.concatenate([part[1] for part in parts])[kept] if order > 1 else None
    grid = Grid(points[vertices], renumbered[cells[kept]], nodes)

    starts = np.cumsum([0, *(len(part[0]) for part in parts)])
    for block, part, start in zip(bodies, parts, starts, strict=False):
        for name, rows in block.groups.items():
            _extend(grid.subdomains, name, numbers[start + np.flatnonzero(np.isin(part[2], rows))])
    _name_facets(grid, [b for b in blocks if b.dim == dim - 1 and not is_quad(b)], renumbered, file)
    for name, members in contents.point_sets.items():
        if name not in grid.boundaries:
            covered = np.isin(grid.facets[grid.outer], renumbered[members]).all(axis=1)
            _extend(grid.boundaries, name, grid.outer[covered])
    centres = grid.points[grid.facets[grid.outer]].mean(axis=1)
    if doubled := len(centres) - len(np.unique(centres, axis=0)):
        warn(
            f"In {file}, {doubled} facets have cells on both sides that do not share their nodes. "
            "They count as walls. If they should not, merge the duplicate nodes."
        )
    return grid


def _flattened(points: Array, used: Array, dim: int) -> Array:
    """Without the coordinates that a line or a surface does not use."""
    if points.ndim != 2 or points.shape[1] < dim or not np.isfinite(points[used]).all():
        raise ValueError("it is damaged: coordinates are missing or not finite.")
    spans = np.ptp(points[used], axis=0)
    dropped = np.argsort(-spans, kind="stable")[dim:]
    for axis in dropped:
        if spans[axis] > _FLAT * spans.max() + 8 * EPS * np.abs(points[used, axis]).max():
            shape = "a surface that is not flat" if dim == 2 else "a curve that is not straight"
            raise ValueError(
                f"it is {shape}, or not aligned with the axes: {'xyz'[axis]} spans "
                f"{spans[axis]:.4g}. If it bounds a domain, mesh the inside and save that too."
            )
    return np.delete(points, dropped, axis=1)


def _name_facets(grid: Grid, blocks: list[Block], renumbered: Array, file: str) -> None:
    members: dict[str, list[Array]] = {}
    for block in blocks:
        for name, rows in block.groups.items():
            members.setdefault(name, []).append(renumbered[block.nodes[rows, : grid.dim]])
    if not members:
        return
    tables = [np.vstack(parts) for parts in members.values()]
    found = np.split(
        grid.find_facets(np.vstack(tables)), np.cumsum([len(table) for table in tables])
    )
    for name, facets in zip(members, found, strict=False):
        _extend(grid.boundaries, name, facets[facets >= 0])
        if (facets < 0).any():
            warn(
                f"In {file}, {(facets < 0).sum()} of the {len(facets)} facets of the group "
                f"{name!r} are not sides of any cell, and are left out. Embed them in the mesh."
            )


def _extend(groups: dict[str, Array], name: str, members: Array) -> None:
    if len(members):
        groups[name] = np.union1d(groups.get(name, members), members)
