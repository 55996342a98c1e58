"""Grade a mesh towards corners and points, by the rule of Li, Yang and Zhou."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, Numbers, integer, positive, real_array
from .grid import MAX_CELLS, Grid, Mesh, diameters
from .locate import locate
from .loci import Locus, Spot
from .mesh import to_mesh
from .refine import bisect
from .sample import facet_pieces
from .simplex import length

#: The default radius of a grading, as a share of the domain's width.
GRADING_RADIUS = 0.25
_CORNER = math.radians(15)  # a smaller turn is taken for a polygon's try at a curve
_SLACK = 1.19  # bisection gives sizes a factor sqrt(2) apart: aim between them


@dataclass(frozen=True)
class Focus:
    """Within ``radius`` of a locus, cells of ``size * (r / radius) ** (1 - gamma)``.

    Distances below ``core`` count as ``core``. With ``radius = 0`` the cells that the locus cuts
    shrink to ``size``.
    """

    locus: Locus
    size: float
    radius: float = 0.0
    gamma: float = 0.0
    core: float = 0.0

    def marks(self, corners: Array, sizes: Array) -> Array:
        if not self.radius:
            return (sizes > _SLACK * self.size) & self.locus.cuts(corners, diameters(corners))
        r = np.maximum(self.locus.distance(corners.mean(axis=1)), self.core)
        if self.gamma:  # the innermost cells are as large as their distance
            r = np.maximum(r, self.radius * (self.size / self.radius) ** (1 / self.gamma))
        wanted = self.size * (r / self.radius) ** (1 - self.gamma)
        return (r < self.radius) & (sizes > _SLACK * wanted)


def focus_grid(
    grid: Grid, foci: Sequence[Focus], follow_circles: bool, budget: int = MAX_CELLS
) -> tuple[Grid, bool]:
    """The graded grid, and whether the budget of cells sufficed."""

    def mark(corners: Array, roots: Array) -> Array:
        sizes = diameters(corners) / math.sqrt(grid.dim)
        marks = np.any([focus.marks(corners, sizes) for focus in foci], axis=0)
        return marks & (sizes > 1e3 * grid.rounding)

    return bisect(grid, mark, follow_circles, budget)


def size_near(grid: Grid, locus: Locus, radius: float) -> float:
    """The largest cell within a radius of the locus."""
    near = locus.distance(grid.centres) < radius + grid.diameters / 2
    return float(grid.sizes[near].max() if near.any() else grid.sizes.max())


def grade(
    mesh: Mesh,
    towards: Numbers | None = None,
    *,
    degree: int = 3,
    gamma: float | None = None,
    radius: float | None = None,
) -> Mesh:
    """Bisect cells until, at a distance r < radius from a point, they are h (r/radius)^(1-gamma).

    h is the mesh's own cell size there. Names and curves are kept.

    towards
        A list of points, such as a point mass or the ends of a segment. By default, the corners
        of a plane domain.
    degree
        The degree of the elements that will be used. It sets the default ``gamma``:
        0.9 min(1, pi/angle)/degree at a corner, and 0.5/(degree + 1) elsewhere.
    gamma
        In (0, 1]; smaller is stronger.
    radius
        By default a quarter of the domain's width, and at least two cells.
    """
    grid = Grid.of(mesh)
    degree = integer("degree", degree, 1, 10)
    if gamma is not None and positive("gamma", gamma) > 1:
        raise ValueError(f"gamma must be in (0, 1], got {gamma}.")
    corners = kinks(grid, grid.outer)
    if towards is None and grid.dim != 2:
        raise ValueError("Corners are found in the plane only: give the points to grade towards.")
    targets = grid.points[corners] if towards is None else _targets(grid, towards)
    foci = []
    for target in targets:
        spot, power = Spot(0, target), 0.5 / (degree + 1)
        for vertex in corners[spot.distance(grid.points[corners]) <= 1e-9 * grid.width]:
            power = 0.9 * min(1, math.pi / angles(grid)[vertex]) / degree
        reach = GRADING_RADIUS * grid.width if radius is None else positive("radius", radius)
        size = size_near(grid, spot, reach)
        if radius is None:
            reach = max(reach, 2 * size)
        foci.append(Focus(spot, min(size, reach / 2), reach, gamma or power))
    graded, complete = focus_grid(grid, foci, follow_circles=True, budget=MAX_CELLS // 10)
    if not complete:
        raise ValueError(
            f"This grading needs more than {MAX_CELLS // 10:,} cells. Raise gamma or lower radius."
        )
    return to_mesh(graded)


def kinks(grid: Grid, facets: Array, turn: float = _CORNER) -> Array:
    """The vertices at which a curve of facets in the plane ends, branches or turns a corner."""
    if grid.dim != 2 or not len(facets):
        return np.empty(0, dtype=int)
    cells, ends = facet_pieces(grid, facets)
    directions = (ends[:, ::-1] - ends)[:, :, None, 1:]
    tangents = (directions @ grid.jacobian(cells, ends)).reshape(-1, 2)
    vertices = grid.facets[facets].ravel()
    pull = np.zeros((len(grid.points), 2))
    np.add.at(pull, vertices, tangents / length(tangents)[:, None])
    counts = np.bincount(vertices, minlength=len(pull))
    return np.flatnonzero((counts > 2) | (length(pull) > 2 * math.sin(turn / 2)))


def angles(grid: Grid) -> Array:
    """The interior angle of a plane domain at each vertex."""
    z = grid.corners @ [1, 1j]
    turns = np.abs(np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, 2, axis=1) - z)))
    return np.bincount(grid.cells.ravel(), turns.ravel(), len(grid.points))


def _targets(grid: Grid, towards: Any) -> Array:
    points = real_array("towards", towards)
    if points.ndim < 2 and (grid.dim == 1 or points.size == grid.dim):
        points = points.reshape(-1, grid.dim)
    if points.ndim != 2 or points.shape[1] != grid.dim:
        raise ValueError(
            f"towards must list points with {grid.dim} coordinates, got shape {points.shape}."
        )
    locate(grid, points, "The point to grade towards")
    return points
