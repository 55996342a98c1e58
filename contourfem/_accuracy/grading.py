"""Refine towards what is known to be rough: points, corners and layers."""

import math
from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from .._checks import Array
from .._mesh import (
    Focus,
    Grid,
    Locus,
    Spot,
    cut_edges,
    edge_pairs,
    edges_of,
    focus_grid,
    length,
    slice_around,
)
from .._problem import Domain
from .features import Ages, Features, absorption, sides, tensors
from .functions import SMALLEST, follow_functions

#: Each ring around a corner is so much smaller than the last.
RING = 3.3
# Each layer along a wall is so much thicker than the last. They end where a field has died out.
_LAYER, _FADED = 2.3, 30.0
_RIDGE_RINGS = 2  # at most, along an edge in space, where each costs many cells
_CROWD = 50  # so many corners get half the rings: they are likely a ragged outline
_JOINED = 12  # so many sides of a solid get rings where they meet
_WELL = 0.4  # of a well's radius, which counts as a decay length
_WIDE, _AT_DATA = 2.0, 0.6  # fitted, so that most problems need one round or two
_RAGGED = 24  # more sides than this are layered as one
_GAP = 1.4  # no cut comes nearer than this ratio to the far end of its edge
_FLATTEST = 1e-7  # a layer's least thickness over its cells' size, beyond which rounding wins


def rings(grid: Grid, vertices: Array, levels: Array) -> Grid:
    """So many rings of cells around each vertex."""
    wanted = np.zeros(len(grid.points))
    wanted[vertices] = levels
    edges = edges_of(grid.cells[(wanted[grid.cells] > 0).sum(axis=1) > 1])
    grid = cut_edges(grid, edges[(wanted[edges] > 0).all(axis=1)])

    large = np.zeros(len(grid.points), dtype=bool)
    large[grid.cells[grid.sizes > RING * SMALLEST * grid.rounding]] = True
    centres = np.intersect1d(np.flatnonzero(wanted), np.flatnonzero(large))
    return slice_around(grid, centres, partial(_ring_places, grid, wanted))[0]


def around_corners(domain: Domain, levels: int) -> Grid:
    """Rings around the strongly singular corners of a plane domain, or edges of a solid."""
    grid, features = domain.grid, Features(domain)
    history: list[Array] = []
    for ridge in features.ridges():
        counts = np.full(len(grid.points), min(levels, _RIDGE_RINGS))
        on = np.flatnonzero(_slots(domain.grid, ridge, history) >= 0)
        grid, parents = slice_around(grid, on, partial(_ring_places, grid, counts))
        history.append(parents)
    vertices, strong = features.corners
    if not strong.any():
        return grid
    return rings(
        grid, vertices[strong], np.full(strong.sum(), round(levels / (1 + strong.sum() / _CROWD)))
    )


def _slots(start: Grid, vertices: Array, history: list[Array]) -> Array:
    """For each vertex, its place in a set, or -1. Slicing adds those between two members."""
    slots = np.full(len(start.points), -1)
    slots[vertices] = np.arange(len(vertices))
    for parents in history:
        slots = slots[parents].min(axis=1)
    return slots


def _ring_places(grid: Grid, levels: Array, edges: Array) -> Array:
    shortest = np.full(len(grid.points), np.inf)
    np.minimum.at(shortest, edges[:, 0], length(np.diff(grid.points[edges], axis=1)[:, 0]))
    room = np.log(shortest[edges[:, 0]] / (SMALLEST * grid.rounding)) / math.log(RING)
    counts = np.clip(np.floor(room), 1, levels[edges[:, 0]])
    powers = counts[:, None] - np.arange(counts.max())
    return np.where(powers > 0, RING**-powers, np.nan)


def shrink(grid: Grid, foci: list[Focus], budget: int) -> Grid:
    if foci and not (grid.beyond and grid.dim == 3):
        return focus_grid(grid, foci, False, budget)[0]
    # Bisection would run from longest edge to longest edge through all the layers of open ground.
    pairs = edge_pairs(grid.dim)
    while foci and len(grid.cells) <= budget:
        marks = np.any([focus.marks(grid.corners, grid.sizes) for focus in foci], axis=0)
        marks &= grid.sizes > SMALLEST * grid.rounding
        cells = grid.cells[np.intersect1d(np.flatnonzero(marks), grid.inside)]
        if not len(cells):
            break
        longest = length(np.diff(grid.points[cells[:, pairs]], axis=2)[:, :, 0]).argmax(axis=1)
        grid = cut_edges(grid, edges_of(np.take_along_axis(cells, pairs[longest], axis=1)))
    return grid


def focus_on(grid: Grid, locus: Locus, size: float) -> Focus:
    """Cells as large as their distance from a locus, and of this size there."""
    extent = float(length(np.ptp(grid.bounds, axis=1)))
    return Focus(locus, extent, extent, 0.0, size)


def layers(
    domain: Domain, facets: Array, ages: Ages, first: float, beyond: float, joined: bool = True
) -> Grid:
    """Thin cells along facets, the first so many decay lengths thick.

    Cells that are less than ``beyond`` times as thick as that are left alone.
    """
    grid = domain.grid
    if not len(facets):
        return grid
    conductivity = tensors(domain)
    fast, slow = absorption(domain, ages.least), absorption(domain, ages.most)
    thinnest = np.sqrt(
        np.linalg.eigvalsh(
            conductivity[:1] if domain.material.diffusivity.uniform else conductivity
        )[:, 0]
        / fast
    )
    flows = np.zeros((1, grid.dim))
    if velocity := domain.material.velocity:
        flows = velocity.survey.mean(axis=1)
        thinnest = np.minimum(thinnest, 1 / (length(domain.material.drift).max() + 1e-300))
    flows = np.broadcast_to(flows, (len(grid.cells), grid.dim))
    if not grid.radial and not (grid.diameters > beyond * first * thinnest).any():
        return grid
    start = grid
    history: list[Array] = []
    groups = sides(start, facets)
    if len(groups) > _RAGGED:  # each side would take a pass over the whole mesh
        vertices, first_at = np.unique(np.concatenate([v for v, _ in groups]), return_index=True)
        groups = [(vertices, np.vstack([normals for _, normals in groups])[first_at])]
    # Where two sides meet, each one's layer varies along the other. Rings see to that.
    shared = np.bincount(np.concatenate([vertices for vertices, _ in groups])) > 1
    joints = (
        [np.flatnonzero(shared)]
        if grid.dim == 2
        else [np.intersect1d(a[0], b[0]) for a, b in combinations(groups[:_JOINED], 2)]
    )
    for vertices, normals in [
        *((v, np.zeros((len(v), grid.dim))) for v in joints if joined and len(v)),
        *groups,
    ]:
        slots = _slots(start, vertices, history)
        cells, local = np.nonzero(slots[start.cells] >= 0)
        at = slots[start.cells[cells, local]]
        across = np.einsum("na,nab,nb->n", normals[at], conductivity[cells], normals[at])
        across = across if normals.any() else np.linalg.eigvalsh(conductivity[cells])[:, 0]
        least, most = np.full(len(vertices), np.inf), np.zeros(len(vertices))
        # A flow presses the layer against a wall, or draws it out. Either side may be the one.
        half = np.abs((flows[cells] * normals[at]).sum(axis=1)) / 2
        np.minimum.at(least, at, first * across / (half + np.sqrt(half**2 + across * fast[cells])))
        np.maximum.at(most, at, _FADED * np.sqrt(across / slow[cells]))
        if grid.radial:  # around a thin well, the solution goes as the logarithm of r at any time
            radii = start.points[vertices, 0] / np.maximum(np.abs(normals[:, 0]), 1e-9)
            well = ~start.on_axis(start.points[vertices]) & (radii < most)
            least = np.where(well, np.minimum(least, _WELL * first * radii), least)
        table = np.column_stack([least, most, normals])
        where = partial(_sheets, grid, slots, table, beyond)
        grid, parents = slice_around(grid, np.flatnonzero(slots >= 0), where)
        history.append(parents)
    return grid


def _sheets(grid: Grid, slots: Array, table: Array, beyond: float, edges: Array) -> Array | None:
    """``table`` has each wall vertex's first and last height, and its normal; zero for rings."""
    rows, spans = table[slots[edges[:, 0]]], np.diff(grid.points[edges], axis=1)[:, 0]
    floor = SMALLEST * grid.rounding + _FLATTEST * length(spans) * (grid.dim > 1)
    heights = np.abs((spans * rows[:, 2:]).sum(axis=1)) if table[:, 2:].any() else length(spans)
    heights = np.maximum(heights, floor)[:, None]
    lowest = np.maximum(rows[:, 0], floor)[:, None]
    if not (heights > beyond * lowest).any():
        return None
    cuts = lowest * _LAYER ** np.arange(math.ceil(math.log((heights / lowest).max(), _LAYER)))
    kept = (_GAP * cuts < heights) & (cuts < _LAYER * np.maximum(rows[:, 1:2], lowest))
    shares = np.where(kept, cuts / heights, np.nan)
    shares[~kept[:, 0], 0] = 0.5
    return shares


def attempt(step: Callable[[Domain], Grid], domain: Domain) -> Domain:
    """A refinement that is only a guess must not fail a problem that is sound without it.

    It may flatten cells, or look at a function just outside a curved wall.
    """
    try:
        return domain.on(step(domain))
    except ValueError:
        return domain


def start_grid(domain: Domain, ages: Ages, degree: int, digits: float, budget: int) -> Grid:
    """A first guess at the mesh for so many digits. With none, only what is far too coarse."""
    grid = follow_functions(domain, degree, budget)
    features = Features(domain)
    # So many decay lengths fit in a cell: more for a higher degree, and fewer for more digits.
    lengths = degree * 10 ** (-digits / (degree + 1)) * (_WIDE if digits else 1.0)
    if features.loci:
        least = np.linalg.eigvalsh(domain.material.diffusivity.survey.mean(axis=1))[:, 0]
        sizes = (
            lengths
            * (_AT_DATA if digits else 1.0)
            * np.sqrt(least / absorption(domain, ages.least))
        )
        gaps = (locus.distance(domain.grid.centres) for locus in features.loci)
        foci = [
            focus_on(grid, locus, sizes[gap <= gap.min() + domain.grid.diameters / 2].min())
            for locus, gap in zip(features.loci, gaps, strict=True)
        ]
        grid = shrink(
            grid, [f for f in foci if isinstance(f.locus, Spot)], budget + len(grid.cells)
        )
        grid = shrink(grid, [f for f in foci if not isinstance(f.locus, Spot)], budget)
    features = features if grid is domain.grid else Features(domain.on(grid))
    # In space the rings cost far more than the layers, and a mere check can do without.
    return layers(
        features.domain, features.driven(), ages, lengths, 2.0, digits > 0 or grid.dim < 3
    )
