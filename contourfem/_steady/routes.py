"""For each datum: whether its free-space field can be subtracted, and where to grade the mesh."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._mesh import (
    GRADING_RADIUS,
    Focus,
    Locus,
    Segment,
    Spot,
    facet_distances,
    length,
    locate,
    pull_back,
    size_near,
)
from .._problem import Atom, Domain
from .free import FreeField, Medium
from .mirrors import mirror_images
from .shapes import Points, Polyline, Solid

# As shares of the domain's width. A wall or another material beyond _FAR needs no grading.
# Within _CLOSE, subtracting a point's field would cancel most of the digits of the result.
_FAR, _CLOSE = 0.195, 0.005
# A coefficient jumps at a point if, a millionth of the way into a cell, it differs by this share.
_BESIDE, _JUMP = 1e-6, 1e-4
# Graded a little more strongly than theory asks, around a point and along a curve, elements show
# their order on ordinary meshes, and not only in the limit.
_POINT_MARGIN, _CURVE_MARGIN = 0.8, 0.15
# A field of slow material is too large for a faster one by their contrast. The elements must
# cancel it there, and their error grows as much. From this contrast, grading does better.
_CONTRAST = 20.0
_FINER = 0.7  # the steady mesh's cells, relative to the mesh's, where a grading starts


@dataclass(frozen=True)
class Route:
    free: FreeField | None
    foci: list[Focus]


class Planner:
    def __init__(self, domain: Domain, degree: int) -> None:
        self.domain, self.grid, self.degree = domain, domain.grid, degree
        self.far, self.radius = _FAR * self.grid.width, GRADING_RADIUS * self.grid.width

    def route(self, atom: Atom, subtract: bool) -> Route:
        route = atom.free_field(self) if subtract else None
        return route or Route(
            None, [f for locus in atom.loci(self.grid) for f in self._resolve(locus)]
        )

    def point(self, position: Array) -> Route | None:
        surroundings = self._surroundings(position)
        if surroundings is None:
            return None
        medium, borders, uniform = surroundings
        spot = Spot(3 - self.grid.dim / 2, position)  # what is left where the material varies
        images = mirror_images(self.domain, medium, 2 * self.far) or mirror_images(
            self.domain, medium, self.far
        )
        positions, signs = images or (np.zeros((1, self.grid.dim)), np.ones(1))
        obstacles = borders if images else np.union1d(borders, self.grid.outer)
        clearance = self._clearance(obstacles, spot.distance)
        if clearance < _CLOSE * self.grid.width:
            return None
        shape = Points(
            positions,
            signs * medium.density,
            self.grid.rounding * medium.stretch,
            medium.drift,
            self.grid.dim,
        )
        foci = self._approach(spot, clearance) if uniform else self._resolve(spot, clearance)
        return Route(FreeField(medium, shape), foci)

    def polyline(self, vertices: Array) -> Route | None:
        halves = np.diff(vertices, axis=0) / 2
        segments = [
            Segment(0, a + half, half) for a, half in zip(vertices[:-1], halves, strict=True)
        ]
        found = self._clear_of(
            segments[0].centre,
            lambda x: np.min([s.distance(x) for s in segments], axis=0),
            vertices,
        )
        if found is None:
            return None
        medium, foci = found
        masses = 2 * length(halves) * medium.density
        shape = Polyline(
            medium.local(np.stack([vertices[:-1], vertices[1:]], axis=1)),
            masses,
            self.grid.rounding * medium.stretch,
            medium.drift,
            self.grid.dim,
        )
        return Route(FreeField(medium, shape), foci)

    def ball(self, centre: Array, radius: float) -> Route | None:
        def distance(x: Array) -> Array:
            return np.maximum(length(x - centre) - radius, 0)

        if self._clearance(self.grid.outer, distance) <= self.grid.contact:
            return None
        found = self._clear_of(centre, distance, centre[None])
        if found is None:
            return None
        medium, foci = found
        if not np.allclose(medium.metric / medium.stretch, np.eye(len(centre)), rtol=0, atol=1e-13):
            return None  # an ellipsoid's field has no closed form
        if medium.velocity.any():
            return None  # nor has that of a ball in a flow
        return Route(FreeField(medium, Solid(radius * medium.stretch)), foci)

    def _clear_of(
        self, anchor: Array, distance: Callable[[Array], Array], tips: Array
    ) -> tuple[Medium, list[Focus]] | None:
        """For a shape that lies within one uniform material. Its field is singular at ``tips``."""
        surroundings = self._surroundings(anchor)
        if surroundings is None or not surroundings[2]:
            return None
        obstacles = np.union1d(surroundings[1], self.grid.outer)
        if self._clearance(obstacles, distance) <= self.grid.contact:
            return None
        spots = [Spot(0, tip) for tip in tips]
        foci = [f for s in spots for f in self._approach(s, self._clearance(obstacles, s.distance))]
        return surroundings[0], foci

    def _surroundings(self, anchor: Array) -> tuple[Medium, Array, bool] | None:
        """The material at a point, the facets where another begins, and if it is uniform there.

        None if the material jumps at the point, or conducts far better elsewhere.
        """
        grid, coefficients = self.grid, self.domain.material.all
        cell = 0 if all(c.uniform for c in coefficients) else locate(grid, anchor[None])[0][0]
        values = [c.at(np.array([cell]), anchor[None])[0] for c in coefficients]
        velocity = values[3] if self.domain.material.velocity else np.zeros(grid.dim)
        medium = Medium.of(grid, anchor, values[0], float(values[1]), float(values[2]), velocity)
        odd = np.any(
            [c.differs(value) for c, value in zip(coefficients, values, strict=True)], axis=0
        )
        if not odd.any():
            return medium, np.empty(0, dtype=int), True
        if np.abs(coefficients[0].survey).max() > _CONTRAST * np.abs(values[0]).max():
            return None
        near = np.flatnonzero(length(grid.centres - anchor) <= grid.diameters)
        outside = pull_back(grid, near, np.broadcast_to(anchor, (len(near), 1, grid.dim)))[1][:, 0]
        near = np.union1d(near[outside <= self.grid.contact], [cell])
        beside = anchor + _BESIDE * (grid.centres[near] - anchor)
        for c, value in zip(coefficients, values, strict=True):
            if np.abs(c.at(near, beside) - value).max() > _JUMP * np.abs(c.survey).mean():
                return None
        uniform = not odd[near].any()
        if not uniform:
            odd &= np.any([c.zones != c.zones[cell] for c in coefficients], axis=0)
        return medium, np.setdiff1d(grid.rim(np.flatnonzero(odd)), grid.outer), uniform

    def _clearance(self, facets: Array, distance: Callable[[Array], Array]) -> float:
        return float(facet_distances(self.grid, facets, distance, self.far).min(initial=np.inf))

    def _size(self, locus: Locus) -> float:
        return _FINER * min(size_near(self.grid, locus, self.radius), self.radius / 2)

    def _approach(self, spot: Spot, clearance: float) -> list[Focus]:
        """Cells in proportion to their distance, down to that of the nearest obstacle."""
        if clearance >= self.far:
            return []
        return [Focus(spot, self._size(spot), self.radius, 0.0, clearance)]

    def _resolve(self, locus: Locus, clearance: float | None = None) -> list[Focus]:
        """A grading that gives the full order for a singularity that stays in the field."""
        share = locus.smoothness / (self.degree + 1)
        if share >= 1:
            return []
        size = self._size(locus)
        if not isinstance(locus, Spot):
            return [Focus(locus, self.radius * (size / self.radius) ** (1 / share + _CURVE_MARGIN))]
        if clearance is None:  # near an absorbing wall, the field is small and must be resolved
            clearance = self._clearance(self.domain.fixed_facets, locus.distance)
        if clearance <= self.grid.contact or clearance >= self.far:
            return [Focus(locus, size, self.radius, _POINT_MARGIN * share)]
        inner = Focus(locus, size * clearance / self.radius, clearance, _POINT_MARGIN * share)
        return [*self._approach(locus, clearance), inner]
