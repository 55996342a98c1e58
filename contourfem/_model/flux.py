"""The flux through a named boundary."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._mesh import Locus, Sample, facet_rule, rough_facet_rule
from .._problem import Wall, outer_facets
from .._space import System
from .._steady import Fields
from .model import Model

# From this Biot number of a cell, u is so near a Robin wall's value that their difference has
# fewer digits than the gradient.
_STIFF = 1e5


class _Gate:
    """A part of the boundary of one mesh.

    On a Dirichlet wall the flux is taken from the equations' residual, tested with a function
    that is 1 on the gate. That converges as fast as the solution, and so closes the mass balance.
    The gradient only corrects for the test function's slope to zero next to the gate.
    """

    def __init__(self, system: System, loci: Sequence[Locus], name: object) -> None:
        self.system, self.loci, grid, space = system, loci, system.grid, system.space
        facets = grid.outer if name is None else outer_facets(grid, name)
        fixed = system.domain.fixed_facets
        inside = np.isin(fixed, facets)
        shares = np.zeros(space.size)
        shares[space.nodes_on(fixed[inside])[0]] = 1
        self.test = system.extend(shares[space.free :])
        cells, local = space.facet_nodes(fixed)
        beside = fixed[~inside & shares[space.dofs[cells[:, None], local]].any(axis=1)]
        sample, normals = self._rule(beside)
        #: Rules whose weights multiply the total flux, and for each wall one for its condition.
        self.by_gradient = [(sample.times(-space.values(self.test[None], sample)[0]), normals)]
        self.by_condition: dict[int, tuple[Sample, Array]] = {}
        for wall in system.domain.walls:
            own = np.intersect1d(wall.facets, facets)
            if len(own) and not wall.condition.fixed:
                stiff = self._stiff(wall, own)
                self.by_gradient.append(self._rule(own[stiff]))
                if not stiff.all():
                    self.by_condition[wall.number] = self._rule(own[~stiff])

    def inflow(self, fields: Fields) -> Array:
        domain, total = self.system.domain, fields.inflow(self.test)
        for sample, normals in self.by_gradient:
            if len(sample.x):
                tensors = domain.material.diffusivity.on(sample)
                pulls = np.einsum("nab,nb,n->na", tensors, normals, sample.weights)
                total = total + np.tensordot(fields.gradients(sample), pulls, 2)
                if (outflow := domain.material.outflow(sample, normals)).any():
                    total = total - fields.values(sample) @ (sample.weights * outflow)
        for number, (sample, normals) in self.by_condition.items():
            if (transfer := domain.transfer(domain.walls[number], sample, normals)).any():
                total = total - fields.values(sample) @ (sample.weights * transfer)
        return total

    def given(self, wall: object) -> float:
        """The flux that a wall's data put through the gate."""
        if not isinstance(wall, Wall) or wall.number not in self.by_condition:
            return 0.0
        sample, normals = self.by_condition[wall.number]
        return float(sample.weights @ self.system.domain.data(wall, sample, normals))

    def _rule(self, facets: Array) -> tuple[Sample, Array]:
        return rough_facet_rule(self.system.grid, self.system.wall_order, self.loci, facets)[:2]

    def _stiff(self, wall: Wall, facets: Array) -> Array:
        grid = self.system.grid
        sample = facet_rule(grid, 0, facets)[0]
        tensors = self.system.domain.material.diffusivity.on(sample)
        biot = (
            wall.condition.transfer(grid.within(sample.x), np.zeros(len(facets)))
            * grid.sizes[sample.cells]
        )
        return biot > _STIFF * np.abs(tensors).max(axis=(1, 2))


def flux(name: object, model: Model, times: Array) -> Array:
    if not times.all():
        raise ValueError("The flux is not defined at t = 0. Ask for a later time.")
    snapshot, systems = model.snapshot(times), {model.system, model.splitting.finest}
    gates = {system: _Gate(system, model.splitting.loci, name) for system in systems}
    gate, total = gates[model.system], np.zeros(len(times))
    for fields, coefficients in snapshot.combination:
        total += coefficients @ gates[fields.system].inflow(fields)
    for past in snapshot.pasts:
        share = gate.given(past.forcing.shape) - gate.test @ model.loads[past.forcing]
        total += share * model.trajectory.levels(past)
    # The test function is orthogonal to the unknowns only in the sum of the masses.
    for memory, mass in model.system.masses.items() if len(model.system.masses) > 1 else ():
        if gate.test.any():
            total += model.derivative(snapshot, memory, mass.apply(gate.test))
    return total
