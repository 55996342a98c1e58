"""Mirror images of a point mass in the flat walls near it."""

import numpy as np

from .._checks import Array
from .._mesh import Spot, facet_distances, facet_rule, length
from .._problem import Domain
from .free import Medium


def mirror_images(domain: Domain, medium: Medium, reach: float) -> tuple[Array, Array] | None:
    """The local positions and the signs of the point at the anchor and of its images.

    They cancel every wall within reach. That takes flat walls, at right angles, each absorbing
    or sealed and along the flow, with the whole domain on one side. Otherwise the answer is None.
    """
    grid = domain.grid
    spot, slack = Spot(0, medium.anchor), 1e-10 * grid.width + grid.rounding
    positions, signs = np.zeros((1, grid.dim)), np.ones(1)
    planes: list[tuple[Array, float]] = []
    for wall in domain.walls:
        facets = wall.facets[facet_distances(grid, wall.facets, spot.distance, reach) < reach]
        if len(facets) and not (wall.condition.fixed or wall.condition.sealed):
            return None
        sign = -1.0 if wall.condition.fixed else 1.0
        while len(facets):
            sample, normals = facet_rule(grid, 3, facets)
            normal = normals[sample.weights.argmax()]
            distance = (sample.x[sample.weights.argmax()] - medium.anchor) @ normal
            heights = (sample.x - medium.anchor) @ normal - distance
            flat = np.abs(heights).reshape(len(facets), -1).max(axis=1) <= slack
            if not flat.any() or ((grid.corners - medium.anchor) @ normal).max() > distance + slack:
                return None
            if sign > 0 and abs(medium.velocity @ normal) > 1e-12 * length(medium.velocity):
                return None
            facets = facets[~flat]
            axis = np.linalg.solve(medium.metric, normal)
            axis, distance = axis / length(axis), distance / length(axis)
            if any(axis @ other > 1 - 1e-12 and sign == kind for other, kind in planes):
                continue
            if any(abs(axis @ other) > 1e-8 for other, _ in planes):
                return None
            planes.append((axis, sign))
            positions = np.vstack([positions, positions + 2 * distance * axis])
            signs = np.concatenate([signs, sign * signs])
    return positions, signs
