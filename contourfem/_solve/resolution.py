"""Warn when the mesh is too coarse for the time asked for."""

import numpy as np

from .._checks import Array
from .._errors import warn
from .._mesh.sample import facet_rule
from .._problem.boundary import Wall
from .._problem.data import pointwise
from .._problem.problem import Problem, Term
from .._space.system import System


class Resolution:
    def __init__(self, problem: Problem, system: System) -> None:
        self.problem, self.system, self.grid = problem, system, system.grid
        self._worst: dict[Term | Wall, int | None] = {}
        self._warned = np.inf

    def check(self, drive: Term | Wall, age: float, t: float) -> None:
        """At the time t, the drive has been on for this long. Each warning is for an earlier age."""
        spread = self.system.domain.material.spread
        if drive not in self._worst:
            cells = self._rough_cells(drive)
            demands = self.grid.sizes[cells] ** 2 / spread[cells]
            self._worst[drive] = cells[demands.argmax()] if len(cells) else None
        if (cell := self._worst[drive]) is None or age >= self._warned:
            return
        reach = np.sqrt(spread[cell] / self.problem._memory._symbol(1 / age))
        if reach < 0.999 * self.grid.sizes[cell]:
            self._warned = age
            since = f", {age:.3g} after a signal switched," if age < t * (1 - 1e-9) else ""
            warn(
                f"The mesh cannot resolve t = {t:g}{since}: the diffusion length {reach:.3g} is below "
                f"the cell size {self.grid.sizes[cell]:.3g} near the data. Refine or grade the mesh there."
            )

    def _rough_cells(self, drive: Term | Wall) -> Array:
        if isinstance(drive, Wall):
            continuous = drive.condition._fixed and not len(self._clashes(self._initial(), drive))
            steady = drive.condition.signal == 1
            return (
                np.empty(0, dtype=int)
                if continuous and steady
                else self.grid.owners(drive.facets)[0]
            )
        walls = [wall for wall in self.system.domain.walls if wall.condition._fixed]
        cells = [atom._rough_cells(self.grid) for _, atom in drive.datum._terms]
        return np.concatenate([*cells, *(self._clashes(drive, wall) for wall in walls)])

    def _initial(self) -> Term | None:
        return next((term for term in self.problem._terms if term.signal is None), None)

    def _clashes(self, term: Term | None, wall: Wall) -> Array:
        """The cells where a datum differs from a Dirichlet value, so that a layer forms."""
        bounded = term is not None and any(atom._bounded for _, atom in term.datum._terms)
        if not len(wall.facets) or (wall.condition._homogeneous and not bounded):
            return np.empty(0, dtype=int)
        sample = facet_rule(self.grid, 0, wall.facets)[0]
        wanted = wall.condition._data(sample.x) * (term is None or term.signal is None)
        if term is None:
            return sample.cells[wanted != 0]
        centres = np.full((1, 1, self.grid.dim + 1), 1 / (self.grid.dim + 1))
        some = np.unique(np.linspace(0, len(self.grid.cells) - 1, 500).astype(int))
        inside = pointwise(term.datum, sample.inside(self.grid, some, centres))
        typical = np.abs(inside[np.isfinite(inside)]).max(initial=0)
        return sample.cells[np.abs(pointwise(term.datum, sample) - wanted) > 1e-6 * typical]
