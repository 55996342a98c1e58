"""Warn when the mesh is too coarse for the time asked for, or does not follow a jump."""

import numpy as np

from .._checks import Array, show_point
from .._errors import warn
from .._mesh import facet_rule
from .._problem import Datum, Domain, Forcing, Wall, pointwise
from .._space import System
from .._time import Ladder, Past

# A slower material shows a layer along its border once a plume is within so many diffusion lengths.
_ARRIVAL = 4.0


def check_jumps(domain: Domain, data: bool) -> None:
    """In the materials and the walls and, unless a steady mesh takes care of them, the data."""
    for coefficient in domain.material.all:
        coefficient.check_jumps()
    for wall in domain.walls:
        wall.check_jumps(domain.grid)
    if data:
        for atom in domain.atoms:
            atom.check_jumps(domain.grid)


class Resolution:
    def __init__(self, system: System) -> None:
        self.system, self.grid = system, system.grid
        self.spread = system.domain.material.spread
        self._watched: dict[Forcing | Wall, tuple[Array, Array, Array]] = {}
        self._warned = np.inf

    def check(self, past: Past, ladder: Ladder, split: int) -> None:
        """Each warning is for an earlier age."""
        drive = past.forcing.shape if isinstance(past.forcing.shape, Wall) else past.forcing
        spans = [(t, t) for t in past.times[past.heights != 0]] + [
            (piece.span, past.times[row])
            for row, history in past.histories
            for _, piece in ladder.pieces(history, split)
            if piece.size > 0.01 * history.size
        ]
        if not spans:
            return
        ages, times = np.transpose(spans)
        if past.forcing.parts:
            ladder.check_shift(split, *min(spans))
        if drive not in self._watched:
            self._watched[drive] = self._watch(drive)
        cells, arrivals, demands = self._watched[drive]
        if not len(cells):
            return
        # In these units a squared diffusion length is the spread times the clock.
        clocks = 1 / ladder.memory.symbol(1 / ages)
        worst = np.searchsorted(arrivals, clocks) - 1
        short = np.flatnonzero(
            (worst >= 0) & (clocks < 0.998 * demands[worst]) & (ages < self._warned)
        )
        if len(short):
            i = short[ages[short].argmin()]
            cell, self._warned = cells[worst[i]], ages[i]
            since = f" ({ages[i]:.3g} after a switch)" if ages[i] < times[i] * (1 - 1e-9) else ""
            warn(
                f"The mesh cannot resolve t = {times[i]:g}{since}: the diffusion length "
                f"{np.sqrt(self.spread[cell] * clocks[i]):.3g} is below the cell size "
                f"{self.grid.sizes[cell]:.3g} near {show_point(self.grid.centres[cell], 7)}. "
                "Refine or grade the mesh there."
            )

    def _watch(self, drive: Forcing | Wall) -> tuple[Array, Array, Array]:
        """The cells that must resolve the solution, from which clock on, and up to which.

        They come in order of arrival, and each asks for more than those before it.
        """
        rough, borders = self.rough_cells(drive), self._slow_borders()
        arrivals = np.zeros(len(rough) + len(borders))
        local = isinstance(drive, Wall) or not any(atom.sloped for _, atom in drive.parts)
        if local and len(rough) and len(borders):
            from scipy.spatial import KDTree

            distances = KDTree(self.grid.centres[rough]).query(self.grid.centres[borders])[0]
            arrivals[len(rough) :] = (distances / _ARRIVAL) ** 2 / self.spread.max()
        cells = np.concatenate([rough, borders])
        demands = self.grid.sizes[cells] ** 2 / self.spread[cells]
        demands[len(rough) :] /= 4  # a layer is milder than a datum
        order = np.lexsort((-demands, arrivals))
        order = order[demands[order] == np.maximum.accumulate(demands[order])]
        return cells[order], arrivals[order], demands[order]

    def _slow_borders(self) -> Array:
        """The cells that have a neighbour with much faster diffusion."""
        if not np.ptp(self.spread):
            return np.empty(0, dtype=int)
        sides = self.grid.topology.f2t
        sides = sides[:, sides[1] >= 0]
        return sides[3 * self.spread[sides] < self.spread[sides[::-1]]]

    def rough_cells(self, drive: Forcing | Wall) -> Array:
        if isinstance(drive, Wall):
            continuous = drive.condition.fixed and not len(self._clashes(self._initial(), drive))
            steady = drive.condition.signal == 1
            return (
                np.empty(0, dtype=int)
                if continuous and steady
                else self.grid.owners(drive.facets)[0]
            )
        walls = [wall for wall in self.system.domain.walls if wall.condition.fixed]
        cells = [atom.rough_cells(self.grid) for _, atom in drive.parts]
        return np.concatenate([*cells, *(self._clashes(drive, wall) for wall in walls)])

    def _datum(self, forcing: Forcing) -> Datum:
        assert isinstance(forcing.shape, Datum)
        return forcing.shape

    def _initial(self) -> Forcing | None:
        return next((term for term in self.system.domain.forcings if term.signal is None), None)

    def _clashes(self, term: Forcing | None, wall: Wall) -> Array:
        """The cells where a datum differs from a Dirichlet value, so that a layer forms."""
        bounded = term is not None and any(atom.bounded for _, atom in term.parts)
        if not len(wall.facets) or (wall.condition.homogeneous and not bounded):
            return np.empty(0, dtype=int)
        sample = facet_rule(self.grid, 0, wall.facets)[0]
        wanted = wall.condition.data(sample.x) * (term is None or term.signal is None)
        if term is None:
            return sample.cells[wanted != 0]
        centres = np.full((1, 1, self.grid.dim + 1), 1 / (self.grid.dim + 1))
        some = np.unique(np.linspace(0, len(self.grid.cells) - 1, 500).astype(int))
        inside = pointwise(self._datum(term), sample.inside(self.grid, some, centres))
        typical = np.abs(inside[np.isfinite(inside)]).max(initial=0)
        return sample.cells[np.abs(pointwise(self._datum(term), sample) - wanted) > 1e-6 * typical]
