"""The flux through a named boundary."""

import numpy as np

from .._checks import Array
from .._mesh import Sample, facet_rule
from .._problem import Wall, outer_facets
from .._space import System
from .._steady import Fields
from .model import Model
from .snapshot import Snapshot


class _Gate:
    """A part of the boundary of one mesh.

    On a Dirichlet wall the flux is taken from the equations' residual, tested with a function
    that is 1 on the gate. That converges as fast as the solution, and so closes the mass balance.
    The gradient only corrects for the test function's slope to zero next to the gate.
    """

    def __init__(self, system: System, name: object) -> None:
        self.system, grid, space = system, system.grid, system.space
        self.facets = grid.outer if name is None else outer_facets(grid, name)
        fixed = system.domain.fixed_facets
        inside = np.isin(fixed, self.facets)
        shares = np.zeros(space.size)
        shares[space.nodes_on(fixed[inside])[0]] = 1
        self.test = system.extend(shares[space.free :])
        cells, local = space.facet_nodes(fixed)
        self.beside = fixed[~inside & shares[space.dofs[cells[:, None], local]].any(axis=1)]

    def rule(self, facets: Array) -> tuple[Sample, Array]:
        return facet_rule(self.system.grid, self.system.order + 8, facets)

    def inflow(self, fields: Fields) -> Array:
        total = fields.inflow(self.test)
        if len(self.beside):
            sample, normals = self.rule(self.beside)
            weights = sample.weights * self.system.space.values(self.test[None], sample)[0]
            conormals = np.einsum(
                "nab,nb->na", self.system.domain.material.diffusivity.on(sample), normals
            )
            total = total - np.einsum("fna,na,n->f", fields.gradients(sample), conormals, weights)
        for wall in self.system.domain.leaky_walls:
            sample, weights = self.natural(wall.facets)
            total = total - fields.values(sample) @ (weights * wall.condition.transfer(sample.x))
        return total

    def natural(self, facets: Array) -> tuple[Sample, Array]:
        """A rule for the gate's share of a wall whose flux is given."""
        sample = self.rule(facets)[0]
        within = np.repeat(np.isin(facets, self.facets), sample.bary.shape[1])
        return sample, sample.weights * within


def flux(model: Model, snapshot: Snapshot, name: object) -> Array:
    if not snapshot.times.all():
        raise ValueError("The flux is not defined at t = 0. Ask for a later time.")
    gates = {system: _Gate(system, name) for system in {model.system, model.splitting.finest}}
    gate = gates[model.system]
    total = np.zeros(len(snapshot.times))
    for fields, coefficients in snapshot.combination:
        total += coefficients @ gates[fields.system].inflow(fields)
    for past in snapshot.pasts:
        share, wall = -gate.test @ model.loads[past.forcing], past.forcing.shape
        if isinstance(wall, Wall) and not wall.condition.fixed:
            sample, weights = gate.natural(wall.facets)
            share += weights @ wall.condition.data(sample.x)
        total += share * model.trajectory.levels(past)
    return total
