"""Mirror images of a point or a line in the flat walls near it."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from .._mesh import facet_distances, facet_rule, length
from .._problem import Domain
from .free import Medium

_PARALLEL, _SQUARE = 1e-12, 1e-8  # by so much the cosine between two walls may miss 1, and 0


def mirror_images(
    domain: Domain, medium: Medium, shape: Array, distance: Callable[[Array], Array], reach: float
) -> tuple[Array, Array] | None:
    """A shape's points, in local coordinates, and their images; and the sign of each copy.

    They cancel every wall within reach. That takes flat walls, at right angles, each absorbing
    or sealed and along the flow, with the whole domain on one side. A line may also run between
    two parallel walls, whose first images leave a smooth rest. Otherwise the answer is None.
    """
    planes = _planes(domain, medium, distance, reach)
    if planes is None:
        return None
    cosines = [abs(a[0] @ b[0]) for i, a in enumerate(planes) for b in planes[:i]]
    between = len(shape) > 1 and len(planes) == 2 and planes[0][0] @ planes[1][0] < _PARALLEL - 1
    if not between and max(cosines, default=0) > _SQUARE:
        return None
    copies, signs = shape[None], np.ones(1)
    for axis, level, sign in planes:
        originals = copies[: 1 if between else None]
        images = originals + 2 * (level - originals @ axis)[..., None] * axis
        copies, signs = np.vstack([copies, images]), np.append(signs, sign * signs[: len(images)])
    return copies, signs


def _planes(
    domain: Domain, medium: Medium, distance: Callable[[Array], Array], reach: float
) -> list[tuple[Array, float, float]] | None:
    """Each wall within reach, in local coordinates: its normal, its distance and its sign."""
    grid = domain.grid
    slack = 1e-10 * grid.width + grid.rounding
    planes: list[tuple[Array, float, float]] = []
    for wall in domain.walls:
        facets = wall.facets[facet_distances(grid, wall.facets, distance, reach) < reach]
        if len(facets) and not (wall.condition.fixed or wall.condition.sealed):
            return None
        sign = -1.0 if wall.condition.fixed else 1.0
        while len(facets):
            sample, normals = facet_rule(grid, 3, facets)
            normal = normals[sample.weights.argmax()]
            level = (sample.x[sample.weights.argmax()] - medium.anchor) @ normal
            heights = (sample.x - medium.anchor) @ normal - level
            flat = np.abs(heights).reshape(len(facets), -1).max(axis=1) <= slack
            if not flat.any() or ((grid.corners - medium.anchor) @ normal).max() > level + slack:
                return None
            crossed = sign > 0 and abs(medium.velocity @ normal) > _PARALLEL * length(
                medium.velocity
            )
            if crossed or (grid.radial and abs(normal[0]) > _SQUARE):
                return None
            facets, axis = facets[~flat], np.linalg.solve(medium.metric, normal)
            plane = axis / length(axis), float(level / length(axis)), sign
            if not any(
                plane[0] @ other > 1 - _PARALLEL and sign == kind for other, _, kind in planes
            ):
                planes.append(plane)
    return planes
