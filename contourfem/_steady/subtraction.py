"""The equations for w_j = q_j - Phi_j, the part of a steady field that elements approximate."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._mesh import Locus, rough_facet_rule, rough_rule
from .._problem import Coefficient, Wall
from .._space import Terms
from .free import FreeField

_FADED = 60.0  # decay lengths, over which a field falls below rounding


def remainder(
    system: Terms,
    field: FreeField,
    loci: Sequence[Locus],
    shift: float,
    count: int,
    held: bool = True,
) -> Array:
    """For each j, the load on w_j at all the nodes.

    The load is what Phi_j fails to satisfy: the walls' conditions, and the equation wherever the
    material is not the one at the datum. Without ``held``, it is not right on Dirichlet walls.
    """
    space, grid, medium = system.space, system.grid, field.medium
    loads = np.zeros((count, space.size))
    rims: list[tuple[Wall | None, Array]] = [
        (wall, system.facets(wall))
        for wall in system.domain.walls
        if held or not wall.condition.fixed
    ]
    if system.cells is not None:
        rims.append((None, np.setdiff1d(grid.outline, grid.outer)))
    for wall, facets in rims:
        if len(facets) and not _out_of_reach(system, field, loci, shift, facets):
            sample, normals, _ = rough_facet_rule(grid, system.wall_order, loci, facets)
            fluxes = field.fluxes(shift, count, sample.x, normals)
            if wall and (transfer := system.domain.transfer(wall, sample, normals)).any():
                fluxes += transfer * field.values(shift, count, sample.x)
            for load, flux in zip(loads, fluxes, strict=True):
                space.add_load(load, sample, -flux * sample.weights)

    material = system.domain.material
    frozen: dict[Coefficient, Array] = {
        material.diffusivity: medium.diffusivity,
        material.capacity: np.array(medium.capacity),
        material.reaction: np.array(medium.reaction),
        **({material.velocity: medium.velocity} if material.velocity else {}),
    }
    odd = np.any([c.differs(value) for c, value in frozen.items()], axis=0)
    odd &= True if system.cells is None else system.cells
    for sample in rough_rule(grid, system.order + 2, loci, np.flatnonzero(odd), field.decay(shift)):
        diffusivity, capacity, reaction, *flow = (c.on(sample) - v for c, v in frozen.items())
        fields = field.values(shift, count, sample.x) * sample.weights
        gradients = field.gradients(shift, count, sample.x) * sample.weights[:, None]
        for j, load in enumerate(loads):
            sources = -(shift * capacity + reaction) * fields[j] + (
                capacity * fields[j - 1] if j else 0
            )
            pulls = -np.einsum("nab,nb->na", diffusivity, gradients[j])
            space.add_load(
                load, sample, sources, pulls + (flow[0] * fields[j, :, None] if flow else 0)
            )

    return loads


def _out_of_reach(
    system: Terms, field: FreeField, loci: Sequence[Locus], shift: float, facets: Array
) -> bool:
    """On a line without flow, as the far end of an open wall's layers mostly is."""
    if system.grid.dim > 1 or system.domain.material.velocity or len(loci) != 1:
        return False
    ends = system.grid.points[system.grid.facets[facets, 0]]
    return bool(loci[0].distance(ends).min() > _FADED * field.decay(shift))
